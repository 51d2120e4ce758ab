#include "kernels/objects/object_grid.hpp"

#include <numeric>

namespace cairn::kernels {

ClassCells ObjectGrid::add_class(const std::vector<MappedObject>& members, double density) {
  constexpr std::uint32_t kSpan = ObjectGridView::kWidestSearch;
  // In usual gaps between objects. Most searches then cover two cells each way, and the widest under sixteen.
  constexpr double kCellSide = 1.6;
  std::uint32_t size = 512;
  while (size < members.size()) size *= 2;
  const ClassCells cells{std::sqrt(density) / kCellSide, static_cast<std::uint32_t>(starts_.size()), size - 1,
                         static_cast<std::uint32_t>(std::sqrt(size)) | 1U};
  // The first few cells are repeated after the last, so that a row of a search is always one run.
  const auto for_each_entry = [&](const auto& visit) {
    for (const MappedObject& object : members) {
      const std::uint32_t cell = ObjectGridView::cell_of(object.x * cells.per_metre) +
                                 ObjectGridView::cell_of(object.y * cells.per_metre) * cells.stride;
      for (std::uint32_t at = cell & cells.mask; at < size + kSpan; at += size) visit(at, object);
    }
  };
  std::vector<int> next(size + kSpan + 1);
  next[0] = static_cast<int>(objects_.size());
  for_each_entry([&](std::uint32_t cell, const MappedObject&) { ++next[cell + 1]; });
  std::partial_sum(next.begin(), next.end(), next.begin());
  starts_.insert(starts_.end(), next.begin(), next.end());
  objects_.resize(next.back());
  for_each_entry([&](std::uint32_t cell, const MappedObject& object) { objects_[next[cell]++] = object; });
  return cells;
}

}  // namespace cairn::kernels
