#include "kernels/resample/resample.hpp"

#include "tests/kernels/backends.hpp"

namespace cairn::testing {
namespace {

CAIRN_ON_EVERY_BACKEND(Resampling);

TEST_P(Resampling, EachDirectionKeepsItsNearestPointInTheBand) {
  constexpr double kStep = 2 * M_PI / kernels::kFlatDirections;
  const kernels::FlatBand band{{{1, 0, 0}, {0, 0, -1}, {0, 1, 0}, {}}, -0.5F, 1, 0.3F};  // The sensor lies on its side.
  for (const int count : {0, 5, 4003}) {
    std::vector<kernels::Vec3> points{{NAN, 0, 0}, {INFINITY, 0, 1}, {0, 0, 0}};
    std::vector<kernels::NearestPoint> expected(kernels::kFlatDirections, {0, INFINITY});
    for (int i = 0; i < count; ++i) {
      const int direction = i < 20 ? 0 : static_cast<int>(uniform(0, kernels::kFlatDirections));
      const auto angle = static_cast<float>((direction + uniform(-0.45, 0.45)) * kStep - M_PI);
      const auto range = static_cast<float>(uniform(0, 10));
      const auto height = static_cast<float>(uniform(-1, 2));
      if (height > band.low && height < band.high && range > band.min_range && range < expected[direction].range)
        expected[direction] = {static_cast<std::uint32_t>(points.size()), range};
      points.push_back({range * std::cos(angle), height, -range * std::sin(angle)});
    }
    const std::vector<kernels::NearestPoint> nearest = nearest_by_direction(stream(), points, band);
    for (int i = 0; i < kernels::kFlatDirections; ++i) {
      ASSERT_EQ(nearest.at(i).point, expected[i].point) << i;
      ASSERT_FLOAT_EQ(std::min(nearest[i].range, 100.0F), std::min(expected[i].range, 100.0F)) << i;
    }
  }
}

TEST_P(Resampling, AnotherCamerasImageMovesByItsParallax) {
  constexpr int kWidth = 37, kHeight = 9;
  const kernels::Pinhole camera{20, 22, 18, 4};
  kernels::DepthImage depth{kWidth, kHeight, {0, 65535}, 1000};
  while (depth.values.size() < std::size_t{kWidth} * kHeight)
    depth.values.push_back(static_cast<std::uint16_t>(uniform(500, 4000)));
  for (const auto& [width, height] : {std::pair(45, 12), std::pair(1, 1)}) {
    kernels::OtherView view{{31, 30, 20, 5}, width, height};
    view.T_other_depth.shift = {0.1F, -0.05F, 0};
    std::vector<std::uint8_t> grey;  // A ramp, which interpolation keeps.
    std::vector<std::uint16_t> labels;
    for (int i = 0; i < width * height; ++i) {
      grey.push_back(9 + 3 * (i % width) + 10 * (i / width));
      labels.push_back(60000 + i);
    }
    const std::vector<std::uint8_t> seen_grey = registered(stream(), grey, view, depth, camera);
    const std::vector<std::uint16_t> seen_labels = registered(stream(), labels, view, depth, camera);
    for (int row = 0, i = 0; row < kHeight; ++row) {
      for (int column = 0; column < kWidth; ++column, ++i) {
        const double metres = i < 2 ? 100 : depth.values[i] / 1000.0;
        const double u = 31 * ((column - 18) / 20.0 + 0.1 / metres) + 20;
        const double v = 30 * ((row - 4) / 22.0 - 0.05 / metres) + 5;
        ASSERT_NEAR(seen_grey.at(i), 9 + 3 * std::clamp(u, 0.0, width - 1.0) + 10 * std::clamp(v, 0.0, height - 1.0),
                    0.501);
        const bool is_inside = u > -0.5 && v > -0.5 && u < width - 0.5 && v < height - 0.5;
        ASSERT_EQ(seen_labels.at(i), is_inside ? 60000 + std::lround(v) * width + std::lround(u) : 0) << i;
      }
    }
    view.T_other_depth.shift.z = -200;
    EXPECT_EQ(registered(stream(), grey, view, depth, camera), std::vector<std::uint8_t>(seen_grey.size()))
        << "all is behind the other camera";
  }
}

}  // namespace
}  // namespace cairn::testing
