#include "host/io/point_times.hpp"

#include <algorithm>
#include <cmath>

namespace cairn {

bool is_time_field(std::string_view name) {
  return name == "time" || name == "t" || name == "timestamp" || name == "offset_time" || name == "time_stamp";
}

std::vector<float> seconds_from_stamp(const std::vector<double>& times, double stamp) {
  constexpr double kLongestSweep = 1;  // Seconds.
  if (times.empty()) return {};
  const auto [first, last] = std::minmax_element(times.begin(), times.end());
  const double span = *last - *first;
  double unit = 1;
  while (span * unit > kLongestSweep && unit > 1e-8) unit /= 1000;
  if (!(span > 0) || span * unit > kLongestSweep) return {};
  double origin = *first * unit;  // For a cloud that was stamped again, by another clock than its points.
  for (const double since : {stamp, 0.0}) origin = std::abs(*first * unit - since) <= kLongestSweep ? since : origin;
  std::vector<float> seconds(times.size());
  std::transform(times.begin(), times.end(), seconds.begin(), [&](double time) { return time * unit - origin; });
  return seconds;
}

}  // namespace cairn
