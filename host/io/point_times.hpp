// The time of each point of a sweep, as drivers put it in messages and files.
#pragma once

#include <string_view>
#include <vector>

namespace cairn {

bool is_time_field(std::string_view name);

/// Drivers differ in their unit and in what they count from, and the names of their fields do not tell which. It is
/// empty if the times cannot be those of one sweep.
std::vector<float> seconds_from_stamp(const std::vector<double>& times, double stamp);

}  // namespace cairn
