#include "host/io/trajectory_file.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "host/io/line_reader.hpp"
#include "host/io/text.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMaxPoses = 30'000'000;
constexpr std::array<std::string_view, 8> kColumns{"t", "x", "y", "z", "qx", "qy", "qz", "qw"};

TumPose parse_pose(const Words& words) {
  if (words.size() != kColumns.size()) {
    throw InputError(fmt::format("the row has {} fields; a TUM pose has 8: t x y z qx qy qz qw", words.size()));
  }
  const auto column = [&](std::size_t i) { return finite_number(words[i], kColumns[i]); };
  TumPose pose{column(0), {column(1), column(2), column(3)}, {column(4), column(5), column(6), column(7)}};
  const auto& [x, y, z, w] = pose.rotation;
  const double norm = std::sqrt(x * x + y * y + z * z + w * w);
  if (std::abs(norm - 1) > 0.1) throw InputError(fmt::format("the quaternion's length is {:.3g}, not 1", norm));
  for (double& part : pose.rotation) part /= norm;
  return pose;
}

}  // namespace

TumPose to_tum(double time, const Pose2& pose) {
  return {time, {pose.x, pose.y, 0}, {0, 0, std::sin(pose.yaw / 2), std::cos(pose.yaw / 2)}};
}

std::vector<TumPose> read_tum(const std::filesystem::path& path) {
  constexpr int kMaxHeadingRows = 5;
  LineReader lines(path);
  std::vector<TumPose> poses;
  int heading_rows = 0;
  while (const auto line = lines.next()) {
    const Words words = split_row(*line);
    if (words.empty()) continue;
    const auto numbers = std::count_if(words.begin(), words.end(), [](auto word) { return to_number(word); });
    if (poses.empty() && !to_number(words[0]) && numbers < 4 && ++heading_rows <= kMaxHeadingRows) continue;
    try {
      if (poses.size() == kMaxPoses) throw InputError(fmt::format("a trajectory is limited to {} poses", kMaxPoses));
      poses.push_back(parse_pose(words));
    } catch (const InputError& error) {
      throw InputError(lines.locate(error.what()));
    }
  }
  if (lines.source().cut_off()) throw InputError(lines.locate("the gzip data is cut off after this line"));
  if (poses.empty()) throw InputError(lines.source().name() + ": there is no pose in this file");
  return poses;
}

std::string tum_line(double time, const Pose2& pose) {
  const TumPose tum = to_tum(time, pose);
  return fmt::format("{:.6f} {:.5f} {:.5f} 0 0 0 {:.8f} {:.8f}\n", time, pose.x, pose.y, tum.rotation[2],
                     tum.rotation[3]);
}

std::string status_line(const Estimate& estimate) {
  const auto& [x, y, yaw] = estimate.T_map_robot;
  return fmt::format("{:.6f},{},{:.4f},{:.4f},{:.5f},{:.4f},{:.4f},{:.5f},{:.4f},{},{:.3f},{:.3f}\n", estimate.time,
                     to_string(estimate.state), x, y, yaw, std::sqrt(estimate.covariance[0]),
                     std::sqrt(estimate.covariance[4]), std::sqrt(estimate.covariance[8]), estimate.probability,
                     estimate.rivals.size(), estimate.fit.on_wall, estimate.fit.through_wall);
}

}  // namespace cairn
