#pragma once

#include <list>

#include "engine/cloud_map.hpp"
#include "engine/registration/search_volume.hpp"
#include "engine/registration/sweep_match.hpp"

namespace cairn {

/// A point map, prepared on the device. All of it can be searched. One that fits the memory budget is matched against
/// whole, and a larger one in patches, which are made from its tiles around where they are asked for.
class Site {
 public:
  struct Patch {
    Eigen::Vector3d origin;  ///< Of the surroundings' frame, in the map.
    Surroundings surroundings;
    kernels::Buffer<kernels::Coverage::Span> coverage;
  };

  /// Throws InputError for a map that is empty, flat, too large, not in metres, or on its side.
  Site(kernels::Stream& stream, std::shared_ptr<const CloudMap> map, std::size_t budget_bytes);

  /// Null where the map has nothing.
  std::shared_ptr<const Patch> patch_at(const Eigen::Vector3d& position);
  bool is_one_patch(const Eigen::Vector3d& a, const Eigen::Vector3d& b) const { return square_of(a) == square_of(b); }
  /// Its frame is the map's, less `origin`.
  SearchVolume& volume() { return volume_.value(); }
  const Eigen::Vector3d& origin() const { return origin_; }
  /// What it has on a GPU that has failed.
  void drop_patches();

 private:
  using Square = std::pair<long, long>;

  Square square_of(const Eigen::Vector3d& position) const;
  /// Returns how many points it has.
  std::size_t survey_tiles();
  std::vector<kernels::Vec3> points_within(const Eigen::AlignedBox3d& box, const Eigen::Vector3d& origin) const;
  std::shared_ptr<const Patch> make_patch(const Square& square);

  kernels::Stream& stream_;
  std::shared_ptr<const CloudMap> map_;
  std::size_t budget_bytes_;
  std::vector<Eigen::AlignedBox3d> boxes_;  ///< Of the tiles.
  Eigen::AlignedBox3d box_;
  Eigen::Vector3d origin_;
  bool is_whole_ = true;
  std::list<std::pair<Square, std::shared_ptr<const Patch>>> patches_;  ///< The last used first.
  std::optional<SearchVolume> volume_;
};

}  // namespace cairn
