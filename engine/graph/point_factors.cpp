#include "engine/graph/point_factors.hpp"

#include <Eigen/SVD>

#include "engine/graph/factors.hpp"
#include "engine/graph/linearization.hpp"

namespace cairn {
namespace {

using Vectors = Eigen::Matrix<double, 4, 4>;  ///< Homogeneous, by columns: a centroid and three directions.

Eigen::Matrix3d cross_matrix(const Eigen::Vector3d& v) { return Eigen::Matrix3d::Identity().colwise().cross(-v); }

/// How a change of a rotation vector turns the rotation, in the rotated frame.
Eigen::Matrix3d right_jacobian(const Eigen::Vector3d& turn) {
  const double angle = std::max(turn.norm(), 1e-4);
  const Eigen::Matrix3d cross = cross_matrix(turn);
  return Eigen::Matrix3d::Identity() - (1 - std::cos(angle)) / (angle * angle) * cross +
         (angle - std::sin(angle)) / (angle * angle * angle) * cross * cross;
}

/// The data is frame a's vectors, and then frame b's.
class PointsAgree : public FactorKind {
  void evaluate(const std::vector<Evaluation>& batch, bool with_jacobians) const override {
    for (const Evaluation& evaluation : batch) {
      Eigen::Map<Eigen::Matrix<double, 3, 4>> residuals(evaluation.residuals);
      const double* data = evaluation.factor->data.data();
      residuals.setZero();
      if (evaluation.variables.size() == 1) residuals = -Vectors(data + 16).topRows<3>();
      Eigen::Map<RowMatrix> jacobian = jacobian_of(evaluation);
      int column = 0;
      for (const Variable* variable : evaluation.variables) {
        const Vectors vectors = column == 0 ? Vectors(data) : Vectors(-Vectors(data + 16));
        const bool upright = variable->size == 4;
        const Eigen::Isometry3d pose =
            upright ? isometry_of(UprightPose(variable->values.data())) : pose3_of(*variable);
        residuals += pose.affine() * vectors;
        const Eigen::Matrix3d turns =
            upright ? Eigen::Matrix3d::Identity() : right_jacobian(Eigen::Vector3d(&variable->values[3]));
        for (int i = 0; i < 4 && with_jacobians; ++i) {
          const Eigen::Matrix3d by_turn = -pose.linear() * cross_matrix(vectors.col(i).head<3>()) * turns;
          jacobian.block<3, 3>(3 * i, column) = vectors(3, i) * Eigen::Matrix3d::Identity();
          jacobian.block(3 * i, column + 3, 3, variable->size - 3) = by_turn.rightCols(variable->size - 3);
        }
        column += variable->size;
      }
    }
  }
};

/// The data is what is expected, and then the inverse standard deviations.
class UprightMotion : public FactorKind {
  void evaluate(const std::vector<Evaluation>& batch, bool /*with_jacobians*/) const override {
    for (const Evaluation& evaluation : batch) {
      const Eigen::Vector4d scales(evaluation.factor->data.data() + 4);
      Eigen::Vector4d error = -Eigen::Vector4d(evaluation.factor->data.data());
      for (int i = 0; i < static_cast<int>(evaluation.variables.size()); ++i) {
        const double sign = i == 0 ? 1 : -1;
        error += sign * UprightPose(evaluation.variables[i]->values.data());
        jacobian_of(evaluation).middleCols<4>(4 * i) = (sign * scales).asDiagonal();
      }
      Eigen::Map<Eigen::Vector4d>(evaluation.residuals, 4) = scales.cwiseProduct(error);
    }
  }
};

const PointsAgree kPointsAgree;
const UprightMotion kUprightMotion;

}  // namespace

Eigen::Isometry3d isometry_of(const UprightPose& pose) {
  return Eigen::Translation3d(pose.head<3>()) * Eigen::AngleAxisd(pose[3], Eigen::Vector3d::UnitZ());
}

void PointPairs::add(const Eigen::Vector3d& in_a, const Eigen::Vector3d& in_b, double weight) {
  sums_.noalias() += Eigen::Vector4d(weight * in_a.x(), weight * in_a.y(), weight * in_a.z(), weight) *
                     Eigen::RowVector4d(in_b.x(), in_b.y(), in_b.z(), 1);
}

Factor PointPairs::factor(VariableId a, std::optional<VariableId> b) const {
  // About their centroids, the cost depends on the points only through their cross-covariance.
  const double weight = sums_(3, 3);
  const Eigen::JacobiSVD<Eigen::Matrix3d> svd(
      sums_.topLeftCorner<3, 3>() - sums_.topRightCorner<3, 1>() * sums_.bottomLeftCorner<1, 3>() / weight,
      Eigen::ComputeFullU | Eigen::ComputeFullV);
  Eigen::Matrix<double, 4, 8> vectors = Eigen::Matrix<double, 4, 8>::Zero();
  vectors.col(0) = sums_.col(3) / std::sqrt(weight);
  vectors.col(4) = sums_.row(3).transpose() / std::sqrt(weight);
  vectors.block<3, 3>(0, 1) = svd.matrixU() * svd.singularValues().cwiseSqrt().asDiagonal();
  vectors.block<3, 3>(0, 5) = svd.matrixV() * svd.singularValues().cwiseSqrt().asDiagonal();
  Factor factor{&kPointsAgree, {a}, 12, {vectors.data(), vectors.data() + vectors.size()}, {}};
  if (b) factor.variables.push_back(*b);
  return factor;
}

Factor upright_motion(std::optional<VariableId> from, VariableId to, const UprightPose& expected,
                      const Eigen::Vector4d& sigmas) {
  Factor factor{&kUprightMotion, {to}, 4, {expected.data(), expected.data() + 4}, {}};
  for (int i = 0; i < 4; ++i) factor.data.push_back(1 / sigmas[i]);
  if (from) factor.variables.push_back(*from);
  return factor;
}

}  // namespace cairn
