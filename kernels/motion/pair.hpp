#pragma once

#include "kernels/motion/pair_math.hpp"
#include "kernels/runtime/buffer.hpp"

namespace cairn::kernels {

/// Matches a lidar scan to an earlier one, from any number of starts in one launch. Both stay on the device.
class PairMatcher {
 public:
  PairMatcher(Stream& stream, const PairModel& model);

  /// It must have a point.
  void set_scan(const SurfaceColumns& scan);
  /// Makes the latest scan the key.
  void keep_scan();
  void set_key(const SurfaceColumns& key);
  std::vector<PairMatch> match(const std::vector<Vec3d>& starts);

 private:
  void upload(const SurfaceColumns& scan, Buffer<SurfaceColumns>& to);

  Stream& stream_;
  PairModel model_;
  Buffer<SurfaceColumns> key_, scan_;
  bool has_key_ = false, has_scan_ = false;
  Buffer<Vec3d> starts_;
  Buffer<PairMatch> matches_;
};

}  // namespace cairn::kernels
