#include "kernels/poles/poles.hpp"

#include <map>
#include <set>

#include "tests/kernels/backends.hpp"

namespace cairn::testing {
namespace {

CAIRN_ON_EVERY_BACKEND(Slices);

constexpr kernels::Rigid3 kUpright{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {}};
constexpr kernels::SliceFinder::Limits kSliceLimits{0.1F, 20, 0.7F, 100};

struct Post {
  double range, bearing, radius;

  double hit(double angle) const {
    const double aside = range * std::sin(angle - bearing);
    const bool meets = std::abs(aside) < radius && std::cos(angle - bearing) > 0;
    return meets ? range * std::cos(angle - bearing) - std::sqrt(radius * radius - aside * aside) : HUGE_VAL;
  }
};

/// In a square room of 24 m.
float range_among(const std::vector<Post>& posts, double angle) {
  double range = 12 / std::max(std::abs(std::cos(angle)), std::abs(std::sin(angle)));
  for (const Post& post : posts) range = std::min(range, post.hit(angle));
  return static_cast<float>(range);
}

/// Which post a slice is of, or -1.
int post_of(const kernels::Slice& slice, const std::vector<Post>& posts, double bearing) {
  for (std::size_t i = 0; i < posts.size(); ++i) {
    const bool is_there = std::abs(std::remainder(bearing - posts[i].bearing, 2 * M_PI)) < 0.006;
    if (is_there && std::abs(posts[i].range - 0.8 * posts[i].radius - slice.range) < 0.05) return static_cast<int>(i);
  }
  return -1;
}

TEST_P(Slices, APlanarScanShowsEachPostThatIsNarrowAndUnhidden) {
  // The first lies across the seam. Then one that is too wide, and one that it half hides.
  const std::vector<Post> posts{{5, M_PI, 0.15}, {8, 1, 0.1}, {3, -0.7, 0.3}, {4, 2, 0.6}, {9, 2.16, 0.2}};
  for (const int beams : {721, 1440}) {
    const double step = 2 * M_PI / beams;
    std::vector<float> ranges(beams);
    std::vector<float> intensities(beams, 20);
    for (int i = 0; i < beams; ++i) ranges[i] = range_among(posts, i * step - M_PI);
    intensities[100] = intensities[101] = 200;
    std::multiset<int> found;
    kernels::SliceFinder finder(stream());
    const std::vector<kernels::Slice> slices =
        finder.in_scan(ranges, intensities, static_cast<float>(step), kSliceLimits);
    for (const kernels::Slice& slice : slices) {
      if (slice.row == 1) found.insert(post_of(slice, posts, (slice.first + slice.last) * step / 2 - M_PI));
    }
    EXPECT_EQ(found, (std::multiset<int>{0, 1, 2}));
    ASSERT_EQ(slices.size(), 4U);
    EXPECT_EQ(std::tuple(slices[0].row, slices[0].first, slices[0].last), std::tuple(0, 100, 101));
    ranges.resize(beams / 2);
    EXPECT_EQ(finder.in_scan(ranges, {}, static_cast<float>(step), kSliceLimits).size(), 1U)
        << "the view's edge hides too";
  }
}

TEST_P(Slices, ACloudShowsAPostInEachLayerWithItsTimeAndNothingOfTheWalls) {
  const std::vector<Post> posts{{6, 0.4, 0.15}, {7, -2.5, 0.2}, {5, -M_PI, 0.12}};
  constexpr int kColumns = 1001;
  std::vector<kernels::Vec3> points{{NAN, 0, 0}, {INFINITY, 1, 0}, {0, 0, 0}};
  std::vector<float> times(points.size());
  for (int ring = -8; ring < 8; ++ring) {
    for (int column = 0; column < kColumns; ++column) {
      const double angle = 2 * M_PI * column / kColumns;
      const float range = range_among(posts, angle);
      // The sensor lies on its side.
      points.push_back({range * std::cos(static_cast<float>(angle)), range * 0.03F * static_cast<float>(ring),
                        -range * std::sin(static_cast<float>(angle))});
      times.push_back(0.1F * static_cast<float>(column) / kColumns);
    }
  }
  kernels::SliceFinder finder(stream());
  std::map<int, int> layers;
  for (const kernels::Slice& slice :
       finder.in_cloud(points, {}, times, {0, 0.1F}, {{1, 0, 0}, {0, 0, -1}, {0, 1, 0}, {}}, kSliceLimits)) {
    const double bearing = (slice.first + slice.last + 1) * M_PI / kernels::kCloudSectors - M_PI;
    ++layers[post_of(slice, posts, bearing)];
    EXPECT_NEAR(std::remainder(2 * M_PI * slice.time_step / kernels::kTimeSteps - bearing, 2 * M_PI), 0, 0.05);
  }
  ASSERT_EQ(layers.size(), posts.size());
  for (const auto& [post, count] : layers)
    EXPECT_NEAR(count, 15 * 0.03 * posts.at(post).range / kernels::kLayerMetres, 1.6);
  EXPECT_TRUE(finder.in_cloud({}, {}, {}, {}, kUpright, kSliceLimits).empty());
}

TEST_P(Slices, AllOfAThicketComeDown) {
  std::vector<kernels::Vec3> points;
  for (int i = 0; i < 90 * 20; ++i) {
    const int layer = i / 90;
    const float angle = (static_cast<float>(i % 90 * 16) + 0.5F) * 2 * kernels::kHalfTurn / kernels::kCloudSectors;
    points.push_back({10 * std::cos(angle), 10 * std::sin(angle), 0.25F * static_cast<float>(layer) - 1.9F});
  }
  const std::vector<float> dim(points.size(), 1);
  EXPECT_EQ(kernels::SliceFinder(stream()).in_cloud(points, dim, {}, {}, kUpright, kSliceLimits).size(), points.size());
}

}  // namespace
}  // namespace cairn::testing
