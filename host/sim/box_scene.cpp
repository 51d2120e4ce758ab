#include "host/sim/box_scene.hpp"

#include <algorithm>

namespace cairn {
namespace {

/// Unit directions, by axis, so that loops over them vectorize.
using Rays = std::array<std::vector<float>, 3>;

void shorten(const BoxScene::Box& box, const Eigen::Isometry3d& T_map_sensor, const Rays& rays,
             std::vector<float>& ranges) {
  const kernels::Rigid3 pose = to_rigid(box.T_map_box.inverse() * T_map_sensor);
  const kernels::Vec3 half = to_vec3(box.half);
  for (std::size_t i = 0; i < ranges.size(); ++i) {
    const kernels::Vec3 way = pose.rotate({rays[0][i], rays[1][i], rays[2][i]});
    float enters = -INFINITY;
    float leaves = INFINITY;
    const auto clip = [&](float from, float along, float side) {
      const float inverse = 1 / (along + 1e-20F);
      enters = std::max(enters, -from * inverse - side * std::abs(inverse));
      leaves = std::min(leaves, -from * inverse + side * std::abs(inverse));
    };
    clip(pose.shift.x, way.x, half.x);
    clip(pose.shift.y, way.y, half.y);
    clip(pose.shift.z, way.z, half.z);
    ranges[i] = std::min(ranges[i], std::min(enters, leaves - enters) > 0 ? enters : INFINITY);
  }
}

}  // namespace

void BoxScene::add(const Pose2& centre, double foot, const Eigen::Vector3d& size) {
  boxes.push_back({Eigen::Translation3d(0, 0, foot + size.z() / 2) * to_isometry(centre), size / 2});
}

CloudScan BoxScene::sweep(const SpinningLidar& lidar, double time,
                          const std::function<Eigen::Isometry3d(double)>& T_map_sensor, Random& random) const {
  constexpr int kSectors = 24;  // Each is seen from one pose.
  CloudScan cloud{time, {}};
  for (int sector = 0; sector < kSectors; ++sector) {
    const double seconds = lidar.seconds * sector / kSectors;
    const Eigen::Isometry3d pose = T_map_sensor(time + seconds);
    Rays rays;
    for (int column = sector * lidar.columns / kSectors; column < (sector + 1) * lidar.columns / kSectors; ++column) {
      const double bearing = 2 * M_PI * column / lidar.columns;
      for (int ring = 0; ring < lidar.rings; ++ring) {
        const double rise = lidar.lowest + (lidar.highest - lidar.lowest) * ring / (lidar.rings - 1);
        const Eigen::Vector3d way(std::cos(rise) * std::cos(bearing), std::cos(rise) * std::sin(bearing),
                                  std::sin(rise));
        for (int axis = 0; axis < 3; ++axis) rays.at(axis).push_back(static_cast<float>(way[axis]));
      }
    }
    std::vector<float> ranges(rays[0].size(), INFINITY);
    const double middle = 2 * M_PI * (sector + 0.5) / kSectors;
    for (const Box& box : boxes) {
      const Eigen::Vector3d at = pose.inverse() * box.T_map_box.translation();
      const double radius = box.half.norm();
      const double ahead = at.x() * std::cos(middle) + at.y() * std::sin(middle);
      const double aside = std::abs(at.y() * std::cos(middle) - at.x() * std::sin(middle));
      if (ahead < lidar.max_range + radius && aside < 1.1 * radius + ahead * 2 * M_PI / kSectors)
        shorten(box, pose, rays, ranges);
    }
    for (std::size_t i = 0; i < ranges.size(); ++i) {
      if (ranges[i] > lidar.max_range) continue;
      const auto range = static_cast<float>(ranges[i] + noise_from(random, lidar.noise));
      cloud.points.push_back(range * kernels::Vec3{rays[0][i], rays[1][i], rays[2][i]});
      if (lidar.seconds > 0) cloud.times.push_back(static_cast<float>(seconds));
    }
  }
  return cloud;
}

CloudMap::Tile BoxScene::sampled(double spacing, double lowest, Random& random) const {
  constexpr double kNoise = 0.01;
  CloudMap::Tile tile;
  for (const Box& box : boxes) {
    std::vector<Box> touching;  // With their poses inverted.
    for (const Box& other : boxes) {
      const double apart = (other.T_map_box.translation() - box.T_map_box.translation()).norm();
      if (&other != &box && apart < box.half.norm() + other.half.norm())
        touching.push_back({other.T_map_box.inverse(), other.half});
    }
    for (int face = 0; face < 6; ++face) {
      const int u = (face + 1) % 3;
      const int v = (face + 2) % 3;
      const Eigen::Array3i counts = (2 * box.half / spacing).array().ceil().cast<int>();
      for (int i = 0; i < counts[u] * counts[v]; ++i) {
        const std::div_t place = std::div(i, counts[u]);
        Eigen::Vector3d on;
        on[face % 3] = (face < 3 ? 1 : -1) * (box.half[face % 3] + kNoise / 10);
        on[u] = box.half[u] * (2 * (place.rem + uniform_from(random, 0, 1)) / counts[u] - 1);
        on[v] = box.half[v] * (2 * (place.quot + uniform_from(random, 0, 1)) / counts[v] - 1);
        const Eigen::Vector3d at = box.T_map_box * on;
        const auto holds = [&](const Box& other) {
          return ((other.T_map_box * at).cwiseAbs().array() < other.half.array()).all();
        };
        if (at.z() < lowest || std::any_of(touching.begin(), touching.end(), holds)) continue;
        on[face % 3] += noise_from(random, kNoise);
        tile.points.push_back(to_vec3(box.T_map_box * on));
      }
    }
  }
  return tile;
}

}  // namespace cairn
