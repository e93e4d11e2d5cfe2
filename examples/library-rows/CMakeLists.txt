cmake_minimum_required(VERSION 3.22)
project(own_rows LANGUAGES CXX)

find_package(parakutta REQUIRED)
find_package(MPI REQUIRED COMPONENTS CXX)

add_executable(own_rows own_rows.cpp)
target_link_libraries(own_rows PRIVATE parakutta::parakutta MPI::MPI_CXX)
