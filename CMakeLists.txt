cmake_minimum_required(VERSION 3.22)
project(cairn VERSION 0.1.0 LANGUAGES CXX)

set(CAIRN_CUDA AUTO CACHE STRING "Build the CUDA back end: ON, OFF, or AUTO for when nvcc is found")
set(CAIRN_CUDA_ARCHITECTURES 87 CACHE STRING "GPU architectures, such as 87;110 for Orin and Thor")
option(CAIRN_TESTS "Build the tests and the benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(CAIRN_WERROR "Treat compiler warnings as errors" OFF)

include(cmake/compilers.cmake)
include(cmake/layers.cmake)

add_subdirectory(kernels)
add_subdirectory(engine)
add_subdirectory(host)
if(CAIRN_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(bench)
endif()
