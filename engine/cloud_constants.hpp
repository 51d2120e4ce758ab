// As constants.hpp, for a 3D lidar in a point map.
#pragma once

#include "engine/method_constants.hpp"

namespace cairn::model {

// Evidence. A bin is the surfels of one kind that face one way. The kinds are upright, rough and level.
constexpr std::array<Level, 3> kSweepHits{{{0.9, 0.5}, {0.7, 0.35}, {0.45, 0.15}}};  // A bin's hit at the right place.
constexpr std::array<double, 3> kHitsByChance{0.25, 0.35, 0.6};  // By kind, at a wrong one that a search has picked,
constexpr double kAlikeBin = 0.1;                                // unless that has the same wall on this side.
constexpr std::array<double, 3> kBinSurfels{6, 3, 1};            // All that a bin is worth, as errors repeat,
constexpr double kHalfBin = 30;                                  // of which so many surfels make half.
constexpr double kUncoveredShare = 0.1;  // A surfel where the map has not looked counts as so much of a miss.
constexpr double kHitMetres = 0.2, kHitRadians = 0.004;  // A surfel is on a surface.
constexpr double kLuckyFit = 2;   // Nats that the best of a search can earn on a map of another place.
constexpr double kClearLead = 7;  // Nats over the next place, from one sweep, that leave no doubt.

// Matches.
constexpr double kSurfelMetres = 0.15;  // A surfel's error, with what it shares with its neighbours.
struct MatchFloor {
  double metres;        ///< No match is better.
  double false_facing;  ///< The share of the surfels that seem to face along a tunnel.
};
// Two sweeps share the pattern of the lidar's rings, which moves with it.
constexpr MatchFloor kOnMap{0.02, 0.002}, kOnSweeps{0.005, 0.02};

// Motion.
constexpr double kSweepNoise = 0.02, kSweepTurnNoise = 0.002, kSweepTiltNoise = 0.003;  // Drift, after a metre.
constexpr double kAcceleration = 1.5, kTurnAcceleration = 1;  // Without odometry, for each second squared.
constexpr double kGyroDrift = 0.02;                           // Radians a second.
constexpr double kGravitySeconds = 2;                         // A robot's acceleration averages out over so long.

}  // namespace cairn::model
