// A simulated drive as a robot with a faulty set-up would record it.
#pragma once

#include <deque>

#include "host/io/record_source.hpp"
#include "host/sim/simulator.hpp"

namespace cairn::testing {

struct Faults {
  LidarMount mount{};                  ///< The true one.
  std::optional<LidarMount> stated{};  ///< In the scans.
  double delay = 0;                    ///< Of the scans' stamps.
  double arrival = 0;                  ///< Seconds after they were measured, if that is later than their stamps.
  double distance_scale = 1;           ///< The true motion over the reported one.
  double turn_scale = 1;
  std::function<void(Scan&)> spoil{};
};

class FaultyDrive : public RecordSource {
 public:
  FaultyDrive(const FloorPlan& plan, std::uint64_t seed, double metres, Faults faults)
      : faults_(std::move(faults)), simulator_(plan, robot(seed, faults_.mount)), metres_(metres) {}

  std::optional<LogRecord> next() override {
    if (!scans_.empty() &&
        scans_.front().time - faults_.delay + std::max(faults_.delay, faults_.arrival) <= time_ + 1e-9) {
      const Scan scan = std::move(scans_.front());
      scans_.pop_front();
      return scan;
    }
    if (simulator_.distance() >= metres_) return std::nullopt;
    Simulator::Tick tick = simulator_.next();
    truth = tick.T_map_robot;
    time_ = tick.odometry.time;
    const Pose2 motion = between(before_.value_or(tick.odometry.T_odom_robot), tick.odometry.T_odom_robot);
    before_ = tick.odometry.T_odom_robot;
    reported_ = reported_ * Pose2{motion.x / faults_.distance_scale, motion.y / faults_.distance_scale,
                                  motion.yaw / faults_.turn_scale};
    if (tick.scan) {
      // A real lidar's clock does not tick with the odometry's.
      tick.scan->time += faults_.delay + 1e-4;
      tick.scan->mount = faults_.stated;
      if (faults_.spoil) faults_.spoil(*tick.scan);
      scans_.push_back(std::move(*tick.scan));
    }
    return Odometry{time_, reported_};
  }
  double progress() const override { return 0; }
  std::string locate(std::string_view cause) const override { return std::string(cause); }

  Pose2 truth;  ///< At the latest odometry.

 private:
  static SimulationOptions robot(std::uint64_t seed, const LidarMount& mount) {
    SimulationOptions options;
    options.seed = seed;
    options.scan_rate = 10;
    options.position_noise = options.heading_noise = 0.01;
    options.lidar.mount = mount;
    return options;
  }

  Faults faults_;
  Simulator simulator_;
  double metres_, time_ = 0;
  std::optional<Pose2> before_;
  Pose2 reported_;
  std::deque<Scan> scans_;
};

}  // namespace cairn::testing
