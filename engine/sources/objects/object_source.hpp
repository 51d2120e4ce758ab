#pragma once

#include "engine/sensing/object_marks.hpp"
#include "engine/sources/objects/place_search.hpp"
#include "engine/sources/source.hpp"
#include "kernels/objects/view.hpp"

namespace cairn {

/// A map of objects, with detections as its measurements. Its view is the objects being tracked, its landmarks are
/// those that have been passed, and a clique search proposes places.
class ObjectSource : public fusion::Source {
 public:
  ObjectSource(ObjectMap map, const LocalizerOptions& options, Device device);

  /// In the same frame as the last.
  void set_map(ObjectMap map);
  const ObjectIndex& map() const { return model_.map(); }
  ObjectMarks marks() const;
  /// The share of the recent objects that the map has, at the best guess.
  double recognized() const { return recognized_; }
  /// The robot's height, where the map has heights.
  double z() const { return z_.value_or(0); }
  std::int64_t searches() const { return searches_; }

  bool observe(const fusion::Measurement& measurement) override;
  std::optional<fusion::View> view() const override { return view_; }
  std::vector<fusion::Support> explain(const std::vector<fusion::Guess>& guesses) const override;
  std::vector<fusion::Association> associate(std::size_t landmark, const std::vector<GaussianPose>& priors) override;
  double learn(const fusion::Guess& best, double probability) override;
  void forget(const Pose2& T_odom_robot) override;
  double kidnap_log_odds(const Pose2& /*T_map_robot*/) const override { return seen_.kidnap_log_odds; }
  std::optional<fusion::Proposals> propose(const fusion::Search& search) override;
  fusion::Doubt doubt() const override { return {0, Reason::none, 0}; }
  double resolving_metres() const override { return map().spacing() / 3; }
  void reset(const Prior& prior, const Pose2& T_odom_robot) override;
  void move_to_cpu(const Pose2& /*T_odom_robot*/) override;

 private:
  Point2 from_robot(const Sighting& sighting) const;
  bool prior_allows(const Pose2& T_map_odom) const;
  std::vector<Object> targets_for(const fusion::Search& search, const std::deque<Sighting>& sightings) const;

  LocalizerOptions options_;
  OdometryModel odometry_;
  kernels::Stream stream_;
  ObjectModel model_;
  std::unique_ptr<kernels::ViewMatcher> matcher_;

  SeenObjects seen_;  ///< In view, only those of classes that the map has.
  std::optional<fusion::View> view_;
  std::deque<Sighting> passed_;        ///< The oldest first.
  std::deque<double> kidnap_weights_;  ///< As each of those was passed.
  double kidnap_weight_ = 0;
  std::int64_t passed_count_ = 0, searched_count_ = 0, searches_ = 0;
  PlaceSearch places_;

  Prior prior_;
  Pose2 T_odom_prior_;
  std::optional<double> metres_at_prior_;
  double recognized_ = 0;
  std::optional<double> z_;
};

}  // namespace cairn
