#pragma once

#include <Eigen/Core>

#include "engine/geometry/grid_cell.hpp"
#include "engine/object_map.hpp"
#include "engine/options.hpp"
#include "engine/pom.hpp"
#include "kernels/gp/gp.hpp"

namespace cairn {

/// The likelihood of an object at any pose, by Gaussian-process classification of a map's samples. The map is cut into
/// tiles; each is factored with its margin when it is first asked about, and then kept on the device.
class PomField {
 public:
  static constexpr int kNoLayer = -1;
  /// The likelihood where nothing is known.
  static constexpr double kPrior = 0.05;

  struct Query {
    int layer;
    Pose2 T_map_object;
    bool has_heading = true;
  };
  struct Answer {
    double likelihood;
    Eigen::Vector3d gradient;  ///< Along x, y and yaw.
    double mean, variance;     ///< Of the logit.
  };

  /// `cached_tiles` bounds the memory, at 4 KB each.
  PomField(const Pom& map, const PomOptions& options, Device device, int threads, int cached_tiles = 16384);

  int layer_of(const std::string& label) const;
  int layer_count() const { return static_cast<int>(layers_.size()); }
  const std::string& label_of(int layer) const { return layers_[layer].label; }
  /// The poses at which past drives saw objects.
  std::vector<Query> spots(int layer) const;
  /// With kNoLayer for a class that the map lacks.
  Query query_for(const Object& object) const {
    return {layer_of(object.label), {object.x, object.y, object.yaw.value_or(0)}, object.yaw.has_value()};
  }
  double length_scale(int layer) const { return layers_[layer].length_scale; }
  /// Whether any drive looked near this place.
  bool covers(int layer, const Point2& place) const;

  /// Square metres that it covers.
  double area() const;

  /// One launch, unless the queries touch more tiles than the cache holds.
  std::vector<Answer> evaluate(const std::vector<Query>& queries);
  void move_to_cpu();

 private:
  struct Layer {
    std::string label;
    double length_scale;
    int symmetry;
    SparseGrid<std::vector<PomSample>> tiles;
    SparseGrid<int> slots;

    double tile_side() const;
  };

  void forget_tiles();
  std::vector<kernels::GpSample> neighbourhood(const Layer& layer, const GridCell& tile) const;

  double heading_radius_;
  int slot_count_, next_slot_ = 0;
  std::vector<Layer> layers_;
  kernels::Stream stream_;
  kernels::GpModel model_;
  std::optional<kernels::GpBank> bank_;
};

}  // namespace cairn
