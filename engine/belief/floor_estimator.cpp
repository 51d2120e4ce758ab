#include "engine/belief/floor_estimator.hpp"

#include <algorithm>
#include <climits>

#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {
double P(const char* n, double d) { const char* v = getenv(n); return v ? atof(v) : d; }

constexpr std::size_t kMinBeams = 8;
constexpr std::size_t kMatchedBeams = 240;
constexpr double kMatchedSpacing = 0.05;
/// Metres around a peak that count as the same place.
constexpr double kScanRadius = 1;
constexpr double kBlindRadius = 2;
/// Metres without a scan after which the tensor knows better than the tracks.
constexpr double kBlindAfter = 3;
constexpr double kBlindSummaryMetres = 0.5;
/// Seconds between updates of a robot that stands still and does not fit, as when someone has carried it.
constexpr double kStandingInterval = 1;
const double kTrustedConfidence = P("TRUST", 6);
const double kDoubtedConfidence = P("DOUBT", 2);

}  // namespace

FloorEstimator::FloorEstimator(kernels::Stream& stream, const FloorPlan& plan, const LocalizerOptions& options)
    : stream_(stream),
      options_(options),
      T_map_grid_(plan.T_map_grid),
      walls_(plan, stream.threads()),
      grid_(coarsen(plan, walls_, options.belief)),
      filter_(stream, grid_, options),
      hypotheses_(walls_) {
  filter_.enable_scans(grid_, walls_);
  if (options.odometry.estimate_bias) {
    try {
      scout_grid_ = coarsen(plan, walls_, DriftScouts::options_for(options, grid_).belief);
    } catch (const InputError&) {
      scout_grid_.reset();  // The free space is too narrow for their cells, so a blind drive goes without scouts.
    }
  }
  reset({}, {});
}

void FloorEstimator::reset(const Prior& prior, const Pose2& T_odom_robot) {
  filter_.reset(prior, T_map_grid_, T_odom_robot);
  summary_ = filter_.summarize(T_odom_robot, kBlindRadius);
  if (summary_.places.empty()) {
    reset({}, T_odom_robot);
    throw InputError("the initial pose or region is not on or near the map's free space");
  }
  T_odom_summary_ = T_odom_robot;
  prior_ = prior;
  hypotheses_.clear();
  unscouted_motions_.clear();
  if (scouts_) scouts_->reset(prior, T_map_grid_);
  blind_loss_ = 0;
  state_ = State::searching;
}

void FloorEstimator::summarize(const Pose2& T_odom_robot, double radius) {
  summary_ = filter_.summarize(T_odom_robot, radius);
  T_odom_summary_ = T_odom_robot;
  if (!summary_.places.empty()) return;
  filter_.reset({}, T_map_grid_, T_odom_robot);
  summary_ = filter_.summarize(T_odom_robot, radius);
}

std::optional<double> FloorEstimator::move(const Pose2& raw_motion, const Pose2& T_odom_robot) {
  counts_.steps += filter_.follow(T_odom_robot);
  blind_metres_ += raw_motion.length();
  const bool blind = blind_metres_ >= kBlindAfter;
  if (blind) hypotheses_.clear();
  if (hypotheses_.empty() && !is_near(T_odom_summary_, T_odom_robot, kBlindSummaryMetres, M_PI)) {
    move_blind(T_odom_robot);
  }
  if (!scout_grid_) return std::nullopt;

  // Scouts cost memory, so they start only once the drive has proved blind, and then catch up.
  if (unscouted_motions_.empty() || unscouted_motions_.back().length() >= grid_.cell_size) {
    unscouted_motions_.emplace_back();
  }
  unscouted_motions_.back() = unscouted_motions_.back() * raw_motion;
  if (!blind) return std::nullopt;
  if (!scouts_) {
    scouts_ = std::make_unique<DriftScouts>(stream_, *scout_grid_, DriftScouts::options_for(options_, grid_));
    scouts_->reset(prior_, T_map_grid_);
  }
  std::optional<DriftScouts::Finding> finding;
  for (const Pose2& motion : unscouted_motions_) finding = scouts_->advance(motion);
  unscouted_motions_.clear();
  if (!finding) return std::nullopt;
  restart_from(finding->places, T_odom_robot);
  return finding->drift;
}

void FloorEstimator::restart_from(const std::vector<Place>& places, const Pose2& T_odom_robot) {
  filter_.reset({std::nullopt, std::nullopt, Prior::Region{{-2, -2}, {-1, -1}}}, {}, T_odom_robot);
  for (const Place& place : places) filter_.raise(place.spread, T_odom_robot, place.mass / places.front().mass);
  summarize(T_odom_robot, kBlindRadius);
  blind_loss_ = 0;
}

