#include "kernels/sweep/sweep.hpp"

#include <Eigen/Geometry>

#include "kernels/correlate/correlate.hpp"
#include "tests/kernels/backends.hpp"

namespace cairn::testing {
namespace {

CAIRN_ON_EVERY_BACKEND(Sweeps);

constexpr kernels::Rigid3 kUnmoved{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {}};

float metres_to_nearest(const std::vector<kernels::Surfel>& surfels, const kernels::Vec3& point) {
  float least = INFINITY;
  for (const kernels::Surfel& surfel : surfels) least = std::min(least, dot(surfel.at - point, surfel.at - point));
  return std::sqrt(least);
}

TEST_P(Sweeps, PointsAreTakenBackAlongTheArcThatTheRobotDrove) {
  constexpr float kSpeed = 4, kSpin = 0.8F;
  const kernels::Rigid3 T_robot_sensor{{0, -1, 0}, {1, 0, 0}, {0, 0, 1}, {0.5F, 0, 1}};
  for (const int count : {0, 3, 301}) {
    std::vector<kernels::Vec3> points{{NAN, 0, 0}, {0.1F, 0, 0}, {0, 90, 0}};  // None is within range.
    std::vector<float> times(3);
    std::vector<kernels::Vec3> expected;
    for (int i = 0; i < count; ++i) {
      const auto time = static_cast<float>(uniform(-0.05, 0.1));
      const Eigen::Vector3f fixed(static_cast<float>(2 + 0.1 * i), static_cast<float>(uniform(-20, 20)), 2);
      const Eigen::Vector3f robot(kSpeed / kSpin * std::sin(kSpin * time),
                                  kSpeed / kSpin * (1 - std::cos(kSpin * time)), 0);
      const Eigen::Vector3f seen = Eigen::AngleAxisf(-kSpin * time, Eigen::Vector3f::UnitZ()) * (fixed - robot);
      points.push_back({seen.y(), 0.5F - seen.x(), seen.z() - 1});
      times.push_back(time);
      expected.push_back({fixed.x(), fixed.y(), fixed.z()});
    }
    const std::vector<kernels::Surfel> placed =
        deskewed(stream(), points, times, {T_robot_sensor, {kSpeed, 0, 0}, {0, 0, kSpin}, 0.5F, 80}, 0.02F)
            .download(stream());
    ASSERT_EQ(placed.size(), expected.size());
    for (const kernels::Vec3& point : expected) ASSERT_LT(metres_to_nearest(placed, point), 0.005);
    for (const kernels::Surfel& surfel : placed) ASSERT_LT(dot(surfel.normal, surfel.at), 0) << "it faces the sensor";
  }
}

TEST_P(Sweeps, MergedCloudsShareTheirVoxels) {
  const kernels::Cloud a(stream(), {{{0.2F, 0.2F, 0.2F}, 9, {1, 0, 0}, 1}, {{5.5F, 0.5F, 0.5F}, 1, {1, 0, 0}, 1}});
  const kernels::Cloud b(stream(), std::vector<kernels::Surfel>{{{0.4F, 2.6F, 0.4F}, 1, {0, -1, 0}, 1}});
  const kernels::Rigid3 turned{{0, -1, 0}, {1, 0, 0}, {0, 0, 1}, {3, 0, 0}};
  const std::vector<kernels::Surfel> all = merged(stream(), {{&a, kUnmoved}, {&b, turned}}, 1).download(stream());
  ASSERT_EQ(all.size(), 2);
  EXPECT_LT(metres_to_nearest(all, {0.3F, 0.3F, 0.3F}), 1e-5) << "each cloud counts alike";
  EXPECT_LT(metres_to_nearest(all, {5.5F, 0.5F, 0.5F}), 1e-5);
}

TEST_P(Sweeps, TheFacesOfASlabFaceApartAndASheetFacesEitherWay) {
  std::vector<kernels::Vec3> points;
  for (int row = 0; row < 20; ++row) {
    for (int column = 0; column < 20; ++column) {
      for (const float z : {0.1F, 0.4F, 5.1F})
        points.push_back({0.2F * static_cast<float>(row) + 0.1F, 0.2F * static_cast<float>(column) + 0.1F, z});
    }
  }
  const kernels::CloudGrid grid(stream(), kernels::Cloud(stream(), points, 0.05F), 0.9F, false);
  const kernels::Cloud surfaces = grid.fit_surfaces(stream(), {0.9F, -1, false, false, 0, 0.07F});
  int inner = 0;
  for (const auto& [at, weight, normal, flatness] : surfaces.downsampled(stream(), 1).download(stream())) {
    if (std::abs(at.x - 2) > 1 || std::abs(at.y - 2) > 1) continue;
    ++inner;
    EXPECT_NEAR(std::abs(flatness * normal.z), 1, 1e-3);
    EXPECT_NEAR(at.z > 1 ? std::abs(normal.z) : normal.z, at.z > 1 ? kernels::kEitherSide : at.z > 0.25 ? 1 : -1, 1e-3);
  }
  EXPECT_EQ(inner, 3 * 4);
}

TEST_P(Sweeps, ARingAcrossACornerIsNoSurface) {
  std::vector<kernels::Surfel> ring;
  for (int i = -8; i <= 8; ++i) {
    const kernels::Vec3 at{5 - 0.1F * static_cast<float>(std::abs(i)), 0.1F * static_cast<float>(i), 0};
    ring.push_back({at, 1, normalized(-1 * at), 0});
  }
  const kernels::CloudGrid grid(stream(), kernels::Cloud(stream(), ring), 1, false);
  const auto count_flat = [&](float min_incidence) {
    const auto fitted = grid.fit_surfaces(stream(), {1, -1, false, false, min_incidence}).download(stream());
    return std::count_if(fitted.begin(), fitted.end(), [](const kernels::Surfel& one) { return one.flatness > 0; });
  };
  EXPECT_GT(count_flat(0), 5);
  EXPECT_EQ(count_flat(0.04F), 0);
}

TEST_P(Sweeps, ATallyCountsWhatHitsAndHoldsOnlyTheWayThatItFaces) {
  std::vector<kernels::Surfel> mapped;
  std::vector<kernels::Surfel> seen;
  for (int row = 0; row < 20; ++row) {
    for (int column = 0; column < 30; ++column) {
      const float along = 0.2F * static_cast<float>(column) - 2.9F;
      const float up = 0.2F * static_cast<float>(row) - 1.9F;
      mapped.push_back({{4, along, up}, 1, {-1, 0, 0}, 1});
      seen.push_back(mapped.back());
      if (row < 5) seen.push_back({{along, 9, up}, 1, {0, -1, 0}, 1});  // A wall that the map lacks.
    }
  }
  const kernels::CloudGrid grid(stream(), kernels::Cloud(stream(), mapped), 0.5F, false);
  const kernels::Cloud source(stream(), seen);
  const kernels::Descent start{{grid.view(), kUnmoved, {}, 0, kernels::kWholeSource}, 4};
  const kernels::Descents descents(stream(), source, {start, start}, false,
                                   {kernels::Metric::plane_to_plane, -2, 2e-3F, 0.2F, 1}, {3, 1e-3F, 0.5F});
  const kernels::Buffer<kernels::Coverage::Span> span(stream(), std::vector<kernels::Coverage::Span>{{-5, -1.6F}});
  const kernels::Tallied result =
      tallied(stream(), source, descents, {kUnmoved, {span.data(), 1, 1, -10, -10, 0.05F}, 0.2F, 0, 0.2F});
  for (const kernels::Tally& tally : result.tallies) {
    const int wall = kernels::bin_of(seen[0], kUnmoved);
    const int other = kernels::bin_of(seen[1], kUnmoved);
    EXPECT_EQ(std::tuple(tally.surfels[wall], tally.covered[wall]), std::tuple(600, 600));
    EXPECT_NEAR(tally.hits[wall], 600 * kernels::Tally::kWhole, 600);
    EXPECT_EQ(std::tuple(tally.surfels[other], tally.covered[other], tally.hits[other]), std::tuple(150, 60, 0));
    EXPECT_NEAR(tally.information[0], 600, 0.1) << "along x";
    EXPECT_NEAR(tally.information[6], 0, 0.1) << "along y";
    EXPECT_NEAR(tally.information[20], 600 * 0.04 * (30 * 30 - 1) / 12, 1) << "about z: the sum of the squared arms";
  }
}

TEST_P(Sweeps, OnlyWhatStandsBeforeASurfaceIsSeenThrough) {
  const auto towards = [](double range, double bearing, double rise) {
    return kernels::Vec3{static_cast<float>(range * std::cos(rise) * std::cos(bearing)),
                         static_cast<float>(range * std::cos(rise) * std::sin(bearing)),
                         static_cast<float>(range * std::sin(rise))};
  };
  std::vector<kernels::Surfel> band;
  for (int ring = -7; ring <= 7; ++ring) {
    for (int column = 0; column < 400; ++column)
      band.push_back(as_surfel(towards(10, column * M_PI / 200, 0.035 * ring) + kernels::Vec3{0, 0, 1}));
  }
  kernels::Rigid3 lowered = kUnmoved;
  lowered.shift.z = -1;
  const kernels::Sight sight(stream(), kernels::Cloud(stream(), band), lowered);
  std::vector<kernels::Vec3> points;
  std::vector<std::pair<int, int>> expected;
  for (int i = 0; i < 203; ++i) {
    const double range = std::array{3.0, 9.5, 9.8, 10.2, 10.5}.at(i % 5);
    const bool is_in_view = i % 7 != 0;
    points.push_back(towards(range, uniform(-M_PI, M_PI), is_in_view ? uniform(-0.18, 0.18) : uniform(0.3, 1.5)));
    expected.emplace_back(is_in_view && std::abs(range - 10) < 0.3 ? 2 : 0, is_in_view && range < 9.7 ? 2 : 0);
  }
  const kernels::Buffer<kernels::Vec3> placed(stream(), points);
  kernels::Buffer<kernels::Sightings> sightings(stream(), points.size());
  sightings.zero(stream());
  for (const float max_range : {25.0F, 2.0F, 25.0F}) sight.judge(placed, kUnmoved, max_range, 0.3F, sightings);
  auto wanted = expected.begin();
  for (const auto [at, through] : sightings.download(stream())) ASSERT_EQ(std::pair(at, through), *wanted++);
}

TEST_P(Sweeps, EachSquareAndArcKeepsItsBestSum) {
  constexpr int kRow = 61, kPoints = 2 * kernels::kPointsInByte;
  const auto whole = [&](int low, int high) { return std::uniform_int_distribution(low, high)(random); };
  std::vector<std::uint8_t> field(kRow * 40 + 4);
  for (std::uint8_t& value : field) value = whole(0, kernels::kMostFieldValue);
  std::fill_n(field.begin() + 26 * std::ptrdiff_t{kRow}, 14 * kRow, kernels::kMostFieldValue);
  std::vector<int> offsets(std::size_t{kernels::kArcs} * kernels::kArcHeadings * kPoints);
  for (int& offset : offsets) offset = kRow * whole(-4, 4) + whole(-10, 10);
  const std::vector<int> slabs{5 * kRow + 11, 9 * kRow + 14,
                               31 * kRow + 13};  // The last has the greatest sums possible.
  const kernels::Buffer<std::uint8_t> bytes(stream(), field);
  const kernels::Buffer<int> corners(stream(), slabs);
  const kernels::Buffer<int> steps(stream(), offsets);
  const kernels::Buffer<kernels::Peak> found(stream(), slabs.size() * kernels::kSlabPeaks);
  correlate(stream(), {bytes.data(), kRow, corners.data(), 3, steps.data(), kPoints, found.data()});
  const std::vector<kernels::Peak> peaks = found.download(stream());
  for (int i = 0; i < static_cast<int>(peaks.size()); ++i) {
    const auto sum_at = [&](int heading, int row, int column) {
      const int cell = slabs[i / kernels::kSlabPeaks] + row * kRow + i % kernels::kSlabSquares * 4 + column;
      const int first = (i % kernels::kSlabPeaks / kernels::kSlabSquares * kernels::kArcHeadings + heading) * kPoints;
      int sum = 0;
      for (int point = 0; point < kPoints; ++point) sum += field.at(cell + offsets[first + point]);
      return sum;
    };
    int best = 0;
    for (int pose = 0; pose < 16 * kernels::kArcHeadings; ++pose)
      best = std::max(best, sum_at(pose / 16, pose / 4 % 4, pose % 4));
    ASSERT_EQ(peaks[i].score(), best) << i;
    ASSERT_EQ(sum_at(peaks[i].heading(), peaks[i].row(), peaks[i].column()), best) << i;
  }
}

}  // namespace
}  // namespace cairn::testing
