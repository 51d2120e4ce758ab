#pragma once

#include "engine/sensing/object_marks.hpp"
#include "engine/sensing/object_tracker.hpp"
#include "engine/sources/floor/coarse_grid.hpp"

namespace cairn {

/// Mapped objects as likelihood fields on the tensor's grid, one for each class, so that a seen object scores poses as
/// the end of a beam does.
class ObjectFields {
 public:
  /// Each field costs three bytes a cell, so only the most numerous classes get one.
  static constexpr std::size_t kMaxClasses = 8;

  ObjectFields() = default;
  ObjectFields(const ObjectMarks& marks, const CoarseGrid& grid, const Pose2& T_map_grid);

  const std::vector<kernels::ByteGrid>& fields() const { return fields_; }

  /// The positions of those that have a field, by field.
  std::map<int, std::vector<Point2>> by_field(const std::vector<Sighting>& sightings) const;

 private:
  std::vector<std::string> labels_;
  std::vector<kernels::ByteGrid> fields_;
};

}  // namespace cairn
