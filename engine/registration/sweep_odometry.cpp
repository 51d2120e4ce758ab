#include "engine/registration/sweep_odometry.hpp"

#include <algorithm>

#include "engine/cloud_constants.hpp"
#include "engine/geometry/decompositions.hpp"
#include "engine/registration/sweep_search.hpp"

namespace cairn {
namespace {

constexpr double kFirstOverlap = 0.7;                       // Expected, until the usual is known.
constexpr double kPoorOverlap = 0.75, kLeastOverlap = 0.6;  // Of the usual: for a search, and for a match at all.

/// Wheels slip and stamps have gaps, so a motion that the sweeps contradict was vaguer than it said.
GaussianPose3 loosened(GaussianPose3 expected, const PoseFix3& fix) {
  constexpr double kUsualMisfit = 6;  // Squared sigmas.
  const Vector6d gap = difference(fused(expected, fix).mean, expected.mean);
  const double misfit = gap.dot(Vector6d(solve_symmetric(expected.covariance, gap)));
  expected.covariance *= std::max(1.0, misfit / kUsualMisfit);
  return expected;
}

}  // namespace

void SweepOdometry::forget() {
  keyframes_.clear();
  surroundings_.reset();
  usual_overlap_.reset();
}

void SweepOdometry::keep(const std::shared_ptr<const SweepSurfels>& sweep) {
  constexpr std::size_t kKeyframes = 4;
  keyframes_.push_back({sweep, T_odom_robot_});
  if (keyframes_.size() > kKeyframes) keyframes_.pop_front();
  T_near_odom_ = levelling(sweep->up) * T_odom_robot_.inverse();
  std::vector<kernels::PlacedCloud> clouds;
  for (const auto& [earlier, T_odom_then] : keyframes_)
    clouds.push_back({&earlier->fine, to_rigid(T_near_odom_ * T_odom_then)});
  const auto voxel = static_cast<float>(sweep->voxel);
  surroundings_.emplace(stream_, merged(stream_, clouds, voxel), std::max(1.5F * voxel, 0.4F), model::kOnSweeps);
  stream_.submit();  // By itself, so that what follows is the same graph with or without it.
}

/// Nothing if no place fits, or if another fits as well as the best that is not the expected one.
std::optional<SweepFit> SweepOdometry::search_around(SweepSurfels& sweep, const SweepFit& near,
                                                     const Eigen::Isometry3d& expected) {
  constexpr std::size_t kTried = 6;
  constexpr double kLongestGap = 12;  // Metres.
  const Surroundings& around = surroundings_.value();
  sweep.level(stream_);
  SearchVolume volume({SceneOutline(around.fine.cloud().download(stream_), Eigen::Vector3d::Zero())}, 0);
  const Eigen::Vector3d reach(kLongestGap, kLongestGap, kLongestGap / 6);
  std::vector<Eigen::Isometry3d> starts;
  for (const SweepSearch::Place& place :
       SweepSearch(stream_, volume, sweep, {{expected.translation() - reach, expected.translation() + reach}})
           .finish(kTried))
    starts.push_back(place.T_volume_robot);
  std::vector<SweepFit> fits = match_sweep(stream_, sweep, around, starts, Matching::far);
  std::stable_sort(fits.begin(), fits.end(),
                   [](const SweepFit& a, const SweepFit& b) { return a.log_ratio > b.log_ratio; });
  if (fits.empty() || fits.front().log_ratio < near.log_ratio + model::kClearLead / 3)
    return near.overlap > kLeastOverlap * usual_overlap_.value_or(kFirstOverlap) ? std::optional(near) : std::nullopt;
  const SweepFit& best = fits.front();
  const auto is_rival = [&](const SweepFit& other) {
    return other.log_ratio > best.log_ratio - model::kClearLead / 3 &&
           !is_near(to_pose2(other.fix.mean), to_pose2(best.fix.mean), 2 * sweep.voxel, model::kPlaceRadians);
  };
  return best.log_ratio > 0 && std::none_of(fits.begin(), fits.end(), is_rival) ? std::optional(best) : std::nullopt;
}

/// Nothing without surroundings. The sweep's sizes come down in the same wait.
std::optional<SweepFit> SweepOdometry::match(SweepSurfels& sweep, const Eigen::Isometry3d& start) {
  int fine_size = 0;
  int coarse_size = 0;
  sweep.fine.fetch_size(stream_, fine_size);
  sweep.coarse.fetch_size(stream_, coarse_size);
  std::optional<SweepFit> fit;
  if (surroundings_) fit = match_sweep(stream_, sweep, *surroundings_, {start}, Matching::far).front();
  stream_.await_fetches();
  sweep.fine.trim(fine_size);
  sweep.coarse.trim(coarse_size);
  return fit;
}

SweepOdometry::Step SweepOdometry::add(std::shared_ptr<SweepSurfels>& sweep, const GaussianPose3& expected,
                                       const Revise& revise) {
  constexpr double kKeyVoxels = 3, kKeyTurn = 0.25, kMemorySweeps = 5;
  const Eigen::Isometry3d T_near_before = surroundings_ ? T_near_odom_ * T_odom_robot_ : Eigen::Isometry3d::Identity();
  const GaussianPose3 prior = T_near_before * expected;
  std::optional<SweepFit> fit = match(*sweep, prior.mean);
  const bool is_poor = fit && fit->overlap < kPoorOverlap * usual_overlap_.value_or(kFirstOverlap);
  if (is_poor) fit = search_around(*sweep, fit.value(), prior.mean);
  const auto after_match = [&](const PoseFix3& fix) { return fused(loosened(prior, fix), fix); };
  if (fit) {
    const Eigen::Isometry3d pose = after_match(fit->fix).mean;
    if (const std::shared_ptr<SweepSurfels> revised = revise(T_near_before.inverse() * pose)) {
      revised->up = sweep->up;
      fit = match(*(sweep = revised), pose);
    }
  }

  Step step{expected, fit.has_value(), is_poor};
  if (fit) {
    const GaussianPose3 now = after_match(fit->fix);
    step.motion = T_near_before.inverse() * now;
    sweep->up = now.mean.linear().row(2);
    const double usual = usual_overlap_.value_or(fit->overlap);
    usual_overlap_ = usual + (fit->overlap - usual) / kMemorySweeps;
  } else {
    forget();
  }
  T_odom_robot_ = orthonormalized(T_odom_robot_ * step.motion.mean);
  if (!fit) sweep->level(stream_);
  const Vector6d since = fit ? difference(T_odom_robot_, keyframes_.back().T_odom_robot) : Vector6d::Zero();
  if (!fit || since.head<3>().norm() > kKeyVoxels * sweep->voxel || since.tail<3>().norm() > kKeyTurn ||
      fit->overlap < kPoorOverlap * usual_overlap_.value())
    keep(sweep);
  return step;
}

}  // namespace cairn
