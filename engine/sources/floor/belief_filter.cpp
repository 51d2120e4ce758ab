#include "engine/sources/floor/belief_filter.hpp"

#include <Eigen/LU>
#include <algorithm>

#include "engine/odometry/motion_model.hpp"

namespace cairn {
namespace {
constexpr double kTurnPerStep = 0.2;  // Radians of turning on the spot that are worth a blur.
constexpr int kBlindStepsPerBlur = 5;
}  // namespace

BeliefFilter::BeliefFilter(kernels::Stream& stream, const CoarseGrid& grid, const LocalizerOptions& options,
                           double drift)
    : options_(options),
      cell_size_(grid.cell_size),
      drift_(drift),
      tensor_(stream, grid.free, tensor_options(options.belief)) {}

void BeliefFilter::enable_scans(const CoarseGrid& grid, const DistanceField& walls) {
  // A field sharper than a cell would favour whichever place happens to lie on a cell's centre.
  scorer_.emplace(tensor_, likelihood_field(grid, walls, std::max(options_.scan.sigma, cell_size_)),
                  options_.scan.samples);
}

void BeliefFilter::enable_objects(const std::vector<kernels::ByteGrid>& fields) {
  object_scorers_.clear();
  for (const kernels::ByteGrid& field : fields) object_scorers_.emplace_back(tensor_, field, 0);
}

kernels::Prior BeliefFilter::in_cells(const Pose2& mean, const Eigen::Matrix2d& position_covariance,
                                      double heading_variance) const {
  // Widened by half a cell, so that a sharp prior cannot fall between the states.
  const Eigen::Matrix2d covariance = position_covariance / (cell_size_ * cell_size_) + Eigen::Matrix2d::Identity() / 4;
  const Eigen::Matrix2d information = covariance.inverse();
  kernels::Prior prior{mean.x / cell_size_ - 0.5,
                       mean.y / cell_size_ - 0.5,
                       mean.yaw,
                       information(0, 0),
                       information(0, 1),
                       information(1, 1),
                       1 / (heading_variance + heading_step() * heading_step() / 4)};
  constexpr double kSigmas = 7;  // Beyond them it is under any floor.
  const auto bound = [](double cells) { return static_cast<int>(std::clamp(cells, -1e6, 1e6)); };
  prior.min_x = bound(prior.x - kSigmas * std::sqrt(covariance(0, 0)));
  prior.max_x = bound(prior.x + kSigmas * std::sqrt(covariance(0, 0)) + 1);
  prior.min_y = bound(prior.y - kSigmas * std::sqrt(covariance(1, 1)));
  prior.max_y = bound(prior.y + kSigmas * std::sqrt(covariance(1, 1)) + 1);
  return prior;
}

void BeliefFilter::reset(const Prior& prior, const Pose2& T_map_grid, const Pose2& T_odom_robot) {
  const Prior::Position position = prior.position.value_or(Prior::Position{});
  const Prior::Heading heading = prior.heading.value_or(Prior::Heading{T_map_grid.yaw});
  GaussianPose in_map{{position.mean.x, position.mean.y, heading.mean}};
  in_map.covariance << position.variance_x, position.covariance_xy, 0, position.covariance_xy, position.variance_y, 0,
      0, 0, heading.sigma * heading.sigma;
  const GaussianPose in_grid = T_map_grid.inverse() * in_map;
  kernels::Prior cells = in_cells(in_grid.mean, in_grid.covariance.topLeftCorner<2, 2>(), in_grid.covariance(2, 2));
  if (!prior.position) cells = {0, 0, cells.heading, 0, 0, 0, cells.information_heading};
  if (!prior.heading) cells.information_heading = 0;
  if (prior.region) {
    const auto [min, max] = *prior.region;
    Eigen::Array2d low = Eigen::Array2d::Constant(1e6);
    Eigen::Array2d high = -low;
    for (const Point2& corner : {min, max, Point2{min.x, max.y}, Point2{max.x, min.y}}) {
      const Pose2 at = between(T_map_grid, {corner.x, corner.y, 0});
      const Eigen::Array2d cell = (Eigen::Array2d(at.x, at.y) / cell_size_).floor().min(1e6).max(-1e6);
      low = low.min(cell);
      high = high.max(cell);
    }
    cells.min_x = std::max(cells.min_x, static_cast<int>(low.x()));
    cells.min_y = std::max(cells.min_y, static_cast<int>(low.y()));
    cells.max_x = std::min(cells.max_x, static_cast<int>(high.x()));
    cells.max_y = std::min(cells.max_y, static_cast<int>(high.y()));
  }
  tensor_.reset(cells);
  T_odom_tensor_ = T_odom_robot;
}

void BeliefFilter::clear(const Pose2& T_odom_robot) {
  tensor_.reset(kernels::Prior::nowhere());
  T_odom_tensor_ = T_odom_robot;
}

void BeliefFilter::raise(const GaussianPose& pose, const Pose2& T_odom_robot, double level) {
  const Pose2 mean = pose.mean * between(T_odom_robot, T_odom_tensor_);
  tensor_.raise(in_cells(mean, pose.covariance.topLeftCorner<2, 2>(), pose.covariance(2, 2)), level);
}

int BeliefFilter::follow(const Pose2& T_odom_robot, bool is_blind) {
  Pose2 motion = between(T_odom_tensor_, T_odom_robot);
  const double cells = motion.length() / cell_size_;
  if (cells >= 1) {
    motion = interpolate({}, motion, std::floor(cells) / cells);
  } else if (std::abs(motion.yaw) < kTurnPerStep) {
    return 0;
  }
  T_odom_tensor_ = T_odom_tensor_ * motion;
  const Eigen::Matrix3d noise = with_noise(motion, options_.odometry).covariance;
  const double cell_area = cell_size_ * cell_size_;
  return tensor_.move({motion.x / cell_size_, motion.y / cell_size_, motion.yaw + drift_ * motion.x,
                       noise(0, 0) / cell_area, noise(1, 1) / cell_area, noise(2, 2)},
                      is_blind ? kBlindStepsPerBlur : 1);
}

void BeliefFilter::weigh(const Beams& beams, const Pose2& T_odom_robot, double times, bool by_samples,
                         int watched_tiles) {
  std::vector<kernels::BeamEnd> ends;
  for (const Beam& beam : transformed(between(T_odom_tensor_, T_odom_robot),
                                      thinned(beams, options_.scan.sigma / 2, options_.scan.beams))) {
    ends.push_back({beam.end.x / cell_size_, beam.end.y / cell_size_});
  }
  const double gain = times * options_.scan.beam_weight * kBeamLogRatio / kernels::kMaxFieldValue;
  if (by_samples) {
    scorer_.value().weigh_samples(ends, gain);
  } else {
    scorer_.value().weigh_states(ends, gain, watched_tiles);
  }
}

void BeliefFilter::weigh_objects(int field, const std::vector<Point2>& objects, int watched_tiles) {
  std::vector<kernels::BeamEnd> ends;
  for (const Point2& object : objects) {
    const Pose2 seen = between(T_odom_tensor_, {object.x, object.y, 0});
    if (ends.size() < kernels::kMaxBeams) ends.push_back({seen.x / cell_size_, seen.y / cell_size_});
  }
  object_scorers_.at(field).weigh_states(ends, kObjectLogRatio / kernels::kMaxFieldValue, watched_tiles);
}

BeliefFilter::Summary BeliefFilter::summarize(const Pose2& T_odom_robot, double radius) {
  kernels::ModeOptions mode_options;
  mode_options.max_modes = kernels::kMaxModes;
  mode_options.min_share = 1e-5F;  // The tensor is surer than it should be, so a rival may be far down.
  mode_options.radius = std::max(3, static_cast<int>(std::lround(radius / cell_size_)));
  const kernels::BeliefSummary cells = tensor_.summarize(mode_options);
  const auto in_metres = [&](const std::array<double, 3>& state) {
    return Pose2{(state[0] + 0.5) * cell_size_, (state[1] + 0.5) * cell_size_, wrap_angle(state[2])};
  };
  const Eigen::DiagonalMatrix<double, 3> unit(cell_size_, cell_size_, 1);
  // A state stands for its whole cell.
  const Eigen::Matrix3d within_state = round_covariance(cell_size_, heading_step()) / 12;
  const GaussianPose since_step{between(T_odom_tensor_, T_odom_robot)};
  Summary summary{{}, cells.log_mass, cells.modes.size() == kernels::kMaxModes};
  for (const kernels::Mode& mode : cells.modes) {
    const GaussianPose spread{in_metres(mode.mean),
                              unit * Eigen::Matrix3d(mode.covariance.data()) * unit + within_state};
    summary.places.push_back({mode.mass, in_metres(mode.peak) * since_step.mean, spread * since_step});
  }
  return summary;
}

}  // namespace cairn
