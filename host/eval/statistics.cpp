#include "host/eval/statistics.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace cairn {

Statistics statistics_of(std::vector<double> values) {
  if (values.empty()) return {};
  std::sort(values.begin(), values.end());
  const auto count = static_cast<double>(values.size());
  const auto quantile = [&](double share) {
    const double place = share * (count - 1);
    const double below = values[static_cast<std::size_t>(place)];
    return below + (place - std::floor(place)) * (values[static_cast<std::size_t>(std::ceil(place))] - below);
  };
  return {values.size(),
          std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) / count),
          std::accumulate(values.begin(), values.end(), 0.0) / count,
          values.front(),
          quantile(0.5),
          quantile(0.99),
          values.back()};
}

}  // namespace cairn
