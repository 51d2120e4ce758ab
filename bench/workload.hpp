// The inputs that the kernel benchmarks and the GPU model share.
#pragma once

#include <random>

#include "kernels/scan/scan.hpp"

namespace cairn::bench {

/// One cell forward with the default odometry noise, at 0.1 m cells.
inline constexpr kernels::Motion kOneCell{1, 0, 0.01, 0.064, 0.036, 3.5e-4};
/// The default weight of a unit of score.
inline constexpr double kGain = 0.1 * 2.4 / kernels::kMaxFieldValue;

/// A square that is all free, with a random likelihood field and a scan of 60 beams.
struct Workload {
  explicit Workload(int side)
      : free{side, side, std::vector<std::uint8_t>(static_cast<std::size_t>(side) * side, 1)}, field(free), beams(60) {
    std::mt19937 random(1);
    for (std::uint8_t& value : field.values) value = random() % (kernels::kMaxFieldValue + 1);
    std::normal_distribution<double> cells(0, side / 12.0);
    for (kernels::BeamEnd& beam : beams) beam = {cells(random), cells(random)};
  }

  kernels::ByteGrid free, field;
  std::vector<kernels::BeamEnd> beams;
};

}  // namespace cairn::bench
