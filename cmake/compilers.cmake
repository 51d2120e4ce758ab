# Language standards, warnings, and the choice to build with CUDA or without.

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
# One set of objects serves the program, the shared library and the Python module, and still inlines its own functions.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-fno-semantic-interposition>)

add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-Wall;-Wextra;-Wpedantic;-Wshadow>")
add_compile_options($<$<CONFIG:Release>:$<IF:$<COMPILE_LANGUAGE:CUDA>,-Xcompiler=-g1,-g1>>) # Line tables, for profiles and fault reports.
if(CAIRN_WERROR)
  add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-Werror>" "$<$<COMPILE_LANGUAGE:CUDA>:--Werror=all-warnings>")
endif()

set(CAIRN_HAS_CUDA 0)
if(CAIRN_CUDA)
  include(CheckLanguage)
  check_language(CUDA)
  if(CMAKE_CUDA_COMPILER)
    set(CAIRN_HAS_CUDA 1)
  elseif(NOT CAIRN_CUDA STREQUAL "AUTO")
    message(FATAL_ERROR "CAIRN_CUDA is ${CAIRN_CUDA}, but nvcc was not found. Put it on PATH or set CUDACXX.")
  endif()
endif()

if(CAIRN_HAS_CUDA)
  set(CMAKE_CUDA_ARCHITECTURES ${CAIRN_CUDA_ARCHITECTURES})
  set(CMAKE_CUDA_STANDARD 17)
  set(CMAKE_CUDA_RUNTIME_LIBRARY None) # Each program names its runtime.
  enable_language(CUDA)
  # Kernels take their plans by value, which needs the 32 KB of parameters that came with 12.1.
  find_package(CUDAToolkit 12.1 REQUIRED)
  # 20011 and 20014: a host function called from device code, which otherwise compiles into a kernel that hangs.
  add_compile_options("$<$<COMPILE_LANGUAGE:CUDA>:-lineinfo;--diag-error=20011,20014;-Xcompiler=-Wall>"
                      "$<$<COMPILE_LANGUAGE:CUDA>:-Xptxas=--warn-on-spills>")
  # The tests' emulator reads the PTX out of the product's own objects, so it must not be compressed.
  if(CMAKE_CUDA_COMPILER_VERSION VERSION_LESS 12.8)
    add_compile_options($<$<COMPILE_LANGUAGE:CUDA>:-Xfatbin=--compress=false>)
  else()
    add_compile_options($<$<COMPILE_LANGUAGE:CUDA>:--compress-mode=none>)
  endif()
endif()
