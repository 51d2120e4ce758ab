// The state and the error bound, on made-up beliefs.
#include "engine/fusion/integrity.hpp"

#include <gtest/gtest.h>

#include <random>

namespace cairn::testing {
namespace {

GaussianPose spread_at(const Pose2& mean, double sigma_x, double sigma_y) {
  return {mean, Eigen::Vector3d(sigma_x, sigma_y, 0.01).cwiseAbs2().asDiagonal()};
}

/// A sharp best guess at the origin, with what a rival and "somewhere else" leave it.
fusion::Belief belief_with(double rival, const Pose2& at = {8, 0, 0}, double elsewhere = 0) {
  fusion::Belief belief;
  belief.places = {{spread_at({}, 0.02, 0.02), 1 - rival - elsewhere}, {spread_at(at, 0.02, 0.02), rival}};
  belief.elsewhere = elsewhere;
  return belief;
}

TEST(Integrity, TheBoundOfOneGaussianIsTheTextbooks) {
  EXPECT_NEAR(fusion::error_radius(spread_at({}, 0.1, 0.1), 0.01), 0.1 * std::sqrt(9.2103), 1e-3);  // Chi-squared.
  EXPECT_NEAR(fusion::error_radius(spread_at({}, 0.1, 0), 0.01), 0.25758, 1e-3);
  EXPECT_NEAR(fusion::error_radius(Pose2{0, 0, 1} * spread_at({}, 0, 0.1), 0.05), 0.19600, 1e-3);
}

TEST(Integrity, TheBoundHoldsForSamplesOfAnyBelief) {
  constexpr int kSamples = 20000;
  std::mt19937 random(1);
  std::uniform_real_distribution<double> any(0, 1);
  std::normal_distribution<double> normal;
  for (int trial = 0; trial < 20; ++trial) {
    TrustOptions promise;
    promise.risk = 0.02 + 0.1 * any(random);
    fusion::Belief belief =
        belief_with(0.3 * any(random), {any(random), any(random), 0}, promise.risk * any(random) / 2);
    for (auto& [pose, probability, rise] : belief.places)
      pose = spread_at(pose.mean, 0.3 * any(random), 0.3 * any(random));
    const double bound = fusion::Integrity(promise).judge(belief).error_bound;
    double beyond = belief.elsewhere;
    for (const auto& [pose, probability, rise] : belief.places) {
      for (int sample = 0; sample < kSamples; ++sample) {
        const double x = pose.mean.x + std::sqrt(pose.covariance(0, 0)) * normal(random);
        const double y = pose.mean.y + std::sqrt(pose.covariance(1, 1)) * normal(random);
        beyond += probability * static_cast<double>(std::hypot(x, y) > bound) / kSamples;
      }
    }
    EXPECT_LT(beyond, promise.risk + 0.004) << trial;
    EXPECT_GT(beyond, promise.risk / 10) << trial;
  }
}

TEST(Integrity, TheUsersDistanceAndRiskDecide) {
  const auto state = [](const fusion::Belief& belief, double distance, double risk) {
    return fusion::Integrity({0.5, 10, distance, risk}).judge(belief).state;
  };
  EXPECT_EQ(state(belief_with(0.02), 0.5, 0.01), State::searching);
  EXPECT_EQ(state(belief_with(0.02), 0.5, 0.03), State::tracking);
  EXPECT_EQ(state(belief_with(0.02), 9, 0.01), State::tracking);
  EXPECT_EQ(state(belief_with(0.4, {0.2, 0, 0}), 0.5, 0.01), State::tracking);
  EXPECT_EQ(state(belief_with(0.4, {0, 0, M_PI}), 0.5, 0.01), State::searching);
  EXPECT_EQ(state(belief_with(0), 0.05, 0.01), State::searching);
}

TEST(Integrity, TheReasonIsWhatStandsInTheWay) {
  const fusion::Integrity integrity({});
  EXPECT_EQ(integrity.judge(belief_with(0)).reason, Reason::none);
  EXPECT_EQ(integrity.judge(belief_with(0.4)).reason, Reason::rival);
  const Estimate nowhere = integrity.judge(belief_with(0, {}, 0.9));
  EXPECT_EQ(nowhere.reason, Reason::no_fit);
  EXPECT_TRUE(std::isinf(nowhere.error_bound));
  EXPECT_EQ(integrity.judge(belief_with(0, {}, 0.1)).reason, Reason::little_evidence);
  fusion::Belief belief = belief_with(0);
  belief.doubt = {0.9, Reason::against_odometry};
  EXPECT_EQ(integrity.judge(belief).reason, Reason::against_odometry);
  belief.doubt = {};
  belief.places[0].pose = spread_at({}, 0.3, 0.02);
  EXPECT_EQ(integrity.judge(belief).reason, Reason::unobserved_direction);
  belief.places[0].pose = spread_at({}, 0.3, 0.3);
  EXPECT_EQ(integrity.judge(belief).reason, Reason::vague);
}

TEST(Integrity, OnlyARobotWhosePlaceWasKnownIsLost) {
  fusion::Integrity integrity({});
  const fusion::Belief nowhere = belief_with(0, {}, 0.9);
  EXPECT_FALSE(integrity.knows_place(nowhere));
  EXPECT_EQ(integrity.judge(nowhere).state, State::searching);
  EXPECT_TRUE(integrity.knows_place(belief_with(0)));
  EXPECT_EQ(integrity.judge(nowhere).state, State::lost);
  integrity.forget();
  EXPECT_EQ(integrity.judge(nowhere).state, State::searching);
}

TEST(Integrity, OdometryAloneEndsTrackingOnceItBreaksThePromise) {
  const Estimate estimate = fusion::Integrity({}).judge(belief_with(0));
  EXPECT_EQ(fusion::moved_to(estimate, spread_at({1, 0, 0}, 0.15, 0.02), {}).state, State::tracking);
  const Estimate later = fusion::moved_to(estimate, spread_at({9, 0, 0}, 0.25, 0.02), {});
  EXPECT_EQ(later.state, State::searching);
  EXPECT_NEAR(later.error_bound, 2.576 * 0.25, 0.01);
}

}  // namespace
}  // namespace cairn::testing
