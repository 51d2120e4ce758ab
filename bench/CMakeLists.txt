find_package(benchmark REQUIRED)

add_executable(kernel_bench kernel_bench.cpp)
cairn_expose_layer(kernel_bench bench)
target_link_libraries(kernel_bench PRIVATE cairn_host cairn_reference cairn_cuda_runtime benchmark::benchmark)

add_executable(paper_tables paper_tables.cpp)
target_link_libraries(paper_tables PRIVATE cairn_host cairn_cuda_runtime)

add_custom_target(benchmarks DEPENDS cairn kernel_bench paper_tables)

if(CAIRN_HAS_CUDA)
  add_executable(gpu_model gpu_model.cpp)
  cairn_expose_layer(gpu_model bench)
  target_link_libraries(gpu_model PRIVATE cairn_host)
  cairn_link_emulator(gpu_model)
  add_dependencies(benchmarks gpu_model)
endif()

# The peer brings 300 MB of packages, so only `./run bench` asks for it.
option(CAIRN_PEERS "Build the peers that the benchmarks compare with" OFF)
if(CAIRN_PEERS)
  find_package(mrpt-slam REQUIRED)
  add_executable(mrpt_mcl EXCLUDE_FROM_ALL mrpt_mcl.cpp)
  target_link_libraries(mrpt_mcl PRIVATE cairn_host cairn_cuda_runtime mrpt::slam)
endif()
