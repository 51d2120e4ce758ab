add_library(cairn_host STATIC
  bag/bag_camera.cpp bag/bag_drive.cpp bag/bag_reader.cpp bag/bag_sources.cpp bag/bag_survey.cpp bag/bag_writer.cpp
  bag/cloud_messages.cpp bag/container.cpp bag/decompress.cpp bag/detection_messages.cpp bag/image_messages.cpp bag/mcap.cpp
  bag/ros1.cpp bag/ros_camera.cpp bag/ros_messages.cpp bag/sqlite.cpp bag/stamp_order.cpp bag/tf_tree.cpp
  bag/topic_choice.cpp bag/topic_reader.cpp
  eval/board_benchmark.cpp eval/cloud_benchmark.cpp eval/map_difficulty.cpp eval/setup_check.cpp eval/statistics.cpp eval/trajectory_error.cpp
  io/atomic_file.cpp io/binary_file.cpp io/byte_reader.cpp io/carmen.cpp io/config_file.cpp io/csv_reader.cpp
  io/cloud_file.cpp io/cloud_folder.cpp io/cloud_map_file.cpp io/cloud_layout.cpp io/dock_file.cpp io/fix_file.cpp io/frame_image.cpp
  io/image_file.cpp io/json_lines.cpp io/last_pose.cpp io/line_reader.cpp io/map_file.cpp io/number_rows.cpp
  io/object_file.cpp io/png.cpp io/point_times.cpp io/pom_file.cpp
  io/recording.cpp io/rgbd_folder.cpp io/semantic_kitti.cpp io/slam_file.cpp
  io/text.cpp io/time_window.cpp io/trajectory_file.cpp io/yaml_file.cpp
  report/change_plot.cpp report/check_page.cpp report/check_text.cpp report/dock_plot.cpp report/from_above.cpp report/map_canvas.cpp
  report/markup.cpp report/outline_page.cpp report/pom_plot.cpp report/run_plot.cpp report/run_report.cpp
  scheduler/backlog.cpp scheduler/pose_saver.cpp scheduler/scheduler.cpp
  sim/box_scene.cpp sim/buildings.cpp sim/lidar_model.cpp sim/routes.cpp sim/simulator.cpp sim/storey_site.cpp
  sim/warehouse_site.cpp sim/yard.cpp)
cairn_expose_layer(cairn_host host)
target_link_libraries(cairn_host
  PUBLIC cairn_engine fmt::fmt
  PRIVATE nlohmann_json::nlohmann_json PkgConfig::lzf PNG::PNG PkgConfig::stb Threads::Threads
          yaml-cpp::yaml-cpp ZLIB::ZLIB BZip2::BZip2 PkgConfig::lz4 PkgConfig::zstd SQLite::SQLite3)
target_compile_options(cairn_host PRIVATE ${CAIRN_ABOVE_KERNELS})
cairn_unity_group(cairn_host host .)

# Each page and its script become one string in the program.
foreach(page outline report)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS report/${page}.html report/${page}.js)
  file(READ report/${page}.js ${page}_script)
  file(READ report/${page}.html ${page}_page)
  string(CONFIGURE "${${page}_page}" ${page}_page @ONLY)
endforeach()
configure_file(report/report_page.hpp.in generated/report_page.hpp @ONLY)
target_include_directories(cairn_host PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)

set(cuda_build "not in this build")
if(CAIRN_HAS_CUDA)
  list(JOIN CMAKE_CUDA_ARCHITECTURES ", " architectures)
  set(cuda_build "nvcc ${CMAKE_CUDA_COMPILER_VERSION}, for architectures ${architectures}")
endif()

add_library(cairn_cli OBJECT
  cli/bag.cpp cli/bench.cpp cli/camera_input.cpp cli/check.cpp
  cli/class_watch.cpp cli/common.cpp cli/dock.cpp cli/drive.cpp cli/eval.cpp cli/info.cpp cli/localize.cpp cli/locate.cpp
  cli/main.cpp cli/map.cpp cli/mapping_drive.cpp cli/objects.cpp cli/point_maps.cpp cli/pom.cpp cli/pose_files.cpp cli/progress_bar.cpp cli/register.cpp
  cli/run_results.cpp cli/run_summary.cpp cli/scenario.cpp cli/simulate.cpp cli/slam.cpp cli/stream.cpp)
target_link_libraries(cairn_cli PUBLIC cairn_host PRIVATE CLI11::CLI11 nlohmann_json::nlohmann_json)
set(build "$<CONFIG>, ${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}, ${CMAKE_SYSTEM_PROCESSOR}")
set_property(SOURCE cli/info.cpp PROPERTY COMPILE_DEFINITIONS CAIRN_BUILD="${build}" CAIRN_CUDA_BUILD="${cuda_build}")
target_compile_definitions(cairn_cli PRIVATE CAIRN_VERSION="${PROJECT_VERSION}")
# The commands only pass work on to the libraries, and parsing flags needs less still.
target_compile_options(cairn_cli PRIVATE $<$<CONFIG:Release>:-O1>)
set_property(SOURCE cli/main.cpp PROPERTY COMPILE_OPTIONS -O0)
cairn_unity_group(cairn_cli commands .)

add_executable(cairn)
target_link_libraries(cairn PRIVATE cairn_cli cairn_cuda_runtime)

if(CAIRN_PYTHON)
  add_subdirectory(python)
endif()
