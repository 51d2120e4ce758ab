#include <algorithm>
#include <numeric>
#include <set>

#include "engine/geometry/rigid_fit.hpp"
#include "engine/sources/objects/registration.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMinClique = 3;
constexpr std::size_t kMaxProposals = 3000;

Eigen::Vector3d position(const Object& object, bool flat) { return {object.x, object.y, flat ? 0 : object.z}; }

std::vector<kernels::Centroid> centroids(const std::vector<Object>& objects, const std::vector<int>& chosen,
                                         bool flat) {
  std::vector<kernels::Centroid> result;
  result.reserve(chosen.size());
  for (const int i : chosen) {
    const Eigen::Vector3f near = (position(objects[i], flat) - position(objects[chosen.front()], flat)).cast<float>();
    result.push_back({near.x(), near.y(), near.z()});
  }
  return result;
}

class Search {
 public:
  Search(kernels::Stream& stream, const std::vector<Object>& sources, const std::vector<int>& window,
         std::size_t seeded, const std::vector<Object>& targets, const RegistrationOptions& options)
      : stream_(stream), sources_(sources), targets_(targets), window_(window), seeded_(seeded), options_(options) {
    for (const int a : window) {
      for (const int b : window)
        span_ = std::max(span_, (position(sources[a], options.flat) - position(sources[b], options.flat)).norm());
    }
    std::vector<Target> all;
    for (int target = 0; target < static_cast<int>(targets.size()); ++target) {
      const auto matches =
          std::count_if(window.begin(), window.end(), [&](int source) { return admits(source, target); });
      if (matches > 0) all.push_back({target, matches});
    }
    search_submaps(std::move(all));
  }

  Proposals proposals() {
    std::stable_sort(found_.begin(), found_.end(),
                     [](const Matches& a, const Matches& b) { return a.size() > b.size(); });
    for (const Matches& matches : found_) {
      if (result_.T_target_source.size() == kMaxProposals) break;
      const Eigen::Isometry3d pose = fit_rigid(sources_, targets_, matches, options_.flat);
      double squares = 0;
      for (const auto [source, target] : matches) {
        squares += (pose * position(sources_[source], options_.flat) - position(targets_[target], options_.flat))
                       .squaredNorm();
      }
      const double rmse = std::sqrt(squares / static_cast<double>(matches.size()));
      if (rmse <= 2 * options_.tolerance) result_.T_target_source.push_back(pose);
    }
    return result_;
  }

 private:
  struct Target {
    int index;
    std::int64_t associations;
  };

  bool admits(int source, int target) const {
    return is_alike(sources_[source], targets_[target], options_.size_ratio) &&
           (!options_.similarity || options_.similarity(source, target) >= options_.min_similarity);
  }

  /// Halves the target until it fits. The halves overlap by the window's span, so that any placement lies whole in
  /// one, unless that would leave them no smaller. A graph costs the square of its size, so a half is halved again for
  /// as long as the overlap is slight.
  void search_submaps(std::vector<Target> submap, bool is_half = false) {
    constexpr int kWorthALaunch = 4000;  // Associations.
    std::int64_t associations = 0;
    Eigen::AlignedBox2d box;
    for (const Target& target : submap) {
      associations += target.associations;
      box.extend(position(targets_[target.index], true).head<2>());
    }
    const bool fits = associations <= options_.max_associations;
    if ((fits && (!is_half || associations <= kWorthALaunch)) || submap.size() < 8) return search_graph(submap);
    const double Object::*axis = box.sizes().x() > box.sizes().y() ? &Object::x : &Object::y;
    const auto along = [&](const Target& target) { return targets_[target.index].*axis; };
    std::stable_sort(submap.begin(), submap.end(),
                     [&](const Target& a, const Target& b) { return along(a) < along(b); });
    const auto middle = submap.begin() + static_cast<std::ptrdiff_t>(submap.size() / 2);
    const auto first_past = [&](double at) {
      return std::partition_point(submap.begin(), submap.end(), [&](const Target& t) { return along(t) <= at; });
    };
    const double reach = span_ / 2 + options_.tolerance;
    const auto most = static_cast<std::ptrdiff_t>(submap.size() / 4);
    const auto low_end = std::min(first_past(along(*middle) + reach), middle + most);
    const auto high_start = std::max(first_past(along(*middle) - reach), middle - most);
    if (fits && low_end - high_start >= most) return search_graph(submap);
    result_.proved &= low_end < middle + most && high_start > middle - most;
    search_submaps({submap.begin(), low_end}, true);
    search_submaps({std::min(high_start, middle), submap.end()}, true);
  }

