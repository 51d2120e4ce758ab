add_compile_options(${CAIRN_LINE_TABLES})

add_library(cairn_gpu_emulator STATIC
  arithmetic.cpp block.cpp block_memory.cpp block_sync.cpp cublas.cpp cuda_graphs.cpp cuda_runtime.cpp device.cpp
  device_memory.cpp fatbin.cpp fault.cpp grid_race_detector.cpp profiler.cpp ptx_decoder.cpp ptx_parser.cpp
  race_detector.cpp)
cairn_expose_layer(cairn_gpu_emulator tests)
target_include_directories(cairn_gpu_emulator SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
target_link_libraries(cairn_gpu_emulator PRIVATE fmt::fmt ${CMAKE_DL_LIBS})
set_source_files_properties(arithmetic.cpp PROPERTIES COMPILE_OPTIONS "-frounding-math;-ffp-contract=off")
cairn_unity_group(cairn_gpu_emulator emulator .)

# Makes a program's CUDA objects, which are the product's own, run on the emulator.
function(cairn_link_emulator target)
  target_link_libraries(${target} PRIVATE cairn_kernels cairn_gpu_emulator)
  # The product looks cuBLAS up by name at run time.
  target_link_options(${target} PRIVATE LINKER:--undefined=cublasCreate_v2 LINKER:--export-dynamic-symbol=cublas*)
endfunction()

add_executable(cairn-emulated)
target_link_libraries(cairn-emulated PRIVATE cairn_cli cairn_host)
cairn_link_emulator(cairn-emulated)
add_dependencies(programs cairn-emulated)

# One process runs the whole suite, so that it can tell at the end which kernels were never launched.
add_executable(emulated_kernel_tests product_test.cpp)
target_link_libraries(emulated_kernel_tests PRIVATE cairn_kernel_suite)
cairn_link_emulator(emulated_kernel_tests)
add_test(NAME EveryCudaKernelOnTheEmulator COMMAND emulated_kernel_tests --gtest_filter=-*/cpu_*)
set_tests_properties(EveryCudaKernelOnTheEmulator PROPERTIES ENVIRONMENT "CAIRN_REQUIRE_ALL_KERNELS=1;CAIRN_GPU_POOL=0"
  COST 1000)

add_executable(emulated_job_tests jobs_test.cpp)
target_link_libraries(emulated_job_tests PRIVATE cairn_jobs cairn_test_support)
cairn_link_emulator(emulated_job_tests)
gtest_discover_tests(emulated_job_tests DISCOVERY_MODE PRE_TEST PROPERTIES COST 500)

add_executable(emulator_tests
  selftest/arithmetic_test.cpp selftest/cublas_test.cpp selftest/detectors_test.cpp selftest/faulty_kernels.cu
  selftest/library_kernels.cu)
target_link_libraries(emulator_tests PRIVATE cairn_test_support)
target_include_directories(emulator_tests SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
cairn_link_emulator(emulator_tests)
set_target_properties(emulator_tests PROPERTIES CUDA_ARCHITECTURES 87 LINKER_LANGUAGE CXX)
cairn_unity_group(emulator_tests selftest .)
gtest_discover_tests(emulator_tests NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST)
