cmake_minimum_required(VERSION 3.22)
project(compatibility LANGUAGES CXX)

find_package(parakutta 0.1 REQUIRED)
find_package(MPI REQUIRED COMPONENTS CXX)

add_executable(space space.cpp)
target_link_libraries(space PRIVATE parakutta::parakutta MPI::MPI_CXX)
