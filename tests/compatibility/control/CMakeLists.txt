cmake_minimum_required(VERSION 3.22)
project(compatibility LANGUAGES CXX)

find_package(parakutta 0.3 REQUIRED)

add_executable(control control.cpp)
target_link_libraries(control PRIVATE parakutta::parakutta)
