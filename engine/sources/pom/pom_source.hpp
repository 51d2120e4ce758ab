#pragma once

#include "engine/sensing/object_marks.hpp"
#include "engine/sources/fit_rate.hpp"
#include "engine/sources/pom/pom_factor.hpp"
#include "engine/sources/source.hpp"

namespace cairn {

/// A probabilistic object map, with detections as its measurements. Each object that has been passed stands in one of
/// the likely places near it, or where none did before. It cannot search for the robot. The graph keeps its factors,
/// and must not outlive it.
class PomSource : public fusion::Source {
 public:
  PomSource(const Pom& map, const LocalizerOptions& options, Device device);

  /// The places where objects tend to stand.
  ObjectMarks marks();

  bool observe(const fusion::Measurement& measurement) override;
  std::optional<fusion::View> view() const override { return view_; }
  std::vector<fusion::Support> explain(const std::vector<fusion::Guess>& guesses) const override {
    return std::vector<fusion::Support>(guesses.size());
  }
  std::vector<fusion::Association> associate(std::size_t landmark, const std::vector<GaussianPose>& priors) override;
  double learn(const fusion::Guess& best, double probability) override;
  void forget(const Pose2& /*T_odom_robot*/) override { view_.reset(); }
  double kidnap_log_odds(const Pose2& /*T_map_robot*/) const override { return kidnap_log_odds_; }
  std::optional<double> unsearched_log_density() const override { return -std::log(2 * M_PI * field_.area()); }
  double resolving_metres() const override;
  void move_to_cpu(const Pose2& /*T_odom_robot*/) override { field_.move_to_cpu(); }

 private:
  struct Landmark {
    std::shared_ptr<const PomObservation> observation;  ///< Null for one that is not used.
    bool is_counted = false;
    std::optional<double> chance{};  ///< See `chance_mass`.
  };

  LocalizerOptions options_;
  PomField field_;
  PomFactors factors_;
  FitRate mapped_;
  double detection_credit_ = 0;  ///< Towards the next one that subsampling keeps.

  std::optional<fusion::View> view_;
  std::vector<Landmark> landmarks_;
  double kidnap_log_odds_ = 0;
};

}  // namespace cairn
