#include "engine/sources/pom/pom_factor.hpp"

#include <Eigen/Geometry>
#include <Eigen/LU>

#include "engine/geometry/decompositions.hpp"
#include "engine/geometry/gaussian_pose.hpp"
#include "engine/graph/factors.hpp"
#include "engine/graph/linearization.hpp"

namespace cairn {
namespace {

/// A factor's data is these, and then (x, y, yaw) for each sample. The last three are of those offsets: the longest,
/// the mean, and the inverse of the covariance.
enum Field {
  kLayer,
  kHasHeading,
  kX,
  kY,
  kZ,
  kYaw,
  kReach,
  kMean,
  kTightness = kMean + 3,
  kFieldCount = kTightness + 9
};

/// The object's pose from above.
Pose2 object_pose(const Variable& robot, const std::vector<double>& data) {
  if (robot.size == 3) return pose2_of(robot) * Pose2{data[kX], data[kY], data[kYaw]};
  const Eigen::Isometry3d pose = pose3_of(robot);
  const Eigen::Vector3d position = pose * Eigen::Vector3d(data[kX], data[kY], data[kZ]);
  const Eigen::Vector3d ahead = pose.linear() * Eigen::Vector3d(std::cos(data[kYaw]), std::sin(data[kYaw]), 0);
  return {position.x(), position.y(), std::atan2(ahead.y(), ahead.x())};
}

Eigen::Matrix3d planar_jacobian(const Variable& robot, const Pose2& object) {
  Eigen::Matrix3d jacobian = Eigen::Matrix3d::Identity();
  jacobian(0, 2) = robot.values[1] - object.y;
  jacobian(1, 2) = object.x - robot.values[0];
  return jacobian;
}

/// What follows x and y is differenced at the origin, where nothing cancels.
Eigen::Matrix<double, 3, 6> spatial_jacobian(Variable robot, const std::vector<double>& data) {
  constexpr double kStep = 1e-6;
  Eigen::Matrix<double, 3, 6> jacobian = Eigen::Matrix<double, 3, 6>::Identity();
  robot.values[0] = robot.values[1] = 0;
  for (int i = 2; i < robot.size; ++i) {
    robot.values[i] += kStep;
    const Pose2 after = object_pose(robot, data);
    robot.values[i] -= 2 * kStep;
    jacobian.col(i) = difference(after, object_pose(robot, data)) / (2 * kStep);
    robot.values[i] += kStep;
  }
  return jacobian;
}

struct Cost {
  double value;
  Eigen::Vector3d gradient;  ///< By the object's pose.
  Eigen::Matrix3d curvature;
};

Cost cost_of(double yaw, const std::vector<double>& data, const Eigen::Matrix4d& moments) {
  const double likelihood = PomFactors::kUnmapped + moments(0, 0);
  const Eigen::Vector3d mean_gradient = moments.bottomLeftCorner<3, 1>();
  const Eigen::Matrix3d by_offset = moments.bottomRightCorner<3, 3>();
  const Eigen::Matrix3d R_object_map = Eigen::AngleAxisd(-yaw, Eigen::Vector3d::UnitZ()).toRotationMatrix();
  const Eigen::Matrix3d change = by_offset * R_object_map;
  // Turning the object also swings its samples around it.
  const Eigen::Vector3d slope = mean_gradient + Eigen::Vector3d(0, 0, change(1, 0) - change(0, 1));
  const Eigen::Matrix3d hessian = (by_offset - mean_gradient * Eigen::RowVector3d(&data[kMean])) *
                                  Eigen::Matrix3d(&data[kTightness]) * R_object_map;
  const Eigen::Vector3d gradient = -slope / likelihood;
  return {-std::log(likelihood), gradient,
          gradient * gradient.transpose() - (hessian + hessian.transpose()) / (2 * likelihood)};
}

/// With no eigenvalue under a small positive one. Near a peak that is mostly so already.
Eigen::Matrix3d convex(const Eigen::Matrix3d& curvature) {
  constexpr double kLeast = 1e-6;
  const Eigen::Matrix3d excess = curvature - kLeast * Eigen::Matrix3d::Identity();
  if (excess(0, 0) > 0 && excess.topLeftCorner<2, 2>().determinant() > 0 && excess.determinant() > 0) return curvature;
  const Eigenpairs<3> eigen = eigenpairs3(curvature);
  return eigen.vectors * eigen.values.cwiseMax(kLeast).asDiagonal() * eigen.vectors.transpose();
}

}  // namespace

Factor PomFactors::make(VariableId pose, const PomObservation& observation) const {
  const auto& [layer, seen, z, has_heading, offsets] = observation;
  std::vector<double> data{static_cast<double>(layer), has_heading ? 1.0 : 0.0, seen.x, seen.y, z, seen.yaw};
  data.resize(kFieldCount);
  Eigen::Vector3d mean = Eigen::Vector3d::Zero();
  Eigen::Matrix3d spread = 1e-6 * Eigen::Matrix3d::Identity();
  for (const Pose2& sample : offsets) {
    const Eigen::Vector3d offset = difference(sample, {});
    data.insert(data.end(), offset.data(), offset.data() + 3);
    data[kReach] = std::max(data[kReach], sample.length());
    mean += offset / offsets.size();
    spread += offset * offset.transpose() / offsets.size();
  }
  Eigen::Vector3d::Map(&data[kMean]) = mean;
  Eigen::Matrix3d::Map(&data[kTightness]) = (spread - mean * mean.transpose()).inverse();
  return {this, {pose}, 4, std::move(data), {}};
}

void PomFactors::evaluate(const std::vector<Evaluation>& batch, bool with_jacobians) const {
  std::vector<PomField::Samples> objects;
  objects.reserve(batch.size());
  for (const Evaluation& evaluation : batch) {
    const std::vector<double>& data = evaluation.factor->data;
    objects.push_back(
        {{static_cast<int>(data[kLayer]), object_pose(*evaluation.variables[0], data), data[kHasHeading] != 0},
         data.data() + kFieldCount,
         static_cast<int>(data.size() - kFieldCount) / 3,
         data[kReach]});
  }
  const std::vector<Eigen::Matrix4d> moments = field_.moments(objects);
  for (std::size_t i = 0; i < batch.size(); ++i) {
    const Evaluation& evaluation = batch[i];
    const auto [value, gradient, curvature] =
        cost_of(objects[i].object.T_map_object.yaw, evaluation.factor->data, moments[i]);
    // Enough curvature along the gradient that the first three residuals never exceed the whole cost.
    const Eigen::Matrix3d root = cholesky3(convex(curvature) + gradient * gradient.transpose() / (kCostOffset - 1));
    Eigen::Map<Eigen::Vector4d> residuals(evaluation.residuals);
    residuals.head<3>() = Eigen::Matrix3d(root.inverse()) * gradient;
    residuals[3] = std::sqrt(kCostOffset + 2 * value - residuals.head<3>().squaredNorm());
    if (!with_jacobians) continue;
    Eigen::Map<RowMatrix> jacobian = jacobian_of(evaluation);
    const Variable& robot = *evaluation.variables[0];
    if (robot.size == 3) {
      jacobian.topLeftCorner<3, 3>() = root.transpose() * planar_jacobian(robot, objects[i].object.T_map_object);
    } else {
      jacobian.topLeftCorner<3, 6>() = root.transpose() * spatial_jacobian(robot, evaluation.factor->data);
    }
    jacobian.row(3).setZero();
  }
}

}  // namespace cairn
