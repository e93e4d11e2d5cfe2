parakutta_layer(formula USES problem LIBRARIES parakutta::highway)
