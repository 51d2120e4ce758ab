#include "kernels/gp/gp.hpp"

#include <array>
#include <map>

#include "kernels/gp/peaks.hpp"
#include "kernels/gp/sums.hpp"
#include "tests/kernels/backends.hpp"

namespace cairn::testing {
namespace {

using namespace kernels;
CAIRN_ON_EVERY_BACKEND(GaussianProcess);

constexpr GpModel kModel{-2.9F, 5};
using Place = std::array<double, 4>;

Place place_of(const Feature& at) { return {at.x, at.y, at.u, at.v}; }

double squared_distance(const Place& a, const Place& b) {
  double sum = 0;
  for (int i = 0; i < 4; ++i) sum += (a[i] - b[i]) * (a[i] - b[i]);
  return sum;
}

/// Equations 4 to 8 in double precision, solved by Gauss-Seidel iteration.
class NaiveGp {
 public:
  explicit NaiveGp(const std::vector<GpSample>& samples) : samples_(samples), solved_(samples.size()) {
    std::vector<double> gram;
    for (const GpSample& a : samples) {
      for (const GpSample& b : samples) gram.push_back(std::exp(-squared_distance(place_of(a.at), place_of(b.at)) / 2));
    }
    for (int sweep = 0; sweep < 400; ++sweep) {
      for (std::size_t i = 0; i < samples.size(); ++i) {
        double rest = samples[i].value - kModel.prior_mean;
        for (std::size_t j = 0; j < samples.size(); ++j) rest -= i == j ? 0 : gram[i * samples.size() + j] * solved_[j];
        solved_[i] = rest / (1 + kModel.noise / samples[i].weight);
      }
    }
  }

  struct Value {
    double mean, density, likelihood;
  };

  /// The samples in reach are those of `centre`, so that differences around it are smooth.
  Value at(const Place& query, const Place& centre) const {
    Value value{0, 1e-6, 0};
    for (std::size_t i = 0; i < samples_.size(); ++i) {
      if (squared_distance(centre, place_of(samples_[i].at)) >= kReachSquared) continue;
      const double squared = squared_distance(query, place_of(samples_[i].at));
      value.mean += solved_[i] * std::exp(-squared / 2);
      value.density += samples_[i].weight * std::exp(-squared / 4);
    }
    value.likelihood = 1 / (1 + std::exp(-kModel.prior_mean - value.mean / std::sqrt(1 + M_PI / 8 / value.density)));
    return value;
  }

