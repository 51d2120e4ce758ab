#pragma once

#include <vector>

#include "kernels/poles/poles_math.hpp"
#include "kernels/runtime/buffer.hpp"

namespace cairn::kernels {

/// Finds the slices of narrow things in a lidar's returns. They come in order of row and then sector.
class SliceFinder {
 public:
  struct Limits {
    float min_range, max_range, max_width;
    float bright;  ///< The least intensity of a reflector.
  };

  explicit SliceFinder(Stream& stream) : stream_(stream) {}

  /// Sector 0 starts at -pi, and the layers are centred on the sensor. `level` turns the points upright. The
  /// intensities and the times are each empty or one for each point, and the times lie within the span.
  std::vector<Slice> in_cloud(const std::vector<Vec3>& points, const std::vector<float>& intensities,
                              const std::vector<float>& times, std::pair<float, float> time_span, const Rigid3& level,
                              const Limits& limits);
  /// A sector for each beam, `step` radians apart.
  std::vector<Slice> in_scan(const std::vector<float>& ranges, const std::vector<float>& intensities, float step,
                             const Limits& limits);

 private:
  std::vector<Slice> find(const RangeRows& image, float max_width);

  Stream& stream_;
  Buffer<float> ranges_;
  Buffer<Slice> slices_;
  Buffer<int> count_;
};

}  // namespace cairn::kernels