  void search_graph(const std::vector<Target>& submap) {
    std::vector<int> chosen;
    Matches associations;
    std::vector<int> seeds;
    for (const Target& target : submap) {
      for (std::size_t source = 0; source < window_.size(); ++source) {
        if (!admits(window_[source], target.index)) continue;
        if (source < seeded_) seeds.push_back(static_cast<int>(associations.size()));
        associations.push_back({static_cast<int>(source), static_cast<int>(chosen.size())});
      }
      chosen.push_back(target.index);
    }
    if (associations.empty()) return;
    kernels::BitGraph graph(stream_, centroids(sources_, window_, options_.flat),
                            centroids(targets_, chosen, options_.flat), associations,
                            static_cast<float>(options_.tolerance));
    std::set<std::vector<int>> cliques;
    kernels::Core core = graph.core(seeds);
    const Clique exact = max_clique(stream_, core, options_.limits);
    core.greedy.resize(seeds.size());
    for (std::vector<int>& clique : core.greedy) {
      std::sort(clique.begin(), clique.end());
      if (clique.size() >= kMinClique) cliques.insert(std::move(clique));
    }
    result_.proved &= exact.proved;
    result_.largest_clique = std::max(result_.largest_clique, exact.vertices.size());
    if (exact.vertices.size() >= kMinClique) cliques.insert(exact.vertices);
    for (const std::vector<int>& clique : cliques) {
      Matches& matches = found_.emplace_back();
      for (const int vertex : clique)
        matches.push_back({window_[associations[vertex].source], chosen[associations[vertex].target]});
    }
    if (found_.size() < 8 * kMaxProposals) return;
    std::stable_sort(found_.begin(), found_.end(),
                     [](const Matches& a, const Matches& b) { return a.size() > b.size(); });
    found_.resize(4 * kMaxProposals);
  }

  kernels::Stream& stream_;
  const std::vector<Object>&sources_, &targets_;
  const std::vector<int>& window_;
  std::size_t seeded_;
  const RegistrationOptions& options_;
  double span_ = 0;
  std::vector<Matches> found_;
  Proposals result_;
};

}  // namespace

bool is_alike(const Object& a, const Object& b, double size_ratio) {
  return a.label == b.label &&
         (!a.size || !b.size || std::max(*a.size, *b.size) <= size_ratio * std::min(*a.size, *b.size));
}

Eigen::Isometry3d fit_rigid(const std::vector<Object>& sources, const std::vector<Object>& targets,
                            const Matches& matches, bool flat) {
  Eigen::Matrix3Xd from(3, matches.size());
  Eigen::Matrix3Xd to(3, matches.size());
  for (Eigen::Index i = 0; i < from.cols(); ++i) {
    from.col(i) = position(sources[matches[i].source], flat);
    to.col(i) = position(targets[matches[i].target], flat);
  }
  return flat ? fit_planar_motion(from, to) : fit_rigid_motion(from, to);
}

Proposals propose(kernels::Stream& stream, const std::vector<Object>& sources, const std::vector<int>& window,
                  std::size_t seeded, const std::vector<Object>& targets, const RegistrationOptions& options) {
  return Search(stream, sources, window, seeded, targets, options).proposals();
}

}  // namespace cairn
