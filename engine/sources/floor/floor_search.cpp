#include "engine/sources/floor/floor_search.hpp"

#include <algorithm>
#include <climits>

#include "engine/odometry/motion_model.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

/// Metres around a peak that count as the same mode.
constexpr double kScanRadius = 1;
constexpr double kBlindRadius = 2;
/// Metres without a scan after which the tensor knows better than single poses do.
constexpr double kBlindAfter = 3;
constexpr double kBlindSummaryMetres = 0.5;

double log_uniform_density(const CoarseGrid& grid) {
  const auto cells =
      std::count_if(grid.free.values.begin(), grid.free.values.end(), [](auto free) { return free != 0; });
  return -std::log(2 * M_PI * grid.cell_size * grid.cell_size * static_cast<double>(cells));
}

}  // namespace

FloorSearch::FloorSearch(kernels::Stream& stream, const FloorPlan& plan, const DistanceField& walls,
                         const LocalizerOptions& options)
    : stream_(stream),
      walls_(walls),
      options_(options),
      T_map_grid_(plan.T_map_grid),
      grid_(coarsen(plan, walls, options.belief)),
      log_density_(log_uniform_density(grid_)),
      filter_(std::make_unique<BeliefFilter>(stream, grid_, options)) {
  filter_->enable_scans(grid_, walls_);
  if (options.odometry.estimate_bias) {
    try {
      scout_grid_ = coarsen(plan, walls_, DriftScouts::options_for(options, grid_).belief);
    } catch (const InputError&) {
      scout_grid_.reset();  // The free space is too narrow for their cells, so a blind drive goes without scouts.
    }
  }
  reset({}, {});
}

void FloorSearch::reset(const Prior& prior, const Pose2& T_odom_robot) {
  filter_->reset(prior, T_map_grid_, T_odom_robot);
  summary_ = filter_->summarize(T_odom_robot, kBlindRadius);
  if (summary_.places.empty()) {
    reset({}, T_odom_robot);
    throw InputError("the initial pose or region is not on or near the map's free space");
  }
  T_odom_summary_ = T_odom_robot;
  prior_ = prior;
  unscouted_motions_.clear();
  if (scouts_) scouts_->reset(prior, T_map_grid_);
  is_blind_ = true;
  blind_loss_ = 0;
}

void FloorSearch::spread_out(const Pose2& T_odom_robot) {
  constexpr double kAnywhereElse = 0.1;
  filter_->raise_everywhere(kAnywhereElse);
  summarize(T_odom_robot);
}

fusion::Proposals FloorSearch::survey(const Beams& beams, const Pose2& T_odom_robot, double times) {
  const std::vector<Place> modes = modes_at(T_odom_robot);
  // States at the floor are a uniform belief too, which takes no writing. Samples need one above it.
  if (options_.scan.scoring == Scoring::samples) {
    filter_->reset({}, T_map_grid_, T_odom_robot);
  } else {
    filter_->clear(T_odom_robot);
  }
  weigh(beams, T_odom_robot, times, Effort::everywhere);
  fusion::Proposals found = belief(T_odom_robot);
  restart_from(modes, T_odom_robot);
  return found;
}

std::vector<Place> FloorSearch::modes_at(const Pose2& T_odom_robot) const {
  std::vector<Place> places = summary_.places;
  for (Place& place : places)
    place.spread = place.spread * with_noise(between(T_odom_summary_, T_odom_robot), options_.odometry);
  return places;
}

bool FloorSearch::confine(const Prior::Position& region, const Pose2& T_odom_robot) {
  const double reach = kScanRadius + 4 * std::sqrt(std::max(region.variance_x, region.variance_y));
  double inside = 0;
  for (const fusion::Proposal& place : belief(T_odom_robot).places)
    inside += is_near(place.peak, {region.mean.x, region.mean.y, 0}, reach, 2 * M_PI) ? place.share : 0;
  if (inside > 0.5) return false;
  filter_->reset({Prior::Position{region.mean, std::pow(reach / 3, 2)}, {}, {}}, T_map_grid_, T_odom_robot);
  summarize(T_odom_robot);
  return true;
}

void FloorSearch::hold(const GaussianPose& pose, const Pose2& T_odom_robot) {
  constexpr double kNeglectedMass = 0.01;
  const GaussianPose in_grid = T_map_grid_.inverse() * pose;
  const auto has_it = [&](const Place& place) {
    return place.mass > kNeglectedMass &&
           is_near(place.peak * between(T_odom_summary_, T_odom_robot), in_grid.mean, kScanRadius / 2, 0.2);
  };
  if (std::none_of(summary_.places.begin(), summary_.places.end(), has_it)) filter_->raise(in_grid, T_odom_robot, 1);
}

void FloorSearch::summarize(const Pose2& T_odom_robot) {
  const double radius = is_blind_ ? kBlindRadius : kScanRadius;
  summary_ = filter_->summarize(T_odom_robot, radius);
  T_odom_summary_ = T_odom_robot;
  if (!summary_.places.empty()) return;
  filter_->reset({}, T_map_grid_, T_odom_robot);
  summary_ = filter_->summarize(T_odom_robot, radius);
}

