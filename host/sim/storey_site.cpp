#include "host/sim/storey_site.hpp"

#include <algorithm>

namespace cairn {
namespace {

constexpr double kDeck = StoreySite::kDeck;
constexpr double kSlab = 0.3;
// The car park spans x from 20 to 56 and y from 14 to 38. The ramp climbs along its south side, to a landing.
constexpr double kRampFoot = 22, kRampTop = 50, kRampY = 11.5;
constexpr std::array<std::array<double, 3>, 13> kRoute{{{6, 6, 0},
                                                        {64, 4, 0},
                                                        {64, 23, 0},
                                                        {12, 23, 0},
                                                        {12, kRampY, 0},
                                                        {kRampFoot, kRampY, 0},
                                                        {kRampTop, kRampY, kDeck},
                                                        {53, kRampY, kDeck},
                                                        {53, 23, kDeck},
                                                        {23, 23, kDeck},
                                                        {23, 29, kDeck},
                                                        {40, 29, kDeck},
                                                        {50, 29, kDeck}}};

void add_buildings(BoxScene& scene, Random& random) {
  for (int side = 0; side < 4; ++side) {
    const std::array<Pose2, 4> edges{{{0, -2, 0}, {72, 0, M_PI_2}, {72, 48, M_PI}, {-2, 48, -M_PI_2}}};
    const double length = side % 2 == 0 ? 72 : 48;
    for (double along = 0; along < length;) {
      const double width = uniform_from(random, 7, 16);
      const double depth = uniform_from(random, 4, 7);
      const Pose2 centre{along + width / 2, -depth / 2 - uniform_from(random, 0, 3), uniform_from(random, -0.08, 0.08)};
      scene.add(edges.at(side) * centre, 0, {width, depth, uniform_from(random, 3, 10)});
      along += width + uniform_from(random, 0, 3);
    }
  }
  for (int pole = 0; pole < 7; ++pole)
    scene.add({uniform_from(random, 2, 68), uniform_from(random, 43.5, 46), 0}, 0,
              {0.3, 0.3, uniform_from(random, 4, 7)});
}

void add_car_park(BoxScene& scene) {
  scene.add({20, 14, kDeck - kSlab}, {56, 38, kDeck});
  for (int column = 0; column < 5; ++column) {
    for (const double y : {14.3, 20.0, 26.0, 32.0, 37.7})
      scene.add({20.3 + 8.85 * column, y, 0}, 0, {0.5, 0.5, kDeck - kSlab});
  }
  scene.add({20, 37.7, 0}, {56, 38, kDeck + 1.1});
  scene.add({20, 14, kDeck}, {20.3, 38, kDeck + 1.1});
  scene.add({55.7, 9, kDeck}, {56, 38, kDeck + 1.1});
  scene.add({20, 14, kDeck}, {kRampTop, 14.3, kDeck + 1.1});
  scene.add({kRampTop, 9, kDeck}, {56, 9.3, kDeck + 1.1});
  scene.add({20, 33, 0}, {25, 38, kDeck + 3});  // The stairs.
  scene.add({kRampTop, 9, 0}, {56, 14, kDeck});
  const double slope = std::atan2(kDeck, kRampTop - kRampFoot);
  const Eigen::Isometry3d T_map_ramp = Eigen::Translation3d((kRampFoot + kRampTop) / 2, kRampY, kDeck / 2) *
                                       Eigen::AngleAxisd(-slope, Eigen::Vector3d::UnitY());
  const double half = std::hypot(kDeck, kRampTop - kRampFoot) / 2;
  scene.boxes.push_back({T_map_ramp * Eigen::Translation3d(0, 0, -kSlab / 2), {half, 2.5, kSlab / 2}});
  scene.boxes.push_back({T_map_ramp * Eigen::Translation3d(0, -2.4, 0.5), {half, 0.1, 0.5}});
}

void add_cars(BoxScene& scene, Random& random) {
  for (const double foot : {0.0, kDeck}) {
    for (const double y : {17.2, 34.8}) {
      for (int bay = 2; bay < 11; ++bay) {
        const Pose2 centre{21.8 + 2.95 * bay + noise_from(random, 0.1), y + noise_from(random, 0.2),
                           noise_from(random, 0.04)};
        if (uniform_from(random, 0, 1) < 0.55)
          scene.add(centre, foot + 0.2, {1.8, 4.3, uniform_from(random, 1.2, 1.6)});
      }
    }
  }
}

}  // namespace

StoreySite::StoreySite(std::uint64_t seed, int day) : day_(day), random_(seed) {
  scene_.add({-12, -12, -1}, {82, 58, 0});
  add_buildings(scene_, random_);
  add_car_park(scene_);
  random_ = Random(seed + 1000 * static_cast<std::uint64_t>(day + 1));
  add_cars(scene_, random_);
  lengths_.push_back(0);
  for (std::size_t i = 1; i < kRoute.size(); ++i)
    lengths_.push_back(lengths_.back() +
                       (Eigen::Vector3d(kRoute.at(i).data()) - Eigen::Vector3d(kRoute.at(i - 1).data())).norm());
}

/// As the mean over a stretch of it, which rounds its corners.
Eigen::Vector3d StoreySite::along_route(double metres) const {
  constexpr int kSteps = 20;
  constexpr double kStretch = 2;
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (int step = -kSteps; step <= kSteps; ++step) {
    const double at = metres + kStretch * step / kSteps;
    const std::size_t next = std::upper_bound(lengths_.begin() + 1, lengths_.end() - 1, at) - lengths_.begin();
    const double share = (at - lengths_[next - 1]) / (lengths_[next] - lengths_[next - 1]);
    sum += (1 - share) * Eigen::Vector3d(kRoute.at(next - 1).data()) + share * Eigen::Vector3d(kRoute.at(next).data());
  }
  return sum / (2 * kSteps + 1);
}

Eigen::Isometry3d StoreySite::pose_at(double time) const {
  constexpr double kWheelbase = 0.6, kWeave = 0.4;
  const Eigen::Vector3d way = along_route(kSpeed * time + kWheelbase / 2) - along_route(kSpeed * time - kWheelbase / 2);
  return Eigen::Translation3d(along_route(kSpeed * time)) * to_isometry({0, 0, std::atan2(way.y(), way.x())}) *
         Eigen::AngleAxisd(-std::asin(way.normalized().z()), Eigen::Vector3d::UnitY()) *
         Eigen::Translation3d(0, kWeave * std::sin(0.4 * time + 2 * day_), kSensorHeight);
}

BoxScene::Box StoreySite::van_at(double time) {
  const double x = 34 + 26 * std::cos(0.12 * time);
  return BoxScene::between({x - 2.7, 0, 0.3}, {x + 2.7, 2, 2.5});
}

CloudScan StoreySite::sweep(const SpinningLidar& lidar, double time) {
  BoxScene now = scene_;
  now.boxes.push_back(van_at(time));
  return now.sweep(
      lidar, time, [&](double at) { return pose_at(at); }, random_);
}

CloudMap::Tile StoreySite::map(double spacing) { return scene_.sampled(spacing, -0.05, random_); }

}  // namespace cairn
