add_compile_options(${CAIRN_LINE_TABLES})

add_library(cairn_kernels_cpu OBJECT)
cairn_highway_sources(cairn_kernels_cpu
  runtime/vector_width_cpu.cpp belief/modes_cpu.cpp belief/seed_cpu.cpp belief/step_cpu.cpp clique/clique_cpu.cpp
  elbo/elbo_cpu.cpp gicp/cloud_cpu.cpp gicp/gicp_cpu.cpp gp/gp_cpu.cpp gp/peaks_cpu.cpp gp/sums_cpu.cpp
  objects/view_cpu.cpp poles/poles_cpu.cpp resample/resample_cpu.cpp
  motion/pair_cpu.cpp rgbd/rgbd_cpu.cpp scan/dither_cpu.cpp scan/samples_cpu.cpp scan/score_cpu.cpp
  scene/scene_cpu.cpp sweep/sight_cpu.cpp sweep/sweep_cpu.cpp correlate/correlate_cpu.cpp walls/match_cpu.cpp)
cairn_expose_layer(cairn_kernels_cpu kernels)
# A square root then needs no branch, so loops that have one vectorize.
target_compile_options(cairn_kernels_cpu PRIVATE -fno-math-errno)
target_link_libraries(cairn_kernels_cpu PRIVATE cairn_highway)

add_library(cairn_kernels STATIC $<TARGET_OBJECTS:cairn_kernels_cpu>
  runtime/arena.cpp runtime/buffer.cpp runtime/device.cpp runtime/parallel.cpp runtime/stream.cpp belief/belief.cpp belief/tiling.cpp clique/clique.cpp
  elbo/elbo.cpp gicp/cloud.cpp gicp/gicp.cpp gp/gp.cpp gp/peaks.cpp gp/sums.cpp
  objects/object_grid.cpp objects/view.cpp poles/poles.cpp resample/resample.cpp
  motion/pair.cpp rgbd/rgbd.cpp scan/dither.cpp scan/field.cpp scan/scan.cpp scene/scene.cpp
  sweep/sweep.cpp correlate/correlate.cpp walls/match.cpp)
cairn_expose_layer(cairn_kernels kernels)
cairn_unity_group(cairn_kernels dispatch .)
# Private, so that adding CUDA to a build recompiles nothing above this layer.
target_compile_definitions(cairn_kernels PRIVATE CAIRN_HAS_CUDA=${CAIRN_HAS_CUDA})
target_compile_options(cairn_kernels PRIVATE -fno-math-errno)
target_link_libraries(cairn_kernels PRIVATE TBB::tbb cairn_highway ${CMAKE_DL_LIBS})

# What a program links to get a CUDA runtime. The static one starts on a machine with no driver.
add_library(cairn_cuda_runtime INTERFACE)

if(CAIRN_HAS_CUDA)
  add_library(cairn_kernels_cuda OBJECT
    runtime/commands.cu runtime/cuda_api.cu runtime/queue.cu
    belief/modes_cuda.cu belief/seed_cuda.cu belief/step_cuda.cu
    clique/clique_cuda.cu
    correlate/correlate_cuda.cu
    elbo/elbo_cuda.cu
    gicp/cloud_cuda.cu gicp/gicp_cuda.cu
    gp/blas_cuda.cu gp/gp_cuda.cu gp/peaks_cuda.cu gp/sums_cuda.cu
    motion/pair_cuda.cu
    objects/view_cuda.cu
    poles/poles_cuda.cu
    resample/resample_cuda.cu
    rgbd/rgbd_cuda.cu
    scan/dither_cuda.cu scan/samples_cuda.cu scan/score_cuda.cu
    scene/scene_cuda.cu
    sweep/sight_cuda.cu sweep/sweep_cuda.cu
    walls/match_cuda.cu)
  cairn_expose_layer(cairn_kernels_cuda kernels)
  target_compile_definitions(cairn_kernels_cuda PRIVATE CAIRN_HAS_CUDA=1)
  if(NOT DEFINED CAIRN_CUBLAS_DIR) # A package sets it to nothing, as it is for other machines.
    set(CAIRN_CUBLAS_DIR ${CUDAToolkit_LIBRARY_DIR})
  endif()
  set_property(SOURCE gp/blas_cuda.cu PROPERTY COMPILE_DEFINITIONS CAIRN_CUBLAS_DIR="${CAIRN_CUBLAS_DIR}")
  target_sources(cairn_kernels PRIVATE $<TARGET_OBJECTS:cairn_kernels_cuda>)
  target_link_libraries(cairn_cuda_runtime INTERFACE CUDA::cudart_static)
endif()
