#pragma once

#include "engine/sources/cloud/site_finder.hpp"
#include "engine/sources/source.hpp"

namespace cairn {

struct SweepView {
  std::shared_ptr<const SweepSurfels> sweep;
  Eigen::Isometry3d T_odom_robot;  ///< On the lidar's own path.
  bool has_jumped;                 ///< It has nothing in common with the sweep before,
  bool has_changed;                ///< or far less than usual.
  Eigen::Matrix3d vertical_noise;  ///< Of the height and the tilt of its step.
};

/// A point map, with a 3D lidar's sweeps. Its matches are in six degrees of freedom, and anchor the hypotheses.
class CloudSource : public fusion::Source {
 public:
  /// The stream is the sweeps', and must outlive it. Throws InputError as Site does.
  CloudSource(kernels::Stream& stream, std::shared_ptr<const CloudMap> map, const CloudOptions& options);

  bool observe(const fusion::Measurement& measurement) override;
  std::optional<fusion::View> view() const override { return view_; }
  std::vector<fusion::Support> explain(const std::vector<fusion::Guess>& guesses) const override;
  double learn(const fusion::Guess& best, double probability) override;
  void forget(const Pose2& T_odom_robot) override;
  double kidnap_log_odds(const Pose2& T_map_robot) const override;
  std::optional<fusion::Proposals> propose(const fusion::Search& search) override;
  fusion::Rivals rivals_of(const GaussianPose& best, const SpatialAnchor* anchor) override;
  bool searches_each_view_alone() const override { return true; }
  fusion::Doubt doubt() const override;
  double resolving_metres() const override { return TrustOptions::kUsualMetres; }
  void reset(const Prior& prior, const Pose2& T_odom_robot) override;
  void move_to_cpu(const Pose2& T_odom_robot) override;

  /// Of the latest sweep, or null unless it has been matched for such a pose.
  const SweepFit* fit_at(const Pose2& T_map_robot) const;
  /// The next sweep is searched for, or kept, although the robot has not moved.
  void keep_next() { kept_.reset(); }

 private:
  struct Judged {
    Pose2 pose;
    SweepFit fit;
  };
  struct Moment {
    double time;
    Pose2 T_odom_robot;
  };

  fusion::Support support_of(const fusion::Guess& guess, const GaussianPose3& prior, const SweepFit& fit) const;
  GaussianPose3 prior_of(const fusion::Guess& guess) const;
  fusion::Support search_near(const fusion::Guess& guess) const;
  const std::vector<SweepFit>& search_everywhere();
  fusion::Proposals proposals_of(const std::vector<SweepFit>& places) const;
  fusion::Anchor anchor_of(const SweepFit& fit) const;
  void watch(const fusion::Search& search);
  double view_metres() const;
  bool is_search_due(const std::optional<Moment>& last) const;
  const SweepFit* found_for(const SpatialAnchor& anchor) const;

  std::unique_ptr<SiteFinder> finder_;
  Prior prior_;                            ///< It narrows the first search.
  std::optional<Prior::Position> region_;  ///< From another source.

  SweepView latest_{};
  std::optional<fusion::View> view_;
  Moment now_{};
  std::optional<Moment> kept_, searched_;
  mutable std::optional<Moment> searched_near_;
  bool is_searching_ = true;
  bool is_outdone_ = false, was_outdone_ = false;  ///< By a place that is not followed: for this view, and the last.
  std::optional<std::vector<SweepFit>> found_;     ///< For this view.
  mutable std::vector<Judged> judged_;             ///< Likewise,
  mutable std::optional<std::pair<SweepSearch::Limits, std::vector<SweepFit>>> near_;  ///< and of a smaller search.
};

}  // namespace cairn
