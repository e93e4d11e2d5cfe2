parakutta_layer(problem USES tableau)
