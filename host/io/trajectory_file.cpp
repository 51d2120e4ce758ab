#include "host/io/trajectory_file.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "engine/geometry/pose3.hpp"
#include "host/io/csv_reader.hpp"
#include "host/io/number_rows.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMaxPoses = 30'000'000;
constexpr std::array<std::string_view, 8> kColumns{"t", "x", "y", "z", "qx", "qy", "qz", "qw"};

constexpr std::size_t kKittiColumns = 12;

TumPose parse_tum(const Words& words) {
  const auto column = [&](std::size_t i) { return finite_number(words[i], kColumns[i]); };
  TumPose pose{column(0), {column(1), column(2), column(3)}, {column(4), column(5), column(6), column(7)}};
  const auto& [x, y, z, w] = pose.rotation;
  const double norm = std::sqrt(x * x + y * y + z * z + w * w);
  if (std::abs(norm - 1) > 0.1) throw InputError(fmt::format("the quaternion's length is {:.3g}, not 1", norm));
  for (double& part : pose.rotation) part /= norm;
  return pose;
}

void assign(TumPose& pose, const Eigen::Vector3d& position, const Eigen::Quaterniond& q) {
  pose = {pose.time, {position.x(), position.y(), position.z()}, {q.x(), q.y(), q.z(), q.w()}};
}

TumPose parse_kitti(const Words& words, std::size_t index) {
  Eigen::Matrix<double, 3, 4> matrix;
  for (int i = 0; i < 12; ++i) matrix(i / 4, i % 4) = finite_number(words[i], "an element of the KITTI matrix");
  const Eigen::Matrix3d rotation = matrix.leftCols<3>();
  if (!rotation.isUnitary(0.01) || rotation.determinant() < 0)
    throw InputError("the KITTI matrix does not hold a rotation");
  TumPose pose{0.1 * static_cast<double>(index), {}, {}};
  assign(pose, matrix.col(3), Eigen::Quaterniond(rotation).normalized());
  return pose;
}

void turn_camera_to_robot(std::vector<TumPose>& poses) {
  const auto position = [&](std::size_t i) { return Eigen::Vector3d(poses[i].position.data()); };
  const auto rotation = [&](std::size_t i) { return Eigen::Quaterniond(poses[i].rotation.data()); };
  Eigen::Vector3d travel = Eigen::Vector3d::Zero();
  for (std::size_t i = 1; i < poses.size(); ++i)
    travel += (rotation(i).conjugate() * (position(i) - position(i - 1))).cwiseAbs();
  if (travel.z() <= travel.x()) return;
  const Eigen::Quaterniond robot_from_camera(0.5, -0.5, 0.5, -0.5);
  for (std::size_t i = 0; i < poses.size(); ++i) {
    assign(poses[i], robot_from_camera * position(i), robot_from_camera * rotation(i) * robot_from_camera.conjugate());
  }
}

void for_each_pose(const std::filesystem::path& path, const std::function<void(const Words&)>& take) {
  if (for_each_row(path, kMaxPoses, fmt::format("a trajectory is limited to {} poses", kMaxPoses), take) == 0)
    throw InputError((path == "-" ? "standard input" : path.string()) + ": there is no row of numbers in this file");
}

}  // namespace

TumPose to_tum(double time, const Pose2& pose, double z) {
  return {time, {pose.x, pose.y, z}, {0, 0, std::sin(pose.yaw / 2), std::cos(pose.yaw / 2)}};
}

Pose2 to_pose2(const TumPose& pose) {
  const auto [x, y, z, w] = pose.rotation;
  return {pose.position[0], pose.position[1], std::atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))};
}

std::vector<double> read_times(const std::filesystem::path& path) {
  std::vector<double> stamps;
  for_each_pose(path, [&](const Words& words) {
    if (words.size() != 1) throw InputError("a row of times holds one number, with a decimal point");
    stamps.push_back(finite_number(words[0], "the time"));
  });
  return stamps;
}

std::vector<TumPose> read_trajectory(const std::filesystem::path& path, const std::filesystem::path& times,
                                     const std::vector<double>& kitti_stamps) {
  std::vector<TumPose> poses;
  std::size_t columns = kColumns.size();
  for_each_pose(path, [&](const Words& words) {
    if (poses.empty() && words.size() == kKittiColumns) columns = kKittiColumns;
    if (words.size() != columns) {
      throw InputError(
          fmt::format("the row has {} fields; TUM has 8, t x y z qx qy qz qw, and KITTI has 12", words.size()));
    }
    poses.push_back(columns == kKittiColumns ? parse_kitti(words, poses.size()) : parse_tum(words));
  });
  if (columns == kKittiColumns) turn_camera_to_robot(poses);
  if (times.empty() && (columns != kKittiColumns || kitti_stamps.size() != poses.size())) return poses;
  const std::vector<double> stamps = times.empty() ? kitti_stamps : read_times(times);
  if (stamps.size() != poses.size()) {
    throw InputError(fmt::format("{} has {} times for the {} poses of {}", times.string(), stamps.size(), poses.size(),
                                 path.string()));
  }
  for (std::size_t i = 0; i < poses.size(); ++i) poses[i].time = stamps[i];
  return poses;
}

