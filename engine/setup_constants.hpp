// The constants of following a robot by its scans, and of judging its set-up.
#pragma once

#include "engine/constants.hpp"

namespace cairn::model {

// One scan against an earlier one, the key.
constexpr double kKeyMetres = 0.25, kKeyRadians = 0.25;  // A key serves until the robot has moved so far.
constexpr double kChanceOverlap = 0.3;                   // So much of two scans can be made to fit wherever they are.
constexpr double kUsualOverlap = 0.6;                    // And so much does fit, a key's length apart.
constexpr double kMovingShare = 0.03;                    // Of a scan, on a person or a load that moves as one.
constexpr double kSpoiltPair = 0.02;                     // A match is wrong although the scans overlap.
constexpr double kMostGrip = 0.7;       // Of the motion that slipping wheels report, the robot makes at most this.
constexpr double kWeakEvidence = 0.25;  // The weight of a match that a crowd or the floor may have caused.
constexpr double kSpeedWander = 0.7, kTurnWander = 3;  // Metres and radians a second, after one second.

// The set-up, before the motion has shown it.
constexpr double kStatedMountWrong = 1e-3, kUnstatedMountWrong = 0.05;  // The lidar faces another way than is assumed,
constexpr double kQuarterTurns = 0.5;                                   // often by a quarter or a half of a turn.
constexpr double kUpsideDownUnstated = 1e-4;                            // It is, and its scans fit the map even so.
constexpr double kGrossRadians = 0.26;                                  // A heading that is further off is wrong.
constexpr double kMountMetres = 0.4, kMountRadians = 0.2;               // How far off a mount may otherwise be,
constexpr double kScaleError = 0.2, kDriftRadiansPerMetre = 0.1;        // and the odometry.
constexpr double kStampsAreOff = 0.1, kStampSeconds = 0.15;             // A lidar's stamps are off, and by how much.
constexpr double kLatestArrival = 2.5;  // Seconds. A scan that seems to take longer is on another clock.

// Errors that matter. Every real robot has smaller ones.
constexpr double kNotableMetres = 0.05, kNotableRadians = 0.026, kNotableSeconds = 0.025;
constexpr double kNotableScale = 0.02, kNotableTurnScale = 0.03, kNotableDrift = 0.017, kNotableMapScale = 0.01;
constexpr double kNotableShare = 0.02;  // Of the drive, or of the surfaces in view.

}  // namespace cairn::model
