#include "engine/fusion/backend.hpp"

#include <gtest/gtest.h>

#include <Eigen/LU>
#include <random>

namespace cairn::testing {
namespace {

/// A hypothesis that has just taken a scan with this fix.
fusion::Hypothesis fixed_at(const fusion::Stamp& stamp, const Pose2& pose, const Eigen::Matrix3d& information) {
  fusion::Hypothesis hypothesis;
  fusion::Trail trail{stamp, stamp.sample, {pose, information.inverse()}, PoseFix{pose, information}};
  trail.is_dense = true;
  hypothesis.trail = std::make_shared<const fusion::Trail>(trail);
  return hypothesis;
}

TEST(Backend, ALateFixCountsAsIfItHadComeAtItsStamp) {
  std::vector<GaussianPose> poses;
  for (const int late_by : {0, 7}) {
    LocalizerOptions options;
    options.odometry.estimate_bias = false;  // What is learnt applies from when the fix arrives.
    fusion::Backend backend(options);
    const Eigen::Matrix3d information = Eigen::Vector3d(1e4, 1e4, 1e5).asDiagonal();
    backend.move(0, {});
    backend.follow(fixed_at(backend.stamp(0), {5, 5, 1}, information));
    for (int step = 1; step <= 30; ++step) {
      backend.move(0.1 * step, {0.1, 0, 0.03});
      if (step == 15 + late_by) backend.follow(fixed_at(backend.stamp(0.1 * 15), {5.55, 6.4, 1.47}, information));
    }
    EXPECT_EQ(backend.graph().factors().variable_count(), 3U);  // Two keyframes, and the odometry's errors.
    poses.push_back(backend.graph().pose());
  }
  EXPECT_TRUE(is_near(poses[1].mean, poses[0].mean, 1e-6, 1e-6));
  EXPECT_TRUE(poses[1].covariance.isApprox(poses[0].covariance, 1e-6));
}

TEST(Backend, LearnsHowNoisyTheOdometryIs) {
  for (const double share : {0.4, 1.0}) {
    const LocalizerOptions options;
    fusion::Backend backend(options);
    std::mt19937 random(2);
    std::normal_distribution<double> normal(0, share * std::sqrt(1.1));
    const double along = options.odometry.along_noise;
    const double across = options.odometry.across_noise;
    const double heading = options.odometry.heading_noise_per_metre;
    Pose2 truth;
    double learnt = 0;
    for (int step = 0; step < 300; ++step) {
      truth = truth * Pose2{1.1 + along * normal(random), across * normal(random), heading * normal(random)};
      backend.move(step, {1.1, 0, 0});
      backend.follow(fixed_at(backend.stamp(step), truth, 1e6 * Eigen::Matrix3d::Identity()));
      if (step >= 100) learnt += backend.odometry().kinds[OdometryModel::kLearnt].along_noise / along / 200;
    }
    EXPECT_NEAR(learnt, share, 0.2 * share);
  }
}

}  // namespace
}  // namespace cairn::testing
