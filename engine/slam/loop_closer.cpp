#include "engine/slam/loop_closer.hpp"

#include <algorithm>

#include "engine/geometry/decompositions.hpp"

namespace cairn {
namespace {

constexpr int kLandmarksToTie = 12;
constexpr double kPlaceVoxels = 20;
constexpr double kSigmas = 3;
/// What landmarks and depth leave of drift, as standard deviations after a place's spacing or a radian.
constexpr double kDriftVoxels = 0.3, kDriftRadians = 0.005, kDriftRadiansPerTurn = 0.01;
constexpr double kTieVoxelsOfSurface = 0.35;  // A surface that agrees so well ties its place, though it could slide.
constexpr double kTieVoxels = 0.1, kTieRadians = 0.002;

double angle_of(const Eigen::Isometry3d& motion) { return Eigen::AngleAxisd(motion.linear()).angle(); }

}  // namespace

LoopCloser::LoopCloser(Library& library, const SlamOptions& options)
    : library_(library),
      voxel_(options.voxel),
      max_shift_(options.max_shift),
      graph_(kPlaceVoxels * voxel_, {std::pow(kTieVoxels * voxel_, 2), kTieRadians * kTieRadians}) {}

void LoopCloser::restart(const Eigen::Isometry3d& T_world_camera) {
  graph_.restart(T_world_camera);
  last_correction_.reset();
}

void LoopCloser::follow(const Eigen::Isometry3d& motion, const EmFrame& frame, const EmResult& result) {
  std::map<int, int> landmarks;  // For each place.
  int all = 0;
  for (std::size_t i = 0; i < frame.observations.size(); ++i) {
    if (!result.accepted[i]) continue;
    ++landmarks[library_.place_of(frame.observations[i].object, frame.observations[i].landmark)];
    ++all;
  }
  const double places = motion.translation().norm() / (kPlaceVoxels * voxel_);
  Drift drift{std::pow(kDriftVoxels * voxel_, 2) * places,
              kDriftRadians * kDriftRadians * places + kDriftRadiansPerTurn * kDriftRadiansPerTurn * angle_of(motion)};
  Matrix6d information = Matrix6d::Zero();
  for (const PoseMeasurement& measured : frame.motions) information += measured.information;
  const Twist variances = invert_symmetric(information).diagonal();
  const Drift of_odometry{variances.head<3>().maxCoeff(), variances.tail<3>().maxCoeff()};
  if (all < kLandmarksToTie) drift = of_odometry;
  graph_.add_drift(drift);
  for (const auto& [place, count] : landmarks) {
    if (count >= kLandmarksToTie) graph_.tie_to(place);
  }
  for (const auto& [id, change] : frame.changes) {
    if (change < kTieVoxelsOfSurface * voxel_)
      graph_.tie_to(library_.place_of(id, 0), std::pow(2 * kTieVoxelsOfSurface * voxel_, 2));
  }
}

std::function<bool(int)> LoopCloser::may_have_drifted(const Eigen::Isometry3d& T_world_camera) const {
  return [drifts = graph_.drifts(T_world_camera), voxel = voxel_, moved = moved_places_](int place) {
    return place < static_cast<int>(drifts.size()) && drifts[place].square_metres > voxel * voxel &&
           moved.count(place) == 0;
  };
}

std::optional<Eigen::Isometry3d> LoopCloser::close(const LandmarkMatcher& matcher,
                                                   const Eigen::Isometry3d& T_world_camera, SemiStaticEm& em) {
  const std::vector<Drift> drifts = graph_.drifts(T_world_camera);
  const std::function<bool(int)> is_stale = may_have_drifted(T_world_camera);
  const auto metres_for = [&](int place) {
    return is_stale(place) ? std::max(max_shift_, kSigmas * std::sqrt(drifts[place].square_metres)) : 0;
  };
  const auto found = matcher.consensus_near(T_world_camera, metres_for, false);
  const std::optional<Eigen::Isometry3d> earlier = std::exchange(last_correction_, std::nullopt);
  if (!found) return std::nullopt;
  const Eigen::Isometry3d gap = T_world_camera.inverse() * found->T_world_camera;
  if (gap.translation().norm() > kSigmas * std::sqrt(drifts[found->place].square_metres) ||
      angle_of(gap) > kSigmas * std::sqrt(drifts[found->place].square_radians)) {
    moved_places_.insert(found->place);
    return std::nullopt;
  }
  if (!earlier ||
      ((*earlier * T_world_camera).translation() - found->T_world_camera.translation()).norm() > 2 * voxel_) {
    last_correction_ = found->T_world_camera * T_world_camera.inverse();
    return std::nullopt;
  }
  em.flush();
  moved_places_.clear();
  const std::vector<Eigen::Isometry3d> motions = graph_.close_loop(T_world_camera, found->place, found->T_world_camera);
  library_.move_places(motions, is_stale);
  return motions[found->place] * found->T_world_camera;
}

}  // namespace cairn
