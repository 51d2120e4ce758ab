// Registration by itself: of two clouds from a guess, and of two object maps from none. It needs Eigen.
#pragma once

#include <Eigen/Geometry>

#include "engine/object_map.hpp"
#include "engine/options.hpp"
#include "kernels/clique/association.hpp"
#include "kernels/gicp/metric.hpp"
#include "kernels/runtime/vec3.hpp"

namespace cairn {

using Twist = Eigen::Matrix<double, 6, 1>;  ///< A shift, then a turn about a body's centre, in the body's frame.
using TwistMatrix = Eigen::Matrix<double, 6, 6>;

struct BodyFit {
  Eigen::Isometry3d T_body_source = Eigen::Isometry3d::Identity();
  TwistMatrix covariance = TwistMatrix::Zero();  ///< Of the source's place in the body's frame.
  int inliers = 0, source_size = 0, iterations = 0;
  double support = 0;  ///< The matches' total weight, robust weights included.
  double rmse = 0;
  bool converged = false;
  bool observable = false;  ///< Otherwise the surfaces can slide along `weakest`.
  Twist weakest = Twist::Zero();
  bool missing = false, ambiguous = false;  ///< Only a search can tell these.

  bool is_usable() const { return observable && !missing && !ambiguous; }
};

struct PointCloud {
  static constexpr std::size_t kMaxPoints = 50'000'000;

  /// The points are relative to it, since a float cannot hold a UTM coordinate.
  Eigen::Vector3d origin = Eigen::Vector3d::Zero();
  std::vector<kernels::Vec3> points;  ///< Finite.

  /// Whether all the points have the same z.
  bool is_planar() const;
};

struct CloudRegistrationOptions {
  kernels::Metric metric = kernels::Metric::plane_to_plane;
  double voxel = 0;  ///< Metres. By default a thirtieth of the target's radius, and at most 0.25 m.
  double reach = 0;  ///< The furthest that a match may be. By default four voxels.
  Eigen::Isometry3d T_target_source = Eigen::Isometry3d::Identity();  ///< The first guess.
};

struct CloudRegistration {
  BodyFit fit;  ///< Its twists are about the target's centroid. It is `missing` if the clouds hardly overlap.
  bool planar;  ///< If both clouds are; the motion then is too.
  double voxel;
  int source_voxels;
};

/// Generalized ICP in 2D or 3D. Throws InputError, saying which, if a cloud is too small to register.
CloudRegistration register_clouds(const PointCloud& source, const PointCloud& target,
                                  const CloudRegistrationOptions& options = {}, const LocalizerOptions& settings = {});

struct ObjectMatchOptions {
  double tolerance = 0.6;  ///< Metres by which an inlier may be off.
  bool flat = false;       ///< Matches in x and y alone.
  double deadline = 2;     ///< Seconds for each exact clique search.
};

struct Alignment {
  Eigen::Isometry3d T_target_source = Eigen::Isometry3d::Identity();
  std::vector<kernels::Association> inliers;  ///< One to one.
  double rmse = 0;
};

struct Registration {
  std::optional<Alignment> best, rival;  ///< The rival is the best alignment that puts the objects somewhere else.
  std::size_t largest_clique = 0;
  bool proved = true;  ///< That each graph's largest clique was found.

  /// Whether the best has clearly more inliers than chance gives the rival.
  bool is_clear() const;
};

/// By maximum cliques. Throws InputError if either map is too small or they share no class.
Registration match_objects(const ObjectMap& source, const ObjectMap& target, const ObjectMatchOptions& options = {},
                           const LocalizerOptions& settings = {});

}  // namespace cairn
