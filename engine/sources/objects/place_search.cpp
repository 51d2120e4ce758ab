#include "engine/sources/objects/place_search.hpp"

#include <algorithm>
#include <numeric>

#include "engine/sources/objects/registration.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

namespace cairn {
namespace {

/// All proposals are judged on this many sightings, this many of them on all, and this many of those are kept.
constexpr std::size_t kScreeningSightings = 40;
constexpr std::size_t kFinalists = 60;
constexpr std::size_t kKept = 30;
constexpr std::size_t kLookAlikes = 16;
constexpr std::int64_t kCliqueWork = 4'000'000;

using Places = std::vector<PlaceSearch::Place>;

Places best_distinct(Places places, std::size_t count, const PlaceEvidence& evidence) {
  const std::deque<Sighting>& sightings = evidence.run().sightings;
  const auto agree_on = [&](const Sighting& sighting, const Pose2& a, const Pose2& b) {
    const Pose2 at{sighting.object.x, sighting.object.y, 0};
    return is_near(a * at, b * at, 1.5 * evidence.model().gate(), PlaceSearch::kSameRadians);
  };
  // Two that differ only over the last few sightings are one place, whose position is not sharp yet.
  const Sighting& earlier = sightings[sightings.size() - std::min(sightings.size(), PlaceEvidence::kRecentSightings)];
  std::stable_sort(places.begin(), places.end(), [](const auto& a, const auto& b) { return a.score > b.score; });
  Places kept;
  for (const PlaceSearch::Place& place : places) {
    const auto same = [&](const PlaceSearch::Place& other) {
      return agree_on(sightings.back(), place.T_map_odom, other.T_map_odom) ||
             agree_on(earlier, place.T_map_odom_earlier, other.T_map_odom_earlier);
    };
    if (kept.size() < count && std::none_of(kept.begin(), kept.end(), same)) kept.push_back(place);
  }
  return kept;
}

std::vector<Pose2> look_alikes(const Pose2& T_map_odom, const ObjectIndex& map, const Sighting& newest) {
  const int class_id = map.class_of(newest.object.label);
  std::vector<ObjectIndex::Neighbour> near;
  map.find(class_id, T_map_odom * Point2{newest.object.x, newest.object.y}, 3 / std::sqrt(map.density(class_id)), near);
  std::sort(near.begin(), near.end(), [](const auto& a, const auto& b) {
    return std::pair(a.squared_distance, a.object) < std::pair(b.squared_distance, b.object);
  });
  std::vector<Pose2> shifted;
  for (std::size_t i = 1; i < std::min(near.size(), kLookAlikes / 2 + 1); ++i) {
    const Point2 step{map[near[i].object].x - map[near[0].object].x, map[near[i].object].y - map[near[0].object].y};
    for (const double sign : {1, -1})
      shifted.push_back({T_map_odom.x + sign * step.x, T_map_odom.y + sign * step.y, T_map_odom.yaw});
  }
  return shifted;
}

}  // namespace

std::vector<Pose2> propose_places(kernels::Stream& stream, const std::vector<Object>& targets,
                                  const PlaceEvidence& evidence, std::size_t fresh, const LocalizerOptions& options) {
  const std::deque<Sighting>& sightings = evidence.run().sightings;
  double sigma = 0;
  std::vector<Object> newest_first;
  for (auto sighting = sightings.rbegin();
       sighting != sightings.rend() && static_cast<int>(newest_first.size()) < options.objects.window; ++sighting) {
    newest_first.push_back(sighting->object);
    sigma = std::max(sigma, evidence.model().sigma(*sighting));
  }
  std::vector<int> window(newest_first.size());
  std::iota(window.begin(), window.end(), 0);
  RegistrationOptions registration = registration_options(options);
  registration.tolerance = std::max(2 * sigma, evidence.model().gate() / 3);
  registration.flat = true;  // A vehicle knows where down is, and planar odometry does not know its height.
  registration.limits = {HUGE_VAL, kCliqueWork};
  std::vector<Pose2> placements;
  for (const Eigen::Isometry3d& pose :
       propose(stream, newest_first, window, fresh, targets, registration).T_target_source) {
    placements.push_back({pose.translation().x(), pose.translation().y(), std::atan2(pose(1, 0), pose(0, 0))});
  }
  return placements;
}

void PlaceSearch::update(const kernels::Stream& stream, const PlaceEvidence& evidence,
                         const std::vector<Pose2>& proposed, const std::function<double(const Pose2&)>& log_prior) {
  const auto judged = [&](const std::vector<Pose2>& placements, bool in_full) {
    Places places(placements.size());
    kernels::cpu::parallel_for(stream, static_cast<int>(places.size()), 8, [&](int i) {
      places[i] = in_full ? evidence.refine(placements[i]) : evidence.judge(placements[i], kScreeningSightings);
      places[i].score += log_prior(places[i].T_map_odom);
    });
    return places;
  };
  const std::optional<Place> leader = places_.empty() ? std::nullopt : std::optional(places_.front());
  std::vector<Pose2> finalists;
  for (const Place& place : places_) finalists.push_back(place.T_map_odom);
  for (const Place& place : best_distinct(judged(proposed, false), kFinalists, evidence))
    finalists.push_back(place.T_map_odom);
  places_ = best_distinct(judged(finalists, true), kKept, evidence);
  if (places_.empty()) return;
  const Places alike =
      judged(look_alikes(places_.front().T_map_odom, evidence.model().map(), evidence.run().sightings.back()), true);
  places_.insert(places_.end(), alike.begin(), alike.end());
  places_ = best_distinct(places_, kKept, evidence);
  if (!leader || best_distinct({*leader, places_.front()}, 2, evidence).size() > 1) leads_ = {};
  leads_ = {places_[0].score - std::max(0.0, places_.size() > 1 ? places_[1].score : 0), leads_[0], leads_[1]};
}

double PlaceSearch::lasting_lead() const {
  return std::max(leads_[0] / 2, *std::min_element(leads_.begin(), leads_.end()));
}

double best_mirror_score(kernels::Stream& stream, const Pose2& T_map_odom, const PlaceEvidence& evidence,
                         const LocalizerOptions& options) {
  const std::deque<Sighting>& sightings = evidence.run().sightings;
  SightingRun run = evidence.run();
  for (Sighting& sighting : run.sightings) sighting.object.y = -sighting.object.y;
  const PlaceEvidence mirrored = evidence.with(run);
  std::vector<Pose2> proposed =
      propose_places(stream, evidence.model().map().map().objects, mirrored, options.objects.window, options);
  // Each of these leaves two recent sightings where the placement has them.
  for (std::size_t a = sightings.size() - std::min(sightings.size(), kScreeningSightings); a < sightings.size(); ++a) {
    for (std::size_t b = a + 1; b < sightings.size(); ++b) {
      const Object& from = sightings[a].object;
      const double along = std::atan2(sightings[b].object.y - from.y, sightings[b].object.x - from.x);
      proposed.push_back(T_map_odom * Pose2{from.x, from.y, along} * Pose2{from.x, -from.y, -along}.inverse());
    }
  }
  PlaceSearch search;
  search.update(stream, mirrored, proposed, [](const Pose2&) { return 0.0; });
  return search.places().empty() ? 0 : search.places().front().score;
}

}  // namespace cairn
