parakutta_layer(base LIBRARIES MPI::MPI_CXX)
