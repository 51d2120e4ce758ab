#include <gtest/gtest.h>

#include <random>

#include "engine/geometry/pose3.hpp"
#include "engine/graph/normal_equations.hpp"
#include "engine/sources/objects/map_keeper.hpp"
#include "tests/support/moved_boxes.hpp"

namespace cairn::testing {
namespace {

TEST(Consistency, AgreesWithNumericalIntegration) {
  const auto expect = [](const Consistency& before, double change, bool fixed, const Consistency& after) {
    const Consistency belief = updated(before, change, fixed, {0.2, 4}).belief;
    EXPECT_NEAR(belief.mean, after.mean, 2e-6);
    EXPECT_NEAR(belief.sigma, after.sigma, 2e-6);
    EXPECT_NEAR(belief.alpha, after.alpha, 2e-6);
    EXPECT_NEAR(belief.beta, after.beta, 2e-6);
  };
  expect({0, 0.5, 2, 1}, 0.05, true, {0.041690, 0.203977, 5.730154, 0.991751});
  expect({0, 0.5, 2, 1}, 1.5, false, {0.074616, 0.573134, 1.972865, 4.738530});
  expect({0, 0.05, 20, 2}, 0.9, false, {0.000237, 0.050118, 19.984412, 5.989505});
}

TEST(PointPairs, CostWhatThePairsDoUpToAConstantAndHaveTheRightJacobians) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> unit(-1, 1);
  const auto some = [&] { return Eigen::Vector3d(unit(random), unit(random), unit(random)); };
  std::vector<std::tuple<Eigen::Vector3d, Eigen::Vector3d, double>> points;
  PointPairs pairs;
  for (int i = 0; i < 9; ++i)
    std::apply([&](const auto&... parts) { pairs.add(parts...); },
               points.emplace_back(some(), some(), 2 + unit(random)));
  for (const bool against_world : {false, true}) {
    const std::vector<Factor> factors{pairs.factor(0, against_world ? std::nullopt : std::optional<VariableId>(1)),
                                      upright_motion(std::nullopt, 1, UprightPose::Ones(), UprightPose::Constant(2))};
    std::map<VariableId, Variable> variables{
        {0, pose3_variable(Eigen::Isometry3d(Eigen::AngleAxisd(1, some().normalized())))},
        {1, vector_variable(UprightPose::Zero())}};
    Linearization linearization(factors, variables);
    const auto cost = [&] {
      linearization.evaluate(true);
      return Eigen::Matrix<double, 12, 1>(linearization.results()[0].residuals).squaredNorm() +
             Eigen::Vector4d(linearization.results()[1].residuals).squaredNorm();
    };
    std::optional<double> constant;
    for (int round = 0; round < 4; ++round) {
      for (auto& [id, variable] : variables)
        std::generate_n(variable.values.begin(), variable.size, [&] { return unit(random); });
      const UprightPose upright(variables[1].values.data());
      double direct = (upright - UprightPose::Ones()).squaredNorm() / 4;
      for (const auto& [a, b, weight] : points)
        direct += weight * (pose3_of(variables[0]) * a - (against_world ? b : isometry_of(upright) * b)).squaredNorm();
      EXPECT_NEAR(direct - cost(), *(constant = constant.value_or(direct - cost())), 1e-9);
      NormalEquations equations(linearization, variables, {0, 1});
      equations.assemble();
      const Eigen::VectorXd& gradient = equations.gradient();
      for (int i = 0; i < 10; ++i) {
        double& value = i < 6 ? variables[0].values[i] : variables[1].values[i - 6];
        value += 1e-6;
        const double after = cost();
        value -= 2e-6;
        EXPECT_NEAR(gradient[i], (after - cost()) / 4e-6, 1e-3) << i;
      }
    }
  }
}

TEST(SemiStaticEm, FindsTheSixMovedBoxesWithinThreeFramesAndNoMStepRaisesItsCost) {
  EmOptions options = moved_boxes_options();
  options.trace = true;
  int found = 0;
  for (unsigned seed = 0; seed < 300; ++seed) {
    const MovedBoxesOutcome outcome = run_moved_boxes(options, seed);
    found += static_cast<int>(outcome.found_all && outcome.metres < 0.1);
    ASSERT_EQ(outcome.costs.size(), 60);
    for (const auto& [before, after] : outcome.costs) ASSERT_LE(after, before * (1 + 1e-9) + 1e-9) << "seed " << seed;
  }
  EXPECT_GE(found, 285);
}

TEST(SemiStaticEm, TracksAMovingObjectsVelocityWithoutFollowingIt) {
  std::mt19937 random(2);
  std::normal_distribution<double> noise(0, 0.005);
  kernels::Stream stream(Device::cpu, 1);
  EmOptions options;
  options.iterations = 6;
  options.change = {0.03, 1};
  SemiStaticEm em(stream, options);
  em.objects[1].mobility = Mobility::moving;
  for (int i = 0; i < 48; ++i)
    em.objects[i < 8 ? 0 : 1].landmarks.push_back(
        {{100 * noise(random), 100 * noise(random), 100 * noise(random)}, 1e5});
  em.objects[0].pose << 3, 2, 0, 0;
  em.objects[1].pose << 2, 0, 0, 0;
  const Eigen::Vector4d velocity(0.3, -0.8, 0, 0.2);
  for (int i = 0; i < 20; ++i) {
    EmFrame frame;
    frame.time = 0.1 * i;
    frame.doubt = 0.02;
    frame.motions.push_back({Eigen::Isometry3d::Identity(), pose_information(0.01, 0.003)});
    for (const auto& [id, object] : em.objects) {
      const Eigen::Isometry3d pose =
          isometry_of(id == 0 ? UprightPose(3, 2, 0, 0) : UprightPose(2, 0, 0, 0) + frame.time * velocity);
      for (int l = 0; l < static_cast<int>(object.landmarks.size()); ++l)
        frame.observations.push_back(
            {id, l, pose * object.landmarks[l].in_object + Eigen::Vector3d(noise(random), noise(random), noise(random)),
             0.005});
    }
    em.add(frame);
  }
  EXPECT_LT(em.pose().translation().norm(), 0.03);
  EXPECT_LT((em.objects[1].velocity - velocity).norm(), 0.1);
  EXPECT_GT(em.objects[1].belief.expectation(), 0.8);
}

TEST(ObjectMapKeeper, DropsWhatIsGoneAddsWhatIsNewAndKeepsWhatItCouldNotSee) {
  const Pose2 start{456000, 5430000, 0};
  const auto pole = [&](double x, double y) {
    return Object{"pole", start.x + x, start.y + y, 0, std::nullopt, std::nullopt};
  };
  const ObjectMap map{{pole(10, 4),
                       pole(20, -4),
                       pole(30, 4),
                       pole(40, -4),
                       pole(30, 60),
                       {"sign", start.x + 5, start.y + 3, 0, std::nullopt, std::nullopt}},
                      false};
  const std::vector<Object> present{pole(10, 4), pole(32.5, 4), pole(40, -4), pole(50, 5)};
  ObjectMapKeeper keeper(map, {}, Device::cpu);
  for (int frame = 0; frame < 140; ++frame) {
    Estimate estimate;
    estimate.state = State::tracking;
    estimate.time = 0.1 * frame;
    estimate.T_map_robot = start * Pose2{0.5 * frame - 5, 0, 0};
    estimate.covariance = {0.01, 0, 0, 0, 0.01, 0, 0, 0, 1e-5};
    Detections seen{estimate.time, {}};
    for (const Object& object : present) {
      const Pose2 at = between(estimate.T_map_robot, {object.x, object.y, 0});
      if (at.length() < 20) seen.objects.push_back({"pole", at.x, at.y, 0, std::nullopt, std::nullopt});
    }
    keeper.add(estimate, seen);
  }
  std::vector<double> xs;
  for (const Object& object : keeper.finish().objects) xs.push_back(std::round(10 * (object.x - start.x)) / 10);
  std::sort(xs.begin(), xs.end());
  EXPECT_EQ(xs, (std::vector<double>{5, 10, 30, 32.5, 40, 50}));
}

}  // namespace
}  // namespace cairn::testing
