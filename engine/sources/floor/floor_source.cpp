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

FloorSource::FloorSource(const FloorPlan& plan, const LocalizerOptions& options, Device device)
    : stream_(device, options.threads),
      options_(options.scan),
      noise_(options.odometry),
      T_map_grid_(plan.T_map_grid),
      walls_(plan, stream_.threads()),
      search_(stream_, plan, walls_, options),
      likelihood_(stream_, walls_),
      map_check_(walls_, T_map_grid_) {}

void FloorSource::reset(const Prior& prior, const Pose2& T_odom_robot) {
  viewpoints_.clear();
  history_.clear();
  latest_.reset();
  kept_.reset();
  weighed_.reset();
  given_odom_yaw_.reset();
  search_.reset(prior, T_odom_robot);
  if (prior.heading) given_odom_yaw_ = prior.heading->mean - T_odom_robot.yaw;
}

void FloorSource::forget(const Pose2& T_odom_robot) {
  latest_.reset();
  kept_.reset();
  viewpoints_.clear();
  history_.clear();
  weighed_.reset();
  search_.spread_out(T_odom_robot);
}

void FloorSource::move_to_cpu(const Pose2& T_odom_robot) {
  stream_.move_to_cpu();
  search_.rebuild_tensor(T_odom_robot);
  likelihood_.rebuild_matcher();
}

bool FloorSource::observe(const fusion::Measurement& measurement) {
  const auto* scan = measurement.as<LidarView>();
  if (scan == nullptr) return false;
  const Beams& beams = scan->beams;
  const Pose2& T_odom_robot = measurement.T_odom_robot;
  Beams matched = thinned(beams, kMatchedSpacing, kernels::kMostPoints);
  if (matched.size() < kMinBeams) return false;
  if (search_.is_blind()) {
    // A scan from so far back may look the same by chance, which would pass for spinning wheels.
    kept_.reset();
    history_.clear();
  }
  search_.note_scan();
  doubt_ = scan->doubt;
  doubt_given_heading_ = scan->doubt_given_heading;
  beams_ = beams;
  matched_ = std::move(matched);
  likelihood_.set_scan(contour_of(matched_));
  view_ = {T_odom_robot, true, std::nullopt};
  previous_ = std::exchange(latest_, PastScan{T_odom_robot, RangeImage(beams_)});
  if (!std::exchange(must_keep_, false) && kept_ &&
      is_near(kept_->T_odom_robot, T_odom_robot, options_.update_distance, options_.update_angle))
    return true;
  view_.novelty = viewpoints_.add(T_odom_robot, likelihood_.pieces());
  if (kept_ && stall_.add(kept_->ranges, matched_, split_by_walls(T_map_kept_, walls_.on_wall_metres()).on,
                          motion_since(*kept_))) {
    view_.novelty = 0;
    view_.stalled_at = kept_->T_odom_robot;
  }
  kept_ = latest_;
  history_.add(T_odom_robot, matched_, *view_.novelty);
  return true;
}

GaussianPose FloorSource::motion_since(const PastScan& scan) const {
  return with_noise(between(scan.T_odom_robot, view_.T_odom_robot), noise_);
}

std::optional<fusion::View> FloorSource::view() const {
  return search_.is_blind() || !latest_ ? std::nullopt : std::optional(view_);
}

std::vector<fusion::Support> FloorSource::explain(const std::vector<fusion::Guess>& guesses) const {
  const Pose2 T_grid_map = T_map_grid_.inverse();
  std::vector<fusion::Guess> in_grid = guesses;
  for (auto& [prior, start, anchor] : in_grid) {
    prior = {between(T_map_grid_, prior.mean), (T_grid_map * prior).covariance};
    prior.covariance += round_covariance(model::kStepMetres, model::kStepRadians);
    start = between(T_map_grid_, start);
  }
  std::vector<fusion::Support> supports = likelihood_.explain(in_grid);
  const Eigen::Matrix3d rotation = rotation_about_z(T_map_grid_.yaw);
  for (fusion::Support& support : supports) {
    fusion::Match& match = support.match.value();
    match = {T_map_grid_ * match.pose,
             {T_map_grid_ * match.alone.mean, rotation * match.alone.information * rotation.transpose()}};
  }
  return supports;
}

