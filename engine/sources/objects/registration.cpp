#include "engine/sources/objects/registration.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>
#include <unordered_set>

#include "kernels/runtime/error.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

namespace cairn {
namespace {

constexpr std::size_t kWindowObjects = 36;
constexpr std::size_t kSeededObjects = 6;
constexpr int kMaxWindows = 24;
constexpr std::size_t kProposalsPerWindow = 100;
constexpr int kRefinements = 8;

class Aligner {
 public:
  Aligner(const ObjectMap& source, const ObjectMap& target, const RegistrationOptions& options)
      : sources_(source.objects), index_(target), options_(options) {
    for (int i = 0; i < static_cast<int>(sources_.size()); ++i) {
      classes_.push_back(index_.class_of(sources_[i].label));
      if (classes_.back() != ObjectIndex::kNoClass) usable_.push_back(i);
    }
    if (usable_.empty()) throw InputError("the two maps have no class in common");
  }

  /// Neighbourhoods of the source, each centred as far from the earlier ones as can be, until all is covered.
  std::vector<std::vector<int>> windows() const {
    std::vector<std::vector<int>> result;
    std::vector<double> gaps(sources_.size(), HUGE_VAL);
    std::vector<int> order = usable_;
    for (int centre = order.front(); gaps[centre] > 0 && static_cast<int>(result.size()) < kMaxWindows;) {
      const auto distance = [&](int i) { return (position(sources_[i]) - position(sources_[centre])).norm(); };
      std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return distance(a) < distance(b); });
      result.emplace_back(order.begin(),
                          order.begin() + static_cast<std::ptrdiff_t>(std::min(kWindowObjects, order.size())));
      for (std::size_t rank = 0; rank < order.size(); ++rank) {
        gaps[order[rank]] = rank < kWindowObjects / 2 || order.size() <= kWindowObjects
                                ? 0
                                : std::min(gaps[order[rank]], distance(order[rank]));
      }
      centre = *std::max_element(order.begin(), order.end(), [&](int a, int b) { return gaps[a] < gaps[b]; });
    }
    return result;
  }

  /// Spreads a window's pose over the whole maps by matching and fitting in turn, and keeps the most inliers met.
  Alignment refine(Eigen::Isometry3d pose) const {
    Alignment best = inliers_at(pose, options_.tolerance);
    for (int round = 0; round < kRefinements; ++round) {
      const Matches matches = inliers_at(pose, (round < kRefinements / 2 ? 2 : 1) * options_.tolerance).inliers;
      if (matches.size() < ObjectMap::kMinObjects) break;
      pose = fit_rigid(sources_, index_.map().objects, matches, options_.flat);
      Alignment alignment = inliers_at(pose, options_.tolerance);
      if (alignment.inliers.size() >= best.inliers.size()) best = std::move(alignment);
    }
    return best;
  }

  /// Whether two alignments put most of the first one's inliers in different places.
  bool differ(const Alignment& a, const Alignment& b) const {
    const auto moved = std::count_if(a.inliers.begin(), a.inliers.end(), [&](const kernels::Association& match) {
      const Eigen::Vector3d point = position(sources_[match.source]);
      return (a.T_target_source * point - b.T_target_source * point).norm() > 4 * options_.tolerance;
    });
    return 4 * static_cast<std::size_t>(moved) > 3 * a.inliers.size();
  }

 private:
  Eigen::Vector3d position(const Object& object) const { return {object.x, object.y, options_.flat ? 0 : object.z}; }

