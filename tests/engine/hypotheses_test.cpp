// The hypotheses, on made-up evidence.
#include "engine/fusion/hypotheses.hpp"

#include <gmock/gmock.h>

#include <Eigen/LU>
#include <algorithm>
#include <numeric>
#include <random>

namespace cairn::testing {
namespace {

/// A map whose places lie 10 m apart along the x axis, and whose evidence for each is whatever it is told.
class ScriptedSource : public fusion::Source {
 public:
  explicit ScriptedSource(bool locates = false) : locates_(locates) {}

  static Pose2 place(std::size_t index) { return {10.0 * static_cast<double>(index), 0, 0}; }
  static fusion::Proposals uniform(std::size_t listed, double left_out = 0) {
    fusion::Proposals belief{{}, left_out, -8};
    for (std::size_t i = 0; i < listed; ++i)
      belief.places.push_back(
          {{place(i), round_covariance(0.05, 0.02)}, place(i), (1 - left_out) / static_cast<double>(listed)});
    return belief;
  }

  void show(std::vector<double> by_place, std::optional<double> novelty, const Pose2& T_odom_robot = {}) {
    log_ratios_ = std::move(by_place);
    view_ = {T_odom_robot, locates_, novelty};
  }

  bool observe(const fusion::Measurement& /*measurement*/) override { return true; }
  std::optional<fusion::View> view() const override { return view_; }
  std::vector<fusion::Support> explain(const std::vector<fusion::Guess>& guesses) const override {
    std::vector<fusion::Support> supports;
    for (const fusion::Guess& guess : guesses) {
      const std::size_t index = index_of(guess.start);
      fusion::Support& support = supports.emplace_back(fusion::Support{log_ratios_.at(index), std::nullopt});
      const Pose2 seen = index == shifted_place ? place(index) * shift : place(index);
      const Eigen::Matrix3d covariance = round_covariance(0.001, 0.001);
      if (locates_)
        support.match = {{seen, covariance}, {seen, covariance.inverse() - guess.prior.covariance.inverse()}};
    }
    return supports;
  }
  std::vector<fusion::Association> associate(std::size_t /*landmark*/,
                                             const std::vector<GaussianPose>& priors) override {
    std::vector<fusion::Association> associations;
    for (const GaussianPose& prior : priors) {
      const double ratio = landmark_ratios.at(index_of(prior.mean));
      associations.push_back({{}, unmapped, most_odds});
      if (ratio > 0) associations.back().branches.push_back({ratio, prior, {}});
    }
    return associations;
  }
  double kidnap_log_odds(const Pose2& /*T_map_robot*/) const override { return std::log(kidnap_odds); }
  std::optional<fusion::Proposals> propose(const fusion::Search& /*search*/) override { return proposals; }
  fusion::Rivals rivals_of(const GaussianPose& /*best*/, const SpatialAnchor* /*anchor*/) override { return rivals; }
  double learn(const fusion::Guess& best, double /*probability*/) override {
    return view_.value().novelty.value_or(0) * log_ratios_.at(index_of(best.start));
  }
  void forget(const Pose2& /*T_odom_robot*/) override { view_.reset(); }

  void show_landmark(std::vector<double> by_place, double if_unmapped) {
    show(std::vector<double>(by_place.size()), std::nullopt);
    view_.value().landmarks = 1;
    landmark_ratios = std::move(by_place);
    unmapped = if_unmapped;
  }

  std::vector<double> landmark_ratios;
  double unmapped = 1, most_odds = HUGE_VAL;
  std::optional<fusion::Proposals> proposals;
  fusion::Rivals rivals;
  double kidnap_odds = model::kUnseenKidnap;
  std::size_t shifted_place = 0;
  Pose2 shift;

 private:
  static std::size_t index_of(const Pose2& pose) { return static_cast<std::size_t>(std::lround(pose.x / 10)); }

