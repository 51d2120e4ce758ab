#pragma once

#include <Eigen/Core>

#include "engine/geometry/grid_cell.hpp"
#include "engine/object_map.hpp"
#include "engine/options.hpp"
#include "engine/pom.hpp"
#include "kernels/gp/peaks.hpp"
#include "kernels/gp/sums.hpp"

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
  /// Poses in rows, along the principal axes of a Gaussian.
  struct Lattice {
    Pose2 middle;
    Eigen::Matrix<double, 3, 2> steps;  ///< In x, y and yaw.
    Eigen::Array2d sigmas;              ///< For each step.
    Eigen::Array2i reach;               ///< Steps to each side.
  };

  /// Poses around an object's.
  struct Samples {
    Query object;
    const double* offsets;  ///< x, y and yaw for each, in the object's frame.
    int count;
    double reach;  ///< Metres: no offset is longer.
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
  /// The mean over each object's samples of the column (likelihood, gradient) times the row (1, offset).
  std::vector<Eigen::Matrix4d> moments(const std::vector<Samples>& objects);
  /// The modes of each Gaussian times what the map has above its prior, if they have `least_mass`. A lattice that
  /// touches more tiles than the cache holds has none.
  std::vector<kernels::GridPeak> peaks(int layer, bool has_heading, const std::vector<Lattice>& lattices,
                                       double least_mass);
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
  /// There must be a free slot if the tile has none. It is ready after `factor_fresh`.
  int slot_of(Layer& layer, const GridCell& tile);
  void factor_fresh();
  float heading_radius(const Layer& layer, bool has_heading) const;
  std::vector<kernels::GpSample> neighbourhood(const Layer& layer, const GridCell& tile) const;

  double heading_radius_;
  int slot_count_, next_slot_ = 0;
  std::vector<Layer> layers_;
  kernels::Stream stream_;
  kernels::GpModel model_;
  std::optional<kernels::GpBank> bank_;
  std::optional<kernels::PeakFinder> peak_finder_;
  std::optional<kernels::SampleSummer> summer_;
  std::vector<kernels::GpBank::Neighbourhood> fresh_;
};

}  // namespace cairn
