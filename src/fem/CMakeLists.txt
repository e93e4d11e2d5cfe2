parakutta_layer(fem USES formula LIBRARIES parakutta::highway)
