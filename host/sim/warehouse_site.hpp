#pragma once

#include "engine/localizer.hpp"
#include "host/sim/simulator.hpp"

namespace cairn {

/// A warehouse of identical aisles as it was mapped, and as it is today: three in ten of its loads have gone, as
/// many have come, and the table has been pushed.
class WarehouseSite {
 public:
  explicit WarehouseSite(std::uint64_t seed);

  /// Settings that suit its robot, as a configuration file.
  static const char* configuration();
  /// Its robot, at a random place in an aisle.
  static SimulationOptions robot(std::uint64_t seed);

  /// The floor plan, the loads of three kinds and some signs, the loads' spots as a POM, and the table as a dock.
  Maps maps(const LocalizerOptions& options) const;
  const FloorPlan& today() const { return today_; }
  /// A detector that reaches 8 m, misses one object in ten, and now and then sees one that is not there.
  Detections detect(const Pose2& T_map_robot, double time, Random& random) const;

  /// Where to drive for docking, in turn.
  static std::vector<Point2> approach();
  /// Of the dock's frame as carried along with the table.
  static Pose2 table_today();

 private:
  void add_rack(double left, Random& random);
  void stock(const Object& spot, bool on_the_floor, Random& random);
  Dock taught_dock(const LocalizerOptions& options) const;

  FloorPlan mapped_, today_;
  std::vector<Object> spots_, mapped_objects_, objects_;
};

/// One shift on that site: the lidar fails for a minute, the robot is later carried off, and at the end it docks.
class Shift {
 public:
  static constexpr double kBlindFrom = 90, kBlindUntil = 150;  ///< Seconds.
  static constexpr double kKidnapMetres = 200;

  struct Tick : Simulator::Tick {
    std::optional<Detections> detections;
    double metres;
  };

  /// Keeps a reference to the site.
  Shift(const WarehouseSite& site, std::uint64_t seed)
      : site_(site), simulator_(site.today(), WarehouseSite::robot(seed)), random_(seed) {}

  /// Nothing once it has docked.
  std::optional<Tick> next();

 private:
  const WarehouseSite& site_;
  Simulator simulator_;
  Random random_;
  bool was_kidnapped_ = false;
  std::size_t waypoints_ = 0;
};

}  // namespace cairn
