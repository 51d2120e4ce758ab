find_package(Ceres 2 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(fmt REQUIRED)
find_package(nanoflann REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS CXX)

add_library(cairn_engine STATIC
  dock.cpp floor_plan.cpp localizer.cpp measurements.cpp object_map.cpp options.cpp pom.cpp rgbd.cpp slam.cpp
  belief/beams.cpp belief/belief_filter.cpp belief/coarse_grid.cpp belief/distance_field.cpp belief/drift_scouts.cpp
  belief/floor_estimator.cpp belief/floor_plan_keeper.cpp belief/hypotheses.cpp belief/object_fields.cpp
  belief/scan_matcher.cpp belief/trust.cpp
  docking/cloud_registration.cpp docking/dock_locator.cpp docking/gicp.cpp docking/handover.cpp docking/multi_body.cpp
  docking/scan_cloud.cpp docking/teaching.cpp
  fusion/arbitration.cpp fusion/camera_estimator.cpp fusion/dissent.cpp fusion/fusion.cpp fusion/moved_objects.cpp
  fusion/view_watch.cpp
  geometry/polygon.cpp
  graph/drive_graph.cpp graph/factor_graph.cpp graph/factors.cpp graph/linearization.cpp graph/smoother.cpp
  graph/point_factors.cpp graph/solver.cpp
  objects/max_clique.cpp objects/object_estimator.cpp objects/object_index.cpp objects/object_tracker.cpp
  objects/object_watch.cpp objects/place_evidence.cpp objects/place_search.cpp objects/place_tracker.cpp
  objects/proposals.cpp objects/registration.cpp
  odometry/drive_state.cpp odometry/motion_model.cpp odometry/odometry_gate.cpp odometry/odometry_history.cpp
  pom/hough.cpp pom/observation.cpp pom/peaks.cpp pom/pom_builder.cpp pom/pom_estimator.cpp pom/pom_factor.cpp
  pom/pom_field.cpp pom/pose_beam.cpp
  semistatic/consistency.cpp semistatic/depth_odometry.cpp semistatic/em.cpp semistatic/em_problem.cpp
  semistatic/keypoints.cpp semistatic/landmark_matcher.cpp semistatic/library.cpp semistatic/map_keeper.cpp
  semistatic/slam_map.cpp semistatic/surfaces.cpp semistatic/view.cpp semistatic/volumes.cpp)
cairn_expose_layer(cairn_engine engine)
target_link_libraries(cairn_engine PUBLIC cairn_kernels Eigen3::Eigen PRIVATE Ceres::ceres fmt::fmt nanoflann::nanoflann OpenMP::OpenMP_CXX)

# OpenCV's own CMake file comes only with all of its modules.
find_path(OPENCV_INCLUDE_DIR opencv2/features2d.hpp PATH_SUFFIXES opencv4 REQUIRED)
target_include_directories(cairn_engine SYSTEM PRIVATE ${OPENCV_INCLUDE_DIR})
foreach(module features2d imgproc core)
  find_library(OPENCV_${module} opencv_${module} REQUIRED)
  target_link_libraries(cairn_engine PRIVATE ${OPENCV_${module}})
endforeach()
