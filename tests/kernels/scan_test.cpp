#include <algorithm>
#include <climits>

#include "tests/kernels/backends.hpp"
#include "tests/support/naive_belief.hpp"

namespace cairn::testing {
namespace {

using kernels::BeamEnd;
using kernels::BeliefTensor;
using kernels::ByteGrid;
using kernels::ScanScorer;
using kernels::TensorOptions;
CAIRN_ON_EVERY_BACKEND(Scoring);

constexpr int kSamples = 40;

/// A tensor and its reference, moved once so that their channels have sub-cell offsets, with a random field.
struct Scene {
  Scene(kernels::Stream& stream, const ByteGrid& free, const TensorOptions& options, const kernels::Prior& prior,
        std::mt19937& random)
      : field(random_field(free, random)),
        tensor(stream, free, options),
        naive(free, options),
        scorer(tensor, field, kSamples) {
    tensor.reset(prior);
    naive.reset(prior);
    tensor.move({0.37, 0.11, 0.2, 0.1, 0.1, 0});
    naive.step({0.37, 0.11, 0.2, 0.1, 0.1, 0});
  }

  static ByteGrid random_field(ByteGrid grid, std::mt19937& random) {
    for (std::uint8_t& value : grid.values) value = random() % (kernels::kMaxFieldValue + 1);
    return grid;
  }

