#pragma once

#include <memory>

#include "engine/cloud_scan.hpp"
#include "engine/object_map.hpp"
#include "engine/options.hpp"

namespace cairn {

/// Finds landmarks in a lidar's scans, for object maps and probabilistic object maps. Use it from one thread at a time.
class Detector {
 public:
  static constexpr const char* kPole = "pole";  ///< The class of poles, trunks and posts.
  static constexpr const char* kReflector = "reflector";

  /// `warn` hears of it if the GPU fails, after which the CPU carries on.
  explicit Detector(const LocalizerOptions& options = {}, std::function<void(const std::string&)> warn = {});
  Detector(Detector&&) noexcept;
  Detector& operator=(Detector&&) noexcept;
  ~Detector();

  /// Optional. It corrects for the robot's motion during a sweep.
  void add_odometry(const Odometry& odometry);
  /// In the scan's whole cloud, if it was flattened from one. The objects' centres are seen from above.
  Detections detect(const Scan& scan);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace cairn
