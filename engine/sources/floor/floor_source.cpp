#include "engine/sources/floor/floor_source.hpp"

#include <utility>

#include "engine/odometry/motion_model.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMinBeams = 3;
constexpr double kMatchedSpacing = 0.05;
/// The tensor's gain suits scans that mostly overlap. One that is wholly new counts for so many of those.
constexpr double kWholeView = 4;
/// Without motion, the tensor takes a scan of which this share is new, as when the robot has been carried.
constexpr double kChangedView = 0.4;
/// To search all the map again with much the same view would find the same places.
constexpr double kViewsPerSearch = 0.25;

}  // namespace

FloorSource::FloorSource(kernels::Stream& stream, const FloorPlan& plan, const LocalizerOptions& options)
    : options_(options.scan),
      noise_(options.odometry),
      T_map_grid_(plan.T_map_grid),
      walls_(plan, stream.threads()),
      search_(stream, plan, walls_, options),
      likelihood_(stream, walls_) {}

void FloorSource::reset(const Prior& prior, const Pose2& T_odom_robot) {
  viewpoints_.clear();
  latest_.reset();
  kept_.reset();
  weighed_.reset();
  given_odom_yaw_.reset();
  search_.reset(prior, T_odom_robot);
  if (prior.heading) given_odom_yaw_ = prior.heading->mean - T_odom_robot.yaw;
}

void FloorSource::start_afresh(const Pose2& T_odom_robot) {
  viewpoints_.clear();
  weighed_.reset();
  search_.spread_out(T_odom_robot);
}

void FloorSource::rebuild_on_device(const Pose2& T_odom_robot) {
  search_.rebuild_tensor(T_odom_robot);
  likelihood_.rebuild_matcher();
}

bool FloorSource::observe(Beams beams, const Pose2& T_odom_robot, bool is_mount_stated) {
  Beams matched = thinned(beams, kMatchedSpacing, kernels::kMostPoints);
  if (matched.size() < kMinBeams) return false;
  search_.note_scan();
  is_mount_stated_ = is_mount_stated;
  beams_ = std::move(beams);
  matched_ = std::move(matched);
  likelihood_.set_scan(contour_of(matched_));
  view_ = {T_odom_robot, true, std::nullopt};
  previous_ = std::exchange(latest_, PastScan{T_odom_robot, RangeImage(beams_)});
  if (kept_ && is_near(kept_->T_odom_robot, T_odom_robot, options_.update_distance, options_.update_angle)) return true;
  view_.novelty = viewpoints_.add(T_odom_robot, likelihood_.pieces());
  if (kept_ && stall_.add(kept_->ranges, matched_, split_by_walls(T_map_kept_, walls_.on_wall_metres()).on,
                          motion_since(*kept_))) {
    view_.novelty = 0;
    view_.stalled_at = kept_->T_odom_robot;
  }
  if (kept_) mount_.add(kept_->ranges, matched_, motion_since(*kept_));
  kept_ = latest_;
  return true;
}

GaussianPose FloorSource::motion_since(const PastScan& scan) const {
  return with_noise(between(scan.T_odom_robot, view_.T_odom_robot), noise_);
}

std::optional<fusion::View> FloorSource::view() const {
  return search_.is_blind() ? std::nullopt : std::optional(view_);
}

fusion::Support FloorSource::explain(const fusion::Guess& guess) const { return explain_all({guess}).front(); }

std::vector<fusion::Support> FloorSource::explain_all(const std::vector<fusion::Guess>& guesses) const {
  const Pose2 T_grid_map = T_map_grid_.inverse();
  std::vector<fusion::Guess> in_grid = guesses;
  for (auto& [prior, start] : in_grid) {
    prior = {between(T_map_grid_, prior.mean), (T_grid_map * prior).covariance};
    prior.covariance += round_covariance(model::kStepMetres, model::kStepRadians);
    start = between(T_map_grid_, start);
  }
  std::vector<fusion::Support> supports = likelihood_.explain(in_grid);
  const Eigen::Matrix3d rotation = rotation_about_z(T_map_grid_.yaw);
  for (fusion::Support& support : supports) {
    fusion::Match& match = support.match.value();
    match = {T_map_grid_ * match.pose, T_map_grid_ * match.alone, rotation * match.information * rotation.transpose()};
  }
  return supports;
}

