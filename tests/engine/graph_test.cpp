#include "engine/geometry/decompositions.hpp"
#include "engine/graph/drive_graph.hpp"
#include "engine/graph/factors.hpp"
#include "engine/graph/solvers.hpp"
#include "tests/support/files.hpp"
#include "tests/support/matchers.hpp"
#include "tests/support/pose_graph.hpp"

namespace cairn::testing {
namespace {

using Eigen::MatrixXd;
using Eigen::Vector2d;

class Graph : public ::testing::Test {
 protected:
  double any() { return std::uniform_real_distribution(-1.0, 1.0)(random); }
  MatrixXd any(int rows, int columns) {
    return MatrixXd::NullaryExpr(rows, columns, [&] { return any(); });
  }
  Pose2 any_pose2() { return {3 * any(), 3 * any(), 3 * any()}; }
  Eigen::Isometry3d any_pose3() {
    return Eigen::Translation3d(any(), any(), any()) * Eigen::Quaterniond(any(), any(), any(), any()).normalized();
  }
  MatrixXd any_information(int size) {
    const MatrixXd root = any(size, size);
    return root.transpose() * root;
  }

  Random random{1};
};

TEST_F(Graph, EveryJacobianAgreesWithFiniteDifferences) {
  for (int trial = 0; trial < 20; ++trial) {
    std::map<VariableId, Variable> variables{{0, pose2_variable(any_pose2())},
                                             {1, pose2_variable(any_pose2())},
                                             {2, vector_variable(any(2, 1))},
                                             {3, pose3_variable(any_pose3())},
                                             {4, pose3_variable(any_pose3())},
                                             {5, vector_variable(any(3, 1))},
                                             {6, vector_variable(0.1 * any(kOdometryErrorCount, 1))},
                                             {7, vector_variable(any(kOdometryErrorCount, 1))},
                                             {8, vector_variable(0.3 * any(kOdometryErrorCount + 1, 1))}};
    for (int i = 3; i < 6 && trial > 0; ++i) variables[3].values[i] = any();
    // The first trial has no error in its between factors, where the logarithms take their series.
    const Pose2 motion2 = trial == 0 ? between(pose2_of(variables[0]), pose2_of(variables[1])) : any_pose2();
    const Eigen::Isometry3d motion3 =
        trial == 0 ? pose3_of(variables[3]).inverse() * pose3_of(variables[4]) : any_pose3();
    const std::vector<Factor> factors{
        pose2_prior(0, any_pose2(), any_information(3)),
        pose2_between(0, 1, motion2, any_information(3)),
        pose2_sees(1, 2, any(2, 1), any_information(2)),
        pose2_odometry(0, 1, 6, any_pose2(), any_information(3)),
        pose3_prior(3, any_pose3(), any_information(6)),
        pose3_between(3, 4, motion3, any_information(6)),
        pose3_sees(3, 5, any(3, 1), any_information(3)),
        vector_prior(5, any(3, 1), any_information(3)),
        errors_equal(6, 7, any_information(kOdometryErrorCount)),
        scan_motion(8, {0.2, 0.1, 0.3}, {0.25, -0.05, 0.2}, 0.1, {0.3, -0.2, 0.5}, any_information(3))};
    Linearization linearization(factors, variables);
    for (const Evaluation& result : linearization.results()) {
      linearization.evaluate(true);
      const MatrixXd jacobian = jacobian_of(result);
      int column = 0;
      for (const VariableId id : result.factor->variables) {
        for (int i = 0; i < variables[id].size; ++i, ++column) {
          const auto residuals_after = [&](double change) -> Eigen::VectorXd {
            variables[id].values[i] += change;
            linearization.evaluate(false);
            variables[id].values[i] -= change;
            return Eigen::Map<Eigen::VectorXd>(result.residuals, jacobian.rows());
          };
          EXPECT_LT(((residuals_after(1e-6) - residuals_after(-1e-6)) / 2e-6 - jacobian.col(column)).norm(), 1e-6)
              << "factor " << result.factor - factors.data() << ", column " << column;
        }
      }
    }
  }
}

TEST_F(Graph, ASquareRootIsOneEvenWhenSingular) {
  const MatrixXd thin = any(2, 5);
  for (const MatrixXd& information : {any_information(5), MatrixXd(thin.transpose() * thin)}) {
    EXPECT_TRUE((square_root(information).transpose() * square_root(information)).isApprox(information, 1e-9));
  }
}

/// A robot that circles a landmark, as a window of three poses and as a whole.
TEST_F(Graph, AWindowAgreesWithTheWholeProblemAndStaysSmall) {
  FactorGraph window(true);
  FactorGraph whole;
  const Eigen::Matrix3d sharp = round_covariance(0.01, 0.002).inverse();
  Pose2 truth{5, 0, M_PI_2};
  for (FactorGraph* graph : {&window, &whole}) {
    graph->add(vector_variable(Vector2d(0, 0)));
    graph->add(pose2_prior(graph->add(pose2_variable(truth)), truth, sharp));
  }
  VariableId last = 1;
  for (; last < 60; ++last) {
    const Pose2 motion{0.5, 0.025, 0.1};
    truth = truth * motion;
    const Pose2 odometry = motion * Pose2{0.01 * any(), 0.01 * any(), 0.002 * any()};
    const Vector2d seen(truth.inverse().x + 0.01 * any(), truth.inverse().y + 0.01 * any());
    for (FactorGraph* graph : {&window, &whole}) {
      graph->add(pose2_between(last, graph->add(pose2_variable(pose2_of((*graph)[last]) * odometry)), odometry, sharp));
      graph->add(pose2_sees(last + 1, 0, seen, 1e4 * Eigen::Matrix2d::Identity()));
    }
    window.solve();
    if (last > 2) window.marginalize({last - 2});
    ASSERT_LE(window.variable_count(), 4U);
    ASSERT_LE(window.factor_count(), 7U);
  }
  whole.solve();
  EXPECT_TRUE(near(pose2_of(window[last]), pose2_of(whole[last]), 1e-3, 2e-4));
  EXPECT_TRUE(window.covariance(last).isApprox(whole.covariance(last), 0.02));
  EXPECT_TRUE(near(pose2_of(window.smoothed()[20]), pose2_of(whole[20]), 1e-5, 1e-6));
}

TEST_F(Graph, AMarginalCovarianceIsThePropagatedOne) {
  const GaussianPose start{{1, 2, 0.5}, round_covariance(0.1, 0.05)};
  const GaussianPose motion{{3, 1, 0}, round_covariance(0.2, 0.03)};
  FactorGraph graph;
  graph.add(pose2_prior(graph.add(pose2_variable(start.mean)), start.mean, start.covariance.inverse()));
  graph.add(
      pose2_between(0, graph.add(pose2_variable(start.mean * motion.mean)), motion.mean, motion.covariance.inverse()));
  EXPECT_TRUE(graph.covariance(1).isApprox((start * motion).covariance, 1e-6));
  graph.marginalize({0});
  EXPECT_TRUE(graph.covariance(1).isApprox((start * motion).covariance, 1e-6));
}

TEST_F(Graph, TheEnvelopeSolvesAnyPatternAsADenseMatrixDoes) {
  /// Its data is the Jacobian and then the residuals.
  struct Constant : FactorKind {
    void evaluate(const std::vector<Evaluation>& batch, bool /*with_jacobians*/) const override {
      for (const Evaluation& one : batch) {
        const double* data = one.factor->data.data();
        std::copy_n(data, jacobian_of(one).size(), one.jacobian);
        std::copy_n(data + jacobian_of(one).size(), one.factor->residual_count, one.residuals);
      }
    }
  } kind;
  constexpr int kCount = 9;
  constexpr int kColumns = 2 * kCount;
  for (int trial = 0; trial < 30; ++trial) {
    std::map<VariableId, Variable> variables;
    std::vector<Factor> factors;
    MatrixXd information = MatrixXd::Zero(kColumns, kColumns);
    Eigen::VectorXd gradient = Eigen::VectorXd::Zero(kColumns);
    const auto join = [&](const std::vector<VariableId>& ids) {
      const RowMatrix jacobian = any(4, 2 * static_cast<int>(ids.size()));
      const Eigen::Vector4d residuals = any(4, 1);
      factors.push_back({&kind, ids, 4, {jacobian.data(), jacobian.data() + jacobian.size()}, {}});
      factors.back().data.insert(factors.back().data.end(), residuals.data(), residuals.data() + 4);
      MatrixXd wide = MatrixXd::Zero(4, kColumns);
      for (Eigen::Index i = 0; i < jacobian.cols() / 2; ++i)
        wide.middleCols(2 * ids[i], 2) = jacobian.middleCols(2 * i, 2);
      information += wide.transpose() * wide;
      gradient += wide.transpose() * residuals;
    };
    for (VariableId id = 0; id < kCount; ++id) {
      variables[id] = {2, {0, 0}};
      join({id});
    }
    for (int edge = 0; edge < trial; ++edge) {
      const auto a = static_cast<VariableId>(random() % kCount);
      join({a, (a + 1 + static_cast<VariableId>(random() % (kCount - 1))) % kCount});
    }
    Linearization linearization(factors, variables);
    const std::vector<VariableId> order = elimination_order(factors, variables);
    NormalEquations equations(linearization, variables, order);
    const SolveSummary summary = solve_by_gauss_newton(linearization, equations, variables, order, {1, 0, {3, 4}});
    const MatrixXd inverse = invert_symmetric(information);
    const Eigen::VectorXd step = -inverse * gradient;
    // The factors ignore the variables, so the step gains nothing and must be taken back.
    EXPECT_THAT(variables.at(5).values, ::testing::Each(0));
    EXPECT_TRUE(summary.covariance.isApprox(inverse.block(6, 6, 4, 4), 1e-6)) << trial;
    const Eigen::VectorXd found = -equations.solve(equations.gradient());
    for (Eigen::Index i = 0; i < kCount; ++i)
      EXPECT_LT((found.segment(2 * i, 2) - step.segment(2 * order[i], 2)).norm(), 1e-6) << trial;
  }
}

TEST_F(Graph, GaussNewtonEndsWhereCeresDoes) {
  constexpr VariableId kPoses = 12;
  for (int trial = 0; trial < 10; ++trial) {
    std::map<VariableId, Variable> ours{{0, pose2_variable({})}};
    std::vector<Factor> factors{pose2_prior(0, {}, Eigen::Matrix3d::Identity())};
    for (VariableId i = 1; i <= kPoses; ++i) {
      const Pose2 motion{1 + 0.3 * any(), 0.3 * any(), 2 * M_PI / kPoses + 0.1 * any()};
      if (i < kPoses) ours[i] = pose2_variable(pose2_of(ours[i - 1]) * motion);
      factors.push_back(pose2_between(i - 1, i % kPoses, motion, round_covariance(0.1, 0.1).inverse(),
                                      {trial % 2 == 0 ? Loss::Kind::huber : Loss::Kind::squared, 1}));
    }
    factors.push_back(pose2_prior(6, any_pose2(), Eigen::Matrix3d::Identity(), {Loss::Kind::cauchy, 1}));
    std::map<VariableId, Variable> theirs = ours;
    Linearization linearization(factors, ours);
    const std::vector<VariableId> order = elimination_order(factors, ours);
    NormalEquations equations(linearization, ours, order);
    const SolveSummary found = solve_by_gauss_newton(linearization, equations, ours, order, {500, 1e-13});
    Linearization for_ceres(factors, theirs);
    const SolveSummary expected = solve_by_ceres(for_ceres, theirs, {500, 1e-13});
    EXPECT_TRUE(found.converged);
    EXPECT_NEAR(found.initial_chi2, expected.initial_chi2, 1e-9);
    EXPECT_NEAR(found.chi2, expected.chi2, 1e-6);
    EXPECT_TRUE(near(pose2_of(ours[6]), pose2_of(theirs[6]), 1e-3, 1e-3)) << trial;
  }
}

TEST_F(Graph, AStepThatOvershootsIsShortenedAndOneThatFailsIsTakenBack) {
  struct Arctangent : FactorKind {
    void evaluate(const std::vector<Evaluation>& batch, bool /*with_jacobians*/) const override {
      if (calls_left-- == 0) throw std::runtime_error("the device failed");
      const double x = batch[0].variables[0]->values[0];
      batch[0].residuals[0] = std::atan(x);
      batch[0].jacobian[0] = 1 / (1 + x * x);
    }
    mutable int calls_left = 1;
  } kind;
  FactorGraph graph;
  graph.add(Factor{&kind, {graph.add(Variable{1, {5}})}, 1, {}, {}});
  EXPECT_THROW(graph.solve(), std::runtime_error);
  EXPECT_EQ(graph[0].values[0], 5);
  graph.solve();  // Newton's method alone diverges from beyond 1.39.
  EXPECT_NEAR(graph[0].values[0], 0, 1e-6);
}

TEST_F(Graph, RobustLossesLetGoOfAnOutlier) {
  for (const auto& [kind, expected] :
       {std::pair(Loss::Kind::squared, 20.0), {Loss::Kind::huber, 0.25}, {Loss::Kind::cauchy, 0.0025}}) {
    FactorGraph graph;
    const VariableId point = graph.add(vector_variable(Vector2d(1, 0)));
    for (const double x : {0, 0, 0, 0, 100})
      graph.add(vector_prior(point, Vector2d(x, 0), Eigen::Matrix2d::Identity(), {kind, 1}));
    graph.solve({100, 1e-14});
    EXPECT_NEAR(graph[point].values[0], expected, 1e-3);
  }
}

TEST_F(Graph, AllFactorsOfAKindAreEvaluatedInOneCall) {
  struct Counting : FactorKind {
    void evaluate(const std::vector<Evaluation>& batch, bool /*with_jacobians*/) const override {
      sizes.push_back(batch.size());
      for (const Evaluation& one : batch) {
        one.residuals[0] = one.variables[0]->values[0] - one.factor->data[0];
        one.jacobian[0] = 1;
      }
    }
    mutable std::vector<std::size_t> sizes;
  } kind;
  FactorGraph graph;
  for (int i = 0; i < 100; ++i) graph.add(Factor{&kind, {graph.add(Variable{1, {0}})}, 1, {1.0 * i}, {}});
  graph.solve();
  EXPECT_NEAR(graph[42].values[0], 42, 1e-6);
  EXPECT_THAT(kind.sizes, ::testing::AllOf(::testing::Each(100), ::testing::SizeIs(::testing::Lt(12))));
}

TEST_F(Graph, ADriveLearnsItsOdometrysErrorsInConstantMemory) {
  constexpr double kDrift = 0.02;
  constexpr double kScale = 0.04;
  DriveGraph graph({}, false);
  Pose2 truth;
  for (int metre = 0; metre < 400; ++metre) {
    const double turn = 0.1 * any();
    for (int i = 0; i < 10; ++i) {
      graph.move({0.1, 0, turn});
      truth = truth * Pose2{0.1 * (1 + kScale), 0, turn + 0.1 * kDrift};
    }
    graph.add(pose2_prior(graph.add_keyframe(truth), truth, round_covariance(0.02, 0.005).inverse()));
    graph.solve();
    ASSERT_LE(graph.factors().variable_count(), 11U);
  }
  EXPECT_NEAR(graph.errors()[kHeadingDrift], kDrift, 0.002);
  EXPECT_NEAR(graph.errors()[kDistanceScale], kScale, 0.005);
  EXPECT_TRUE(graph.history().empty());
}

TEST_F(Graph, SmoothingPlacesTheTimeBeforeTheFixAndLosesNoAccuracy) {
  SimulationOptions simulation;
  simulation.start = Pose2{16.5, 11.5, 2.5};
  LocalizerOptions options = test_options();
  options.keep_history = true;
  Robot robot(office_building(), simulation, options);
  std::vector<Pose2> truth;
  const Outcome causal = robot.drive(50, [&](Simulator::Tick& tick) { truth.push_back(tick.T_map_robot); });
  const std::vector<StampedPose> smoothed = robot.localizer.smoothed();
  ASSERT_EQ(smoothed.size(), truth.size());
  std::vector<double> errors;
  for (std::size_t i = 0; i < truth.size(); ++i) errors.push_back(between(truth[i], smoothed[i].T_map_robot).length());
  EXPECT_LT(statistics_of(errors).mean, causal.metres.mean / 2);
  EXPECT_LT(statistics_of({errors.end() - 300, errors.end()}).median, 0.02);
}

/// These optima agree with GTSAM's, which `./run bench solver` shows beside them.
TEST(PublicGraphs, ReachTheirKnownOptima) {
  if (!fs::exists(shared_data())) GTEST_SKIP() << "the public recordings are absent";
  for (const auto& [name, chi2] : {std::pair("intel", 45.0),
                                   {"CSAIL", 40.55},
                                   {"manhattan", 3549},
                                   {"sphere2500", 1351},
                                   {"parking-garage", 1.268},
                                   {"smallGrid3D", 1036}}) {
    const SolveSummary summary = read_g2o(shared_data() / "graphs/g2o" / (std::string(name) + ".g2o")).solve();
    EXPECT_TRUE(summary.converged) << name;
    EXPECT_NEAR(summary.chi2 / chi2, 1, 1e-3) << name;
  }
}

}  // namespace
}  // namespace cairn::testing
