parakutta_layer(api USES io integrate)
