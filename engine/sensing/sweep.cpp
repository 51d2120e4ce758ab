#include "engine/sensing/sweep.hpp"

#include <algorithm>

#include "engine/geometry/decompositions.hpp"

namespace cairn {
namespace {

float middle_of(std::vector<float> values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

/// Between neighbours, in a cloud so small that it may have been thinned; and otherwise 0.
float spacing_of(const std::vector<kernels::Vec3>& points) {
  constexpr std::size_t kNeverThinned = 20000;
  constexpr std::size_t kProbes = 15;
  if (points.size() > kNeverThinned) return 0;
  std::vector<float> gaps;
  for (std::size_t probe = 0; probe < kProbes; ++probe) {
    const kernels::Vec3 from = points[(2 * probe + 1) * points.size() / (2 * kProbes)];
    float nearest = INFINITY;
#pragma omp simd reduction(min : nearest)
    for (std::size_t i = 0; i < points.size(); ++i) {  // NOLINT(modernize-loop-convert): OpenMP needs an index.
      const float squared = dot(points[i] - from, points[i] - from);
      nearest = std::min(nearest, squared > 0 ? squared : INFINITY);
    }
    if (nearest < INFINITY) gaps.push_back(std::sqrt(nearest));
  }
  return gaps.empty() ? 0 : middle_of(gaps);
}

}  // namespace

kernels::Cloud deskewed(kernels::Stream& stream, const CloudScan& cloud, const Vector6d& rates,
                        const LocalizerOptions& options, double voxel) {
  const kernels::SweepMotion motion{to_rigid(from_numbers(cloud.mount)), to_vec3(rates.head<3>()),
                                    to_vec3(rates.tail<3>()), static_cast<float>(options.cloud.min_range),
                                    static_cast<float>(options.cloud.max_range)};
  const std::vector<float> no_times;
  return deskewed(stream, cloud.points, options.lidar.deskew ? cloud.times : no_times, motion,
                  static_cast<float>(voxel));
}

std::shared_ptr<SweepSurfels> SweepSurfels::of(kernels::Stream& stream, const CloudScan& cloud, const Vector6d& rates,
                                               const LocalizerOptions& options) {
  constexpr std::size_t kSampled = 1000, kLeastPoints = 30;
  constexpr double kVoxelsInRange = 20, kLeastVoxel = 0.1, kMostVoxel = 0.6;
  constexpr float kLeastIncidence = 0.04F;
  std::vector<float> ranges;
  for (std::size_t i = 0; i < cloud.points.size(); i += (cloud.points.size() / kSampled) | 1U) {
    const float range = std::sqrt(dot(cloud.points[i], cloud.points[i]));
    if (range > options.cloud.min_range && range < options.cloud.max_range) ranges.push_back(range);
  }
  if (ranges.size() < kLeastPoints) return nullptr;
  auto sweep = std::make_shared<SweepSurfels>();
  sweep->range = middle_of(ranges);
  sweep->voxel = std::clamp<double>(std::max<double>(sweep->range / kVoxelsInRange, spacing_of(cloud.points)),
                                    kLeastVoxel, kMostVoxel);
  const auto voxel = static_cast<float>(sweep->voxel);
  const kernels::CloudGrid grid(stream, deskewed(stream, cloud, rates, options, voxel), 3 * voxel, false);
  sweep->fine = grid.fit_surfaces(stream, {3 * voxel, -1, false, false, kLeastIncidence});
  sweep->coarse = sweep->fine.downsampled(stream, 3 * voxel);
  return sweep;
}

void SweepSurfels::fetch(kernels::Stream& stream) const {
  if (!on_host_.empty()) return;
  on_host_.resize(fine.size(stream));
  stream.fetch(on_host_.data(), fine.data(), on_host_.size() * sizeof(kernels::Surfel));
}

const std::vector<kernels::Surfel>& SweepSurfels::on_host(kernels::Stream& stream) const {
  fetch(stream);
  stream.await_fetches();
  return on_host_;
}

void SweepSurfels::level(kernels::Stream& stream) {
  constexpr double kOfGround = 0.1;  // Ground slopes, and walls do not lean.
  constexpr double kOfGuess = 5;     // Surfels.
  const Eigen::Vector3d guess = up;
  for (const double degrees : {35, 20, 10, 6}) {
    const double gate = std::sin(to_radians(degrees));
    Eigen::Matrix3d cost = -kOfGuess * guess * guess.transpose();
    for (const kernels::Surfel& surfel : on_host(stream)) {
      if (surfel.flatness == 0) continue;
      const Eigen::Vector3d normal = to_eigen(surfel.normal);
      const double upwards = std::abs(normal.dot(up));
      if (upwards < gate) cost += normal * normal.transpose();
      if (1 - upwards * upwards < gate * gate) cost -= kOfGround * normal * normal.transpose();
    }
    const Eigen::Vector3d least = eigenpairs3(cost).vectors.col(0);
    up = least.dot(guess) < 0 ? -least : least;
  }
}

}  // namespace cairn
