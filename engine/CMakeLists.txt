add_library(cairn_engine STATIC
  cloud_map.cpp cloud_scan.cpp estimate.cpp detector.cpp dock.cpp docking.cpp floor_plan.cpp localizer.cpp mapping.cpp measurements.cpp object_map.cpp
  options.cpp pom.cpp registration.cpp rgbd.cpp slam.cpp
  calibration/body_check.cpp calibration/calibration_graph.cpp calibration/delay_search.cpp calibration/findings.cpp
  calibration/lidar_calibration.cpp calibration/mount_check.cpp calibration/wheel_check.cpp
  docking/dock_evidence.cpp docking/multi_body.cpp docking/scan_cloud.cpp docking/teaching.cpp
  fusion/backend.cpp fusion/births.cpp fusion/branching.cpp fusion/hypotheses.cpp fusion/hypothesis.cpp fusion/integrity.cpp
  geometry/decompositions.cpp geometry/gaussian_pose.cpp geometry/polygon.cpp geometry/pose3.cpp geometry/pose_fix.cpp geometry/rigid_fit.cpp
  geometry/spatial_pose.cpp
  graph/drive_graph.cpp graph/factor_graph.cpp graph/factors.cpp graph/linearization.cpp graph/point_factors.cpp
  graph/ceres_solver.cpp graph/gauss_newton.cpp graph/normal_equations.cpp graph/smoother.cpp graph/sweep_graph.cpp
  localizer/cloud_feed.cpp localizer/dock_locator.cpp localizer/handover.cpp localizer/lidar_feed.cpp localizer/motion_feed.cpp localizer/router.cpp
  odometry/drive_state.cpp odometry/motion_filter.cpp odometry/motion_model.cpp odometry/noise_estimator.cpp odometry/odometry_gate.cpp
  odometry/gyro_path.cpp odometry/odometry_history.cpp odometry/odometry_model.cpp
  registration/cloud_registration.cpp registration/distance_field.cpp registration/gicp.cpp registration/scan_pairs.cpp
  registration/search_volume.cpp registration/sweep_match.cpp registration/sweep_odometry.cpp registration/sweep_search.cpp
  sensing/beams.cpp sensing/contour.cpp sensing/hough.cpp sensing/object_index.cpp
  sensing/object_tracker.cpp sensing/range_image.cpp sensing/scene_motion.cpp sensing/sweep.cpp sensing/viewpoints.cpp
  slam/consistency.cpp slam/depth_odometry.cpp slam/em.cpp slam/em_problem.cpp slam/field_warp.cpp slam/landmark_matcher.cpp
  slam/library.cpp slam/loop_closer.cpp slam/place_graph.cpp slam/slam_map.cpp slam/surfaces.cpp slam/view.cpp slam/volumes.cpp
  sources/camera/camera_source.cpp sources/fix/fix_source.cpp sources/follower/follower_source.cpp
  sources/cloud/cloud_source.cpp sources/cloud/map_builder.cpp sources/cloud/map_flattener.cpp
  sources/cloud/map_surfaces.cpp sources/cloud/site.cpp sources/cloud/site_finder.cpp
  sources/floor/belief_filter.cpp sources/floor/coarse_grid.cpp sources/floor/drift_scouts.cpp
  sources/floor/floor_plan_keeper.cpp sources/floor/floor_search.cpp sources/floor/floor_source.cpp
  sources/floor/map_check.cpp sources/floor/object_fields.cpp sources/floor/scan_history.cpp sources/floor/scan_likelihood.cpp
  sources/objects/map_keeper.cpp sources/objects/max_clique.cpp sources/objects/moved_objects.cpp
  sources/objects/object_model.cpp sources/objects/object_source.cpp sources/objects/object_watch.cpp sources/objects/place_evidence.cpp
  sources/objects/place_search.cpp sources/objects/view_match.cpp sources/objects/proposals.cpp
  sources/objects/registration.cpp
  sources/pom/observation.cpp sources/pom/peaks.cpp sources/pom/pom_builder.cpp sources/pom/pom_source.cpp
  sources/pom/pom_factor.cpp sources/pom/pom_field.cpp)
cairn_expose_layer(cairn_engine engine)
target_link_libraries(cairn_engine PUBLIC cairn_kernels Eigen3::Eigen PRIVATE Ceres::ceres fmt::fmt nanoflann::nanoflann)
target_compile_options(cairn_engine PRIVATE -fopenmp-simd) # For `omp simd` alone, which needs no runtime.
target_compile_options(cairn_engine PRIVATE ${CAIRN_ABOVE_KERNELS})

# Products of fixed sizes below this are plain loops. Eigen's blocked product is slow to compile, and no faster there.
target_compile_definitions(cairn_engine PUBLIC EIGEN_CACHEFRIENDLY_PRODUCT_THRESHOLD=16)
cairn_unity_group(cairn_engine graph "^(calibration|graph|sources/pom)/")
cairn_unity_group(cairn_engine geometry "^(geometry|odometry)/")
cairn_unity_group(cairn_engine clouds "^(cloud_|docking/|estimate|localizer/cloud|registration/(gicp|cloud|search|sweep)|sensing/sweep|slam|sources/cloud/)")
cairn_unity_group(cairn_engine localizer .)

# A library of its own, so that OpenCV's coming or going recompiles nothing else.
if(TARGET cairn_opencv)
  add_library(cairn_keypoints OBJECT slam/keypoints.cpp)
  target_link_libraries(cairn_keypoints PRIVATE cairn_opencv)
  target_link_libraries(cairn_engine INTERFACE $<LINK_ONLY:cairn_opencv>)
else()
  add_library(cairn_keypoints OBJECT slam/keypoints_absent.cpp)
endif()
cairn_expose_layer(cairn_keypoints engine)
target_link_libraries(cairn_keypoints PRIVATE cairn_kernels Eigen3::Eigen)
target_sources(cairn_engine PRIVATE $<TARGET_OBJECTS:cairn_keypoints>)
