parakutta_layer(stage USES spatial LIBRARIES parakutta::highway LAPACK::LAPACK)
