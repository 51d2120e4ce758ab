#pragma once

#include <map>
#include <memory>

#include "engine/geometry/pose2.hpp"
#include "engine/object_map.hpp"

namespace cairn {

/// Finds a map's objects of one class by their position in the plane.
class ObjectIndex {
 public:
  struct Neighbour {
    int object;
    double squared_distance;
  };
  static constexpr int kNoClass = -1;

  explicit ObjectIndex(ObjectMap map);
  ObjectIndex(ObjectIndex&&) noexcept;
  ObjectIndex& operator=(ObjectIndex&&) noexcept;
  ~ObjectIndex();

  const ObjectMap& map() const { return map_; }
  const Object& operator[](int object) const { return map_.objects[object]; }

  /// The usual distance from an object to its nearest neighbour, of any class.
  double spacing() const { return spacing_; }
  /// Square metres over which its objects are spread.
  double area() const;

  int class_count() const { return static_cast<int>(trees_.size()); }
  const std::vector<int>& members(int class_id) const;
  int class_of(const std::string& label) const;
  /// Objects of the class for each square metre, in the neighbourhood of a typical one.
  double density(int class_id) const;
  /// Replaces `found` with the class's objects within `radius`, in no particular order.
  void find(int class_id, const Point2& centre, double radius, std::vector<Neighbour>& found) const;
  /// Up to `count` of the class, the nearest first.
  std::vector<Neighbour> nearest(int class_id, const Point2& centre, std::size_t count) const;

 private:
  struct Tree;

  ObjectMap map_;
  std::map<std::string, int> classes_;
  std::vector<std::unique_ptr<Tree>> trees_;
  double spacing_ = HUGE_VAL;
};

}  // namespace cairn
