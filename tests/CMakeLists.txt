include(GoogleTest)

add_library(cairn_reference STATIC support/naive_belief.cpp)
cairn_expose_layer(cairn_reference tests)
target_link_libraries(cairn_reference PUBLIC cairn_kernels)

add_library(cairn_test_support INTERFACE)
target_link_libraries(cairn_test_support INTERFACE cairn_reference GTest::gmock GTest::gtest_main)
target_compile_definitions(cairn_test_support INTERFACE CAIRN_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# Tests spend their time in the libraries, so their own code is built for a quick compile.
target_compile_options(cairn_test_support INTERFACE $<$<COMPILE_LANGUAGE:CXX>:-O1>)

add_library(cairn_kernel_suite OBJECT
  kernels/backends.cpp kernels/belief_test.cpp kernels/clique_test.cpp kernels/gicp_test.cpp kernels/gp_test.cpp kernels/runtime_test.cpp
  kernels/pair_test.cpp kernels/poles_test.cpp kernels/resample_test.cpp kernels/scan_test.cpp kernels/scene_test.cpp kernels/slam_test.cpp kernels/sweep_test.cpp kernels/view_test.cpp kernels/walls_test.cpp)
target_link_libraries(cairn_kernel_suite PUBLIC cairn_test_support Eigen3::Eigen cairn_highway)
target_compile_definitions(cairn_kernel_suite PRIVATE CAIRN_HAS_CUDA=${CAIRN_HAS_CUDA})
cairn_unity_group(cairn_kernel_suite kernels .)

add_executable(kernel_tests)
target_link_libraries(kernel_tests PRIVATE cairn_kernel_suite cairn_cuda_runtime)
gtest_discover_tests(kernel_tests NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST)

if(CAIRN_KERNELS_ONLY)
  return()
endif()

add_library(cairn_pose_graph STATIC support/pose_graph.cpp)
target_link_libraries(cairn_pose_graph PUBLIC cairn_engine cairn_reference)

add_library(cairn_scenes STATIC support/car_park.cpp support/dock_scene.cpp support/moved_boxes.cpp
  support/rgbd_scene.cpp)
target_link_libraries(cairn_scenes PUBLIC cairn_engine cairn_reference)
cairn_unity_group(cairn_scenes scenes .)

if(CAIRN_HAS_CUDA)
  add_library(cairn_jobs STATIC support/jobs.cpp)
  target_link_libraries(cairn_jobs PUBLIC cairn_host cairn_scenes)
  target_compile_options(cairn_jobs PRIVATE -O1)
  add_subdirectory(gpu_emulator)
endif()

add_library(cairn_parsers STATIC fuzz/parsers.cpp)
target_link_libraries(cairn_parsers PUBLIC cairn_host cairn_reference PRIVATE ZLIB::ZLIB)
add_library(fuzzer_entry OBJECT fuzz/fuzzer.cpp)
target_link_libraries(fuzzer_entry PUBLIC cairn_parsers)
if(CAIRN_FUZZ)
  target_compile_options(cairn_host PRIVATE -fsanitize=fuzzer-no-link) # The parsers are all there.
  add_executable(fuzzer)
  target_link_libraries(fuzzer PRIVATE fuzzer_entry -fsanitize=fuzzer)
endif()

add_executable(localizer_tests
  engine/backend_test.cpp engine/cloud_test.cpp engine/decompositions_test.cpp engine/detector_test.cpp engine/docking_test.cpp engine/em_test.cpp engine/faults_test.cpp engine/fixes_test.cpp
  engine/fusion_test.cpp engine/geometry_test.cpp engine/graph_test.cpp engine/hypotheses_test.cpp
  engine/integrity_test.cpp engine/localizer_test.cpp
  engine/object_localizer_test.cpp engine/pom_test.cpp engine/registration_test.cpp engine/slam_test.cpp
  engine/setup_test.cpp engine/trust_test.cpp fuzz/findings_test.cpp
  host/map_file_test.cpp host/scheduler_test.cpp host/simulation_test.cpp host/text_formats_test.cpp)
target_link_libraries(localizer_tests PRIVATE cairn_host cairn_parsers cairn_pose_graph cairn_scenes cairn_test_support cairn_cuda_runtime ZLIB::ZLIB)
cairn_unity_group(localizer_tests spatial "^engine/(cloud|decompositions|docking|em|geometry|graph|registration|slam)_")
cairn_unity_group(localizer_tests planar ^engine/)
cairn_unity_group(localizer_tests host .)
gtest_discover_tests(localizer_tests NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST)

# The program as a build without OpenCV has it: this file's functions are linked in place of the library's.
add_executable(cairn-without-opencv ../engine/slam/keypoints_absent.cpp)
target_link_libraries(cairn-without-opencv PRIVATE cairn_cli cairn_cuda_runtime)

# The tests build them against an installed Cairn too. Here they get the warnings and the static analysis.
foreach(example methods replay)
  add_executable(${example}_example ../examples/cpp/${example}.cpp)
  target_link_libraries(${example}_example PRIVATE cairn::cairn)
endforeach()