double FloorSource::log_ratio_of(const Beams& beams, const fusion::Guess& guess) {
  const Contour contour = contour_of(thinned(beams, kMatchedSpacing, kernels::kMostPoints));
  if (contour.size() < kMinBeams) return 0;
  likelihood_.set_scan(contour);
  const double log_ratio = explain({guess}).front().log_ratio;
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

double FloorSource::kidnap_log_odds(const Pose2& T_map_robot) const {
  if (!previous_) return std::log(model::kUnseenKidnap);
  const auto [on, off] = split_by_walls(T_map_robot, model::kSceneMetres);
  const double changed = previous_->ranges.share_changed(off, motion_since(*previous_), model::kOneSided, on.size());
  // Each part of the view that has changed, and is not what the map has here, multiplies the odds.
  return std::min(std::log(model::kUnseenKidnap) * (1 - changed / model::kJumpShare), std::log(model::kJumpOdds));
}

Fit FloorSource::fit(const Pose2& T_map_robot) const {
  return walls_.fit(transformed(between(T_map_grid_, T_map_robot), matched_));
}

std::optional<fusion::Proposals> FloorSource::propose(const fusion::Search& wanted) {
  using Effort = fusion::Search::Effort;
  Effort search = wanted.effort;
  if (wanted.may_be_kidnapped) history_.clear();
  const bool may_confine = wanted.region && wanted.doubt > model::kSpoiltView && (view_.novelty || !was_confined_);
  if (may_confine && search_.confine(*wanted.region, view_.T_odom_robot)) weighed_.reset();
  was_confined_ = wanted.region.has_value();
  double changed = weighed_ ? 0 : 1;
  if (weighed_ && search == Effort::everywhere)
    changed = weighed_->ranges.share_changed(matched_, motion_since(*weighed_), 1);
  if (!view_.novelty && changed < kChangedView) return std::nullopt;
  unsearched_views_ += view_.novelty.value_or(0) + static_cast<double>(changed >= kChangedView);
  if (search == Effort::everywhere && unsearched_views_ < kViewsPerSearch) search = Effort::in_turn;
  if (search == Effort::everywhere) unsearched_views_ = 0;
  search_.weigh(beams_, view_.T_odom_robot, std::max(1.0, kWholeView * changed), search);
  weighed_ = latest_;
  return search_.belief(view_.T_odom_robot);
}

fusion::Rivals FloorSource::rivals_of(const GaussianPose& best, const SpatialAnchor* /*anchor*/) {
  const fusion::Proposals found = search_.survey(beams_, view_.T_odom_robot, kWholeView);
  const Eigen::Matrix3d one_place = round_covariance(model::kPlaceMetres, model::kPlaceRadians);
  std::vector<fusion::Guess> guesses;
  guesses.reserve(found.places.size());
  for (const fusion::Proposal& place : found.places)
    guesses.push_back({{place.peak, place.spread.covariance + one_place}, place.peak});
  std::vector<GaussianPose> places{best};
  std::vector<double> latest{explain({{best, best.mean}}).front().log_ratio};
  for (const fusion::Support& support : explain(guesses)) {
    const GaussianPose& pose = support.match.value().pose;
    if (support.log_ratio <= 0 || is_near(pose.mean, best.mean, TrustOptions::kUsualMetres, 2 * model::kPlaceRadians))
      continue;
    places.push_back(pose);
    latest.push_back(support.log_ratio);
  }
  const std::vector<double> gains = history_.replay(places, view_.T_odom_robot, noise_,
                                                    [&](const Contour& scan, const std::vector<fusion::Guess>& then) {
                                                      likelihood_.set_scan(scan);
                                                      return explain(then);
                                                    });
  likelihood_.set_scan(contour_of(matched_));
  fusion::Rivals rivals;
  double listed_odds = 0;
  for (std::size_t i = 1; i < places.size(); ++i) {
    const double odds = std::exp(std::min(gains[i] + latest[i] - latest[0], 0.0));
    if (odds > model::kKidnap) rivals.places.push_back({places[i], gains[i]});
    listed_odds += odds;
  }
  // The places that did not make the list are taken to do as well as those that did.
  rivals.are_all = found.left_out * listed_odds < (1 - found.left_out) * model::kKidnap;
  return rivals;
}

double FloorSource::learn(const fusion::Guess& best, double probability) {
  const Pose2& T_map_robot = best.start;
  const double novelty = view_.novelty.value();
  const double evidence = novelty * likelihood_.learn(between(T_map_grid_, T_map_robot), novelty * probability);
  T_map_kept_ = T_map_robot;
  if (probability < 0.5) return evidence;
  // The tensor takes over when the lidar fails, so it must not lose the pose that is believed in.
  search_.hold({T_map_robot}, view_.T_odom_robot);
  const double odom_yaw = T_map_robot.yaw - view_.T_odom_robot.yaw;
  if (std::abs(wrap_angle(odom_yaw - given_odom_yaw_.value_or(odom_yaw))) > M_PI_4) given_odom_yaw_.reset();
  return evidence;
}

fusion::Doubt FloorSource::doubt() const {
  const fusion::Doubt& doubt = given_odom_yaw_ ? doubt_given_heading_ : doubt_;
  return {doubt.probability, doubt.reason, walls_.resolution() / 2};
}

void FloorSource::inspect(const std::function<Estimate()>& estimate) {
  if (map_check_.is_due(view_.T_odom_robot)) map_check_.add(estimate(), view_.T_odom_robot, likelihood_.pieces());
}

std::function<bool(const Point2&)> FloorSource::near_walls(const Pose2& T_map_robot) const {
  const Pose2 pose = between(T_map_grid_, T_map_robot);
  return [this, pose, cos = std::cos(pose.yaw), sin = std::sin(pose.yaw)](const Point2& point) {
    return walls_.distance({pose.x + cos * point.x - sin * point.y, pose.y + sin * point.x + cos * point.y}) <
           2 * walls_.on_wall_metres();
  };
}

bool FloorSource::is_on_wall(const Point2& in_map) const {
  const Pose2 at = between(T_map_grid_, {in_map.x, in_map.y, 0});
  return walls_.is_on_wall({at.x, at.y});
}

}  // namespace cairn