FloorSearch::Progress FloorSearch::move(const Pose2& raw_motion, const Pose2& T_odom_robot) {
  counts_.steps += filter_->follow(T_odom_robot, is_blind_);
  blind_metres_ += raw_motion.length();
  is_blind_ = is_blind_ || blind_metres_ >= kBlindAfter;
  Progress progress;
  if (is_blind_ && !is_near(T_odom_summary_, T_odom_robot, kBlindSummaryMetres, M_PI))
    progress.log_ratio = move_blind(T_odom_robot);
  if (scout_grid_) progress.drift = scout(raw_motion, T_odom_robot);
  if (progress.drift) progress.log_ratio = progress.log_ratio.value_or(0);
  return progress;
}

double FloorSearch::move_blind(const Pose2& T_odom_robot) {
  const double log_mass_before = summary_.log_mass;
  const double metres = between(T_odom_summary_, T_odom_robot).length();
  summarize(T_odom_robot);
  const double loss = std::max(0.0, log_mass_before - summary_.log_mass);
  // A wrong belief does not vanish: its tails creep along the walls, at a cost that a right one never pays. Once that
  // is plain, every state gets a share of the peak again.
  constexpr double kLossKept = 0.85;
  constexpr double kFatalLoss = 10;
  constexpr double kFreshStart = 1e-4;
  blind_loss_ = kLossKept * blind_loss_ + loss;
  if (blind_loss_ > kFatalLoss) {
    filter_->raise_everywhere(kFreshStart);
    summarize(T_odom_robot);
    blind_loss_ = 0;
  }
  return model::kBlindLossPerMetre * metres - loss;
}

std::optional<double> FloorSearch::scout(const Pose2& raw_motion, const Pose2& T_odom_robot) {
  // Scouts cost memory, so they start only once the drive has proved blind, and then catch up.
  if (unscouted_motions_.empty() || unscouted_motions_.back().length() >= grid_.cell_size) {
    unscouted_motions_.emplace_back();
  }
  unscouted_motions_.back() = unscouted_motions_.back() * raw_motion;
  if (blind_metres_ < kBlindAfter) return std::nullopt;
  if (!scouts_) {
    scouts_ = std::make_unique<DriftScouts>(stream_, scout_grid_.value(), DriftScouts::options_for(options_, grid_));
    scouts_->reset(prior_, T_map_grid_);
  }
  std::optional<DriftScouts::Finding> finding;
  for (const Pose2& motion : unscouted_motions_) finding = scouts_->advance(motion);
  unscouted_motions_.clear();
  if (!finding) return std::nullopt;
  restart_from(finding->places, T_odom_robot);
  return finding->drift;
}

void FloorSearch::restart_from(const std::vector<Place>& places, const Pose2& T_odom_robot) {
  filter_->clear(T_odom_robot);
  for (const Place& place : places) filter_->raise(place.spread, T_odom_robot, place.mass / places.front().mass);
  summarize(T_odom_robot);
  blind_loss_ = 0;
}

void FloorSearch::note_scan() {
  is_blind_ = false;
  blind_metres_ = blind_loss_ = 0;
  scout_grid_.reset();
  scouts_.reset();
}

void FloorSearch::weigh(const Beams& beams, const Pose2& T_odom_robot, double times, Effort search) {
  const bool anywhere = search == Effort::everywhere;
  const int watched_tiles = search == Effort::in_turn ? options_.scan.watched_tiles : 0;
  const Scoring scoring = options_.scan.scoring;
  const bool by_samples = scoring == Scoring::samples || (scoring == Scoring::mixed && !anywhere);
  filter_->weigh(beams, T_odom_robot, times, by_samples, anywhere ? INT_MAX : watched_tiles);
  summarize(T_odom_robot);
  ++counts_.updates;
}

void FloorSearch::set_marks(const ObjectMarks& marks) {
  objects_ = ObjectFields(marks, grid_, T_map_grid_);
  filter_->enable_objects(objects_.fields());
}

bool FloorSearch::weigh_objects(const std::vector<Sighting>& sightings, const Pose2& T_odom_robot, bool anywhere) {
  const std::map<int, std::vector<Point2>> by_field = objects_.by_field(sightings);
  for (const auto& [field, positions] : by_field) filter_->weigh_objects(field, positions, anywhere ? INT_MAX : 0);
  if (is_blind_ && !by_field.empty()) summarize(T_odom_robot);  // What the objects took must not count as walls'.
  return !by_field.empty();
}

void FloorSearch::rebuild_tensor(const Pose2& T_odom_robot) {
  scouts_.reset();
  filter_.reset();
  filter_ = std::make_unique<BeliefFilter>(stream_, grid_, options_);
  filter_->enable_scans(grid_, walls_);
  filter_->enable_objects(objects_.fields());
  filter_->reset({}, T_map_grid_, T_odom_robot);
  constexpr double kLittle = 0.1;
  if (belief(T_odom_robot).left_out > kLittle) return summarize(T_odom_robot);
  restart_from(modes_at(T_odom_robot), T_odom_robot);
}

fusion::Proposals FloorSearch::belief(const Pose2& T_odom_robot) const {
  const GaussianPose motion = with_noise(between(T_odom_summary_, T_odom_robot), options_.odometry);
  fusion::Proposals belief{{}, 1, log_density_};
  for (const Place& place : summary_.places) {
    belief.places.push_back(
        {T_map_grid_ * (place.spread * motion), T_map_grid_ * place.peak * motion.mean, place.mass});
    belief.left_out -= place.mass;
  }
  // While the list has room, the rest is only the tails of its modes.
  belief.left_out = summary_.is_full ? std::max(belief.left_out, 0.0) : 0;
  return belief;
}

}  // namespace cairn