  bool locates_;
  std::vector<double> log_ratios_;
  std::optional<fusion::View> view_;
};

fusion::Hypotheses hypotheses_of(const std::vector<fusion::Source*>& sources, const fusion::Proposals& prior) {
  static const OdometryModel kOdometry{LocalizerOptions{}};
  fusion::Hypotheses hypotheses(kOdometry);
  for (fusion::Source* source : sources) hypotheses.add_source(*source);
  hypotheses.reset(prior, {}, false);
  return hypotheses;
}

/// Each place's share of the belief that is on the listed places.
std::vector<double> shares_of(const fusion::Hypotheses& hypotheses, std::size_t count) {
  std::vector<double> shares(count);
  double total = 0;
  for (const auto& [pose, probability, rise] : hypotheses.belief({}).places) {
    shares.at(static_cast<std::size_t>(std::lround(pose.mean.x / 10))) += probability;
    total += probability;
  }
  for (double& share : shares) share /= total;
  return shares;
}

auto are_about(const std::vector<double>& shares) { return ::testing::Pointwise(::testing::DoubleNear(1e-9), shares); }

std::vector<double> random_evidence(std::mt19937& random, std::size_t count) {
  std::uniform_real_distribution<double> any(0, 1.2);
  std::vector<double> evidence(count);
  for (double& log_ratio : evidence) log_ratio = any(random);
  return evidence;
}

TEST(Hypotheses, EvidenceAddsUpAsBayesSaysInAnyOrder) {
  constexpr std::size_t kPlaces = 5;
  for (int seed = 0; seed < 20; ++seed) {
    std::mt19937 random(seed);
    std::vector<std::pair<std::size_t, std::vector<double>>> views;
    std::vector<double> expected(kPlaces, 1);
    for (std::size_t i = 0; i < 9; ++i) {
      views.emplace_back(i % 3, random_evidence(random, kPlaces));
      for (std::size_t place = 0; place < kPlaces; ++place) expected[place] *= std::exp(views.back().second[place]);
    }
    const double total = std::accumulate(expected.begin(), expected.end(), 0.0);
    for (double& share : expected) share /= total;

    std::shuffle(views.begin(), views.end(), random);
    std::array<ScriptedSource, 3> sources;
    fusion::Hypotheses hypotheses =
        hypotheses_of({sources.data(), &sources[1], &sources[2]}, ScriptedSource::uniform(kPlaces));
    for (const auto& [source, evidence] : views) {
      sources.at(source).show(evidence, 1);
      hypotheses.update({&sources.at(source)});
    }
    for (ScriptedSource& source : sources) {  // They look away, so that only what was kept remains.
      source.show(std::vector<double>(kPlaces), 0);
      hypotheses.update({&source});
    }
    EXPECT_THAT(shares_of(hypotheses, kPlaces), are_about(expected)) << seed;
  }
}

TEST(Hypotheses, ARepeatedViewAddsNothing) {
  for (const std::optional<double> novelty : {std::optional<double>(), std::optional(0.0)}) {
    ScriptedSource source;
    fusion::Hypotheses hypotheses = hypotheses_of({&source}, ScriptedSource::uniform(2));
    source.show({std::log(3), 0}, novelty);
    hypotheses.update({&source});
    const double elsewhere = hypotheses.belief({}).elsewhere;
    for (int repeat = 0; repeat < 200; ++repeat) hypotheses.update({&source});
    EXPECT_THAT(shares_of(hypotheses, 2), are_about({0.75, 0.25}));
    EXPECT_NEAR(hypotheses.belief({}).elsewhere, elsewhere, 1e-12);
  }
}

TEST(Hypotheses, AFasterSensorAddsNoMore) {
  for (const int views : {4, 40, 400}) {
    ScriptedSource source;
    fusion::Hypotheses hypotheses = hypotheses_of({&source}, ScriptedSource::uniform(2));
    source.show({1, 0}, 2.0 / views);
    for (int view = 0; view < views; ++view) hypotheses.update({&source});
    const std::vector<double> shares = shares_of(hypotheses, 2);
    EXPECT_NEAR(std::log(shares[0] / shares[1]), 2 + 1, 1e-9) << views;
  }
}

TEST(Hypotheses, SmallDifferencesAccumulate) {
  ScriptedSource source;
  fusion::Hypotheses hypotheses = hypotheses_of({&source}, ScriptedSource::uniform(2));
  source.show({20, 20.1}, 1);
  for (int view = 0; view < 60; ++view) hypotheses.update({&source});
  EXPECT_GT(shares_of(hypotheses, 2)[1], 0.99);
}

TEST(Hypotheses, IdenticalPlacesStayTiedWheneverTheyAreProposed) {
  for (int seed = 0; seed < 10; ++seed) {
    std::mt19937 random(seed);
    ScriptedSource source(true);
    fusion::Hypotheses hypotheses = hypotheses_of({&source}, ScriptedSource::uniform(3, 0.5));
    for (int view = 0; view < 40; ++view) {
      source.proposals = view < 20 ? ScriptedSource::uniform(3, 0.5) : ScriptedSource::uniform(6);
      source.show(std::vector<double>(6, 15 + 10 * random_evidence(random, 1)[0]), 0.3);
      hypotheses.update({&source});
      const fusion::Belief belief = hypotheses.belief({});
      ASSERT_NEAR(belief.places.front().probability, 1.0 / 6, 0.02) << seed << ", " << view;
      ASSERT_NEAR(belief.left_out, view < 20 ? 0.5 : 0, 1e-3);
    }
  }
}

TEST(Hypotheses, AnUninformativeSourceChangesNothing) {
  for (int seed = 0; seed < 10; ++seed) {
    std::vector<fusion::Belief> beliefs;
    for (const bool with_other : {false, true}) {
      std::mt19937 random(seed);
      ScriptedSource source;
      ScriptedSource other;
      fusion::Hypotheses hypotheses = hypotheses_of({&source, &other}, ScriptedSource::uniform(4));
      other.show({0, 0, 0, 0}, 1);
      for (int view = 0; view < 10; ++view) {
        source.show(random_evidence(random, 4), 0.5);
        hypotheses.update({&source});
        if (with_other) hypotheses.update({&other});
      }
      beliefs.push_back(hypotheses.belief({}));
    }
    EXPECT_NEAR(beliefs[1].elsewhere, beliefs[0].elsewhere, 1e-12);
    for (std::size_t i = 0; i < 4; ++i)
      EXPECT_NEAR(beliefs[1].places.at(i).probability, beliefs[0].places.at(i).probability, 1e-12);
  }
}

TEST(Hypotheses, TheOnlyPlaceLeftIsNotBelievedUnlessItFits) {
  ScriptedSource source;
  fusion::Hypotheses hypotheses = hypotheses_of({&source}, ScriptedSource::uniform(3));
  source.show({-1, -4, -4}, 1);
  for (int view = 0; view < 10; ++view) hypotheses.update({&source});
  EXPECT_GT(hypotheses.belief({}).elsewhere, 0.99);
}

TEST(Hypotheses, APlacePaysForMovingAgainstTheOdometry) {
  ScriptedSource source(true);
  fusion::Hypotheses hypotheses = hypotheses_of({&source}, ScriptedSource::uniform(2));
  source.shifted_place = 1;
  for (int view = 0; view < 12; ++view) {
    source.shift.y = view % 2 == 0 ? 0.1 : -0.1;
    source.show({20, 20}, 0.1, {0, 0, 0.001 * view});
    hypotheses.update({&source});
  }
  EXPECT_GT(shares_of(hypotheses, 2)[0], 0.99);
}

TEST(Hypotheses, APlaceThatMatchedFarFromItsPriorStaysThereWhenAnotherSourceLooks) {
  ScriptedSource source(true);
  ScriptedSource other;
  fusion::Hypotheses hypotheses = hypotheses_of({&source, &other}, ScriptedSource::uniform(1));
  source.shift.y = 0.8;
  source.show({40}, std::nullopt);
  hypotheses.update({&source});
  other.show({0}, std::nullopt);
  hypotheses.update({&other});
  EXPECT_NEAR(hypotheses.best().pose.mean.y, 0.8, 0.01);
}

TEST(Hypotheses, RepeatsOfAPoorMatchDoNotDragTheHeading) {
  ScriptedSource source(true);
  fusion::Hypotheses hypotheses = hypotheses_of({&source}, ScriptedSource::uniform(1));
  source.shift.yaw = 0.1;
  source.show({-8}, 0.01);
  for (int view = 0; view < 20; ++view) hypotheses.update({&source});
  EXPECT_NEAR(hypotheses.best().pose.mean.yaw, 0, 0.01);
}

TEST(Hypotheses, ALandmarkThatTwoMapsHaveCountsOnce) {
  ScriptedSource first;
  ScriptedSource second;
  fusion::Hypotheses hypotheses = hypotheses_of({&first, &second}, ScriptedSource::uniform(3));
  first.show_landmark({12, 0, 0}, 0.25);
  second.show_landmark({6, 6, 0}, 0.5);
  hypotheses.update({&first, &second});
  const std::array<double, 3> ratios{12 + 0.25 * (6 + 0.5), 0.25 * (6 + 0.5), 0.25 * 0.5};
  const double total = ratios[0] + ratios[1] + ratios[2];
  EXPECT_THAT(shares_of(hypotheses, 3), are_about({ratios[0] / total, ratios[1] / total, ratios[2] / total}));
}

TEST(Hypotheses, AMatchInARowCountsOnlyAgainstTheOtherPlacesInIt) {
  ScriptedSource source;
  fusion::Hypotheses hypotheses = hypotheses_of({&source}, ScriptedSource::uniform(2));
  source.most_odds = 3;
  source.show_landmark({500, 0}, 0.4);
  hypotheses.update({&source});
  EXPECT_THAT(shares_of(hypotheses, 2), are_about({0.8, 0.2}));
}

TEST(Hypotheses, PlacesThatASearchLeftOutKeepTheirShareWhateverOtherSourcesSee) {
  ScriptedSource source;
  fusion::Hypotheses hypotheses = hypotheses_of({&source}, ScriptedSource::uniform(3, 0.9));
  source.show({12, 0, 0}, 1);
  hypotheses.update({&source});
  EXPECT_NEAR(hypotheses.belief({}).left_out, 0.9, 1e-3);
}

TEST(Hypotheses, ASourceIsSetAsideOnlyWhileAnotherFitsAndComesBackWhenItFitsAgain) {
  for (const bool other_fits : {false, true}) {
    ScriptedSource source;
    ScriptedSource other;
    fusion::Hypotheses hypotheses = hypotheses_of({&source, &other}, ScriptedSource::uniform(1));
    const auto drive = [&](double evidence) {
      for (int view = 0; view < 10; ++view) {
        other.show({other_fits ? 5.0 : 0.0}, 1);
        hypotheses.update({&other});
        source.show({evidence}, 1);
        hypotheses.update({&source});
      }
    };
    drive(2);
    drive(-2.5);
    EXPECT_EQ(hypotheses.is_set_aside(source), other_fits);
    EXPECT_EQ(hypotheses.belief({}).elsewhere > 0.5, !other_fits);
    drive(2);
    EXPECT_FALSE(hypotheses.is_set_aside(source) || hypotheses.is_set_aside(other));
  }
}

/// Sure of the first of two places.
class Established : public ::testing::Test {
 protected:
  Established() {
    source.show({20, 0}, 1);
    for (int view = 0; view < 3; ++view) hypotheses.update({&source});
  }

