// As constants.hpp, for the methods other than the floor plan's.
#pragma once

#include "engine/constants.hpp"

namespace cairn::model {

// Objects.
constexpr double kLeastMapped = 0.15, kMostMapped = 0.9;  // An object that is seen is on the map, between these rates,
constexpr double kMemoryObjects = 40;                     // as learnt over so many.
constexpr double kSigmasApart = 6;           // A map's error is at first taken to be so far below its spacing,
constexpr double kMapOverDetector = 3;       // and at most this multiple of its detector's.
constexpr double kLeastObjectMetres = 0.05;  // No object is placed better.
constexpr double kIndependentObjects = 4;    // All that a view is worth, as a map's errors repeat.
constexpr double kMostInRows = 0.3;  // An object matches at the wrong place in a row, so that rows still beat chance.
constexpr double kReplacedNats = 6;  // For a kidnap, when an object is suddenly another,
constexpr double kStayedNats = 3;    // and against it, when one stays,
constexpr double kObjectJumpOdds = 1e6;  // up to these odds.

// Position fixes.
constexpr double kStrayFix = 0.1, kStrayMetres = 30;  // One is far off, as by multipath,
constexpr double kStraySeconds = 10;                  // and stays so for this long.
constexpr double kFixSeconds = 2;                     // Its ordinary error lasts so long,
constexpr double kLastingFixShare = 0.6;              // and this share of it for good.

// A 3D lidar, whose other constants are in cloud_constants.hpp.
constexpr double kStoreyMetres = 1;  // Poses further apart in height are not one place.

// Docking and SLAM, which each follow one pose.
constexpr double kSpoiltMeasurement = 0.015;  // One scan or frame misleads.
constexpr double kSearchedPlace = 0.1;        // The odds of a place that a search has picked, against the one expected.
constexpr double kDockScanShare = 0.5;        // Of a scan's evidence is new.
// A scan ends on a piece of the taught object, or of whatever a search has found in its stead. Likewise for the walls.
constexpr double kObjectHit = 0.85, kOtherHit = 0.45, kBackgroundHit = 0.75, kOtherRoomHit = 0.35;
constexpr double kBlockAgrees = 0.6, kBlockByChance = 0.15;  // A block of voxels fits a frame in its room, or another.
constexpr double kIndependentBlocks = 10;                    // All that a frame is worth.
constexpr double kViewVoxels = 20;                           // Motion that makes a camera's view new.
constexpr int kLandmarksByChance = 6;                        // Agree on a pose. Each further one is worth a nat.

}  // namespace cairn::model
