// A usual update of each method on generated data, for counting what it asks of a GPU.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "engine/geometry/pose2.hpp"
#include "kernels/runtime/device.hpp"

namespace cairn::testing {

/// A method that has warmed up, on one thread.
struct Job {
  int updates;                      ///< How many may follow. A CPU has time for more than the emulator.
  std::function<void(int)> update;  ///< Takes its number.
  std::function<Pose2()> error;     ///< Of the latest estimate, against the truth.
};

/// 0.3 m of odometry and a scan of 360 beams, while tracking.
Job floor_job(Device device);
/// Twelve sightings of two classes, against a map of 300 objects.
Job object_search_job(Device device);
/// A frame of detections in a car park, with the solving that it brings.
Job pom_job(Device device);
/// A scan of 361 beams, while tracking a box.
Job dock_job(Device device);
/// A frame of 160 x 120 surfels, whose keypoints are found beforehand as `cairn slam` does. It needs OpenCV.
Job slam_job(Device device);
/// A sweep of 16 beams, while tracking in a point map. In another state its error is infinite.
Job cloud_job(Device device);

}  // namespace cairn::testing
