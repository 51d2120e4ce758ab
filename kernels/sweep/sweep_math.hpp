#pragma once

#include "kernels/gicp/descent_math.hpp"

namespace cairn::kernels {

// Placing points.

/// How a lidar sat and moved during a sweep. The rates are in the robot's frame, for each second.
struct SweepMotion {
  Rigid3 T_robot_sensor;
  Vec3 velocity, spin;
  float min_range, max_range;
};

struct DeskewPlan {
  const Vec3* points;
  const float* times;  ///< May be null.
  int count;
  SweepMotion motion;
  Surfel* placed;
};

struct MovePlan {
  const Surfel* surfels;
  int count;
  Rigid3 T_to_from;
  Surfel* moved;

  CAIRN_HOST_DEVICE void move(int i) const {
    const Surfel surfel = surfels[i];
    moved[i] = {T_to_from * surfel.at, 1, T_to_from.rotate(surfel.normal), surfel.flatness};
  }
};

// Judging a match.

/// Surfels are counted by their kind, and by the way that they face, so that a few which face one way are not lost
/// among the many which face another. One without a surface faces the sensor.
enum SurfelKind { kUpright, kRough, kLevel, kSurfelKinds };
inline constexpr int kFacings = 8;
inline constexpr int kTallyBins = kSurfelKinds * kFacings;
inline constexpr float kLevelCosine = 0.8F;

struct Tally {
  /// A hit counts by how near it is, up to this.
  static constexpr int kWhole = 256;

  int surfels[kTallyBins];
  int covered[kTallyBins];  ///< Those that hit, or lie where the body would have them.
  int hits[kTallyBins];
  /// As a Block's Hessian, for an error of a metre. Each term pairs the source's normal with the body's, whose noise is
  /// independent, so that noise adds nothing on average.
  float information[kGradient];
};

/// The heights between which a body has looked, in each column of a grid.
struct Coverage {
  struct Span {
    float low, high;
  };

  const Span* columns = nullptr;  ///< With none it has looked everywhere.
  int width = 0, height = 0;
  float x = 0, y = 0, per_metre = 0;

  CAIRN_HOST_DEVICE bool holds(const Vec3& at) const {
    if (columns == nullptr) return true;
    const float column = (at.x - x) * per_metre;
    const float row = (at.y - y) * per_metre;
    if (!(column >= 0 && row >= 0 && column < static_cast<float>(width) && row < static_cast<float>(height)))
      return false;
    const Span span = columns[static_cast<int>(row) * width + static_cast<int>(column)];
    return at.z >= span.low && at.z <= span.high;
  }
};

struct TallyOptions {
  Rigid3 level;  ///< Turns the source upright.
  Coverage coverage;
  float tolerance, tolerance_per_metre;  ///< Across a surface, and its growth with range.
  float rough_tolerance;                 ///< From a point that is on no surface.
};

/// What one surfel says. Its rows are how the two surfaces' distance changes with the motion, or zeros.
struct Witness {
  int bin, covered, hit;
  float source_row[6], body_row[6];
};

CAIRN_HOST_DEVICE int bin_of(const Surfel& surfel, const Rigid3& level) {
  const Vec3 normal = level.rotate(surfel.normal);
  const bool is_level = surfel.flatness > 0 && fabsf(normal.z) > kLevelCosine;
  const Vec3 facing = is_level ? level.rotate(surfel.at) : normal;
  // Turned by half a bin, since walls are often square to the robot.
  const float x = 0.924F * facing.x - 0.383F * facing.y;
  const float y = 0.383F * facing.x + 0.924F * facing.y;
  const int kind = is_level ? kLevel : surfel.flatness > 0 ? kUpright : kRough;
  return kind * kFacings + (x < 0 ? 4 : 0) + (y < 0 ? 2 : 0) + (fabsf(x) < fabsf(y) ? 1 : 0);
}

CAIRN_HOST_DEVICE Witness witness_of(const Surfel& source, const Placement& placement, int match,
                                     const TallyOptions& options) {
  constexpr float kSameSurface = 0.7F;  // The least cosine between their normals.
  const Vec3 at = placement.T_body_source * source.at;
  Witness witness{bin_of(source, options.level), options.coverage.holds(at) ? 1 : 0, 0, {}, {}};
  if (match == kUnmatched) return witness;
  const Surfel body = placement.body.surfels[match];
  const Vec3 error = at - body.at;
  const Vec3 normal = placement.T_body_source.rotate(source.normal);
  const Vec3 body_normal = body.flatness * body.normal;
  const float alignment = source.flatness * dot(normal, body_normal);
  const bool is_on_surface = fabsf(alignment) > kSameSurface;
  if (!is_on_surface && witness.bin / kFacings != kRough && body.flatness > 0) return witness;
  const float across = dot(error, body_normal);
  const float squared = body.flatness > 0 ? across * across : dot(error, error);
  const float tolerance = (body.flatness > 0 ? options.tolerance : options.rough_tolerance) +
                          options.tolerance_per_metre * sqrtf(dot(source.at, source.at));
  const float far = squared / (tolerance * tolerance);
  if (far >= 1) return witness;
  const float nearness = 1 - far * far;
  witness.covered = 1;
  witness.hit = static_cast<int>(Tally::kWhole * nearness);
  // One ring on a floor is a line, which has no normal of its own. It is taken for level, and holds the height.
  const bool is_ring = witness.bin / kFacings == kRough && fabsf(body_normal.z) > kLevelCosine;
  if (is_ring) witness.bin += (kLevel - kRough) * kFacings;
  if (!is_on_surface && !is_ring) return witness;
  const auto fill = [arm = at - placement.pivot](float(&row)[6], const Vec3& way) {
    const Vec3 turn = cross(arm, way);
    row[0] = way.x;
    row[1] = way.y;
    row[2] = way.z;
    row[3] = turn.x;
    row[4] = turn.y;
    row[5] = turn.z;
  };
  fill(witness.source_row, is_ring ? Vec3{0, 0, nearness} : (alignment < 0 ? -nearness : nearness) * normal);
  fill(witness.body_row, is_ring ? Vec3{0, 0, 1} : body_normal);
  return witness;
}

/// Of descents that have ended, each of the whole source.
struct TallyPlan {
  const Surfel* source;
  const Descent* descents;
  const int* matches;
  int count, stride;  ///< Of the descents, and from one's matches to the next's.
  TallyOptions options;
  Tally* tallies;
};

// `deskew` gives a point that is out of range the weight 0, and the others a normal towards the sensor.
namespace cpu {
void deskew(const Stream& stream, const DeskewPlan& plan);
void move_surfels(const Stream& stream, const MovePlan& plan);
void tally_matches(const Stream& stream, const TallyPlan& plan);
}  // namespace cpu
namespace gpu {
void deskew(const Stream& stream, const DeskewPlan& plan);
void move_surfels(const Stream& stream, const MovePlan& plan);
void tally_matches(const Stream& stream, const TallyPlan& plan);
}  // namespace gpu

}  // namespace cairn::kernels
