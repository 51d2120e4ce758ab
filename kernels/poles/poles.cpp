#include "kernels/poles/poles.hpp"

#include <algorithm>
#include <tuple>

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

std::vector<Slice> SliceFinder::in_cloud(const std::vector<Vec3>& points, const std::vector<float>& intensities,
                                         const std::vector<float>& times, std::pair<float, float> time_span,
                                         const Rigid3& level, const Limits& limits) {
  for (const std::size_t size : {intensities.size(), times.size()}) {
    if (size != 0 && size != points.size()) throw std::length_error("a cloud's columns differ in length");
  }
  const Borrowed<Vec3> places(stream_, points);
  const Borrowed<float> brightness(stream_, intensities);
  const Borrowed<float> seconds(stream_, times);
  RangeRows image{nullptr, kCloudLayers, kCloudSectors, 2 * kHalfTurn / kCloudSectors, true};
  ranges_.reserve(stream_, image.size());
  image.ranges = ranges_.data();
  const auto [first, last] = time_span;
  const ProjectPlan plan{places.data(),
                         brightness.data(),
                         seconds.data(),
                         static_cast<int>(points.size()),
                         {level.row_x, level.row_y, level.row_z, {0, 0, kCloudLayers * kLayerMetres / 2}},
                         limits.min_range,
                         limits.max_range,
                         limits.bright,
                         first,
                         kTimeSteps / std::max(last - first, 1e-6F),
                         image};
  CAIRN_DISPATCH(project_points, stream_, plan);
  return find(image, limits.max_width);
}

std::vector<Slice> SliceFinder::in_scan(const std::vector<float>& ranges, const std::vector<float>& intensities,
                                        float step, const Limits& limits) {
  const std::size_t beams = ranges.size();
  std::vector<float> rows(2 * beams, INFINITY);
  for (std::size_t i = 0; i < beams; ++i) {
    // What is too near to be a landmark still hides one.
    if (ranges[i] > 0 && ranges[i] < limits.max_range) rows[beams + i] = ranges[i];
    if (i < intensities.size() && intensities[i] >= limits.bright) rows[i] = rows[beams + i];
  }
  ranges_.assign(stream_, rows);
  const bool wraps = step * (static_cast<float>(beams) + 1.5F) > 2 * kHalfTurn;
  std::vector<Slice> slices =
      find({ranges_.data(), 1, static_cast<int>(beams), step, wraps && beams > 8}, limits.max_width);
  const auto is_too_near = [&](const Slice& slice) { return slice.range <= limits.min_range; };
  slices.erase(std::remove_if(slices.begin(), slices.end(), is_too_near), slices.end());
  return slices;
}

std::vector<Slice> SliceFinder::find(const RangeRows& image, float max_width) {
  constexpr std::size_t kUsualMost = 1024;  // They come down with their count, in one wait.
  slices_.reserve(stream_, image.size());
  count_.reserve(stream_, 1);
  std::vector<Slice> slices(std::min<std::size_t>(kUsualMost, image.size()));
  stream_.zero(slices_.data(), slices.size() * sizeof(Slice));
  CAIRN_DISPATCH(find_slices, stream_, SlicePlan{image, max_width, slices_.data(), count_.data()});
  slices_.fetch(stream_, slices);
  const auto count = static_cast<std::size_t>(count_.download(stream_, 1).front());
  if (count > slices.size()) slices = slices_.download(stream_, count);
  slices.resize(count);
  std::sort(slices.begin(), slices.end(),
            [](const Slice& a, const Slice& b) { return std::tie(a.row, a.first) < std::tie(b.row, b.first); });
  return slices;
}

}  // namespace cairn::kernels
