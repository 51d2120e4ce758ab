#pragma once

#include "host/sim/simulator.hpp"

namespace cairn {

/// A fenced yard with poles, reflectors and a table, and one drive there. The robot first drives up to the table and
/// then round the yard. Meanwhile the table is pushed aside, and the robot comes back to it after a second round.
class YardDrive {
 public:
  static constexpr double kStartTime = 1'700'000'000;
  static constexpr Pose2 kLidar{0.15, 0, 0};

  explicit YardDrive(std::uint64_t seed);
  YardDrive(const YardDrive&) = delete;
  YardDrive& operator=(const YardDrive&) = delete;

  /// Nothing once it is back at the table.
  std::optional<Simulator::Tick> next();

  /// With the table where it stood at first.
  const FloorPlan& plan() const { return plan_; }
  /// Of the first pose's frame, as carried along with the table.
  static Pose2 table_at_the_end();

 private:
  struct Wall {
    Point2 from, to;
    bool is_reflector = false;
  };
  struct Pole {
    Point2 centre;
    double radius;
  };

  static std::vector<Wall> walls_with_table_at(const Pose2& table);
  static std::vector<Pole> random_poles(Random& random);
  FloorPlan drawn() const;
  Scan scan_from(const Pose2& T_map_robot);

  Random random_;
  std::vector<Wall> walls_;
  std::vector<Pole> poles_;
  FloorPlan plan_;
  Simulator simulator_;
  std::size_t goals_ = 0, ticks_ = 0;
};

}  // namespace cairn