Trajectory::Trajectory(std::vector<TumPose> poses) : poses_(std::move(poses)) {
  std::stable_sort(poses_.begin(), poses_.end(), [](const TumPose& a, const TumPose& b) { return a.time < b.time; });
}

std::optional<Trajectory::Between> Trajectory::around(double time) const {
  constexpr double kRounding = 1e-6;  // Seconds, of stamps in text.
  const auto later = std::lower_bound(poses_.begin(), poses_.end(), time - kRounding,
                                      [](const TumPose& pose, double when) { return pose.time < when; });
  if (later == poses_.end() || (later == poses_.begin() && later->time > time + kRounding)) return std::nullopt;
  const TumPose& earlier = later == poses_.begin() ? *later : *(later - 1);
  const double share = std::clamp((time - earlier.time) / std::max(later->time - earlier.time, kRounding), 0.0, 1.0);
  return Between{earlier, *later, share};
}

std::optional<StampedPose> Trajectory::at(double time) const {
  const std::optional<Between> found = around(time);
  if (!found) return std::nullopt;
  const auto& [earlier, later, share] = *found;
  return StampedPose{time, interpolate(to_pose2(earlier), to_pose2(later), share),
                     earlier.position[2] + share * (later.position[2] - earlier.position[2])};
}

std::optional<std::array<double, 7>> Trajectory::full_pose_at(double time) const {
  const std::optional<Between> found = around(time);
  if (!found) return std::nullopt;
  const auto& [earlier, later, share] = *found;
  const auto whole = [](const TumPose& pose) -> Eigen::Isometry3d {
    return Eigen::Translation3d(Eigen::Vector3d(pose.position.data())) * Eigen::Quaterniond(pose.rotation.data());
  };
  return to_numbers(interpolate(whole(earlier), whole(later), share));
}

std::string full_tum_line(double time, const std::array<double, 7>& pose) {
  const auto [x, y, z, qx, qy, qz, qw] = pose;
  return fmt::format("{:.6f} {:.5f} {:.5f} {:.5f} {:.8f} {:.8f} {:.8f} {:.8f}\n", time, x, y, z, qx, qy, qz, qw);
}

std::string tum_line(const Estimate& estimate) {
  const bool is_level = estimate.roll == 0 && estimate.pitch == 0;
  return is_level ? tum_line(estimate.time, estimate.T_map_robot, estimate.z)
                  : full_tum_line(estimate.time, estimate.full_pose());
}

std::string tum_line(double time, const Pose2& pose, double z) {
  const TumPose tum = to_tum(time, pose);
  return fmt::format("{:.6f} {:.5f} {:.5f} {:.7g} 0 0 {:.8f} {:.8f}\n", time, pose.x, pose.y, z, tum.rotation[2],
                     tum.rotation[3]);
}

std::string status_line(const Estimate& estimate) {
  const auto& [x, y, yaw] = estimate.T_map_robot;
  std::string aside;
  for (const Source source : estimate.set_aside) aside.append(aside.empty() ? "" : " ").append(to_string(source));
  return fmt::format(
      "{:.6f},{},{:.4f},{:.4f},{:.5f},{:.4f},{:.4f},{:.5f},{:.4f},{},{:.3f},{:.3f},{:.3f},{},{:.3f},{}\n",
      estimate.time, to_string(estimate.state), x, y, yaw, std::sqrt(estimate.covariance[0]),
      std::sqrt(estimate.covariance[4]), std::sqrt(estimate.covariance[8]), estimate.probability,
      estimate.rivals.size(), estimate.fit.on_wall, estimate.fit.through_wall, estimate.fit.recognized, aside,
      estimate.error_bound, to_string(estimate.reason));
}

std::string dock_status_lines(double time, const std::vector<DockPose>& poses) {
  std::string lines;
  for (const auto& [object, state, pose, covariance, moved, inliers] : poses) {
    lines += fmt::format("{:.6f},{},{},{:.5f},{:.5f},{:.6f},{:.5f},{:.5f},{:.6f},{}\n", time, csv_field(object),
                         to_string(state), pose.x, pose.y, pose.yaw, std::sqrt(covariance[0]), std::sqrt(covariance[4]),
                         std::sqrt(covariance[8]), inliers);
  }
  return lines;
}

}  // namespace cairn
