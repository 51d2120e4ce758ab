#pragma once

#include "engine/cloud_scan.hpp"
#include "host/io/record_source.hpp"

namespace cairn {

/// A 3D lidar's scan, in its own frame, with its points' times if it has them.
CloudScan read_cloud_scan(const std::filesystem::path& path, double time = 0);
/// As binary PCD.
void write_cloud_scan(const std::filesystem::path& path, const CloudScan& cloud);

/// A folder of scans in the order of their names. `times` has a stamp for each, and without it they are 0.1 s apart.
/// `odometry` is a trajectory of the sensor, or empty. Throws InputError if scans and stamps differ in number.
std::unique_ptr<RecordSource> open_clouds(const std::filesystem::path& folder, const std::filesystem::path& times,
                                          const std::filesystem::path& odometry, const Warn& warn);

}  // namespace cairn
