#include "engine/sources/objects/place_tracker.hpp"

#include <algorithm>
#include <numeric>

namespace cairn {
namespace {

constexpr std::size_t kBeamWidth = 150;
constexpr double kLeastWeight = 1e-7;
/// The chances, at each sighting, that the place has changed in kind, and that the odometry has.
constexpr double kChangeOfPlace = 1e-2;
constexpr double kChangeOfOdometry = 1e-5;
/// Histories nearer than this share of their standard deviation are one.
constexpr double kSameShare = 0.5;
constexpr double kClusterMetres = 2;
constexpr double kChanceMatches = 0.15;
constexpr double kUsualSightings = 150;
constexpr double kLostEvidence = 12;

}  // namespace

PlaceTracker::PlaceTracker(const PlaceEvidence::Verdict& fix, const Sighting& newest)
    : recognized_(fix.assumption.unmoved), usually_recognized_(fix.assumption.unmoved) {
  for (std::size_t i = 0; i < PlaceEvidence::kAssumptions.size(); ++i) {
    histories_.push_back({{fix.T_map_odom, newest}, i, 1.0 / PlaceEvidence::kAssumptions.size(), -1});
  }
}

std::optional<PlaceTracker::Match> PlaceTracker::add(const PlaceEvidence& evidence, const Sighting& sighting) {
  const History best = histories_.front();
  for (std::size_t i = 0; i < PlaceEvidence::kAssumptions.size(); ++i) {
    const bool same_odometry =
        PlaceEvidence::kAssumptions[i].noise_scale == PlaceEvidence::kAssumptions[best.assumption].noise_scale;
    histories_.push_back({best.filter, i, (same_odometry ? kChangeOfPlace : kChangeOfOdometry) * best.weight, -1});
  }

  std::vector<History> next;
  double total = 0;
  for (History& history : histories_) {
    const Explanation found =
        evidence.advance(history.filter, sighting, PlaceEvidence::kAssumptions[history.assumption]);
    const double weight = history.weight * std::exp(found.log_ratio);
    total += weight;
    next.push_back({history.filter, history.assumption, weight * (1 - found.best_probability), -1});
    if (found.best < 0) continue;
    evidence.match(history.filter, sighting, found.best);
    next.push_back({history.filter, history.assumption, weight * found.best_probability, found.best});
  }
  recent_.push_back(std::log(total));
  if (recent_.size() > PlaceEvidence::kRecentSightings) recent_.pop_front();

  std::map<int, double> votes;
  for (History& history : next) votes[history.matched] += history.weight /= total;
  keep_best(std::move(next));
  const auto winner =
      std::find_if(votes.begin(), votes.end(), [](const auto& vote) { return vote.first >= 0 && vote.second > 0.5; });
  count(winner != votes.end(), sighting.reliability);
  return winner == votes.end() ? std::nullopt : std::optional(Match{winner->first, winner->second});
}

void PlaceTracker::keep_best(std::vector<History> histories) {
  const auto heavier = [](const History& a, const History& b) { return a.weight > b.weight; };
  std::stable_sort(histories.begin(), histories.end(), heavier);
  histories_.clear();
  for (const History& history : histories) {
    const Pose2 pose = history.filter.pivot_in_map();
    const auto twin = std::find_if(histories_.begin(), histories_.end(), [&](const History& kept) {
      const Eigen::Matrix3d& covariance = kept.filter.covariance;
      // A vague history is not merged into a sharp one, as it may yet reach objects that the sharp one cannot.
      return kept.assumption == history.assumption && history.filter.covariance(0, 0) < 2 * covariance(0, 0) &&
             is_near(kept.filter.pivot_in_map(), pose, kSameShare * std::sqrt(covariance(0, 0)),
                     kSameShare * std::sqrt(covariance(2, 2)));
    });
    if (twin != histories_.end()) {
      twin->weight += history.weight;
    } else if (histories_.size() < kBeamWidth && history.weight > kLeastWeight) {
      histories_.push_back(history);
    }
  }
  std::stable_sort(histories_.begin(), histories_.end(), heavier);
}

GaussianPose PlaceTracker::robot(const Pose2& T_odom_robot) const {
  const Pose2 best = histories_.front().filter.T_map_odom * T_odom_robot;
  std::vector<Eigen::Vector3d> offsets;
  Eigen::Vector3d mean = Eigen::Vector3d::Zero();
  double near_weight = 0;
  for (const History& history : histories_) {
    const Eigen::Vector3d& offset = offsets.emplace_back(difference(history.filter.T_map_odom * T_odom_robot, best));
    if (offset.head<2>().norm() > kClusterMetres) continue;
    near_weight += history.weight;
    mean += history.weight / near_weight * (offset - mean);
  }
  GaussianPose robot{shifted(best, mean)};
  for (std::size_t i = 0; i < offsets.size(); ++i)
    robot.covariance += histories_[i].weight * (offsets[i] - mean) * (offsets[i] - mean).transpose();
  return robot;
}

/// Carried to another road, a robot still finds objects beside it and matches some by chance. What shows is the drop.
void PlaceTracker::count(bool matched, double reliability) {
  const double usual = std::clamp(usually_recognized_, kChanceMatches, 1 - kChanceMatches);
  const double log_ratio = std::log(matched ? kChanceMatches / usual : (1 - kChanceMatches) / (1 - usual));
  kidnap_evidence_ = std::max(0.0, kidnap_evidence_ + reliability * log_ratio);
  recognized_ += ((matched ? 1 : 0) - recognized_) / PlaceEvidence::kRecentSightings;
  usually_recognized_ += ((matched ? 1 : 0) - usually_recognized_) / kUsualSightings;
}

bool PlaceTracker::is_lost() const {
  return kidnap_evidence_ > kLostEvidence || std::accumulate(recent_.begin(), recent_.end(), 0.0) < -kLostEvidence;
}

}  // namespace cairn
