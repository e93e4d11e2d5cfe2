parakutta_layer(spatial USES problem LIBRARIES parakutta::suitesparse parakutta::hypre parakutta::highway ${CMAKE_DL_LIBS})
# Complex products need no recovery of infinities: a factor that is not finite is rejected.
target_compile_options(parakutta_spatial PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-fortran-rules>)
