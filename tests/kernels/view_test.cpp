#include "kernels/objects/view.hpp"

#include <Eigen/Geometry>

#include "tests/kernels/backends.hpp"
#include "tests/support/naive_view.hpp"

namespace cairn::testing {
namespace {

using namespace kernels;
CAIRN_ON_EVERY_BACKEND(ObjectView);

TEST(ObjectGrid, ASearchMeetsEveryObjectInItsBoxOnceWhateverTheShapeOfTheMap) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> unit(-1, 1);
  for (const auto& [width, height] : {std::pair{40.0, 40.0}, {2000, 1}, {1, 2000}}) {
    std::vector<MappedObject> members(1500);
    for (int i = 0; i < 1500; ++i) members[i] = {width * unit(random), height * unit(random), 1, i};
    ObjectGrid grid;
    grid.add_class({{0, 0, 1, -1}}, 1);
    const ClassCells cells = grid.add_class(members, 0.25);
    for (int search = 0; search < 100; ++search) {
      const MappedObject& at = members[search];
      const double reach = 7.5 * std::abs(unit(random)) / cells.per_metre;
      std::vector<int> visits(members.size());
      grid.view().around(cells, at.x - reach, at.y - reach, at.x + reach, at.y + reach,
                         [&](const MappedObject& object) { ++visits.at(object.id); });
      for (const MappedObject& object : members) {
        ASSERT_GE(visits[object.id], std::max(std::abs(object.x - at.x), std::abs(object.y - at.y)) < reach ? 1 : 0);
        ASSERT_LE(visits[object.id], 1);
      }
    }
  }
}

TEST_P(ObjectView, EveryGuessGetsTheNaiveVerdictFromSureToVagueAndInUtmCoordinates) {
  const Eigen::Vector3d truth(690000.5, 5300000.25, 2.5);
  ObjectGrid grid;
  std::array<std::vector<MappedObject>, 2> classes;
  std::vector<ViewSighting> sightings;
  std::vector<const std::vector<MappedObject>*> members;
  for (int kind = 0; kind < 2; ++kind) {
    const int count = kind == 0 ? 600 : 40;
    for (int i = 0; i < count; ++i) {
      const double reach = i < 6 ? 12 : 30;
      classes[kind].push_back({truth.x() + uniform(-reach, reach), truth.y() + uniform(-reach, reach),
                               i % 3 == 0 ? NAN : static_cast<float>(uniform(0.9, 2.5)), i});
    }
    const double density = count / 3600.0;
    const SightingTerms terms{
        grid.add_class(classes[kind], density), density, 0.01, 0.6, 0.25, 0.15, kind == 0 ? HUGE_VAL : 30, 1, 2};
    for (int i = 0; i < 6; ++i) {
      const double moved = i == 2 ? 2 : 0.1;
      const Eigen::Vector2d seen =
          Eigen::Rotation2Dd(-truth.z()) * (Eigen::Vector2d(classes[kind][i].x, classes[kind][i].y) - truth.head<2>());
      sightings.push_back({seen.x() + uniform(-moved, moved), seen.y() + uniform(-moved, moved), terms, i > 0});
      members.push_back(&classes[kind]);
    }
  }
  std::vector<NaiveReading> guesses;
  std::vector<Reading<double>> priors;
  for (int i = 0; i < 43; ++i) {
    const double sigma = 0.02 * std::pow(4, i % 6);
    const Eigen::Vector3d sigmas(sigma, sigma / 2, sigma / 30);
    const Eigen::Matrix3d root =
        sigmas.asDiagonal() *
        (Eigen::Matrix3d::Identity() + Eigen::Matrix3d::NullaryExpr([&] { return uniform(-0.3, 0.3); }));
    const Eigen::Matrix3d of = root * root.transpose();
    const Eigen::Vector3d at = truth + (i % 5 == 4 ? Eigen::Vector3d(uniform(-15, 15), 9, 1) : uniform(-1, 1) * sigmas);
    guesses.push_back({at, of});
    priors.push_back({at.x(), at.y(), std::cos(at.z()), std::sin(at.z()), of(0, 0), of(0, 1), of(0, 2), of(1, 1),
                      of(1, 2), of(2, 2), 1, 0});
  }

  ViewMatcher matcher(stream(), grid);
  const std::vector<ViewVerdict> verdicts = matcher.match(sightings, priors);
  ASSERT_EQ(verdicts.size(), priors.size());
  std::array<int, kBeamWidth + 1> widths{};
  for (std::size_t i = 0; i < priors.size(); ++i) {
    SCOPED_TRACE(i);
    const NaiveVerdict expected = naive_view(guesses[i], sightings, members);
    const auto& [pose, covariance, weight, matches] = expected.beam.front();
    const Reading<double>& best = verdicts[i].best;
    Eigen::Matrix3d actual;
    actual << best.xx, best.xy, best.x_yaw, best.xy, best.yy, best.y_yaw, best.x_yaw, best.y_yaw, best.yaw_yaw;
    EXPECT_NEAR(std::log(verdicts[i].ratio), std::log(expected.ratio), 1e-3);
    EXPECT_NEAR(verdicts[i].agreeing, expected.agreeing, 1e-4);
    EXPECT_NEAR(std::hypot(best.x - pose.x(), best.y - pose.y()), 0, 1e-4);
    EXPECT_NEAR(std::hypot(best.cos - std::cos(pose.z()), best.sin - std::sin(pose.z())), 0, 1e-5);
    EXPECT_TRUE((covariance.inverse() * actual).isIdentity(1e-3));
    EXPECT_NEAR(best.matches, matches, 1e-3);
    ++widths.at(expected.beam.size());
  }
  EXPECT_GT(verdicts[0].ratio, 1e4);
  EXPECT_GT(widths[1], 3);
  EXPECT_GT(widths[kBeamWidth], 3);

  const ViewVerdict unseen = matcher.match({}, {priors[1]}).at(0);
  EXPECT_EQ(unseen.ratio, 1);
  EXPECT_EQ(unseen.best.x, priors[1].x);
  EXPECT_TRUE(matcher.match(sightings, {}).empty());
}

}  // namespace
}  // namespace cairn::testing