  ScriptedSource source;
  fusion::Hypotheses hypotheses = hypotheses_of({&source}, ScriptedSource::uniform(2));
};

TEST_F(Established, AViewThatFitsBadlyEndsCertaintyOnlyAfterAJump) {
  source.show({-3, -3}, std::nullopt);
  hypotheses.update({&source});
  EXPECT_LT(hypotheses.belief({}).elsewhere, 1e-4);
  source.kidnap_odds = 100;
  hypotheses.update({&source});
  EXPECT_GT(hypotheses.belief({}).elsewhere, 0.99);
}

TEST_F(Established, TheGuessStaysWithTheOdometryUntilAnotherPlaceIsFarAhead) {
  source.kidnap_odds = 100;
  source.proposals = ScriptedSource::uniform(2);
  source.show({-3, 10}, std::nullopt, {0.5, 0, 0});
  hypotheses.update({&source});
  const fusion::Belief lost = hypotheses.belief({0.5, 0, 0});
  EXPECT_NEAR(lost.places[0].pose.mean.x, 0.5, 1e-9);
  EXPECT_GT(lost.places.at(1).probability, 100 * lost.places[0].probability);
  source.show({-3, 20}, std::nullopt, {0.5, 0, 0});
  hypotheses.update({&source});
  EXPECT_NEAR(hypotheses.best().pose.mean.x, 10, 1e-9);
}

/// Carried from the first place to the second or the third. The search lists only the second.
class Kidnapped : public ::testing::Test {
 protected:
  fusion::Belief after_a_second_look(const fusion::Rivals& rivals) {
    source.show({20, 0, 0}, 1);
    for (int view = 0; view < 3; ++view) hypotheses.update({&source});
    source.rivals = rivals;
    source.proposals = ScriptedSource::uniform(2);
    source.kidnap_odds = 100;
    source.show({-3, 25, 25}, 0.1);
    hypotheses.update({&source});
    source.kidnap_odds = model::kUnseenKidnap;
    hypotheses.update({&source});
    return hypotheses.belief({});
  }

