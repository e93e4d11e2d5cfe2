parakutta_layer(algebra USES base LIBRARIES parakutta::highway parakutta::metis)
