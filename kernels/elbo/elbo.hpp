#pragma once

#include "kernels/elbo/elbo_math.hpp"
#include "kernels/runtime/buffer.hpp"

namespace cairn::kernels {

struct LandmarkObservation {
  Vec3 seen, landmark;  ///< In the camera's frame, and in the world's.
  float variance;
};

/// The E-step of variational object-aware SLAM, for all the landmarks of a window in one launch.
class ElboStep {
 public:
  explicit ElboStep(Stream& stream) : stream_(stream) {}

  void set_observations(const std::vector<LandmarkObservation>& observations);
  /// The groups must cover the observations in order.
  std::vector<ElboSums> weigh(const std::vector<ElboGroup>& groups, const ElboOptions& options);
  /// From the latest `weigh`: the chance that each landmark is still, or 0 if it was rejected.
  std::vector<float> weights() { return weights_.download(stream_, count_); }

 private:
  Stream& stream_;
  int count_ = 0, stride_ = 0;
  Buffer<float> columns_, weights_;
  Buffer<ElboGroup> groups_;
  Buffer<ElboSums> sums_;
};

}  // namespace cairn::kernels