double FloorSource::log_ratio_of(const Beams& beams, const fusion::Guess& guess) {
  const Contour contour = contour_of(thinned(beams, kMatchedSpacing, kernels::kMostPoints));
  if (contour.size() < kMinBeams) return 0;
  likelihood_.set_scan(contour);
  const double log_ratio = explain(guess).log_ratio;
  likelihood_.set_scan(contour_of(matched_));
  return log_ratio;
}

FloorSource::SplitBeams FloorSource::split_by_walls(const Pose2& T_map_robot, double metres) const {
  const Beams in_grid = transformed(between(T_map_grid_, T_map_robot), matched_);
  SplitBeams split;
  for (std::size_t i = 0; i < matched_.size(); ++i)
    (std::abs(walls_.distance(in_grid[i].end)) > metres ? split.off : split.on).push_back(matched_[i]);
  return split;
}

double FloorSource::share_changed(const Pose2& T_map_robot) const {
  if (!previous_) return 0;
  const auto [on, off] = split_by_walls(T_map_robot, model::kSceneMetres);
  return previous_->ranges.share_changed(off, motion_since(*previous_), model::kOneSided, on.size());
}

Fit FloorSource::fit(const Pose2& T_map_robot) const {
  return walls_.fit(transformed(between(T_map_grid_, T_map_robot), matched_));
}

std::optional<fusion::Proposals> FloorSource::propose(fusion::Search search) {
  double changed = weighed_ ? 0 : 1;
  if (weighed_ && search == fusion::Search::everywhere)
    changed = weighed_->ranges.share_changed(matched_, motion_since(*weighed_), 1);
  if (!view_.novelty && changed < kChangedView) return std::nullopt;
  unsearched_views_ += view_.novelty.value_or(0) + static_cast<double>(changed >= kChangedView);
  if (search == fusion::Search::everywhere && unsearched_views_ < kViewsPerSearch) search = fusion::Search::in_turn;
  if (search == fusion::Search::everywhere) unsearched_views_ = 0;
  search_.weigh(beams_, view_.T_odom_robot, std::max(1.0, kWholeView * changed), search);
  weighed_ = latest_;
  return search_.belief(view_.T_odom_robot);
}

void FloorSource::learn(const Pose2& T_map_robot, double probability) {
  likelihood_.learn(between(T_map_grid_, T_map_robot), view_.novelty.value_or(0) * probability);
  T_map_kept_ = T_map_robot;
  if (probability < 0.5) return;
  // The tensor takes over when the lidar fails, so it must not lose the pose that is believed in.
  search_.hold({T_map_robot}, view_.T_odom_robot);
  const double odom_yaw = T_map_robot.yaw - view_.T_odom_robot.yaw;
  if (std::abs(wrap_angle(odom_yaw - given_odom_yaw_.value_or(odom_yaw))) > M_PI_4) given_odom_yaw_.reset();
}

fusion::Doubt FloorSource::doubt() const {
  if (search_.is_blind()) return {};
  // With a wrong mount, the scans would not have confirmed a given heading.
  const double wrong =
      mount_.wrong(is_mount_stated_ || given_odom_yaw_ ? model::kStatedMountWrong : model::kUnstatedMountWrong);
  return {wrong, wrong > 0.5 ? Reason::against_odometry : Reason::unconfirmed_mount, walls_.resolution() / 2};
}

bool FloorSource::is_on_wall(const Point2& in_map) const {
  const Pose2 at = between(T_map_grid_, {in_map.x, in_map.y, 0});
  return walls_.is_on_wall({at.x, at.y});
}

}  // namespace cairn
