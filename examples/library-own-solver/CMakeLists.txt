cmake_minimum_required(VERSION 3.22)
project(own_multigrid LANGUAGES CXX)

if(NOT TARGET parakutta::parakutta)
  find_package(parakutta REQUIRED)
endif()

add_executable(own_multigrid own_multigrid.cpp)
target_link_libraries(own_multigrid PRIVATE parakutta::parakutta)
