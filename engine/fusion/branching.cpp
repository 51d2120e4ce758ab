#include "engine/fusion/branching.hpp"

#include <Eigen/LU>
#include <algorithm>

namespace cairn::fusion {
namespace {

// These only bound the work.
constexpr std::size_t kMostBranches = 96;
constexpr double kNegligible = 18;  // Nats behind the best.
/// Squared sigmas within which two branches become one; and when there is no room, within which one is kept at all.
constexpr double kAlike = 0.5;
constexpr double kNearby = 9;

/// A child that has not been made yet.
struct Shoot {
  std::size_t parent;
  double weight;                      ///< A log.
  const Association::Branch* branch;  ///< Null if the landmark is on no map.
};

/// They are other explanations of the same measurements, so their weights add up.
void absorb(Hypothesis& kept, const Hypothesis& other) {
  const double share = 1 / (1 + std::exp(kept.weight() - other.weight()));
  const DriveState::Vector gap = other.prior - kept.prior;
  kept.past = log_sum(kept.past, kept.past + other.weight() - kept.weight());
  kept.prior += share * gap;
  kept.prior.covariance +=
      share * (other.prior.covariance - kept.prior.covariance + (1 - share) * gap * gap.transpose());
  kept.look_alikes += share * (other.look_alikes - kept.look_alikes);
}

/// Of the kept ones that it could join, the nearest within some squared sigmas.
Hypothesis* nearest_kin(std::vector<Hypothesis>& kept, const Hypothesis& child, double within, bool is_forced) {
  constexpr double kMostVolumes = 4;  // A vague branch may yet reach what a sharp one cannot.
  const GaussianPose pose = child.prior.pose();
  const double volume = pose.covariance.determinant();
  Hypothesis* nearest = nullptr;
  for (Hypothesis& other : kept) {
    if (other.id != child.id || other.odometry_kind != child.odometry_kind) continue;
    const double gap = other.prior.mean.x - pose.mean.x;
    if (gap * gap > within * (other.prior.covariance(0, 0) + pose.covariance(0, 0))) continue;
    const double apart = squared_sigmas_apart(other.prior.pose(), pose);
    if (apart >= within || (!is_forced && volume > kMostVolumes * other.prior.pose().covariance.determinant()))
      continue;
    within = apart;
    nearest = &other;
  }
  return nearest;
}

/// `associations` has a list for each source, with an entry for each parent.
void add_shoots(std::size_t parent, double weight, const std::vector<std::vector<Association>>& associations,
                std::vector<Shoot>& shoots) {
  // From the last source back, since each one's branches are limited by all that the later ones explain.
  const std::size_t first = shoots.size();
  shoots.push_back({parent, weight, nullptr});
  double rest = 1;
  for (auto source = associations.rbegin(); source != associations.rend(); ++source) {
    const Association& association = (*source)[parent];
    for (std::size_t i = first; i < shoots.size(); ++i) shoots[i].weight += std::log(association.unmapped);
    rest *= association.unmapped;
    const double mapped = association.mapped();
    const double scale = std::min(1.0, association.most_odds * rest / mapped);
    for (const Association::Branch& branch : association.branches)
      shoots.push_back({parent, weight + std::log(scale * branch.ratio), &branch});
    rest += scale * mapped;
  }
}

}  // namespace

std::vector<Hypothesis> branched(const std::vector<Hypothesis>& parents, const std::vector<Source*>& sources,
                                 std::size_t landmark, const Trail& taken) {
  std::vector<GaussianPose> priors;
  priors.reserve(parents.size());
  for (const Hypothesis& parent : parents) priors.push_back(parent.prior.pose());
  std::vector<std::vector<Association>> associations;
  associations.reserve(sources.size());
  for (Source* source : sources) associations.push_back(source->associate(landmark, priors));
  std::vector<Shoot> shoots;
  // One that is too vague to be told from chance would never lose anything, however wrong, so it is taken not to match.
  const auto is_too_vague = [&](std::size_t i) {
    return std::any_of(associations.begin(), associations.end(), [&](const auto& all) { return all[i].is_too_vague; });
  };
  for (std::size_t i = 0; i < parents.size(); ++i) {
    const bool is_vague = is_too_vague(i);
    if (i == 0 || !is_vague || parents[i].id != parents[0].id)
      add_shoots(i, parents[i].weight() + (is_vague ? std::log(1 - model::kUsuallyMapped) : 0), associations, shoots);
  }
  std::stable_sort(shoots.begin(), shoots.end(), [](const Shoot& a, const Shoot& b) { return a.weight > b.weight; });

  std::vector<Hypothesis> children;
  std::vector<bool> has_child(parents.size());
  for (const auto& [parent, weight, branch] : shoots) {
    // The best guess goes on, however far behind it has fallen.
    const bool must_stay = parent == 0 && !has_child[0];
    if (!must_stay && weight + std::log1p(parents[parent].look_alikes) < shoots.front().weight - kNegligible) continue;
    has_child[parent] = true;
    Hypothesis child = parents[parent];
    child.past += weight - child.weight();
    if (branch != nullptr) child.correct(branch->pose);
    const bool has_room = must_stay || children.size() < kMostBranches;
    if (Hypothesis* kin = nearest_kin(children, child, has_room ? kAlike : kNearby, !has_room)) {
      absorb(*kin, child);
    } else if (has_room) {
      if (branch != nullptr) {
        Trail next = taken;
        next.factors = branch->factors;
        child.extend_trail(std::move(next));
      }
      children.push_back(std::move(child));
    }
  }
  for (Hypothesis& child : children) child.refresh();
  sort_by_weight(children);
  return children;
}

void add_other_kinds(const Hypothesis& parent, double probability, const OdometryModel& odometry,
                     std::vector<Hypothesis>& hypotheses) {
  const ErrorVector before = error_variances(odometry.kinds[parent.odometry_kind]);
  for (std::size_t kind = 0; kind < odometry.kinds.size(); ++kind) {
    if (kind == parent.odometry_kind) continue;
    Hypothesis& copy = hypotheses.emplace_back(parent);
    copy.odometry_kind = kind;
    copy.past += std::log(probability);
    copy.prior.covariance.diagonal().tail<kOdometryErrorCount>() +=
        (error_variances(odometry.kinds[kind]) - before).cwiseMax(0);
  }
}

}  // namespace cairn::fusion
