#include <algorithm>

#include "kernels/scene/scene.hpp"
#include "tests/kernels/backends.hpp"

namespace cairn::testing {
namespace {

using namespace kernels;
CAIRN_ON_EVERY_BACKEND(SceneKernels);

constexpr int kColumns = 70, kRows = 45;
constexpr Pinhole kLens{60, 60, 34.5F, 10};
constexpr SceneOptions kSceneOptions{{0, -1, 0}, 6, 0.15F, 1.2F};
constexpr float kCameraHeight = 0.8F;

/// A level camera over a floor. Before a far wall stand a small board, a large one and a speck.
DepthImage boards_on_a_floor() {
  DepthImage image{kColumns, kRows, {}, 5000};
  for (int v = 0; v < kRows; ++v) {
    for (int u = 0; u < kColumns; ++u) {
      float depth = v > 10 ? std::min(5.0F, kCameraHeight * kLens.fy / (static_cast<float>(v) - kLens.cy)) : 5;
      if (u >= 10 && u < 22 && v >= 8 && v < 22) depth = 2;
      if (u >= 35 && u < 60 && v >= 9 && v < 20) depth = 2.5F;
      if (u >= 27 && u < 30 && v >= 3 && v < 6) depth = 1;
      image.values.push_back(static_cast<std::uint16_t>(std::lround(image.units_per_metre * depth)));
    }
  }
  return image;
}

TEST_P(SceneKernels, TheGroundIsFoundAndWhatStandsOnItIsCutIntoInstances) {
  const DepthImage depth = boards_on_a_floor();
  SurfelImage image(stream(), depth, kLens, 1, 6);
  kernels::Scene scene(stream(), image, {}, kSceneOptions);
  const auto [median, ground] = scene.summary();
  std::vector<float> sample;
  for (std::size_t i = 0; i < depth.values.size(); ++i) {
    const float metres = static_cast<float>(depth.values[i]) / depth.units_per_metre;
    ASSERT_NEAR(scene.depth(static_cast<int>(i)), metres, 1e-4);
    if (i % kMedianStride == 0) sample.push_back(metres);
  }
  std::sort(sample.begin(), sample.end());
  EXPECT_NEAR(median, sample[sample.size() / 2], 1e-4);
  EXPECT_NEAR(ground.normal.y, -1, 1e-5);
  EXPECT_NEAR(ground.offset, kCameraHeight, 1e-3);
  const auto pixel = [](int u, int v) { return v * kColumns + u; };
  const std::vector<int> probes{pixel(2, 2), pixel(30, 40), pixel(28, 4), pixel(15, 15), pixel(50, 15)};
  std::vector<int> segments;
  segments.reserve(probes.size());
  for (const int probe : probes) segments.push_back(scene.segments()[probe]);
  EXPECT_EQ(segments, (std::vector<int>{kBackgroundSegment, kBackgroundSegment, kFragmentSegment, 2, 3}));

  // The small board's outline faces outwards, and the large board is said to move.
  int outline = 0;
  for (const Surfel& surfel : scene.still_surfaces(4, {3}).download(stream())) {
    if (surfel.weight == 0) continue;
    ASSERT_LT(surfel.at.z, 4);
    ASSERT_FALSE(std::abs(surfel.at.z - 2.5F) < 1e-3F && surfel.at.y < 0.7F);
    if (surfel.flatness != kOutline || std::abs(surfel.at.z - 2) > 1e-3F || surfel.at.y > 0.7F) continue;
    EXPECT_GT(dot(surfel.normal, surfel.at - kLens.at(15.5F, 14.5F, 2)), 0.1);
    ++outline;
  }
  EXPECT_GE(outline, 2 * 12 + 2 * 12);

  const auto owners_of_probes = [&](const std::vector<OwnedBox>& boxes, bool is_ground_owned) {
    scene.set_owners({0, kNoOwner, 7, 8}, boxes, is_ground_owned);
    std::vector<int> owners(probes.size());
    for (std::size_t i = 0; i < probes.size(); ++i)
      stream().download(&owners[i], image.owners_to_fill() + probes[i], sizeof(int));
    return owners;
  };
  const OwnedBox near_things{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, 0, -1.5F}}, {5, 5, 0.7F}, 9};
  EXPECT_EQ(owners_of_probes({}, true), (std::vector{0, 0, kNoOwner, 7, 8}));
  EXPECT_EQ(owners_of_probes({near_things}, false), (std::vector{0, kNoOwner, 9, 9, 8}));
}

TEST_P(SceneKernels, InstancesAreTheConnectedSetsOfOneLabel) {
  for (const double share : {0.45, 0.62, 0.9}) {  // Mazes are most winding near 0.6.
    std::vector<std::uint32_t> labels(std::size_t{kColumns} * kRows);
    for (std::size_t i = 0; i < labels.size(); ++i) labels[i] = uniform(0, 1) < share ? 1 + i % kColumns / 30 : 0;
    SurfelImage image(stream(), {kColumns, kRows, std::vector<std::uint16_t>(labels.size(), 2000)}, kLens, 1, 6);
    const kernels::Scene scene(stream(), image, labels, kSceneOptions);
    EXPECT_FALSE(scene.summary().ground.exists());
    std::vector<std::uint8_t> expected(labels.size());
    int instances = 0;
    for (int seed = 0; seed < kColumns * kRows; ++seed) {
      const std::uint32_t label = std::exchange(labels[seed], 0);
      if (label == 0) continue;
      std::vector<int> set{seed};
      for (std::size_t done = 0; done < set.size(); ++done) {
        for (const auto& [du, dv] : {std::pair(1, 0), {-1, 0}, {0, 1}, {0, -1}}) {
          const int u = set[done] % kColumns + du;
          const int v = set[done] / kColumns + dv;
          if (u < 0 || v < 0 || u >= kColumns || v >= kRows || labels[v * kColumns + u] != label) continue;
          labels[set.emplace_back(v * kColumns + u)] = 0;
        }
      }
      const int segment = set.size() < kFewestSurfels ? kFragmentSegment : kFirstInstance + instances++;
      for (const int member : set) expected[member] = static_cast<std::uint8_t>(segment);
    }
    EXPECT_EQ(scene.segments(), expected) << share;
  }
}

TEST_P(SceneKernels, AnImageWithNoDepthShowsNothing) {
  SurfelImage image(stream(), {16, 8, std::vector<std::uint16_t>(128)}, kLens, 1, 6);
  const kernels::Scene scene(stream(), image, {}, kSceneOptions);
  EXPECT_EQ(scene.summary().median_depth, 0);
  EXPECT_FALSE(scene.summary().ground.exists());
  EXPECT_EQ(scene.segments(), std::vector<std::uint8_t>(128, kBackgroundSegment));
}

}  // namespace
}  // namespace cairn::testing
