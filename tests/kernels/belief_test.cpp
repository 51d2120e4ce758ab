#include <algorithm>
#include <numeric>

#include "tests/kernels/backends.hpp"
#include "tests/support/naive_belief.hpp"

namespace cairn::testing {
namespace {

using kernels::BeliefTensor;
using kernels::ByteGrid;
using kernels::Mode;
using kernels::Motion;
using kernels::TensorOptions;
CAIRN_ON_EVERY_BACKEND(Belief);

kernels::Prior blob(double x, double y, double heading, double sigma = 1.5, double sigma_heading = 0.1) {
  return {x, y, heading, 1 / (sigma * sigma), 0, 1 / (sigma * sigma), 1 / (sigma_heading * sigma_heading)};
}

TEST_P(Belief, StepsAgreeWithTheReference) {
  for (const auto [width, height, headings] : awkward_shapes()) {
    for (const int variant : {0, 1, 2, 3}) {
      SCOPED_TRACE(::testing::Message() << width << " x " << height << ", variant " << variant);
      const TensorOptions options{headings, 1e-8F, variant % 2 == 0};
      const ByteGrid free = random_walls(width, height);
      // The narrow prior sits on a tile's corner, so that belief must wake the tiles around it.
      const kernels::Prior prior =
          variant < 2 ? kernels::Prior{} : blob(std::min(15, width - 1), std::min(15, height - 1), 1, 0.6, 0.2);
      BeliefTensor tensor(stream(), free, options);
      NaiveBelief naive(free, options);
      tensor.reset(prior);
      naive.reset(prior);
      for (int i = 0; i < 5; ++i) {
        const Motion motion{uniform(-0.9, 0.9), uniform(-0.4, 0.4), uniform(-1, 1),
                            uniform(0, 0.5),    uniform(0, 0.2),    uniform(0, 0.5) * std::pow(2 * M_PI / headings, 2)};
        ASSERT_EQ(tensor.move(motion), 1);
        naive.step(motion);
        ASSERT_TRUE(agree(tensor.download(), naive.states, tolerance(options))) << "step " << i;
      }
      EXPECT_TRUE(agree(tensor.belief_map(), naive.belief_map(), tolerance(options)));
    }
  }
}

TEST_P(Belief, PriorsAgreeWithTheReference) {
  for (const bool exact : {true, false}) {
    const TensorOptions options{9, 1e-8F, exact};
    const ByteGrid free = random_walls(41, 35);
    BeliefTensor tensor(stream(), free, options);
    NaiveBelief naive(free, options);
    const kernels::Prior leaning{12.3, 20.1, -3, 0.1, 0.05, 0.2, 2, 3, 14, 17, 30};
    tensor.reset(leaning);
    naive.reset(leaning);
    ASSERT_TRUE(agree(tensor.download(), naive.states, tolerance(options)));
    tensor.move({0.7, 0.1, 0.3});
    naive.step({0.7, 0.1, 0.3});
    tensor.raise(blob(35, 5, 2), 0.1);
    naive.raise(blob(35, 5, 2), 0.1);
    EXPECT_TRUE(agree(tensor.download(), naive.states, tolerance(options)));
  }
}

TEST_P(Belief, ABlobMovesAndSpreadsAsTheGaussianDoes) {
  for (const double heading : {0.0, 0.6, 2.2, -1.0}) {
    BeliefTensor tensor(stream(), all_free(64, 64), {8, 1e-8F, true});
    tensor.reset(blob(32, 32, heading, 1, 0.01));
    EXPECT_GT(tensor.move({9.3, -2, 0, 6, 2, 0}), 9);
    const Mode mode = tensor.summarize({1, 20}).modes.at(0);
    const double cos = std::cos(heading);
    const double sin = std::sin(heading);
    EXPECT_NEAR(mode.mean[0], 32 + 9.3 * cos + 2 * sin, 1e-3);
    EXPECT_NEAR(mode.mean[1], 32 + 9.3 * sin - 2 * cos, 1e-3);
    EXPECT_NEAR(mode.covariance[0], 1 + 6 * cos * cos + 2 * sin * sin, 1e-2);
    EXPECT_NEAR(mode.covariance[4], 1 + 6 * sin * sin + 2 * cos * cos, 1e-2);
    EXPECT_NEAR(mode.covariance[1], 4 * cos * sin, 1e-2);
  }
}

TEST_P(Belief, ALongMotionCannotJumpAThinWall) {
  ByteGrid free = all_free(40, 8);
  for (int y = 0; y < 8; ++y) free.values[y * 40 + 16] = 0;
  BeliefTensor tensor(stream(), free, {8});
  kernels::Prior left_side;
  left_side.max_x = 15;
  tensor.reset(left_side);
  tensor.move({6, 0, 0, 1, 1, 0.1});
  const std::vector<float> map = tensor.belief_map();
  EXPECT_GT(map[4 * 40 + 15], 0.5);
  for (std::size_t cell = 0; cell < map.size(); ++cell) ASSERT_TRUE(cell % 40 < 16 || map[cell] == 0) << cell;
}

TEST_P(Belief, TheLogMassFallsByWhatTheWallsTake) {
  BeliefTensor tensor(stream(), all_free(20, 20), {4, 1e-8F, true});
  tensor.reset();
  const double before = tensor.summarize().log_mass;
  tensor.move({5, 0, 0});
  EXPECT_NEAR(tensor.summarize().log_mass - before, std::log(0.75), 1e-4);
  // Diffusion lowers the peak, which rescales the tensor, but takes no mass.
  tensor.reset(blob(10, 10, 0, 0.7));
  const double sharp = tensor.summarize().log_mass;
  tensor.move({0, 0, 0, 2, 2, 3});
  EXPECT_NEAR(tensor.summarize().log_mass, sharp, 1e-3);
}

TEST_P(Belief, StepsMayLeaveTheBlurOfPositionsToALaterOne) {
  for (const bool exact : {false, true}) {
    const TensorOptions options{12, 1e-8F, exact};
    const ByteGrid free = random_walls(37, 35);
    BeliefTensor tensor(stream(), free, options);
    NaiveBelief naive(free, options);
    tensor.reset(blob(15, 16, 1, 2, 3));
    naive.reset(blob(15, 16, 1, 2, 3));
    for (int i = 1; i <= 6; ++i) {
      ASSERT_EQ(tensor.move({0.9, 0.3, 0.1, 0.1, 0.05, 0.02}, 3), 1);
      naive.step(i % 3 == 0 ? Motion{0.9, 0.3, 0.1, 0.3, 0.15, 0.02} : Motion{0.9, 0.3, 0.1, 0, 0, 0.02});
      ASSERT_TRUE(agree(tensor.download(), naive.states, tolerance(options))) << "step " << i;
    }
  }
}

TEST_P(Belief, ModesAgreeWithTheReference) {
  for (const auto [width, height, headings] : awkward_shapes()) {
    for (const bool exact : {true, false}) {
      SCOPED_TRACE(::testing::Message() << width << " x " << height << ", exact " << exact);
      const TensorOptions options{headings, 1e-8F, exact};
      const ByteGrid free = random_walls(width, height);
      BeliefTensor tensor(stream(), free, options);
      NaiveBelief naive(free, options);
      tensor.reset();
      tensor.move({0.3, 0.2, 0.4});
      naive.step({0.3, 0.2, 0.4});
      tensor.clear();
      for (int i = 0; i < 5; ++i)
        tensor.raise(blob(uniform(0, width), uniform(0, height), uniform(-3, 3), 3, 0.7), uniform(0.2, 1));
      naive.states = tensor.download();  // Rounding must not pick between near ties.
      const kernels::ModeOptions windows{6, 5, 0.9, 1e-3F};
      const std::vector<Mode> modes = tensor.summarize(windows).modes;
      const std::vector<Mode> expected = naive.modes(windows);
      ASSERT_EQ(modes.size(), expected.size());
      ASSERT_FALSE(modes.empty());
      for (std::size_t i = 0; i < modes.size(); ++i) {
        EXPECT_NEAR(modes[i].mass, expected[i].mass, 1e-4);
        for (int a = 0; a < 3; ++a) EXPECT_NEAR(modes[i].peak[a], expected[i].peak[a], 1e-9);
        for (int a = 0; a < 3; ++a) EXPECT_NEAR(modes[i].mean[a], expected[i].mean[a], 1e-3);
        for (int a = 0; a < 9; ++a) EXPECT_NEAR(modes[i].covariance[a], expected[i].covariance[a], 1e-3);
      }
    }
  }
}

TEST_P(Belief, EqualModesKeepTheirOwnVarianceAcrossTheHeadingWrap) {
  BeliefTensor tensor(stream(), all_free(48, 20), {64});
  tensor.reset(blob(10, 10, M_PI));  // On the first channel, so that half of it lies on the last ones.
  tensor.raise(blob(36, 10, 0), 1);
  const std::vector<Mode> modes = tensor.summarize({8, 10, 0.6}).modes;
  ASSERT_EQ(modes.size(), 2U);
  for (const Mode& mode : modes) {
    EXPECT_NEAR(mode.mass, 0.5, 1e-3);
    EXPECT_NEAR(std::cos(mode.mean[2]), mode.mean[0] < 20 ? -1 : 1, 1e-6);
    EXPECT_NEAR(mode.covariance[8], 0.01, 1e-4);
    EXPECT_NEAR(mode.covariance[0], 2.25, 1e-2);
  }
}

TEST_P(Belief, AnEmptyBeliefHasNoModes) {
  for (const ByteGrid& free : {ByteGrid{}, ByteGrid{3, 2, std::vector<std::uint8_t>(6)}, all_free(3, 3)}) {
    BeliefTensor tensor(stream(), free, {4});
    tensor.reset();
    tensor.move({4, 0, 0});  // Off the edge at every heading.
    EXPECT_TRUE(tensor.summarize().modes.empty());
    EXPECT_EQ(tensor.belief_map(), std::vector<float>(free.values.size()));
  }
}

TEST_P(Belief, TheFastModeFollowsTheExactOneOverALongDrive) {
  const ByteGrid free = random_walls(64, 40);
  BeliefTensor fast(stream(), free, {16});
  BeliefTensor exact(stream(), free, {16, 1e-8F, true});
  for (BeliefTensor* tensor : {&fast, &exact}) {
    tensor->reset(blob(16, 12, 0));
    for (int i = 0; i < 60; ++i) tensor->move({0.9, 0, 0.12, 0.06, 0.04, 0.002});
  }
  const Mode a = fast.summarize().modes.at(0);
  const Mode b = exact.summarize().modes.at(0);
  EXPECT_NEAR(a.mass, b.mass, 0.005);
  for (int i = 0; i < 3; ++i) EXPECT_NEAR(a.mean[i], b.mean[i], 0.02);
  EXPECT_NEAR(a.covariance[0] / b.covariance[0], 1, 0.02);
}

}  // namespace
}  // namespace cairn::testing
