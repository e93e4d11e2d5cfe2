parakutta_layer(algebra USES base LIBRARIES parakutta::highway parakutta::metis BLAS::BLAS ${CMAKE_DL_LIBS})
