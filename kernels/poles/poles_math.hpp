#pragma once

#include <cstdint>
#include <cstring>

#include "kernels/runtime/bearing.hpp"
#include "kernels/runtime/stream.hpp"
#include "kernels/runtime/vec3.hpp"

namespace cairn::kernels {

/// Horizontal ranges by bearing, infinite for no return. Row 0 has the bright returns alone, and each further row is
/// one level layer, from the lowest.
struct RangeRows {
  float* ranges;
  int layers, sectors;
  float step;  ///< Radians between sectors.
  bool wraps;

  CAIRN_HOST_DEVICE int size() const { return (layers + 1) * sectors; }
  /// Beyond the field of view it is 0, as if something stood in the way.
  CAIRN_HOST_DEVICE float at(int row, int sector) const {
    if (!wraps && (sector < 0 || sector >= sectors)) return 0;
    return ranges[row * sectors + wrapped(sector, sectors)];
  }
};

// A range from a cloud keeps its point's time in its last bits, so one minimum finds both.
inline constexpr std::uint32_t kTimeSteps = 1023;
inline constexpr int kCloudSectors = 1440, kCloudLayers = 32;
inline constexpr float kLayerMetres = 0.25F;

struct ProjectPlan {
  const Vec3* points;
  const float *intensities, *times;  ///< Each may be null.
  int count;
  Rigid3 level;  ///< To a level frame at the sensor, whose z starts at the lowest layer.
  float min_range, max_range, bright;
  float first_time, steps_per_second;
  RangeRows image;
};

/// Something narrow in one row, that stands clear of its sides and in front of what is behind.
struct Slice {
  int row, first, last, returns;  ///< `last` may be past the last sector, where the row wraps.
  float range;                    ///< The mean.
  std::uint32_t time_step;
};

struct SlicePlan {
  static constexpr float kDepth = 0.4F;      ///< Metres within which returns are of one thing.
  static constexpr float kClearance = 0.3F;  ///< Metres to each side.

  RangeRows image;
  float max_width;
  Slice* slices;  ///< In any order.
  int* count;

  /// Whether the next return that way is well behind the edge, or there is none.
  CAIRN_HOST_DEVICE bool is_open(int row, int edge, int way) const {
    for (int i = 1; i <= 3; ++i) {
      const float range = image.at(row, edge + way * i);
      if (range < INFINITY) return range > image.at(row, edge) + kDepth;
    }
    return true;
  }

  CAIRN_HOST_DEVICE bool has_return(int row, int first, int last, float range) const {
    for (int sector = last; sector >= first; --sector) {
      if (fabsf(image.at(row, sector) - range) < kDepth) return true;
    }
    return false;
  }

  /// Whether a slice starts at this sector.
  CAIRN_HOST_DEVICE bool find(int row, int first, Slice& slice) const {
    const float start = image.at(row, first);
    if (!(start < INFINITY)) return false;
    const float per_metre = 1 / (start * image.step);
    const float most = static_cast<float>(image.sectors) / 4;
    const int clear = static_cast<int>(smaller(larger(2.0F, ceilf(kClearance * per_metre)), most));
    const int widest = static_cast<int>(smaller(max_width * per_metre, most));
    if (has_return(row, first - clear, first - 1, start) || !is_open(row, first, -1)) return false;
    std::uint32_t bits = 0;
    memcpy(&bits, &start, sizeof bits);
    slice = {row, first, first, 1, start, bits & kTimeSteps};
    for (int sector = first + 1; sector <= slice.last + clear; ++sector) {
      const float range = image.at(row, sector);
      if (!(fabsf(range - start) < kDepth)) continue;
      if (sector - first > widest) return false;
      slice.last = sector;
      slice.range += range;
      ++slice.returns;
    }
    slice.range /= static_cast<float>(slice.returns);
    // A ring of a lidar crosses a slanting wall's layers in short pieces, which go on in the layers beside.
    for (int other = row - 1; other <= row + 1 && row > 0; other += 2) {
      if (other < 1 || other > image.layers) continue;
      if (has_return(other, first - clear, first - clear / 2 - 1, slice.range) ||
          has_return(other, slice.last + clear / 2 + 1, slice.last + clear, slice.range))
        return false;
    }
    return is_open(row, slice.last, 1);
  }
};

// `project_points` fills the image with the nearest point of each cell. `find_slices` sets the count too.
namespace cpu {
void project_points(const Stream& stream, const ProjectPlan& plan);
void find_slices(const Stream& stream, const SlicePlan& plan);
}  // namespace cpu
namespace gpu {
void project_points(const Stream& stream, const ProjectPlan& plan);
void find_slices(const Stream& stream, const SlicePlan& plan);
}  // namespace gpu

}  // namespace cairn::kernels
