# Language standards, optimization and warnings.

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
if(CMAKE_SYSTEM_PROCESSOR STREQUAL "aarch64") # Otherwise pages of notes on how GCC 9 passed a pair of numbers.
  add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-Wno-psabi>)
endif()
# For profiles of the kernels, and for the emulator's fault reports. Elsewhere they would only slow the build.
set(CAIRN_LINE_TABLES $<$<CONFIG:Release>:$<IF:$<COMPILE_LANGUAGE:CUDA>,-Xcompiler=-g1,-g1>>)
# Above the kernels, -O3 only lengthens the build.
set(CAIRN_ABOVE_KERNELS "$<$<CONFIG:Release>:-O2;-ftree-vectorize>")
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU") # So do these passes. scripts/tidy.py keeps them from Clang.
  list(APPEND CAIRN_ABOVE_KERNELS -fno-devirtualize-speculatively -fno-gcse -fno-ipa-icf -fno-ipa-modref
       -fno-partial-inlining -fno-schedule-insns2 -fno-thread-jumps)
endif()
if(CAIRN_WERROR)
  add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-Werror>" "$<$<COMPILE_LANGUAGE:CUDA>:--Werror=all-warnings>")
endif()

# A compiler needs up to 2.2 GB, which Ninja's default of two more jobs than cores would overrun on a Jetson.
cmake_host_system_information(RESULT free_mb QUERY AVAILABLE_PHYSICAL_MEMORY)
math(EXPR jobs "${free_mb} / 2200")
if(jobs LESS 1)
  set(jobs 1)
endif()
set(CAIRN_MOST_COMPILERS ${jobs} CACHE INTERNAL "")
set_property(GLOBAL APPEND PROPERTY JOB_POOLS cairn_compilers=${jobs})
set(CMAKE_JOB_POOL_COMPILE cairn_compilers)