  static fusion::Rivals third(double log_ratio) { return {{{ScriptedSource::uniform(3).places[2].spread, log_ratio}}}; }

  ScriptedSource source{true};
  fusion::Hypotheses hypotheses = hypotheses_of({&source}, ScriptedSource::uniform(2));
};

TEST_F(Kidnapped, ANewPlaceWithoutRivalsIsBelieved) {
  const fusion::Belief belief = after_a_second_look({});
  EXPECT_EQ(belief.doubt.probability, 0);
  EXPECT_GT(shares_of(hypotheses, 3)[1], 0.99);
}

TEST_F(Kidnapped, ARivalThatTheSearchHadLetGoIsWeighedByTheViewsSince) {
  after_a_second_look(third(-std::log(3)));
  EXPECT_THAT(shares_of(hypotheses, 3), ::testing::Pointwise(::testing::DoubleNear(1e-3), {0.0, 0.75, 0.25}));
}

TEST_F(Kidnapped, ARivalDrawsLevelAtMost) {
  after_a_second_look(third(30));
  EXPECT_THAT(shares_of(hypotheses, 3), ::testing::Pointwise(::testing::DoubleNear(1e-3), {0.0, 0.5, 0.5}));
}

TEST_F(Kidnapped, APlaceWithTooManyRivalsToListIsDoubtedUntilDrivingThinsThem) {
  EXPECT_EQ(after_a_second_look({{}, false}).doubt.reason, Reason::rival);
  source.rivals = {};
  hypotheses.update({&source});
  EXPECT_EQ(hypotheses.belief({}).doubt.probability, 1);
  const Pose2 further{model::kViewMetres, 0, 0};
  source.show({-3, 25, 25}, 0.1, further);
  hypotheses.follow(further);
  source.show({-3, 25, 25}, 0.1);
  hypotheses.update({&source});
  EXPECT_EQ(hypotheses.belief({}).doubt.probability, 0);
}

}  // namespace
}  // namespace cairn::testing
