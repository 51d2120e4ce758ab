# Every library that Cairn uses, with its least version. Those are Ubuntu 22.04's, but for Highway and CUDA.

if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 11)
  message(FATAL_ERROR "Cairn needs GCC 11 or later, and this is ${CMAKE_CXX_COMPILER_VERSION}. Set CXX to a newer one.")
endif()
set(CAIRN_LEAST_CUDA 12.1) # Kernels take their plans by value, which needs the 32 KB of parameters that it brought.
set(CAIRN_LEAST_HIGHWAY 1.0.3)
set(CAIRN_LEAST_OPENCV 4.5)

find_package(PkgConfig REQUIRED)
include(${CMAKE_CURRENT_LIST_DIR}/cuda.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/highway.cmake)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(TBB 2021.5 REQUIRED CONFIG)

if(CAIRN_TESTS)
  find_package(GTest 1.11 REQUIRED)
endif()
if(CAIRN_KERNELS_ONLY)
  return()
endif()

find_package(BZip2 1.0 REQUIRED)
find_package(Ceres 2.0 REQUIRED)
find_package(CLI11 2.1 REQUIRED)
find_package(fmt 8.1 REQUIRED)
find_package(nanoflann 1.4 REQUIRED)
find_package(nlohmann_json 3.10 REQUIRED)
find_package(PNG 1.6 REQUIRED)
find_package(SQLite3 3.37 REQUIRED)
find_package(Threads REQUIRED)
find_package(yaml-cpp 0.7 REQUIRED)
find_package(ZLIB 1.2.11 REQUIRED)
pkg_check_modules(lz4 REQUIRED IMPORTED_TARGET liblz4>=1.9)
pkg_check_modules(lzf REQUIRED IMPORTED_TARGET liblzf>=3.6)
pkg_check_modules(stb REQUIRED IMPORTED_TARGET stb) # It has no versions.
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd>=1.4)
if(NOT TARGET yaml-cpp::yaml-cpp) # Its name before 0.8.
  add_library(yaml-cpp::yaml-cpp ALIAS yaml-cpp)
endif()
include(${CMAKE_CURRENT_LIST_DIR}/opencv.cmake)

if(CAIRN_TESTS)
  find_package(benchmark 1.6 REQUIRED)
endif()
