#include <bitset>

#include "kernels/elbo/elbo.hpp"
#include "kernels/rgbd/rgbd.hpp"
#include "tests/kernels/backends.hpp"
#include "tests/support/naive_elbo.hpp"

namespace cairn::testing {
namespace {

using namespace kernels;
CAIRN_ON_EVERY_BACKEND(SlamKernels);

TEST_P(SlamKernels, TheEStepGivesTheWeightsOfEquations13And16) {
  const auto around = [&](double reach) { return static_cast<float>(uniform(-reach, reach)); };
  std::vector<ElboGroup> groups;
  std::vector<LandmarkObservation> observations;
  for (const int count : {1, 0, 7, 32, 33, 150}) {
    const Rigid3 pose{{0, -1, 0}, {1, 0, 0}, {0, 0, 1}, {around(3), around(3), 1}};
    groups.push_back({pose, 0.2F + std::abs(around(25)), 0.2F + std::abs(around(3)), count % 2 == 0 ? 0 : 1e-4F,
                      static_cast<int>(observations.size()), count});
    for (int i = 0; i < count; ++i) {
      const Vec3 seen{around(2), around(2), 3};
      observations.push_back(
          {seen, pose * seen + Vec3{around(0.08), around(0.08), around(0.08)}, 4e-4F + around(3e-4)});
    }
  }
  ElboStep step(stream());
  step.set_observations({});
  EXPECT_TRUE(step.weigh({}, {1}).empty());
  step.set_observations(observations);
  EXPECT_THROW(step.weigh({groups[0]}, {1}), std::invalid_argument);
  for (const ElboOptions& options : {ElboOptions{0.9F}, ElboOptions{0.5F, false, true}, ElboOptions{2, true, false}}) {
    const std::vector<ElboSums> sums = step.weigh(groups, options);
    const std::vector<float> weights = step.weights();
    std::vector<double> expected(observations.size());
    for (std::size_t g = 0; g < groups.size(); ++g) {
      const ElboSums naive = naive_weigh(groups[g], observations, options, expected);
      EXPECT_EQ(sums[g].accepted, naive.accepted);
      EXPECT_NEAR(sums[g].weight, naive.weight, 5e-3);
      EXPECT_NEAR(sums[g].log_error, naive.log_error, 5e-3);
    }
    for (std::size_t i = 0; i < weights.size(); ++i) ASSERT_NEAR(weights[i], expected[i], 1e-3) << i;
    EXPECT_EQ(sums.back().accepted < 150, options.max_mixture);
  }
}

TEST_P(SlamKernels, DescriptorsMatchTheNearestByHammingDistanceWithinTheirRadius) {
  const auto some = [&](int count) {
    std::vector<DescriptorQuery> all(count);
    for (DescriptorQuery& one : all) {
      for (std::uint32_t& word : one.descriptor.words) word = random();
      one = {one.descriptor, static_cast<float>(uniform(0, 100)), static_cast<float>(uniform(0, 100)),
             static_cast<float>(uniform(0, 60))};
    }
    return all;
  };
  for (const int count : {0, 1, 33, 301}) {
    const std::vector<DescriptorQuery> keypoints = some(count);
    const std::vector<DescriptorQuery> queries = some(count == 1 ? 0 : 270);
    const std::vector<DescriptorMatch> matches = DescriptorSet(stream(), keypoints).match(queries);
    for (std::size_t q = 0; q < queries.size(); ++q) {
      std::vector<std::pair<int, int>> ranked(2, {kNoDistance, 0});
      for (int k = 0; k < count; ++k) {
        std::size_t distance = 0;
        for (int i = 0; i < 8; ++i)
          distance += std::bitset<32>(queries[q].descriptor.words[i] ^ keypoints[k].descriptor.words[i]).count();
        if (std::hypot(queries[q].u - keypoints[k].u, queries[q].v - keypoints[k].v) <= queries[q].radius)
          ranked.emplace_back(distance, k);
      }
      std::sort(ranked.begin(), ranked.end());
      ASSERT_EQ(std::tie(matches[q].distance, matches[q].keypoint, matches[q].runner_up),
                std::tie(ranked[0].first, ranked[0].second, ranked[1].first));
    }
  }
}

constexpr Pinhole kCamera{100, 110, 40.3F, 30};
const Vec3 kNormal = normalized({0.3F, -0.2F, -1});

/// The plane kNormal . p + distance = 0, with a hole, and a far wall on the right.
DepthImage slanted(float distance) {
  DepthImage image{83, 61, {}, 10000};
  for (int v = 0; v < 61; ++v) {
    for (int u = 0; u < 83; ++u) {
      const float depth =
          u > 73 ? 3 : -distance / dot(kNormal, kCamera.at(static_cast<float>(u), static_cast<float>(v), 1));
      image.values.push_back(u < 4 ? (v % 2 == 0 ? 0 : 65535) : static_cast<std::uint16_t>(std::lround(1e4 * depth)));
    }
  }
  return image;
}

TEST_P(SlamKernels, DepthUnprojectsOntoItsPlaneWithItsNormalAndNeverBetweenSurfaces) {
  for (const int stride : {1, 3, 4}) {
    const SurfelImage image(stream(), slanted(1.5F), kCamera, stride, 20);
    const std::vector<Surfel> surfels = image.download();
    ASSERT_EQ(surfels.size(), (83 / stride) * (61 / stride));
    std::size_t flat = 0;
    for (std::size_t i = 0; i < surfels.size(); ++i) {
      const auto& [at, weight, normal, flatness] = surfels[i];
      if (i % image.columns() == 0) {
        ASSERT_EQ(weight, 0);
      }
      if (weight == 0 || std::abs(at.z - 3) < 1e-4) continue;
      ASSERT_NEAR(dot(kNormal, at), -1.5, 1e-4) << i;
      ASSERT_EQ(static_cast<std::size_t>(image.camera().fx * at.x / at.z + image.camera().cx), i % image.columns());
      flat += static_cast<std::size_t>(flatness);
      ASSERT_GT(flatness > 0 ? dot(normal, kNormal) : 1, 0.9999) << i;
    }
    EXPECT_GT(flat, surfels.size() / 2);
  }
  for (const Surfel& surfel : SurfelImage(stream(), slanted(1.5F), kCamera, 2, 2.5F).download())
    ASSERT_LT(surfel.at.z, 2.5);
}

TEST_P(SlamKernels, AFieldHoldsSignedDistancesAndMeasuresHowFarItsSurfaceMoved) {
  constexpr float kVoxel = 0.04F;
  const Buffer<VoxelBlock> blocks(stream().device(), 2);
  const Rigid3 pose{{kVoxel, 0, 0}, {0, kVoxel, 0}, {0, 0, kVoxel}, {-0.15F, -0.13F, 1.4F}};
  Rigid3 behind = pose;
  behind.shift.z = -1;
  std::vector<BlockTask> tasks{{pose, blocks.data(), 7, true}, {behind, blocks.data() + 1, 7, true}};
  const auto view_of = [&](float distance, int owner) {
    SurfelImage image(stream(), slanted(distance), kCamera, 2, 6);
    image.set_owners(std::vector<int>(41 * 30, owner));
    return image;
  };
  view_of(1.48F, 7).integrate(tasks, kVoxel);
  tasks[0].fresh = tasks[1].fresh = false;
  view_of(1.52F, 7).integrate(tasks, kVoxel);
  view_of(1, 8).integrate(tasks, kVoxel);  // Something in front changes nothing.
  const std::vector<VoxelBlock> fields = blocks.download(stream());
  float surface = 0;
  for (int i = 0; i < kBlockVoxels; ++i) {
    const auto index = [&](int divisor) { return static_cast<float>(i / divisor % 8); };
    const float expected = (dot(kNormal, pose * Vec3{index(1), index(8), index(64)}) + 1.5F) / kVoxel;
    ASSERT_EQ(fields[1].weights[i], 0);
    if (std::abs(expected) > 2.4) continue;
    ASSERT_NEAR(fields[0].distances[i], expected, 0.01) << i;
    ASSERT_EQ(fields[0].weights[i], 2);
    surface += static_cast<float>(expected > -1 && expected <= 0);
  }
  for (const float shift : {0.0F, 0.03F, -0.05F}) {
    const BlockChange change = view_of(1.5F + shift, 7).measure_change(tasks, kVoxel)[0];
    EXPECT_NEAR(change.surface, surface, 2);
    EXPECT_EQ(change.visible, change.surface);
    EXPECT_NEAR(change.difference / change.compared * kVoxel, std::abs(shift), 1e-3);
  }
  EXPECT_EQ(view_of(1, 8).measure_change(tasks, kVoxel)[0].visible, 0);
  const BlockChange gone = view_of(2, 8).measure_change(tasks, kVoxel)[0];
  EXPECT_GT(gone.difference, kTruncation * gone.surface);
  EXPECT_TRUE(view_of(1, 8).measure_change({}, kVoxel).empty());
}

}  // namespace
}  // namespace cairn::testing
