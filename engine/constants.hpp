// The constants that decide the state, beside the user's settings. A number without a unit is a probability or a share.
#pragma once

#include <array>

namespace cairn::model {

struct Level {
  double value, prior;
};
struct Walls {
  double tolerance_metres, depth_metres, by_chance, repeats_if_straight, prior;
};

// Hypotheses, and the odometry that carries them.
constexpr double kWrongStart = 0.1;     // The map is of another place, or a given pose is wrong.
constexpr double kSpoiltView = 0.1;     // One view misleads, so a place that it has found needs a second.
constexpr double kKidnap = 1e-3;        // A blind robot has been carried off, or a given region is wrong.
constexpr double kUnseenKidnap = 1e-7;  // The robot has been carried off, and no view jumped to show it.
constexpr double kJumpShare = 0.35;     // When so much of a view changes at once, a kidnap is as likely as not,
constexpr double kJumpOdds = 100;       // but its odds are at most these, since a crowd can do the same.
constexpr double kMovedMetres = 0.2;    // A match to furniture that has been moved is off by about this.
constexpr double kChanceShare = 0.4;    // A place beyond the map earns this share of what a wrong one on it does,
constexpr double kMostByChance = 12;    // up to these nats a view. Beyond that, two places really are alike.
constexpr double kMemoryViews = 10;     // How well a map fits is learnt over so many whole views.
constexpr double kSlip = 1e-3, kSlipMetres = 0.3, kSlipRadians = 0.6;  // Wheels start to slip, and by how much.
constexpr double kPlaceMetres = 0.15, kPlaceRadians = 0.07;  // Poses this near are one place, as maps are no better.
constexpr double kNoiseMemoryMetres = 30;                    // The odometry's noise is learnt over this distance,
constexpr double kLeastNoise = 0.2, kMostNoise = 2;          // between these multiples of its settings.
constexpr double kQuietOdometry = 0.3, kChangesKind = 1e-5;  // A share of the stated noise; it changes, for each metre.
constexpr double kUsuallyMapped = 0.6;  // A landmark is on the map, until the rate has been learnt.
constexpr double kStartsToFit = 0.05;   // At a landmark, a map that was no guide becomes one,
constexpr double kHasDrifted = 0.1, kDriftMetres = 3, kDriftRadians = 0.05;  // and the odometry has slipped meanwhile.
constexpr double kLookAlikes = 10;     // So many places on a map that cannot be searched are like any one of them.
constexpr double kSurestOfSource = 8;  // Nats for or against a source being a guide, so that it can change.
constexpr double kHeldMetres =
    10;  // A landmark or a fix corrects the pose for so far, better than walls without scans.

// Scans on a floor plan. Levels are the rates that a plan may have; which of them it has is learnt.
constexpr double kViewMetres = 2.75, kRevisitMetres = 100;  // Driving that makes a view new, and an old one new again.
constexpr double kPieceMetres = 0.25, kScanWeight = 0.8;    // A piece of surface; its weight, as pieces share errors.
constexpr double kRepeatsIfNear = 0.35, kRepeatsIfApart = 0.05;  // A piece just repeats its neighbour's outcome.
constexpr double kWallDepth = 0.2;                               // Metres by which a blurred plan thickens each face.
constexpr std::array<Walls, 3> kWalls{{{0.02, 0, 0.25, 0.5, 0.55},                // A sharp plan,
                                       {0.08, 0, 0.7, 0.9, 0.3},                  // a rough or drawn one,
                                       {0.085, kWallDepth, 0.62, 0.5, 0.15}}};    // and one with thickened walls.
constexpr std::array<Level, 3> kClutter{{{0.02, 0.6}, {0.25, 0.3}, {0.8, 0.1}}};  // Pieces on what the plan lacks.
constexpr std::array<Level, 2> kGone{{{0.02, 0.7}, {0.06, 0.3}}};                 // Pieces behind a wall that is gone.
constexpr double kThroughMetres = 0.09, kThroughByChance = 0.5;  // So far is behind a wall; so many are, if misplaced.
constexpr double kUseless = 0.05, kOffFreeSpace = 0.05;  // The plan is no guide here; the robot is off its free space.
constexpr double kSceneMetres = 0.06, kOneSided = 0.4;   // A range has changed; the weight if all changed the same way.
constexpr double kStepMetres = 0.01, kStepRadians = 0.02;         // Scans and odometry are never quite in step.
constexpr double kBearingRadians = 0.002, kNormalRadians = 0.05;  // The noise of a beam, and of a surface's normal.
constexpr double kIndependentBeams = 40;                          // All that a scan is worth, as a map's errors repeat.
constexpr double kBlindLossPerMetre = 0.5;  // Nats that walls take from a wrong belief, when there are no scans.

}  // namespace cairn::model
