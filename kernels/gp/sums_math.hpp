#pragma once

#include "kernels/gp/peaks_math.hpp"

namespace cairn::kernels {

/// Samples of one object's pose, within a box of tiles whose slots are listed row by row.
struct SampleSet {
  /// The object. x and y are length scales from the box's corner, and z is the phase of its heading.
  Vec3 middle;
  float cos, sin;  ///< Of its heading.
  float per_metre, symmetry;
  float heading_radius;  ///< 0 for an object without a heading.
  int columns, rows;
  int first_slot = 0, first = 0, count = 0;
};

/// Sums over a set of the likelihood and its slopes by x, y and yaw, in that order along a row. The rows are those
/// times 1, and times a sample's offset in x, y and yaw.
struct alignas(16) AnswerSums {
  float values[4][4];

  CAIRN_HOST_DEVICE void add(const SampleSet& set, const Vec3& offset, const Feature& query, const GpResult& result) {
    const Feature& slope = result.gradient;
    const float answer[] = {result.likelihood, slope.x * set.per_metre, slope.y * set.per_metre,
                            set.symmetry * (slope.v * query.u - slope.u * query.v)};
    const float factors[] = {1, offset.x, offset.y, offset.z};
    for (int row = 0; row < 4; ++row) {
      for (int column = 0; column < 4; ++column) values[row][column] += factors[row] * answer[column];
    }
  }
};

struct SumsPlan {
  const SampleSet* sets;
  const int* tile_slots;
  int count;
  /// For each sample, in metres and radians in its object's frame. A vector may be read past the last.
  const float *offset_x, *offset_y, *offset_yaw;
  Feature* queries;
  int* slots;
  const GpResult* results;
  AnswerSums* sums;  ///< For each set.

  CAIRN_HOST_DEVICE Vec3 offset(int sample) const { return {offset_x[sample], offset_y[sample], offset_yaw[sample]}; }
};

// `place_samples` makes each sample a query. `sum_samples` adds up the answers.
namespace cpu {
void place_samples(const Stream& stream, const SumsPlan& plan);
void sum_samples(const Stream& stream, const SumsPlan& plan);
}  // namespace cpu
namespace gpu {
void place_samples(const Stream& stream, const SumsPlan& plan);
void sum_samples(const Stream& stream, const SumsPlan& plan);
}  // namespace gpu

}  // namespace cairn::kernels
