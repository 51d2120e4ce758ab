#pragma once

#include <cstddef>
#include <vector>

namespace cairn {

/// All zero for no values. Percentiles interpolate between neighbours.
struct Statistics {
  std::size_t count = 0;
  double rmse = 0, mean = 0, min = 0, median = 0, p99 = 0, max = 0;
};

Statistics statistics_of(std::vector<double> values);

}  // namespace cairn
