// What a drive has shown of the robot's set-up and of its map. docs/check.md explains each part.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "engine/measurements.hpp"

namespace cairn {

/// The standard deviation is infinite until the motion has shown it.
struct Measured {
  double value = 0, sigma = std::numeric_limits<double>::infinity();
};

/// Of one sensor's stamps.
struct SensorTiming {
  std::int64_t count = 0;
  double rate = 0;                          ///< Hz, between the gaps.
  std::int64_t gaps = 0, steps_back = 0;    ///< A gap is over four usual periods, and over a quarter of a second.
  double longest_gap = 0, gap_seconds = 0;  ///< The second is of all together.
};

enum class Sweep { untimed, undecided, as_listed, reversed, by_point };

/// Beams that end on the robot. Angles are the scan's own.
struct BlockedSector {
  double from = 0, to = 0, range = 0;
};

struct LidarDiagnosis {
  int lidar = 0;
  SensorTiming timing;
  double arrival_delay = 0;      ///< Seconds by which the promptest scans' stamps trail the odometry's as they arrive.
  Measured delay;                ///< Seconds by which its stamps are late, on the odometry's clock.
  double clock_offset = 0;       ///< Seconds more by which its clock is ahead, where that is plain from their arrival.
  bool brings_odometry = false;  ///< Each scan does, as in a log. The delay is then of that, and is not applied.
  Sweep sweep = Sweep::untimed;
  LidarMount stated;
  Measured x, y, yaw;  ///< The mount that the motion shows.
  bool upside_down = false;
  bool is_mount_gross = false;  ///< So far from the stated one that the state is never `tracking`.
  std::vector<BlockedSector> blocked;

  /// What has not been shown is as stated.
  LidarMount found() const { return {{x.value, y.value, yaw.value}, upside_down}; }
};

struct OdometryDiagnosis {
  SensorTiming timing;
  Measured distance_scale, turn_scale;  ///< The true motion over the reported one.
  Measured heading_drift;               ///< Radians that the robot turns for each metre, beyond what it reports.
  /// What the scans had to follow instead, because the odometry said nothing, said that the robot stood, or was wrong.
  double absent_metres = 0, frozen_metres = 0, slipped_metres = 0;
  double metres = 0, radians = 0;  ///< Of the whole drive.
};

/// A part of the map.
struct MapRegion {
  enum class Kind {
    added,      ///< Something stands where the map has free space.
    removed,    ///< Beams pass through what the map has.
    ambiguous,  ///< The robot drove here without knowing its place, as other places or a corridor look the same.
    unfitting   ///< Or because the scans did not fit.
  };

  Kind kind = Kind::added;
  Point2 min, max;
  double metres = 0;  ///< Of surface, or of driving.
};

struct MapDiagnosis {
  Measured scale;  ///< A length on the map over the true one.
  double tracked_metres = 0;
  double surface_metres = 0;  ///< That has been seen well enough to judge.
  /// The driving since it was last tracking, which has no place on the map yet.
  double still_ambiguous_metres = 0, still_unfitting_metres = 0;
  std::vector<MapRegion> regions;  ///< The largest first.
};

/// Something that is worth mending.
struct Finding {
  std::string kind;  ///< A word for programs, such as "mount" or "delay".
  std::optional<int> lidar;
  std::string what, advice;
  double confidence = 0;  ///< The probability that it is real, and large enough to matter.
  std::vector<std::pair<std::string, double>> settings;  ///< That would mend it. True is 1.

  /// All of it as one line.
  std::string text() const;
};

struct Diagnosis {
  OdometryDiagnosis odometry;
  std::vector<LidarDiagnosis> lidars;
  MapDiagnosis map;
  std::vector<Finding> findings;  ///< The gravest first.
};

}  // namespace cairn