  ByteGrid field;
  BeliefTensor tensor;
  NaiveBelief naive;
  ScanScorer scorer;
};

/// Some stay on the map, some leave it, and one is absurdly long.
std::vector<BeamEnd> random_beams(int count, std::mt19937& random) {
  std::normal_distribution<double> cells(0, 12);
  std::vector<BeamEnd> beams(count);
  for (BeamEnd& beam : beams) beam = {cells(random), cells(random)};
  if (count > 2) beams[2] = {1e6, -3e5};
  return beams;
}

TEST_P(Scoring, EveryStateAgreesWithTheReference) {
  for (const auto [width, height, headings] : awkward_shapes()) {
    for (const bool exact : {true, false}) {
      const TensorOptions options{headings, 1e-8F, exact};
      Scene scene(stream(), random_walls(width, height), options, {}, random);
      for (const int count : {0, 1, 7, 37}) {
        SCOPED_TRACE(::testing::Message() << width << " x " << height << ", exact " << exact << ", beams " << count);
        const std::vector<BeamEnd> beams = random_beams(count, random);
        scene.scorer.weigh_states(beams, 0.02, INT_MAX);
        scene.naive.weigh_states(scene.field, beams, 0.02);
        ASSERT_TRUE(agree(scene.tensor.download(), scene.naive.states, tolerance(options)));
        scene.naive.states = scene.tensor.download();  // A state on the cutoff may have gone either way.
      }
    }
  }
}

TEST_P(Scoring, SkippingWhatCannotSurviveChangesNothing) {
  // Few cells score, so that bounds are tight and most bricks are skipped. The column of tiles has a gap.
  ByteGrid free = random_walls(40, 110);
  std::fill_n(free.values.begin() + 40 * 32, 40 * 16, 0);
  ByteGrid field = free;
  std::vector<BeamEnd> beams;
  for (int cell = 0; cell < 40 * 110; ++cell) {
    field.values[cell] = uniform(0, 1) < 0.012 ? 30 + random() % 34 : 0;
    const int row = cell / 40;
    if (field.values[cell] > 0) beams.push_back({cell % 40 - 21.0, row - 70.0});
  }
  free.values[70 * 40 + 21] = 1;
  for (const double gain : {0.01, 0.015, 0.03}) {
    BeliefTensor tensor(stream(), free, {8});
    NaiveBelief naive(free, {8});
    tensor.reset();
    ScanScorer(tensor, field, 1).weigh_states(beams, gain, INT_MAX);
    naive.weigh_states(field, beams, gain);
    EXPECT_TRUE(agree(tensor.download(), naive.states, 1e-2)) << gain;
    EXPECT_GT(std::count(naive.states.begin(), naive.states.end(), 0), naive.states.size() / 2);
  }
}

TEST_P(Scoring, TheLargestScanDoesNotOverflow) {
  ByteGrid field = all_free(20, 20);
  std::fill(field.values.begin(), field.values.end(), kernels::kMaxFieldValue);
  BeliefTensor tensor(stream(), all_free(20, 20), {4});
  NaiveBelief naive(all_free(20, 20), {4});
  tensor.reset();
  const std::vector<BeamEnd> beams(kernels::kMaxBeams, {3, 0});
  ScanScorer(tensor, field, 1).weigh_states(beams, 1e-4, 0);
  naive.weigh_states(field, beams, 1e-4);
  EXPECT_TRUE(agree(tensor.download(), naive.states, 1e-2));
}

TEST_P(Scoring, OnlyTheWatchLiftsFloorStatesAndItVisitsEveryTile) {
  ByteGrid field = all_free(64, 16);
  field.values[8 * 64 + 56] = kernels::kMaxFieldValue;
  BeliefTensor tensor(stream(), all_free(64, 16), {4});
  ScanScorer scorer(tensor, field, 1);
  tensor.reset({4, 8, 0, 4, 0, 4, 100});
  const std::vector<BeamEnd> beams(4, {0, 0});
  scorer.weigh_states(beams, 0.1, 0);
  for (int watched = 0; watched < 3; ++watched) scorer.weigh_states(beams, 0.1, 1);
  EXPECT_EQ(tensor.belief_map()[8 * 64 + 56], 0);
  scorer.weigh_states(beams, 0.1, 1);
  EXPECT_EQ(tensor.summarize().modes.at(0).peak[0], 56);
}

TEST_P(Scoring, DitheringPicksTheSerialAlgorithmsCells) {
  // The tall ones take the wavefront through more than one band.
  for (const auto& [width, height, wanted] :
       {std::array{16, 1, 3}, {16, 2, 100}, {48, 37, 150}, {32, 257, 900}, {16, 530, 40}}) {
    for (const double power : {1.0, 30.0, HUGE_VAL}) {
      std::vector<float> image(static_cast<std::size_t>(width) * height);
      for (float& pixel : image) pixel = static_cast<float>(std::pow(uniform(0, 1), power));
      std::fill_n(image.begin(), height / 4 * width, 0);
      kernels::Ditherer ditherer(stream(), width, height, wanted);
      const kernels::Buffer<float> on_device(stream(), image);
      ditherer.pick(on_device);
      EXPECT_EQ(ditherer.download(), naive_dither(image, width, wanted)) << width << " x " << height << ", " << power;
    }
  }
}

TEST_P(Scoring, SamplesAreAsDenseAsTheImageIsBright) {
  std::vector<float> image(std::size_t{64} * 64, 0.25F);
  std::fill(image.begin() + 2048, image.end(), 0.75F);
  kernels::Ditherer ditherer(stream(), 64, 64, 1000);
  const kernels::Buffer<float> on_device(stream(), image);
  ditherer.pick(on_device);
  const std::vector<int> picks = ditherer.download();
  const auto dim = static_cast<double>(std::lower_bound(picks.begin(), picks.end(), 2048) - picks.begin());
  EXPECT_NEAR(dim, 250, 30);
  EXPECT_NEAR(static_cast<double>(picks.size()) - dim, 750, 30);
}

TEST_P(Scoring, SampledStatesAgreeWithTheReference) {
  for (const auto [width, height, headings] : awkward_shapes()) {
    for (const bool exact : {true, false}) {
      SCOPED_TRACE(::testing::Message() << width << " x " << height << ", exact " << exact);
      const TensorOptions options{headings, 1e-8F, exact};
      Scene scene(stream(), random_walls(width, height), options, {width / 2.0, height / 2.0, 0, 0.02, 0, 0.02, 5},
                  random);
      const std::vector<BeamEnd> beams = random_beams(21, random);
      scene.naive.states = scene.tensor.download();
      scene.scorer.weigh_samples(beams, 0.01);
      std::vector<int> cells = scene.scorer.samples();
      ASSERT_FALSE(cells.empty());
      for (int& cell : cells) cell = cell / scene.tensor.map_pitch() * width + cell % scene.tensor.map_pitch();
      scene.naive.weigh_cells(cells, kSamples, scene.field, beams, 0.01);
      EXPECT_TRUE(agree(scene.tensor.download(), scene.naive.states, tolerance(options)));
    }
  }
}

TEST_P(Scoring, AnEmptyBeliefHasNoSamplesAndIsRefilledByTheWatch) {
  Scene scene(stream(), all_free(5, 5), {4}, {}, random);
  scene.tensor.clear();
  scene.scorer.weigh_samples(random_beams(5, random), 0.01);
  EXPECT_TRUE(scene.scorer.samples().empty());
  scene.scorer.weigh_states({}, 0.01, INT_MAX);
  EXPECT_TRUE(agree(scene.tensor.download(), std::vector<float>(100, 1), 1e-3));
}

}  // namespace
}  // namespace cairn::testing
