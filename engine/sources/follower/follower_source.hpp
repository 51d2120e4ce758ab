#pragma once

#include "engine/sources/source.hpp"

namespace cairn {

/// What a method that follows one pose by itself, as docking and SLAM do, has made of its latest measurement.
struct Followed {
  std::optional<GaussianPose> pose;  ///< Nothing while it has none.
  /// The measurement's evidence for a robot at that pose or another.
  std::function<double(const Pose2&)> log_ratio;
  double novelty = 0;
  double most_log_ratio = HUGE_VAL;  ///< For any pose, by what the measurement shows of the surroundings.
  /// Where the robot is if nothing has changed. That is likelier beforehand than any one place which a search picks.
  std::optional<Pose2> expected{};
  double kidnap_log_odds = std::log(model::kUnseenKidnap);
  fusion::Doubt doubt{};
};

/// Puts such a method under the same rule as the maps: its pose is a place that it proposes.
class FollowerSource : public fusion::Source {
 public:
  /// Poses within `same_metres` of each other are one place.
  explicit FollowerSource(double same_metres) : same_metres_(same_metres) {}

  bool observe(const fusion::Measurement& measurement) override;
  std::optional<fusion::View> view() const override { return view_; }
  std::vector<fusion::Support> explain(const std::vector<fusion::Guess>& guesses) const override;
  double learn(const fusion::Guess& /*best*/, double /*probability*/) override { return 0; }
  void forget(const Pose2& /*T_odom_robot*/) override { view_.reset(); }
  double kidnap_log_odds(const Pose2& /*T_map_robot*/) const override { return latest_.kidnap_log_odds; }
  std::optional<fusion::Proposals> propose(const fusion::Search& search) override;
  fusion::Doubt doubt() const override { return latest_.doubt; }

  bool is_same(const Pose2& a, const Pose2& b) const;
  /// Whether this is the pose that the method follows.
  bool follows(const Pose2& pose) const;

 private:
  double bounded(double log_ratio, double best) const;

  double same_metres_;
  Followed latest_;
  std::optional<fusion::View> view_;
};

}  // namespace cairn
