find_package(OpenMP REQUIRED COMPONENTS CXX)
find_package(PkgConfig REQUIRED)
pkg_check_modules(hwy REQUIRED IMPORTED_TARGET libhwy)

add_library(cairn_kernels STATIC
  runtime/buffer.cpp runtime/device.cpp runtime/stream.cpp runtime/vector_width_cpu.cpp
  belief/belief.cpp belief/tiling.cpp belief/modes_cpu.cpp belief/seed_cpu.cpp belief/step_cpu.cpp
  clique/clique.cpp clique/clique_cpu.cpp
  elbo/elbo.cpp elbo/elbo_cpu.cpp
  gicp/cloud.cpp gicp/cloud_cpu.cpp gicp/gicp.cpp gicp/gicp_cpu.cpp
  gp/gp.cpp gp/gp_cpu.cpp
  rgbd/rgbd.cpp rgbd/rgbd_cpu.cpp
  scan/dither.cpp scan/scan.cpp scan/dither_cpu.cpp scan/samples_cpu.cpp scan/score_cpu.cpp)
cairn_expose_layer(cairn_kernels kernels)
target_compile_definitions(cairn_kernels PUBLIC CAIRN_HAS_CUDA=${CAIRN_HAS_CUDA})
# A square root then needs no branch, so loops that have one vectorize.
target_compile_options(cairn_kernels PRIVATE -fno-math-errno)
# The kernels size arrays by the vector width, which SVE does not fix at compile time.
target_compile_definitions(cairn_kernels PUBLIC "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
target_link_libraries(cairn_kernels PRIVATE OpenMP::OpenMP_CXX PkgConfig::hwy ${CMAKE_DL_LIBS})

# What a program links to get a CUDA runtime. The static one starts on a machine with no driver.
add_library(cairn_cuda_runtime INTERFACE)

if(CAIRN_HAS_CUDA)
  add_library(cairn_kernels_cuda OBJECT
    runtime/cuda_api.cu
    belief/modes_cuda.cu belief/seed_cuda.cu belief/step_cuda.cu
    clique/clique_cuda.cu
    elbo/elbo_cuda.cu
    gicp/cloud_cuda.cu gicp/gicp_cuda.cu
    gp/blas_cuda.cu gp/gp_cuda.cu
    rgbd/rgbd_cuda.cu
    scan/dither_cuda.cu scan/samples_cuda.cu scan/score_cuda.cu)
  cairn_expose_layer(cairn_kernels_cuda kernels)
  target_compile_definitions(cairn_kernels_cuda PRIVATE CAIRN_HAS_CUDA=1)
  target_sources(cairn_kernels PRIVATE $<TARGET_OBJECTS:cairn_kernels_cuda>)
  target_link_libraries(cairn_cuda_runtime INTERFACE CUDA::cudart_static)
endif()
