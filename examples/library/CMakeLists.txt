cmake_minimum_required(VERSION 3.22)
project(heated_rod LANGUAGES CXX)

if(NOT TARGET parakutta::parakutta)
  find_package(parakutta REQUIRED)
endif()

add_executable(heated_rod heated_rod.cpp)
target_link_libraries(heated_rod PRIVATE parakutta::parakutta)
