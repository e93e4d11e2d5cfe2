parakutta_layer(compact USES integrate)
