parakutta_layer(api USES results compact)