void FloorEstimator::move_blind(const Pose2& T_odom_robot) {
  const double log_mass_before = summary_.log_mass;
  summarize(T_odom_robot, kBlindRadius);
  // A wrong belief does not vanish: its tails creep along the walls, at a cost that a right one never pays.
  constexpr double kLossKept = 0.85;
  constexpr double kDoubtfulLoss = 3;
  constexpr double kFatalLoss = 10;
  blind_loss_ = kLossKept * blind_loss_ + std::max(0.0, log_mass_before - summary_.log_mass);
  const Place& best = summary_.places.front();
  update_state(blind_loss_ < kDoubtfulLoss, best.mass >= options_.trust.min_probability);
  if (blind_loss_ > kFatalLoss) {
    filter_.raise_everywhere(1e-4);
    summarize(T_odom_robot, kBlindRadius);
    blind_loss_ = 0;
  }
}

void FloorEstimator::observe(const Beams& all_beams, const Pose2& T_odom_robot, double time) {
  const Beams beams = thinned(all_beams, kMatchedSpacing, kMatchedBeams);
  if (beams.size() < kMinBeams) return;
  blind_metres_ = blind_loss_ = 0;
  scout_grid_.reset();
  scouts_.reset();

  hypotheses_.predict(with_noise(between(T_odom_tracks_, T_odom_robot), options_.odometry));
  T_odom_tracks_ = T_odom_robot;
  if (hypotheses_.refine_leader(beams)) filter_.raise(hypotheses_.leader().pose, T_odom_robot, 1);

  const Pose2 motion = between(T_odom_update_, T_odom_robot);
  const double progress =
      std::max(motion.length() / options_.scan.update_distance, std::abs(motion.yaw) / options_.scan.update_angle);
  const bool failing = hypotheses_.leader_is_failing();
  const bool overdue = failing && std::abs(time - update_time_) >= kStandingInterval;
  if (progress < 1 && !overdue && !hypotheses_.empty()) return;

  // Another place can only win where the leader fits badly, so that is when every floor state is scored.
  const bool search = failing || hypotheses_.leader().confidence < kDoubtedConfidence;
  const Scoring scoring = options_.scan.scoring;
  const bool by_samples = scoring == Scoring::samples || (scoring == Scoring::mixed && state_ == State::tracking && !search);
  filter_.weigh(all_beams, T_odom_robot, by_samples, search ? INT_MAX : options_.scan.watched_tiles);
  summarize(T_odom_robot, kScanRadius);
  hypotheses_.update(beams, summary_.places, 1);
  T_odom_update_ = T_odom_robot;
  update_time_ = time;
  ++counts_.updates;

  const Track& leader = hypotheses_.leader();
  const bool was_tracking = state_ == State::tracking;
  update_state(leader.confidence >= (was_tracking ? kDoubtedConfidence : kTrustedConfidence),
               hypotheses_.probability(leader) >= options_.trust.min_probability);
}

void FloorEstimator::update_state(bool fits, bool unique) {
  if (fits) {
    state_ = unique ? State::tracking : State::searching;
  } else if (state_ == State::tracking) {
    state_ = State::lost;
  }
}

Estimate FloorEstimator::estimate(const Pose2& T_odom_robot) const {
  const bool blind = hypotheses_.empty();
  const GaussianPose motion =
      with_noise(between(blind ? T_odom_summary_ : T_odom_tracks_, T_odom_robot), options_.odometry);
  Estimate estimate;
  GaussianPose best;
  std::vector<Hypothesis> all;
  if (blind) {
    std::vector<Place> places = summary_.places;
    std::stable_sort(places.begin(), places.end(), [](const Place& a, const Place& b) { return a.mass > b.mass; });
    best = places.front().spread;
    for (const Place& place : places) all.push_back({place.spread.mean, place.mass});
  } else {
    best = hypotheses_.leader().pose;
    estimate.fit = hypotheses_.leader().fit;
    for (const Track& track : hypotheses_.tracks()) all.push_back({track.pose.mean, hypotheses_.probability(track)});
  }
  best = T_map_grid_ * (best * motion);
  estimate.T_map_robot = best.mean;
  std::copy_n(best.covariance.data(), estimate.covariance.size(), estimate.covariance.begin());
  const bool vague = state_ == State::tracking && best.position_sigma() > options_.trust.max_position_sigma;
  estimate.state = vague ? State::searching : state_;
  estimate.probability = all.front().probability;
  constexpr double kWorthListing = 1e-3;
  for (auto rival = all.begin() + 1; rival != all.end(); ++rival) {
    if (rival->probability < kWorthListing) continue;
    estimate.rivals.push_back({T_map_grid_ * rival->T_map_robot * motion.mean, rival->probability});
  }
  std::stable_sort(estimate.rivals.begin(), estimate.rivals.end(),
                   [](const Hypothesis& a, const Hypothesis& b) { return a.probability > b.probability; });
  return estimate;
}

}  // namespace cairn