  Alignment inliers_at(const Eigen::Isometry3d& pose, double radius) const {
    std::vector<std::tuple<double, int, int>> pairs;
    std::vector<ObjectIndex::Neighbour> near;
    for (const int source : usable_) {
      const Eigen::Vector3d point = pose * position(sources_[source]);
      index_.find(classes_[source], {point.x(), point.y()}, radius, near);
      for (const auto [target, in_plane] : near) {
        const double distance = (position(index_[target]) - point).norm();
        if (distance > radius || !is_alike(sources_[source], index_[target], options_.size_ratio)) continue;
        if (!options_.similarity || options_.similarity(source, target) >= options_.min_similarity)
          pairs.emplace_back(distance, source, target);
      }
    }
    std::sort(pairs.begin(), pairs.end());
    Alignment alignment{pose, {}, 0};
    std::unordered_set<int> sources_taken;
    std::unordered_set<int> targets_taken;
    for (const auto& [distance, source, target] : pairs) {
      if (sources_taken.count(source) != 0 || !targets_taken.insert(target).second) continue;
      sources_taken.insert(source);
      alignment.inliers.push_back({source, target});
      alignment.rmse += distance * distance;
    }
    alignment.rmse =
        std::sqrt(alignment.rmse / static_cast<double>(std::max<std::size_t>(alignment.inliers.size(), 1)));
    return alignment;
  }

  const std::vector<Object>& sources_;
  ObjectIndex index_;
  const RegistrationOptions& options_;
  std::vector<int> classes_, usable_;
};

}  // namespace

RegistrationOptions registration_options(const LocalizerOptions& options) {
  RegistrationOptions registration;
  registration.size_ratio = options.objects.size_ratio;
  // A GPU's matrix is copied to the host for the exact search, so the budget must hold two.
  const std::size_t budget = static_cast<std::size_t>(options.belief.memory_budget_mb) << 19U;
  registration.max_associations = std::min(registration.max_associations, kernels::BitGraph::vertices_within(budget));
  return registration;
}

bool Registration::is_clear() const {
  const double chance = rival ? static_cast<double>(rival->inliers.size()) : 2;
  return best && static_cast<double>(best->inliers.size()) >= chance + 2 * std::sqrt(chance);
}

Registration register_maps(kernels::Stream& stream, const ObjectMap& source, const ObjectMap& target,
                           RegistrationOptions options) {
  source.validate();
  target.validate();
  options.flat |= !source.has_heights || !target.has_heights;
  const Aligner aligner(source, target, options);
  Registration result;
  std::vector<Eigen::Isometry3d> poses;
  for (const std::vector<int>& window : aligner.windows()) {
    const std::size_t seeded = window.size() < kWindowObjects ? window.size() : kSeededObjects;
    Proposals proposals = propose(stream, source.objects, window, seeded, target.objects, options);
    result.proved &= proposals.proved;
    result.largest_clique = std::max(result.largest_clique, proposals.largest_clique);
    proposals.T_target_source.resize(std::min(proposals.T_target_source.size(), kProposalsPerWindow));
    poses.insert(poses.end(), proposals.T_target_source.begin(), proposals.T_target_source.end());
  }
  std::vector<Alignment> alignments(poses.size());
  kernels::cpu::parallel_for(stream, static_cast<int>(poses.size()), 4,
                             [&](int i) { alignments[i] = aligner.refine(poses[i]); });
  std::stable_sort(alignments.begin(), alignments.end(), [](const Alignment& a, const Alignment& b) {
    return std::pair(a.inliers.size(), -a.rmse) > std::pair(b.inliers.size(), -b.rmse);
  });
  if (alignments.empty() || alignments.front().inliers.size() < ObjectMap::kMinObjects) return result;
  result.best = alignments.front();
  const auto rival = std::find_if(alignments.begin(), alignments.end(),
                                  [&](const Alignment& other) { return aligner.differ(other, *result.best); });
  if (rival != alignments.end()) result.rival = *rival;
  return result;
}

Registration match_objects(kernels::Stream& stream, const ObjectMap& source, const ObjectMap& target,
                           const ObjectMatchOptions& options, const LocalizerOptions& settings) {
  if (!(options.tolerance > 0 && options.tolerance <= 100))
    throw InputError("tolerance must be above 0 and at most 100");
  RegistrationOptions registration = registration_options(settings);
  registration.tolerance = options.tolerance;
  registration.flat = options.flat;
  registration.limits = {options.deadline};
  return register_maps(stream, source, target, registration);
}

}  // namespace cairn
