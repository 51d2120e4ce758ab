# The target cairn_highway: the system's Highway if it is new enough, and otherwise a pinned release.
# -DFETCHCONTENT_SOURCE_DIR_HIGHWAY=FOLDER takes the place of the download.

add_library(cairn_highway INTERFACE)
pkg_check_modules(hwy QUIET IMPORTED_TARGET libhwy>=${CAIRN_LEAST_HIGHWAY})
if(hwy_FOUND)
  set(highway_version ${hwy_VERSION})
  target_link_libraries(cairn_highway INTERFACE PkgConfig::hwy)
else()
  set(highway_version 1.2.0)
  message(NOTICE "Cairn: the system has no Highway ${CAIRN_LEAST_HIGHWAY} or later, so ${highway_version} is built from its "
                 "source. Without a network, set FETCHCONTENT_SOURCE_DIR_HIGHWAY to a folder that holds it.")
  include(FetchContent)
  if(POLICY CMP0135)
    cmake_policy(SET CMP0135 NEW)
  endif()
  # Its own project would add its tests, options and install rules to ours, so a folder without one is named.
  FetchContent_Declare(highway SOURCE_SUBDIR hwy
    URL https://github.com/google/highway/archive/refs/tags/${highway_version}.tar.gz
    URL_HASH SHA256=7e0be78b8318e8bdbf6fa545d2ecb4c90f947df03f7aadc42c1967f019e63343)
  FetchContent_MakeAvailable(highway)
  if(NOT EXISTS ${highway_SOURCE_DIR}/hwy/abort.cc)
    message(FATAL_ERROR "${highway_SOURCE_DIR} is not the source of Highway ${highway_version}.")
  endif()
  # The kernels need only its choice of instruction set at run time; the rest is in its headers.
  set(sources abort.cc per_target.cc targets.cc)
  list(TRANSFORM sources PREPEND ${highway_SOURCE_DIR}/hwy/)
  add_library(highway_dispatch STATIC ${sources})
  target_include_directories(highway_dispatch SYSTEM PUBLIC ${highway_SOURCE_DIR})
  target_compile_definitions(highway_dispatch PUBLIC HWY_STATIC_DEFINE)
  target_compile_options(highway_dispatch PRIVATE -w)
  target_link_libraries(cairn_highway INTERFACE highway_dispatch)
endif()

# The kernels size arrays by the vector width, which SVE does not fix at compile time. The others add only
# instructions that no kernel uses, and each would compile every kernel once more.
set(unused_targets HWY_SVE HWY_SVE2 HWY_SVE_256 HWY_SVE2_128 HWY_AVX3_DL)
if(highway_version VERSION_GREATER_EQUAL 1.0.7)
  list(APPEND unused_targets HWY_AVX3_ZEN4 HWY_AVX3_SPR)
endif()
if(highway_version VERSION_GREATER_EQUAL 1.2)
  list(APPEND unused_targets HWY_NEON_BF16)
endif()
if(CAIRN_VECTORS STREQUAL "present" AND NOT CMAKE_CROSSCOMPILING)
  # Highway always keeps its baseline too, so the program still runs on a lesser processor.
  file(STRINGS /proc/cpuinfo features REGEX "^flags" LIMIT_COUNT 1)
  if(features MATCHES " avx512bw")
    list(APPEND unused_targets HWY_AVX2 HWY_SSE4 HWY_SSSE3)
  elseif(features MATCHES " avx2")
    list(APPEND unused_targets HWY_AVX3 HWY_SSE4 HWY_SSSE3)
  endif()
elseif(NOT CAIRN_VECTORS MATCHES "^(all|present)$")
  message(FATAL_ERROR "CAIRN_VECTORS is '${CAIRN_VECTORS}'; it must be all or present.")
endif()
list(JOIN unused_targets "|" unused_targets)
target_compile_definitions(cairn_highway INTERFACE "HWY_DISABLED_TARGETS=(${unused_targets})")
if(TARGET highway_dispatch)
  target_compile_definitions(highway_dispatch PRIVATE "HWY_DISABLED_TARGETS=(${unused_targets})")
endif()
