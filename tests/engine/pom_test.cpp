#include "engine/graph/factor_graph.hpp"
#include "engine/graph/factors.hpp"
#include "engine/graph/linearization.hpp"
#include "engine/sensing/hough.hpp"
#include "engine/sources/pom/peaks.hpp"
#include "engine/sources/pom/pom_builder.hpp"
#include "engine/sources/pom/pom_factor.hpp"
#include "host/io/pom_file.hpp"
#include "host/io/semantic_kitti.hpp"
#include "tests/support/car_park.hpp"
#include "tests/support/files.hpp"
#include "tests/support/matchers.hpp"

namespace cairn::testing {
namespace {

using Sensing = CarPark::Sensing;

Object car(double x, double y, std::optional<double> yaw = std::nullopt) { return {"car", x, y, 0, yaw, std::nullopt}; }

double likelihood(const Pom& map, const Pose2& pose) {
  return PomField(map, {}, Device::cpu, 1, 4).evaluate({{0, pose}})[0].likelihood;
}

/// Along the x axis for 20 m, past cars that are placed by the frame's number.
Pom after_passing(Pom map, const std::function<std::vector<Object>(int)>& cars, const LocalizerOptions& options = {}) {
  PomBuilder builder(options);
  for (int frame = 0; frame < 40; ++frame) {
    Detections seen{0, cars(frame)};
    for (Object& object : seen.objects) object.x -= 0.5 * frame;
    builder.add_detections({0.5 * frame, 0, 0}, seen);
  }
  return builder.merged_into(std::move(map));
}

TEST(PomBuilder, LearnsParkedCarsTheirHeadingAndFreeSpaceButNotWhatDrivesBy) {
  const Pom map = after_passing({}, [](int frame) {
    return std::vector{car(10, 4, 0.5), car(30 - 1.2 * frame, -3, M_PI)};
  });
  EXPECT_GT(likelihood(map, {10, 4, 0.5}), 0.7);
  EXPECT_NEAR(likelihood(map, {10, 4, 0.5 + M_PI}), likelihood(map, {10, 4, 0.5}), 1e-4);
  EXPECT_LT(likelihood(map, {10, 4, 0.5 + M_PI / 2}), 0.15);
  EXPECT_LT(likelihood(map, {12, -3, M_PI}), PomField::kPrior);
  EXPECT_NEAR(likelihood(map, {10, 60, 0}), PomField::kPrior, 1e-6);
}

TEST(PomBuilder, KnowsNothingOutsideItsFieldOfViewAndKeepsHeadingsApartWhenTold) {
  LocalizerOptions options;
  options.pom.field_of_view = 1.5;
  options.classes["car"].heading_period = 2 * M_PI;
  const Pom map = after_passing(
      {},
      [](int) {
        return std::vector{car(25, 2, 0), car(-8, 0, 0)};
      },
      options);
  EXPECT_GT(likelihood(map, {25, 2, 0}), 0.7);
  EXPECT_LT(likelihood(map, {25, 2, M_PI}), 0.15);
  EXPECT_NEAR(likelihood(map, {-8, 0, 0}), PomField::kPrior, 1e-6);
}

TEST(PomBuilder, StaysBoundedOverHundredsOfDrivesAndFollowsANewLayout) {
  std::mt19937 random(1);
  std::normal_distribution<double> noise(0, 0.25);
  LocalizerOptions options;
  options.pom.range = 10;
  Pom map;
  std::size_t early_size = 0;
  for (int drive = 0; drive < 300; ++drive) {
    std::vector<Object> cars{car(10 + 30 * noise(random), 20 * noise(random), 10 * noise(random))};
    for (int spot = 0; spot < 7; ++spot) {
      if (random() % 3 != 0) cars.push_back(car(3 * spot + noise(random), (drive < 200 ? 5 : -5) + noise(random), 1.6));
    }
    map = after_passing(
        std::move(map), [&](int) { return cars; }, options);
    if (drive == 99) early_size = map.sample_count();
    if (drive == 199) {
      EXPECT_LT(map.sample_count(), 1.1 * static_cast<double>(early_size));
    }
  }
  EXPECT_EQ(map.drives, 300);
  EXPECT_GT(likelihood(map, {9, -5, 1.6}), 0.8);
  EXPECT_LT(likelihood(map, {9, 5, 1.6}), 0.2);
}

TEST(PomField, ASmallCacheAndUtmCoordinatesChangeNothing) {
  const Point2 far{0.9 * 510'000, 0.9 * 6'000'000};  // Whole cells and tiles away.
  PomField near_field(CarPark({0.01, 0.01}).map_of_spots(), {}, Device::cpu, 1);
  PomField far_field(CarPark({far.x + 0.01, far.y + 0.01}).map_of_spots(), {}, Device::cpu, 2, 3);
  std::vector<PomField::Query> queries(500);
  for (int i = 0; i < 500; ++i) queries[i] = {0, {0.11 * i, 5 + 0.013 * i, 1.4}};
  const std::vector<PomField::Answer> expected = near_field.evaluate(queries);
  for (PomField::Query& query : queries) query.T_map_object = Pose2{far.x, far.y, 0} * query.T_map_object;
  const std::vector<PomField::Answer> answers = far_field.evaluate(queries);
  for (int i = 0; i < 500; ++i) ASSERT_NEAR(answers[i].likelihood, expected[i].likelihood, 1e-3) << i;
}

TEST(PomField, PeaksAreAtTheSpotsAndASmallCacheOrUtmCoordinatesChangeNone) {
  const auto peaks_from = [](const Point2& origin, int cached_tiles) {
    PomField field(CarPark({origin.x + 0.01, origin.y + 0.01}).map_of_spots(), {}, Device::cpu, 1, cached_tiles);
    const std::vector<PomField::Query> spots = field.spots(0);
    std::vector<GaussianPose> guesses;
    guesses.reserve(12);
    for (int i = 0; i < 12; ++i)
      guesses.push_back({{origin.x + 4.1 * i, origin.y + 5, M_PI / 2}, round_covariance(1.5, 0.01)});
    const auto found = find_peaks(field, observation_of({car(0, 0, 0), 0.4, 1, {}}, 0, {}, 25), guesses, 1e-3);
    std::vector<double> masses;
    for (std::size_t i = 0; i < guesses.size(); ++i) {
      for (const Peak& peak : found[i].value()) {
        const Pose2 at = shifted(guesses[i].mean, {peak.shift.x(), peak.shift.y(), 0});
        EXPECT_TRUE(std::any_of(spots.begin(), spots.end(), [&](const PomField::Query& spot) {
          return is_near(spot.T_map_object, at, 0.6, M_PI);
        }));
        masses.push_back(peak.mass);
      }
    }
    return masses;
  };
  const std::vector<double> expected = peaks_from({}, 1000);
  EXPECT_GT(expected.size(), 8U);
  EXPECT_THAT(peaks_from({0.9 * 510'000, 0.9 * 6'000'000}, 60),
              ::testing::Pointwise(::testing::DoubleNear(1e-4), expected));
}

class PomFactor : public ::testing::Test {
 protected:
  PomObservation seen_at(const Pose2& pose) const {
    return observation_of({car(pose.x, pose.y, pose.yaw), 0.4, 1, {}}, 0, {}, 25);
  }

  /// Half the squared residuals, and its gradient.
  std::pair<double, Eigen::VectorXd> cost(const Variable& pose, const PomObservation& observation) const {
    const std::vector<Factor> all{factors.make(0, observation)};
    const std::map<VariableId, Variable> variables{{0, pose}};
    Linearization linearization(all, variables);
    linearization.evaluate(true);
    const Eigen::Vector4d residuals(linearization.results()[0].residuals);
    return {residuals.squaredNorm() / 2, jacobian_of(linearization.results()[0]).transpose() * residuals};
  }

  PomField field{CarPark().map_of_spots(), {}, Device::cpu, 1};
  PomFactors factors{field};
};

TEST_F(PomFactor, CostsTheNegativeLogOfTheMeanLikelihoodWithItsGradientOnBothKindsOfPose) {
  const Pose2 robot{4.6, 0.4, 0.1};
  PomObservation observation = seen_at({4, 5.5, 1.3});
  observation.z = 0.7;
  double mean = 0;
  for (const Pose2& offset : observation.offsets)
    mean += field.evaluate({{0, robot * observation.T_robot_object * offset}})[0].likelihood / 25;
  EXPECT_NEAR(cost(pose2_variable(robot), observation).first,
              PomFactors::kCostOffset / 2 - std::log(PomFactors::kUnmapped + mean), 1e-5);

  const Eigen::Isometry3d tilted =
      Eigen::Translation3d(4.6, 0.4, 2) * Eigen::AngleAxisd(0.15, Eigen::Vector3d(1, -1, 1).normalized());
  for (const Variable& pose : {pose2_variable(robot), pose3_variable(tilted)}) {
    const Eigen::VectorXd gradient = cost(pose, observation).second;
    EXPECT_GT(gradient.norm(), 1);
    for (int i = 0; i < pose.size; ++i) {
      Variable after = pose;
      Variable before = pose;
      after.values[i] += 1e-3;
      before.values[i] -= 1e-3;
      EXPECT_NEAR(gradient[i], (cost(after, observation).first - cost(before, observation).first) / 2e-3, 0.02) << i;
    }
  }
}

TEST_F(PomFactor, SamplesMayBeFarApartAndTheCacheSmall) {
  PomField small(CarPark().map_of_spots(), {}, Device::cpu, 1, 2);
  const Pose2 object{8.6, 5.9, 1.4};
  for (const double reach : {0.3, 20.0}) {
    std::vector<double> offsets;
    double mean = 0;
    for (int i = 0; i < 25; ++i) {
      const Pose2 offset{0.1 * reach * std::sin(i), reach * (i - 12) / 13, 0.01 * i};
      offsets.insert(offsets.end(), {offset.x, offset.y, offset.yaw});
      mean += field.evaluate({{0, object * offset}})[0].likelihood / 25;
    }
    ASSERT_GT(mean, PomField::kPrior + 0.01);
    for (PomField* in : {&field, &small})
      EXPECT_NEAR(in->moments({{{0, object}, offsets.data(), 25, reach}})[0](0, 0), mean, 1e-5) << reach;
  }
}

TEST_F(PomFactor, PullsAPoseOntoThePeaksAndGivesItACovariance) {
  const Pose2 truth{10, 0, 0};
  FactorGraph graph;
  const VariableId pose = graph.add(pose2_variable({10.4, -0.3, 0.03}));
  for (const int spot : {0, 2, 5, 8, 23, 27}) {
    const Object object = CarPark().spots()[spot];
    graph.add(factors.make(pose, seen_at(between(truth, {object.x, object.y, object.yaw.value_or(0)}))));
  }
  graph.solve();
  EXPECT_TRUE(near(pose2_of(graph[pose]), truth, 0.06, 0.005));
  EXPECT_THAT(std::sqrt(graph.covariance(pose)(1, 1)), ::testing::AllOf(::testing::Gt(0.1), ::testing::Lt(0.6)));
}

const ClassOptions kCar = LocalizerOptions().class_named("car");

TEST(Hough, TwoSidesFixACarAndAShortPieceOfOneLeavesItsSamplesSpread) {
  const Pose2 truth{9, 5, -0.3};
  std::vector<Point2> flank;
  std::vector<Point2> both;
  for (int i = 0; i <= 40; ++i) both.push_back(truth * Point2{kCar.length * (i / 40.0 - 0.5), -kCar.width / 2});
  flank.assign(both.begin() + 8, both.begin() + 33);
  for (int i = 0; i <= 20; ++i) both.push_back(truth * Point2{-kCar.length / 2, kCar.width * (i / 20.0 - 0.5)});
  const auto worst_along = [&](const std::vector<Point2>& points) {
    const std::vector<Pose2> samples = hough_samples(points, kCar, 25);
    EXPECT_EQ(samples.size(), 25);
    double worst = 0;
    for (const Pose2& sample : samples) {
      EXPECT_LT(std::abs(between(truth, sample).y), 0.25);
      EXPECT_LT(std::abs(std::remainder(sample.yaw - truth.yaw, M_PI)), 0.2);
      worst = std::max(worst, std::abs(between(truth, sample).x));
    }
    return worst;
  };
  EXPECT_LT(worst_along(both), 0.25);
  EXPECT_GT(worst_along(flank), 0.5);
  std::vector<Point2> wall(60);
  for (int i = 0; i < 60; ++i) wall[i] = {8, 0.25 * (i - 30)};
  EXPECT_TRUE(hough_samples(wall, kCar, 25).empty());
}

TEST(Hough, ClustersSplitAtGaps) {
  const auto clusters = cluster_points({{0, 0}, {5, 0}, {0.4, 0}, {0.8, 0.1}, {5.2, 0.3}, {2, 0}}, 0.5);
  using ::testing::SizeIs;
  EXPECT_THAT(clusters, ::testing::ElementsAre(SizeIs(3), SizeIs(2), SizeIs(1)));
}

TEST(Hough, SamplesCoverTheLabelledCarsOfSemanticKitti) {
  const fs::path folder = shared_data() / "clouds/semantickitti/00";
  if (!fs::exists(folder)) GTEST_SKIP() << "the public recordings are absent";
  const SemanticKitti sequence(folder, {});
  int cars = 0;
  for (const auto& [number, path] : sequence.scans()) {
    for (const PointGroup& group : sequence.read(number)) {
      if (group.label != "car" || !group.is_one_object || group.points.size() < 30) continue;
      ++cars;
      double best = 0;
      for (const Pose2& sample : hough_samples(group.points, kCar, 25)) {
        const auto inside = std::count_if(group.points.begin(), group.points.end(), [&](const Point2& point) {
          const Pose2 local = between(sample, {point.x, point.y, 0});
          return std::abs(local.x) < kCar.length / 2 + 0.3 && std::abs(local.y) < kCar.width / 2 + 0.3;
        });
        best = std::max(best, static_cast<double>(inside) / static_cast<double>(group.points.size()));
      }
      EXPECT_GT(best, 0.9) << "scan " << number << ", " << group.points.size() << " points near " << group.points[0].x;
    }
  }
  EXPECT_GT(cars, 20);
}

TEST(PomLocalizer, EightDrivesAgreeAtTheirWaypointsFromPoses) {
  const Agreement agreement = agreement_of_eight_drives(Sensing::poses, 1).second;
  EXPECT_LT(agreement.mean, 0.3);
  EXPECT_LT(agreement.worst, 1);
  EXPECT_LT(agreement.worst_error, 1);
}

TEST(PomLocalizer, EightDrivesAgreeAtTheirWaypointsFromPoints) {
  const Agreement agreement = agreement_of_eight_drives(Sensing::points, 1).second;
  EXPECT_LT(agreement.mean, 0.3);
  EXPECT_LT(agreement.worst, 1);
  EXPECT_LT(agreement.worst_error, 1);
}

std::vector<Estimate> follow(Localizer& localizer, const std::vector<CarPark::Frame>& frames) {
  std::vector<Estimate> estimates;
  for (const CarPark::Frame& frame : frames) {
    localizer.add_odometry(frame.odometry);
    localizer.add_detections(frame.detections);
    estimates.push_back(localizer.estimate());
  }
  return estimates;
}

TEST(PomLocalizer, AWrongMapLeavesTheOdometryAsItWasAndIsNeverTracking) {
  std::mt19937 random(3);
  std::uniform_real_distribution<double> metres(-10, 80);
  PomBuilder builder({});
  for (int i = 0; i < 176; ++i) builder.add_spot(car(metres(random), metres(random), M_PI / 2));
  Localizer localizer(Maps{{}, {}, builder.merged_into({})});
  std::vector<CarPark::Frame> frames = CarPark().drive(0.6, Sensing::poses, 1);
  frames.resize(500);
  localizer.relocalize(Prior::around(frames[0].truth));
  const std::vector<Estimate> estimates = follow(localizer, frames);
  for (const Estimate& estimate : estimates) ASSERT_EQ(estimate.state, State::searching);
  EXPECT_TRUE(near(estimates.back().T_map_robot, frames[0].truth * frames.back().odometry.T_odom_robot, 1e-6, 1e-6));
}

TEST(PomLocalizer, NoticesASlipAndRecoversWithSubsampling) {
  std::vector<CarPark::Frame> frames = CarPark().drive(0.8, Sensing::poses, 2);
  for (std::size_t i = 350; i < frames.size(); ++i) frames[i].odometry.T_odom_robot.y += 2;
  LocalizerOptions options;
  options.pom.sample_fraction = 0.5;
  options.pom.detection_fraction = 0.7;
  options.pom.samples = 12;
  options.pom.window = 12;
  Localizer localizer(Maps{{}, {}, CarPark().map_of_spots()}, options);
  localizer.relocalize(Prior::around(frames[0].truth));
  const std::vector<Estimate> estimates = follow(localizer, frames);
  EXPECT_EQ(estimates[349].state, State::tracking);
  EXPECT_EQ(estimates.back().state, State::tracking);
  EXPECT_TRUE(near(estimates.back().T_map_robot, frames.back().truth, 0.6, 0.03));
}

TEST(PomLocalizer, HasNoPoseByItselfButTakesOneFromAnObjectMap) {
  std::mt19937 random(4);
  std::uniform_real_distribution<double> unit;
  ObjectMap poles;
  for (int i = 0; i < 60; ++i)
    poles.objects.push_back({"pole", 70 * unit(random) - 5, 35 * unit(random) - 15, 0, std::nullopt, std::nullopt});
  std::vector<CarPark::Frame> frames = CarPark().drive(0.7, Sensing::poses, 3);
  for (CarPark::Frame& frame : frames) {
    for (const Object& pole : poles.objects) {
      const Pose2 seen = between(frame.truth, {pole.x, pole.y, 0});
      if (seen.length() < 15)
        frame.detections.objects.push_back({"pole", seen.x, seen.y, 0, std::nullopt, std::nullopt});
    }
  }
  const auto last_with = [&](const Maps& maps) {
    Localizer localizer(maps);
    return follow(localizer, frames).back();
  };
  EXPECT_FALSE(last_with({{}, {}, CarPark().map_of_spots()}).has_pose);
  EXPECT_FALSE(near(last_with({{}, poles}).T_map_robot, frames.back().truth, 1, 0.1));
  const Estimate both = last_with({{}, poles, CarPark().map_of_spots()});
  EXPECT_EQ(both.state, State::tracking);
  EXPECT_TRUE(near(both.T_map_robot, frames.back().truth, 0.6, 0.03));
}

TEST(PomLocalizer, AFloorPlanThatComesLaterGetsTheFloorsOwnLimits) {
  Localizer localizer(Maps{{}, {}, CarPark().map_of_spots()});
  EXPECT_EQ(localizer.options().trust.max_position_sigma, PomOptions().vehicle.max_position_sigma);
  localizer.set_map({20, 20, 0.1, {}, std::vector<std::int8_t>(400)});
  EXPECT_EQ(localizer.options().trust.max_position_sigma, TrustOptions().max_position_sigma);
}

using PomFile = WithFiles;

TEST_F(PomFile, Version1OpensAndIsWrittenBackTheSame) {
  const fs::path stored = project_root() / "tests/data/spots-v1.pom";
  const Pom map = read_pom(stored);
  EXPECT_EQ(map.layers.at("car").symmetry, 2);
  EXPECT_GT(likelihood(map, {3, 5, 1.57}), 0.7);
  write_pom(folder / "copy.pom", map);
  EXPECT_EQ(contents(folder / "copy.pom"), contents(stored));
}

TEST_F(PomFile, AnyDamageIsRefusedByName) {
  const std::string whole = contents(project_root() / "tests/data/spots-v1.pom");
  const auto reading = [&](const std::string& bytes) { return [=] { read_pom(write("bad.pom", bytes)); }; };
  EXPECT_THAT(reading(""), refuses("bad.pom", "empty"));
  EXPECT_THAT(reading("class,x,y\n"), refuses("not a .pom"));
  EXPECT_THAT(reading(whole.substr(0, 100)), refuses("cut off"));
  EXPECT_THAT(reading(std::string(whole).replace(8, 1, "\2")), refuses("version is 2"));
  for (std::size_t at = 0; at < whole.size(); at += at < 40 ? 1 : 97) {
    std::string flipped = whole;
    flipped[at] ^= 0x10;
    EXPECT_THAT(reading(flipped), refuses("bad.pom")) << at;
  }
}

}  // namespace
}  // namespace cairn::testing
