// Device-wide algorithms of CUB and Thrust, run on host vectors.
#pragma once

#include <cstdint>
#include <vector>

namespace cairn::testing {

void cub_sort_pairs(std::vector<std::uint32_t>& keys, std::vector<int>& values);
std::vector<int> cub_inclusive_sum(const std::vector<int>& values);
long long cub_sum(const std::vector<int>& values);
std::vector<float> thrust_sorted_positives(const std::vector<float>& values);

}  // namespace cairn::testing
