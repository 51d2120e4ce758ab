#include "engine/slam/landmark_matcher.hpp"

#include <algorithm>
#include <numeric>
#include <set>

#include "engine/geometry/pose3.hpp"
#include "engine/geometry/rigid_fit.hpp"
#include "kernels/clique/clique.hpp"

namespace cairn {
namespace {

constexpr int kMaxBitsApart = 56;
constexpr double kDistinct = 0.8;  // Of the runner-up's distance, where the place says little.
constexpr std::size_t kMinShifted = 8;
constexpr std::size_t kMinToRelocalize = 15;
constexpr std::size_t kMinNearGuess = 10;  // Far fewer landmarks could match there by chance.
constexpr double kLandmarkSpacing = 0.8;   // Voxels.
/// A landmark that has not been matched twice within this many frames gives up its slot.
constexpr std::int64_t kProbationFrames = 20;

std::vector<kernels::DescriptorQuery> queries_of(const std::vector<Keypoint>& keypoints) {
  std::vector<kernels::DescriptorQuery> queries;
  queries.reserve(keypoints.size());
  for (const Keypoint& keypoint : keypoints) queries.push_back({keypoint.descriptor, keypoint.u, keypoint.v, 0});
  return queries;
}

}  // namespace

LandmarkMatcher::LandmarkMatcher(kernels::Stream& stream, const std::vector<Keypoint>& keypoints, const View& view,
                                 const Camera& camera, Library& library, SemiStaticEm& em, const SlamOptions& options)
    : stream_(stream),
      keypoints_(keypoints),
      view_(view),
      camera_(camera),
      library_(library),
      em_(em),
      options_(options),
      descriptors_(stream, queries_of(keypoints)) {}

std::vector<LandmarkMatcher::Candidate> LandmarkMatcher::pair_up(const std::vector<Candidate>& candidates,
                                                                 double metres, double ratio) const {
  std::vector<kernels::DescriptorQuery> queries;
  for (const Candidate& candidate : candidates) {
    const auto [x, y, z] = to_vec3(candidate.point);
    const Look& look = library_.appearances.at(candidate.object).looks[candidate.landmark];
    for (const kernels::Descriptor& descriptor : {look.first, look.latest})
      queries.push_back({descriptor, camera_.fx * x / z + camera_.cx, camera_.fy * y / z + camera_.cy,
                         3 + camera_.fx * static_cast<float>(metres) / z});
  }
  const std::vector<kernels::DescriptorMatch> found = descriptors_.match(queries);
  std::map<int, Candidate> best;
  for (std::size_t i = 0; i < candidates.size(); ++i) {
    const auto [keypoint, distance, runner_up] =
        found[2 * i + (found[2 * i].distance <= found[2 * i + 1].distance ? 0 : 1)];
    if (distance > kMaxBitsApart || distance > ratio * runner_up) continue;
    Candidate match = candidates[i];
    match.keypoint = keypoint;
    // An old landmark wins against a young double of it, which is what ties a revisit to the map.
    match.distance = distance - std::min(20, 2 * library_.appearances.at(match.object).looks[match.landmark].matches);
    if (const auto [entry, is_new] = best.emplace(keypoint, match); !is_new && match.distance < entry->second.distance)
      entry->second = match;
  }
  std::vector<Candidate> matches;
  matches.reserve(best.size());
  for (const auto& [keypoint, match] : best) matches.push_back(match);
  return matches;
}

std::vector<LandmarkMatcher::Candidate> LandmarkMatcher::shifted_matches(
    int object, const Eigen::Isometry3d& T_object_camera) const {
  std::vector<Candidate> candidates;
  const std::vector<Landmark>& landmarks = em_.objects.at(object).landmarks;
  for (int i = 0; i < static_cast<int>(landmarks.size()); ++i) {
    const Eigen::Vector3d point = T_object_camera.inverse() * landmarks[i].in_object;
    if (point.z() > options_.voxel) candidates.push_back({object, i, point});
  }
  const std::vector<Candidate> matches = pair_up(candidates, options_.max_shift, kDistinct);
  const auto shift_of = [&](const Candidate& match) {
    return Eigen::Vector3d(keypoints_[match.keypoint].point - match.point);
  };
  std::vector<Candidate> best;
  for (const Candidate& seed : matches) {
    std::vector<Candidate> agreeing;
    std::copy_if(matches.begin(), matches.end(), std::back_inserter(agreeing), [&](const Candidate& match) {
      return (shift_of(match) - shift_of(seed)).norm() < 1.5 * options_.voxel;
    });
    if (agreeing.size() > best.size() && shift_of(seed).norm() < options_.max_shift) best = std::move(agreeing);
  }
  return best.size() >= kMinShifted ? best : std::vector<Candidate>{};
}

std::vector<EmObservation> LandmarkMatcher::match(const Eigen::Isometry3d& T_world_camera, double doubt,
                                                  const View::Owners& owners) {
  const Volumes::Poses poses = library_.in_view(view_, T_world_camera);
  expected_.clear();
  for (const auto& [id, pose] : poses) {
    const Eigen::Isometry3d T_camera_object = pose.inverse();
    const std::vector<Landmark>& landmarks = em_.objects.at(id).landmarks;
    for (int i = 0; i < static_cast<int>(landmarks.size()) && !keypoints_.empty(); ++i) {
      const Eigen::Vector3d point = T_camera_object * landmarks[i].in_object;
      const std::optional<int> surfel = view_.surfel_towards(to_vec3(point));
      if (surfel && std::abs(view_.scene.depth(*surfel) - point.z()) < 2 * doubt + 0.02 * point.z())
        expected_.push_back({id, i, point});
    }
  }
  matches_ = pair_up(expected_, doubt, 1);
  std::map<int, std::size_t> owned;
  for (const Keypoint& keypoint : keypoints_)
    ++owned[view_.owner(view_.surfel_towards(to_vec3(keypoint.point)).value_or(0), owners)];
  for (const auto& [id, count] : owned) {
    const auto is_its = [id = id](const Candidate& match) { return match.object == id; };
    const auto near = static_cast<std::size_t>(std::count_if(matches_.begin(), matches_.end(), is_its));
    if (id <= Library::kBackground || poses.count(id) == 0 || count < kMinShifted || 3 * near > count) continue;
    const std::vector<Candidate> shifted = shifted_matches(id, poses.at(id));
    if (shifted.size() <= near) continue;
    matches_.erase(std::remove_if(matches_.begin(), matches_.end(), is_its), matches_.end());
    matches_.insert(matches_.end(), shifted.begin(), shifted.end());
  }
  std::vector<EmObservation> observations;
  observations.reserve(matches_.size());
  for (const Candidate& match : matches_)
    observations.push_back(
        {match.object, match.landmark, keypoints_[match.keypoint].point, keypoints_[match.keypoint].sigma});
  return observations;
}

std::optional<LandmarkMatcher::Consensus> LandmarkMatcher::relocalize() const {
  std::vector<Candidate> matches;
  for (const auto& [id, object] : em_.objects) {
    std::vector<Candidate> candidates;
    for (int i = 0; i < static_cast<int>(object.landmarks.size()) && object.mobility != Mobility::moving; ++i)
      candidates.push_back({id, i, {0, 0, 1}});
    for (const Candidate& match : pair_up(candidates, 1e4, kDistinct)) matches.push_back(match);
  }
  return largest_rigid_set(std::move(matches), kMinToRelocalize, false);
}

std::optional<LandmarkMatcher::Consensus> LandmarkMatcher::consensus_near(
    const Eigen::Isometry3d& T_world_camera, const std::function<double(int place)>& metres_for,
    bool trusts_one_object) const {
  std::vector<Candidate> candidates;
  double furthest = 0;
  for (const auto& [id, object] : em_.objects) {
    const Eigen::Isometry3d T_camera_object = T_world_camera.inverse() * isometry_of(object.pose);
    for (int i = 0; i < static_cast<int>(object.landmarks.size()) && object.mobility != Mobility::moving; ++i) {
      const double metres = metres_for(library_.place_of(id, i));
      if (metres == 0) continue;
      Eigen::Vector3d point = T_camera_object * object.landmarks[i].in_object;
      if (!view_.may_show(point, metres)) continue;
      point.z() = std::max(point.z(), options_.voxel);
      candidates.push_back({id, i, point});
      furthest = std::max(furthest, metres);
    }
  }
  if (candidates.size() < kMinNearGuess) return std::nullopt;
  return largest_rigid_set(pair_up(candidates, furthest, kDistinct), kMinNearGuess, trusts_one_object);
}

std::optional<LandmarkMatcher::Consensus> LandmarkMatcher::largest_rigid_set(std::vector<Candidate> matches,
                                                                             std::size_t least,
                                                                             bool trusts_one_object) const {
  constexpr std::size_t kMostMatches = 20000;
  if (matches.size() < least) return std::nullopt;
  matches.resize(std::min(matches.size(), kMostMatches));
  std::vector<kernels::Centroid> seen;
  std::vector<kernels::Centroid> mapped;
  std::vector<kernels::Association> associations;
  for (const Candidate& match : matches) {
    const EmObject& object = em_.objects.at(match.object);
    const auto [x, y, z] = to_vec3(isometry_of(object.pose) * object.landmarks[match.landmark].in_object);
    associations.push_back({match.keypoint, static_cast<int>(mapped.size())});
    mapped.push_back({x, y, z});
  }
  for (const Keypoint& keypoint : keypoints_) {
    const auto [x, y, z] = to_vec3(keypoint.point);
    seen.push_back({x, y, z});
  }
  kernels::BitGraph graph(stream_, seen, mapped, associations, static_cast<float>(0.6 * options_.voxel));
  std::vector<int> seeds(associations.size());
  std::iota(seeds.begin(), seeds.end(), 0);
  graph.prune(static_cast<int>(least) - 1);
  std::optional<Consensus> best;
  std::size_t largest = least - 1;
  for (const std::vector<int>& clique : graph.greedy_cliques(seeds)) {
    if (clique.size() <= largest) continue;
    Eigen::Matrix3Xd from(3, clique.size());
    Eigen::Matrix3Xd to(3, clique.size());
    std::map<int, std::size_t> members;
    std::map<int, int> places;
    for (int i = 0; i < from.cols(); ++i) {
      const auto [source, target] = associations[clique[i]];
      from.col(i) = keypoints_[source].point;
      to.col(i) << mapped[target].x, mapped[target].y, mapped[target].z;
      ++members[matches[target].object];
      ++places[library_.place_of(matches[target].object, matches[target].landmark)];
    }
    // One object that can move says nothing of the world.
    const auto is_alone = [&](const auto& member) {
      return member.second + 4 > clique.size() && em_.objects.at(member.first).mobility != Mobility::fixed;
    };
    const Eigen::Isometry3d pose = fit_rigid_motion(from, to);
    if ((!trusts_one_object && std::any_of(members.begin(), members.end(), is_alone)) ||
        (pose * from - to).colwise().norm().mean() > 0.6 * options_.voxel)
      continue;
    const auto has_fewer = [](const auto& a, const auto& b) { return a.second < b.second; };
    best = {pose, static_cast<int>(clique.size()), std::max_element(places.begin(), places.end(), has_fewer)->first};
    largest = clique.size();
  }
  return best;
}

void LandmarkMatcher::learn(const EmResult& result, const View::Owners& owners, std::int64_t frame, int place) {
  std::vector<bool> used(keypoints_.size());
  for (std::size_t i = 0; i < matches_.size(); ++i) {
    const Candidate& match = matches_[i];
    if (!result.accepted[i] || library_.appearances.count(match.object) == 0) continue;
    Look& look = library_.appearances.at(match.object).looks[match.landmark];
    look = {look.first, keypoints_[match.keypoint].descriptor, std::min(look.matches + 1, 1000), frame, look.place};
    used[match.keypoint] = true;
  }
  if (owners.empty()) return;
  const auto has_lapsed = [&](const Look& look) {
    return look.matches < 2 &&
           std::abs(frame - look.last_frame) > std::max<std::int64_t>(kProbationFrames, options_.window);
  };
  std::map<int, std::pair<std::set<VoxelIndex>, std::vector<int>>>
      room;  // Each object's taken cells, and its free slots.
  for (std::size_t i = 0; i < keypoints_.size(); ++i) {
    const std::optional<int> surfel = view_.surfel_towards(to_vec3(keypoints_[i].point));
    if (used[i] || !surfel || library_.appearances.count(view_.owner(*surfel, owners)) == 0) continue;
    const int id = view_.owner(*surfel, owners);
    std::vector<Look>& looks = library_.appearances.at(id).looks;
    const EmObject& object = em_.objects.at(id);
    const double side = kLandmarkSpacing * options_.voxel;
    const Eigen::Isometry3d T_object_camera = isometry_of(object.pose).inverse() * em_.pose();
    const bool is_first = room.count(id) == 0;
    auto& [taken, free] = room[id];
    for (int slot = 0; is_first && slot < static_cast<int>(looks.size()); ++slot) {
      const Eigen::Vector3d& point = object.landmarks[slot].in_object;
      if (has_lapsed(looks[slot])) {
        free.push_back(slot);
      } else if ((point - T_object_camera.translation()).norm() < 2 * options_.max_depth) {
        taken.insert(voxel_at(point, side));
      }
    }
    if (!taken.insert(voxel_at(T_object_camera * keypoints_[i].point, side)).second) continue;
    const int slot = free.empty() ? static_cast<int>(looks.size()) : free.back();
    if (free.empty()) {
      looks.emplace_back();
    } else {
      free.pop_back();
    }
    looks[slot] = {keypoints_[i].descriptor, keypoints_[i].descriptor, 0, frame, place};
    em_.set_landmark({id, slot, keypoints_[i].point, keypoints_[i].sigma});
  }
}

}  // namespace cairn
