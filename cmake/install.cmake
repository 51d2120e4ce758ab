# `cmake --install` and the .deb. An outside project links one shared library, and needs none of its dependencies' headers.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/empty.cxx CONTENT "")
add_library(cairn_shared SHARED ${PROJECT_BINARY_DIR}/empty.cxx)
add_library(cairn::cairn ALIAS cairn_shared)
target_link_libraries(cairn_shared PRIVATE
  -Wl,--whole-archive cairn_host cairn_engine cairn_kernels -Wl,--no-whole-archive cairn_cuda_runtime)
target_link_options(cairn_shared PRIVATE LINKER:--no-undefined LINKER:-Bsymbolic-functions)
target_compile_features(cairn_shared INTERFACE cxx_std_17)
# Before 1.0 only source compatibility is promised, so each minor version is a library of its own.
set_target_properties(cairn_shared PROPERTIES OUTPUT_NAME cairn EXPORT_NAME cairn
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
set(include_dir ${CMAKE_INSTALL_INCLUDEDIR}/cairn)
target_include_directories(cairn_shared INTERFACE
  "$<BUILD_INTERFACE:${PROJECT_SOURCE_DIR};${PROJECT_SOURCE_DIR}/host>" $<INSTALL_INTERFACE:${include_dir}>)
add_dependencies(programs cairn_shared)

install(FILES host/cairn.hpp DESTINATION ${include_dir})
foreach(header
    engine/diagnosis engine/dock engine/estimate engine/floor_plan engine/localizer engine/measurements engine/object_map engine/options
    engine/cloud_map engine/cloud_mapping engine/cloud_scan engine/detector engine/docking engine/mapping engine/sources/pom/pom_builder
    engine/pom engine/prior engine/geometry/pose2 engine/odometry/odometry_gate
    host/io/cloud_folder host/io/cloud_map_file host/io/config_file host/io/dock_file host/io/map_file host/io/object_file host/io/pom_file host/io/record_source
    host/io/warn host/scheduler/backlog host/scheduler/scheduler kernels/runtime/device kernels/runtime/error
    # Only a program that feeds a camera or registers includes these, and they need Eigen.
    engine/registration engine/slam kernels/clique/association kernels/gicp/metric
    engine/rgbd kernels/gicp/cloud_math kernels/rgbd/rgbd kernels/rgbd/rgbd_math kernels/runtime/buffer
    kernels/runtime/host_device kernels/runtime/stream kernels/runtime/vec3)
  get_filename_component(folder ${header} DIRECTORY)
  install(FILES ${header}.hpp DESTINATION ${include_dir}/${folder})
endforeach()

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/cairn)
install(TARGETS cairn)
install(TARGETS cairn_shared EXPORT cairn)
install(EXPORT cairn NAMESPACE cairn:: FILE cairn-config.cmake DESTINATION ${config_dir})
write_basic_package_version_file(cairn-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/cairn-config-version.cmake DESTINATION ${config_dir})
install(DIRECTORY configs DESTINATION ${CMAKE_INSTALL_DATADIR}/cairn)
install(FILES host/ros/cairn-amcl.service DESTINATION ${CMAKE_INSTALL_DATADIR}/cairn)
install(DIRECTORY docs examples DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES README.md LICENSE DESTINATION ${CMAKE_INSTALL_DOCDIR})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Cairn developers")
set(CPACK_PACKAGE_DESCRIPTION "The cairn command, and the C++ library with its headers.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_PACKAGE_NAME cairn-localization)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
include(CPack)
