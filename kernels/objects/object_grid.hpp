#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "kernels/runtime/host_device.hpp"

namespace cairn::kernels {

struct MappedObject {
  double x, y;
  float size;  ///< NaN where it is not known.
  int id;
};

/// Where one class is in the grid. Its cells wrap around a table, so its memory follows its objects and not its extent.
struct ClassCells {
  double per_metre;
  std::uint32_t first, mask, stride;
};

struct ObjectGridView {
  /// A search may be this many cells wide before it could meet one twice.
  static constexpr int kWidestSearch = 20;

  const MappedObject* objects;
  const int* starts;

  /// Visits all of the class that are in a box, and some that are not.
  template <class Visit>
  CAIRN_HOST_DEVICE void around(const ClassCells& cells, double low_x, double low_y, double high_x, double high_y,
                                const Visit& visit) const {
    const std::uint32_t left = cell_of(low_x * cells.per_metre);
    const std::uint32_t bottom = cell_of(low_y * cells.per_metre);
    const std::uint32_t columns = smaller<std::uint32_t>(cell_of(high_x * cells.per_metre) - left + 1, kWidestSearch);
    const std::uint32_t rows = smaller<std::uint32_t>(cell_of(high_y * cells.per_metre) - bottom + 1, kWidestSearch);
    for (std::uint32_t row = 0; row < rows; ++row) {
      const int* run = starts + cells.first + ((left + (bottom + row) * cells.stride) & cells.mask);
      for (int i = run[0], end = run[columns]; i < end; ++i) visit(objects[i]);
    }
  }

  static CAIRN_HOST_DEVICE std::uint32_t cell_of(double cells) {
    return static_cast<std::uint32_t>(static_cast<std::int64_t>(floor(cells)));
  }
};

/// A map's objects by class and place, on the host.
class ObjectGrid {
 public:
  /// `density` is the class's usual number for each square metre.
  ClassCells add_class(const std::vector<MappedObject>& members, double density);

  const std::vector<MappedObject>& objects() const { return objects_; }
  const std::vector<int>& starts() const { return starts_; }
  ObjectGridView view() const { return {objects_.data(), starts_.data()}; }

 private:
  std::vector<MappedObject> objects_;
  std::vector<int> starts_;
};

}  // namespace cairn::kernels
