#pragma once

#include "engine/measurements.hpp"
#include "engine/options.hpp"
#include "engine/sources/source.hpp"

namespace cairn {

/// Position fixes in the map's frame, as from GNSS or UWB.
class FixSource : public fusion::Source {
 public:
  explicit FixSource(const FixOptions& options) : antenna_{options.antenna_x, options.antenna_y} {}

  bool observe(const fusion::Measurement& measurement) override;
  std::optional<fusion::View> view() const override { return view_; }
  std::vector<fusion::Support> explain(const std::vector<fusion::Guess>& guesses) const override;
  double learn(const fusion::Guess& best, double probability) override;
  void forget(const Pose2& T_odom_robot) override;

  std::optional<fusion::Proposals> propose(const fusion::Search& search) override;
  std::optional<Prior::Position> region() const override;
  fusion::Doubt doubt() const override;

 private:
  fusion::Support explain(const GaussianPose& prior) const;

  Point2 antenna_;
  PositionFix fix_;
  Eigen::Matrix2d covariance_ = Eigen::Matrix2d::Identity();
  std::optional<fusion::View> view_;
  std::optional<double> kept_time_;
};

}  // namespace cairn