 private:
  std::vector<GpSample> samples_;
  std::vector<double> solved_;
};

Feature random_feature(std::mt19937& random) {
  std::uniform_real_distribution<float> unit(-1, 1);
  return {5 * unit(random), 5 * unit(random), unit(random), unit(random)};
}

std::vector<GpSample> random_samples(int count, std::mt19937& random) {
  std::uniform_real_distribution<float> unit(-1, 1);
  std::vector<GpSample> samples(count);
  for (GpSample& sample : samples)
    sample = {random_feature(random), 4.5F * unit(random), std::pow(10.0F, 0.5F + unit(random))};
  return samples;
}

TEST_P(GaussianProcess, AgreesWithTheEquationsAndWithFiniteDifferences) {
  const std::vector<int> sizes{0, 1, 7, 16, 33, kMaxNeighbours};
  GpBank bank(stream(), static_cast<int>(sizes.size()), kModel);
  std::vector<GpBank::Neighbourhood> neighbourhoods;
  std::vector<NaiveGp> references;
  for (const int size : sizes) {
    neighbourhoods.push_back({static_cast<int>(neighbourhoods.size()), random_samples(size, random)});
    references.emplace_back(neighbourhoods.back().samples);
  }
  bank.factor(neighbourhoods);
  std::vector<Feature> queries(1301);
  std::vector<int> slots;
  for (Feature& query : queries) {
    query = random_feature(random);
    slots.push_back(static_cast<int>(random() % sizes.size()));
  }
  const std::vector<GpResult> results = bank.evaluate(queries, slots);
  ASSERT_EQ(results.size(), queries.size());
  for (std::size_t i = 0; i < queries.size(); ++i) {
    const Place centre = place_of(queries[i]);
    const NaiveGp::Value expected = references[slots[i]].at(centre, centre);
    ASSERT_NEAR(results[i].mean, kModel.prior_mean + expected.mean, 5e-4) << i;
    ASSERT_NEAR(results[i].variance * expected.density, 1, 1e-4) << i;
    ASSERT_NEAR(results[i].likelihood, expected.likelihood, 1e-4) << i;
    for (int axis = 0; axis < 4; ++axis) {
      const auto moved = [&](double step) {
        Place query = centre;
        query[axis] += step;
        return references[slots[i]].at(query, centre).likelihood;
      };
      ASSERT_NEAR(place_of(results[i].gradient)[axis], (moved(1e-5) - moved(-1e-5)) / 2e-5, 3e-4)
          << i << " along " << axis;
    }
  }
}

TEST_P(GaussianProcess, ASlotGivesThePriorUntilItIsFactoredAndCanBeReplaced) {
  constexpr int kSlots = 300;  // More than one batch.
  GpBank bank(stream(), kSlots, kModel);
  EXPECT_TRUE(bank.evaluate({}, {}).empty());
  EXPECT_EQ(bank.evaluate({{}}, {kSlots - 1})[0].mean, kModel.prior_mean);
  for (const float value : {3.1F, -4.9F}) {
    std::vector<GpBank::Neighbourhood> neighbourhoods(kSlots, {0, {{{}, value, kModel.noise}}});
    for (int slot = 0; slot < kSlots; ++slot) neighbourhoods[slot].slot = slot;
    bank.factor(neighbourhoods);
    // The sample is as certain as the prior.
    for (const GpResult& result : bank.evaluate({{}, {}}, {0, kSlots - 1}))
      EXPECT_NEAR(result.mean, (value + kModel.prior_mean) / 2, 1e-4);
  }
  EXPECT_THROW(bank.evaluate({{}}, {kSlots}), std::out_of_range);
  EXPECT_THROW(bank.factor({{0, random_samples(kMaxNeighbours + 1, random)}}), std::length_error);
}

TEST_P(GaussianProcess, SumsOverSamplesAreThoseOfTheEquations) {
  GpBank bank(stream(), 6, kModel);
  std::vector<NaiveGp> references;
  for (int slot = 0; slot < 6; ++slot) {
    const std::vector<GpSample> samples = random_samples(40, random);
    bank.factor({{slot, samples}});
    references.emplace_back(samples);
  }
  std::uniform_real_distribution<double> unit(-1, 1);
  SampleSummer summer(stream());
  std::vector<std::array<double, 16>> expected;
  for (const int count : {1, 16, 25, 70}) {
    const double yaw = 3 * unit(random);
    const double radius = count == 16 ? 0 : 1;
    std::vector<double> offsets(3 * count);
    for (double& offset : offsets) offset = unit(random);
    const SampleSet set{{6, 4, static_cast<float>(2 * yaw)},
                        static_cast<float>(std::cos(yaw)),
                        static_cast<float>(std::sin(yaw)),
                        2.5F,
                        2,
                        static_cast<float>(radius),
                        3,
                        2};
    summer.add(set, offsets.data(), count, [](int column, int row) { return 5 - column - 3 * row; });
    std::array<double, 16>& sums = expected.emplace_back();
    for (int i = 0; i < count; ++i) {
      const Place factors{1, offsets[3 * i], offsets[3 * i + 1], offsets[3 * i + 2]};
      const double x = 6 + 2.5 * (std::cos(yaw) * factors[1] - std::sin(yaw) * factors[2]);
      const double y = 4 + 2.5 * (std::sin(yaw) * factors[1] + std::cos(yaw) * factors[2]);
      const auto column = static_cast<int>(x / 4);
      const auto row = static_cast<int>(y / 4);
      const auto place = [&](int axis, double step) {
        const double phase = 2 * (yaw + factors[3] + (axis == 3 ? step : 0));
        return Place{x - 4 * column - 2 + (axis == 1 ? 2.5 * step : 0), y - 4 * row - 2 + (axis == 2 ? 2.5 * step : 0),
                     radius * std::cos(phase), radius * std::sin(phase)};
      };
      const auto moved = [&](int axis, double step) {
        return references[5 - column - 3 * row].at(place(axis, step), place(0, 0)).likelihood;
      };
      for (int k = 0; k < 16; ++k)
        sums[k] += factors[k / 4] * (k % 4 == 0 ? moved(0, 0) : (moved(k % 4, 1e-5) - moved(k % 4, -1e-5)) / 2e-5);
    }
  }
  const std::vector<AnswerSums> sums = summer.sum(bank);
  ASSERT_EQ(sums.size(), expected.size());
  for (std::size_t i = 0; i < sums.size(); ++i) {
    for (int k = 0; k < 16; ++k) EXPECT_NEAR(sums[i].values[k / 4][k % 4], expected[i][k], 2e-3) << i << ", sum " << k;
  }
  EXPECT_TRUE(summer.sum(bank).empty());
}

/// Nine tiles' worth of neighbourhoods, repeated over the plane.
int repeating_slot(int column, int row) { return (column % 3 + 3) % 3 + 3 * ((row % 3 + 3) % 3); }

/// Each node climbs on its own, and its mass goes to where it stops.
std::map<int, std::vector<std::array<double, 3>>> naive_basins(const NodeGrid& grid, const std::vector<NaiveGp>& gps,
                                                               double radius, double prior) {
  std::vector<std::array<double, 3>> nodes;
  for (int j = -grid.reach_y; j <= grid.reach_y; ++j) {
    for (int i = -grid.reach_x; i <= grid.reach_x; ++i) {
      const Vec3 at = grid.middle + static_cast<float>(i) * grid.along_x + static_cast<float>(j) * grid.along_y;
      const double column = std::floor(at.x / kGpTileSide);
      const double row = std::floor(at.y / kGpTileSide);
      const Place query{at.x - (column + 0.5) * kGpTileSide, at.y - (row + 0.5) * kGpTileSide, radius * std::cos(at.z),
                        radius * std::sin(at.z)};
      const NaiveGp& gp = gps[repeating_slot(static_cast<int>(column), static_cast<int>(row))];
      const double gaussian =
          std::exp(-(std::pow(i * double{grid.sigmas_x}, 2) + std::pow(j * double{grid.sigmas_y}, 2)) / 2);
      nodes.push_back({1.0 * i, 1.0 * j,
                       std::max(0.0, gp.at(query, query).likelihood - prior) * gaussian * grid.sigmas_x *
                           grid.sigmas_y / (2 * M_PI)});
    }
  }
  std::map<int, std::vector<std::array<double, 3>>> basins;
  for (int node = 0; node < grid.nodes(); ++node) {
    int summit = node;
    for (int from = -1; from != summit && nodes[node][2] > 0;) {
      from = summit;
      for (int next = 0; next < grid.nodes(); ++next) {
        const double steps = std::hypot(nodes[next][0] - nodes[from][0], nodes[next][1] - nodes[from][1]);
        if (steps < 1.5 && nodes[next][2] > nodes[summit][2]) summit = next;
      }
    }
    basins[summit].push_back(nodes[node]);
  }
  return basins;
}

TEST_P(GaussianProcess, PeaksAreTheBasinsThatClimbingFindsOnGridsOfAnyShapeAndDirection) {
  constexpr float kPrior = 0.06F;
  constexpr float kLeastMass = 1e-5F;
  GpBank bank(stream(), 9, kModel);
  std::vector<NaiveGp> gps;
  for (int slot = 0; slot < 9; ++slot) {
    std::vector<GpSample> samples = random_samples(12, random);
    for (int i = 0; i < 2; ++i) samples[i] = {{samples[i].at.x / 3, samples[i].at.y / 3, 0.5F, 0}, 3, 10};
    bank.factor({{slot, samples}});
    gps.emplace_back(samples);
  }
  const std::vector<NodeGrid> shapes{{4, 4, {1.3F, 2.1F, 0}, {0.3F, 0, 0}, {0, 0.4F, 0.1F}, 0.8F, 0.8F},
                                     {11, 8, {0.2F, 3.7F, 1}, {0.5F, 0.61F, 0.05F}, {-0.61F, 0.5F, 0}, 0.27F, 0.37F},
                                     {2, 30, {3.1F, 0.1F, -9}, {0.1F, -0.2F, 0}, {-0.71F, -0.35F, 0.3F}, 0.8F, 0.1F},
                                     {0, 9, {2, 2.05F, 0}, {0, 0.5F, 0}, {0.77F, 0, 0}, 1, 0.3F}};
  NodeGrids grids;
  for (const NodeGrid& grid : shapes) grids.add(grid, NodeGrids::cover_of(grid), repeating_slot);
  PeakFinder finder(stream());
  for (const float radius : {0.0F, 0.7F}) {
    const std::vector<GridPeak> peaks = finder.find(bank, grids, radius, kPrior, kLeastMass);
    std::size_t count = 0;
    for (int grid = 0; grid < 4; ++grid) {
      for (const auto& [summit, nodes] : naive_basins(shapes[grid], gps, radius, kPrior)) {
        std::array<double, 6> sums{};
        for (const auto& [x, y, mass] : nodes) {
          const std::array<double, 6> terms{1, x, y, x * x, x * y, y * y};
          for (int i = 0; i < 6; ++i) sums[i] += mass * terms[i];
        }
        const auto [mass, x, y, xx, xy, yy] = sums;
        if (mass < kLeastMass) continue;
        const GridPeak& peak = peaks.at(count++);
        ASSERT_EQ(std::pair(peak.grid, peak.summit), std::pair(grid, summit));
        EXPECT_NEAR(peak.mass / mass, 1, 2e-3);
        EXPECT_NEAR(std::hypot(peak.x - x / mass, peak.y - y / mass), 0, 2e-3);
        EXPECT_NEAR(peak.xx, (xx - x * x / mass) / mass, 5e-3);
        EXPECT_NEAR(peak.xy, (xy - x * y / mass) / mass, 5e-3);
        EXPECT_NEAR(peak.yy, (yy - y * y / mass) / mass, 5e-3);
      }
    }
    EXPECT_EQ(peaks.size(), count);
    EXPECT_GT(count, 15U);
  }
  EXPECT_TRUE(finder.find(bank, {}, 0, kPrior, kLeastMass).empty());
}

}  // namespace
}  // namespace cairn::testing
