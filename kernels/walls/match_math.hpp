// What matching a scan to walls, and judging it there, takes and gives. Poses are (x, y, yaw) in the grid frame. A
// depth is how far behind the walls' faces their surfaces are taken to be, for a plan that has thickened them.
#pragma once

#include "kernels/runtime/stream.hpp"
#include "kernels/runtime/vec3.hpp"
#include "kernels/walls/pose_algebra.hpp"
#include "kernels/walls/wall_field.hpp"

namespace cairn::kernels {

inline constexpr int kMostPoints = 240;
inline constexpr int kMostPieces = 100;
inline constexpr int kPieceRoom = ceil_div(kMostPieces, kWidestVector) * kWidestVector;
static_assert(kMostPoints % kWidestVector == 0);

/// How a piece of surface follows the one before it.
enum Join : std::uint8_t { kFirst, kStraight, kNear, kApart, kJoins };
/// Where a piece lies: on a wall, short of any, or beyond one.
enum Outcome { kOnWall, kShort, kThrough, kOutcomes };

/// A scan in the robot's frame, with zeros after each count.
struct ScanColumns {
  /// The points that are matched. A normal is a unit vector where the surface is straight, and otherwise zero.
  float x[kMostPoints], y[kMostPoints], normal_x[kMostPoints], normal_y[kMostPoints];
  /// The pieces that are judged: beams, and how many metres before its end each must meet a wall to be beyond it.
  float from_x[kPieceRoom], from_y[kPieceRoom], to_x[kPieceRoom], to_y[kPieceRoom], margin[kPieceRoom];
  Join joins[kPieceRoom];
  int points, pieces;
};

inline constexpr int kWallKinds = 3;
inline constexpr int kChains = 9;

/// The pieces' outcomes are a Markov chain: each repeats the one before, or is drawn afresh at the chain's rates.
struct WallKind {
  float tolerance;  ///< Metres from a wall at which a piece is as likely on it as not.
  bool is_thickened;
  float repeats[kJoins];                  ///< At most 0.99.
  float rates[kOutcomes][kWidestVector];  ///< For each of `kChains`, and at least 0.01.
};

struct ScanModel {
  WallKind kinds[kWallKinds];  ///< The sharpest first.
  float thickened_depth;
  float buried_share;       ///< With more of the pieces than this well inside walls, those may be thickened.
  float finest_scale;       ///< Metres: how far a wall attracts a point at the end of a match.
  float independent_beams;  ///< What a scan is worth at most.
  float bearing_radians, normal_radians;  ///< The noise of a beam, and of a surface's normal.
  /// For poses that are not refined: a tolerance in metres, and the nats that a new surface gains by being on a wall.
  float rough_tolerance, rough_gain;

  CAIRN_HOST_DEVICE float depth(bool is_thickened) const { return is_thickened ? thickened_depth : 0; }
};

struct MatchGuess {
  Vec3d mean;
  Symmetric3d covariance;
  Vec3d start;  ///< For the local search.
};

struct ScanMatch {
  Vec3d mean;  ///< Of the prior and the scan together.
  Symmetric3d covariance;
  Vec3d alone;  ///< By the scan alone, in the directions that it fixes.
  Symmetric3d information;
  Vec3d peak;  ///< Where the scan fits best. It is the mean, unless it also fits in other places.
};

struct ScanVerdict {
  /// To the walls' faces, and to thickened walls.
  ScanMatch matches[2];
  bool is_made[2];
  /// Of the pieces' outcomes at the peak of their kind's match, if that is made.
  float log_likelihoods[kWallKinds][kChains];
};

/// All pointers are on the device.
struct WallsPlan {
  WallField walls;
  const ScanModel* model;
  const ScanColumns* scan;
  const MatchGuess* guesses;
  ScanVerdict* verdicts;
  int count;
  bool is_thickened_first;
  bool stays;  ///< Whether the scan is only judged, at each start and at both depths.
};

/// A pose, for transforming points.
struct Placing {
  float x, y, cos, sin;

  CAIRN_HOST_DEVICE Vec2 rotate(const Vec2& v) const { return {cos * v.x - sin * v.y, sin * v.x + cos * v.y}; }
  CAIRN_HOST_DEVICE Vec2 operator*(const Vec2& v) const { return {x + rotate(v).x, y + rotate(v).y}; }
};

/// Over the points, with the Geman-McClure weight, of the distance's Jacobian (x, y, yaw): its products with itself,
/// with the distance, and with the field's own slope.
enum PointSum {
  kXX,
  kXY,
  kXYaw,
  kYY,
  kYYaw,
  kYawYaw,
  kPullX,
  kPullY,
  kPullYaw,
  kSlopeXX,
  kSlopeXY,
  kSlopeYY,
  kOverlap,  ///< Of the root of the weight alone.
  kPointSums
};

/// From 1 on a wall, through a half at the tolerance, to 0.
CAIRN_HOST_DEVICE float on_wall(float distance, float tolerance) {
  const float squared = distance * distance / (tolerance * tolerance);
  return 1 / (1 + squared * squared);
}

/// How poses that are not refined are compared, by the pieces' ends alone.
enum class Glance {
  headings,  ///< By a wide triangle around each wall.
  positions  ///< By `on_wall` at the rough tolerance, times each piece's chance of being a new surface.
};
inline constexpr float kHeadingMetres = 0.3F;  // Half that triangle's base.

/// A likelihood shrinks at most 10,000 times with each piece, so this many cannot underflow a float.
inline constexpr int kPiecesPerRescale = 8;

namespace cpu {
void match_scans(const Stream& stream, const WallsPlan& plan);
}  // namespace cpu
namespace gpu {
void match_scans(const Stream& stream, const WallsPlan& plan);
}  // namespace gpu

}  // namespace cairn::kernels
