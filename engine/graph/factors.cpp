#include "engine/graph/factors.hpp"

#include <ceres/jet.h>
#include <ceres/rotation.h>

#include <array>

#include "engine/geometry/decompositions.hpp"
#include "engine/odometry/odometry_errors.hpp"

namespace cairn {
namespace {

template <class T>
using Vector3 = std::array<T, 3>;

/// A variable as a model sees it: its degrees of freedom, which may carry derivatives, and its constants.
template <class T>
struct Argument {
  const T* free;
  const double* constants;
};

/// Differentiates `Model::error` automatically, and whitens it. The data is the whitening matrix, row by row, and
/// then the measurement.
template <class Model, int Rows, int... Sizes>
class Differentiated : public FactorKind {
 public:
  static Factor make(std::vector<VariableId> variables, const Eigen::MatrixXd& information,
                     const std::vector<double>& measured, Loss loss) {
    static const Differentiated kKind;
    const Eigen::MatrixXd transposed_root = square_root(information).transpose();
    std::vector<double> data(transposed_root.data(), transposed_root.data() + Rows * Rows);
    data.insert(data.end(), measured.begin(), measured.end());
    return {&kKind, std::move(variables), Rows, std::move(data), loss};
  }

 private:
  static constexpr int kColumns = (Sizes + ...);
  static_assert(kColumns <= 12);
  using Dual = ceres::Jet<double, kColumns <= 6 ? 6 : 12>;  // Each further size would take seconds to compile.

  template <class T>
  static std::array<T, Rows> residuals(const Evaluation& evaluation) {
    std::array<T, kColumns> values;
    std::array<Argument<T>, sizeof...(Sizes)> arguments;
    int column = 0;
    for (std::size_t i = 0; i < arguments.size(); ++i) {
      const Variable& variable = *evaluation.variables[i];
      arguments[i] = {&values[column], variable.values.data() + variable.size};
      for (int j = 0; j < std::array{Sizes...}[i]; ++j, ++column) {
        values[column] = T(variable.values[j]);
        if constexpr (std::is_same_v<T, Dual>) values[column].v[column] = 1;
      }
    }
    const double* data = evaluation.factor->data.data();
    const std::array<T, Rows> error = Model::error(data + Rows * Rows, arguments.data());
    std::array<T, Rows> whitened{};
    for (int i = 0; i < Rows * Rows; ++i) whitened[i / Rows] += data[i] * error[i % Rows];
    return whitened;
  }

  void evaluate(const std::vector<Evaluation>& batch, bool with_jacobians) const override {
    for (const Evaluation& evaluation : batch) {
      if (!with_jacobians) {
        std::copy_n(residuals<double>(evaluation).begin(), Rows, evaluation.residuals);
        continue;
      }
      const std::array<Dual, Rows> duals = residuals<Dual>(evaluation);
      for (int row = 0; row < Rows; ++row) {
        evaluation.residuals[row] = duals[row].a;
        std::copy_n(duals[row].v.data(), kColumns, evaluation.jacobian + row * kColumns);
      }
    }
  }
};

template <class T>
T wrapped(const T& angle) {
  return ceres::atan2(ceres::sin(angle), ceres::cos(angle));
}

/// The pose (x, y, yaw) seen from the pose `frame`.
template <class T>
Vector3<T> seen_from(const T* frame, const T& x, const T& y, const T& yaw) {
  const T cos = ceres::cos(frame[2]);
  const T sin = ceres::sin(frame[2]);
  return {cos * (x - frame[0]) + sin * (y - frame[1]), cos * (y - frame[1]) - sin * (x - frame[0]), yaw - frame[2]};
}

/// (a / 2) cot(a / 2), which both logarithms need, from the square of the angle a.
template <class T>
T half_cotangent(const T& squared) {
  if (squared < T(1e-8)) return 1.0 - squared / 12.0;
  const T half = ceres::sqrt(squared) / 2.0;
  return half * ceres::cos(half) / ceres::sin(half);
}

template <class T>
Vector3<T> motion_error(const Vector3<T>& measured, const T* from, const T* to) {
  const Vector3<T> moved = seen_from(from, to[0], to[1], to[2]);
  const auto [x, y, turn] = seen_from(measured.data(), moved[0], moved[1], moved[2]);
  const T angle = wrapped(turn);
  const T scale = half_cotangent(angle * angle);
  return {scale * x + angle / 2.0 * y, scale * y - angle / 2.0 * x, angle};
}

struct Pose2Prior {
  template <class T>
  static Vector3<T> error(const double* z, const Argument<T>* a) {
    return {a[0].free[0] - z[0], a[0].free[1] - z[1], wrapped(a[0].free[2] - z[2])};
  }
};

struct Pose2Between {
  template <class T>
  static Vector3<T> error(const double* z, const Argument<T>* a) {
    return motion_error<T>({T(z[0]), T(z[1]), T(z[2])}, a[0].free, a[1].free);
  }
};

struct Pose2Odometry {
  template <class T>
  static Vector3<T> error(const double* z, const Argument<T>* a) {
    return motion_error(corrected_motion({z[0], z[1], z[2]}, a[2].free), a[0].free, a[1].free);
  }
};

/// It undoes `corrected_motion` on the scans' motion, as that is the surer of the two. The other way round, a straight
/// drive would show that the odometry's turns are all noise, and so have a scale of 0.
struct ScanMotion {
  template <class T>
  static Vector3<T> error(const double* z, const Argument<T>* a) {
    const T* errors = a[0].free;
    const T later = errors[kOdometryErrorCount] - z[6];
    const Vector3<T> raw{z[3] + later * z[7], z[4] + later * z[8], z[5] + later * z[9]};
    const double forward = (Pose2{0, 0, -z[5] / 2} * Point2{z[3], z[4]}).x;
    const T turn = (z[2] - errors[kHeadingDrift] * forward) / (1.0 + errors[kTurnScale]);
    const T cos = ceres::cos((z[2] - turn) / 2.0 + errors[kSideSlip]);
    const T sin = ceres::sin((z[2] - turn) / 2.0 + errors[kSideSlip]);
    const auto [x, y] = swing_of_arms(z[2], errors);
    return {cos * raw[0] - sin * raw[1] - (z[0] - x) / (1.0 + errors[kDistanceScale]),
            sin * raw[0] + cos * raw[1] - (z[1] - y) / (1.0 + errors[kDistanceScale]), raw[2] - turn};
  }
};

struct Pose2Sees {
  template <class T>
  static std::array<T, 2> error(const double* z, const Argument<T>* a) {
    const Vector3<T> seen = seen_from(a[0].free, a[1].free[0], a[1].free[1], T(0));
    return {seen[0] - z[0], seen[1] - z[1]};
  }
};

/// A pose in 3D, with its quaternion's scalar first, as Ceres has it.
template <class T>
struct Rigid {
  Vector3<T> position;
  std::array<T, 4> rotation;

  static Rigid measured(const double* z) { return {{T(z[0]), T(z[1]), T(z[2])}, {T(z[3]), T(z[4]), T(z[5]), T(z[6])}}; }

  static Rigid of(const Argument<T>& variable) {
    const double* q = variable.constants;
    const std::array<T, 4> anchor{T(q[0]), T(q[1]), T(q[2]), T(q[3])};
    std::array<T, 4> change;
    Rigid pose{{variable.free[0], variable.free[1], variable.free[2]}, {}};
    ceres::AngleAxisToQuaternion(variable.free + 3, change.data());
    ceres::QuaternionProduct(anchor.data(), change.data(), pose.rotation.data());
    return pose;
  }

  std::array<T, 4> inverse_rotation() const { return {rotation[0], -rotation[1], -rotation[2], -rotation[3]}; }

  Vector3<T> sees(const T* point) const {
    const Vector3<T> offset{point[0] - position[0], point[1] - position[1], point[2] - position[2]};
    Vector3<T> seen;
    ceres::UnitQuaternionRotatePoint(inverse_rotation().data(), offset.data(), seen.data());
    return seen;
  }

  Rigid sees(const Rigid& other) const {
    Rigid seen{sees(other.position.data()), {}};
    ceres::QuaternionProduct(inverse_rotation().data(), other.rotation.data(), seen.rotation.data());
    return seen;
  }

  std::array<T, 6> logarithm() const {
    std::array<T, 6> twist;
    T* turn = &twist[3];
    ceres::QuaternionToAngleAxis(rotation.data(), turn);
    const T squared = ceres::DotProduct(turn, turn);
    const T curl = squared < T(1e-8) ? T(1.0 / 12) : (1.0 - half_cotangent(squared)) / squared;
    Vector3<T> once;
    Vector3<T> twice;
    ceres::CrossProduct(turn, position.data(), once.data());
    ceres::CrossProduct(turn, once.data(), twice.data());
    for (int i = 0; i < 3; ++i) twist[i] = position[i] - once[i] / 2.0 + curl * twice[i];
    return twist;
  }
};

struct Pose3Prior {
  template <class T>
  static std::array<T, 6> error(const double* z, const Argument<T>* a) {
    return Rigid<T>::measured(z).sees(Rigid<T>::of(a[0])).logarithm();
  }
};

struct Pose3Between {
  template <class T>
  static std::array<T, 6> error(const double* z, const Argument<T>* a) {
    return Rigid<T>::measured(z).sees(Rigid<T>::of(a[0]).sees(Rigid<T>::of(a[1]))).logarithm();
  }
};

struct Pose3Sees {
  template <class T>
  static Vector3<T> error(const double* z, const Argument<T>* a) {
    const Vector3<T> seen = Rigid<T>::of(a[0]).sees(a[1].free);
    return {seen[0] - z[0], seen[1] - z[1], seen[2] - z[2]};
  }
};

template <int Size>
struct VectorPrior {
  template <class T>
  static std::array<T, Size> error(const double* z, const Argument<T>* a) {
    std::array<T, Size> difference;
    for (int i = 0; i < Size; ++i) difference[i] = a[0].free[i] - z[i];
    return difference;
  }
};

struct ErrorsEqual {
  template <class T>
  static std::array<T, kOdometryErrorCount> error(const double* /*z*/, const Argument<T>* a) {
    std::array<T, kOdometryErrorCount> difference;
    for (int i = 0; i < kOdometryErrorCount; ++i) difference[i] = a[1].free[i] - a[0].free[i];
    return difference;
  }
};

template <int Size>
using VectorPriorKind = Differentiated<VectorPrior<Size>, Size, Size>;

std::vector<double> numbers(const Pose2& pose) { return {pose.x, pose.y, pose.yaw}; }
std::vector<double> numbers(const Eigen::VectorXd& vector) { return {vector.data(), vector.data() + vector.size()}; }

std::vector<double> numbers(const Eigen::Isometry3d& pose) {
  const Eigen::Quaterniond q = Eigen::Quaterniond(pose.linear()).normalized();
  return {pose.translation().x(), pose.translation().y(), pose.translation().z(), q.w(), q.x(), q.y(), q.z()};
}

}  // namespace

Variable pose2_variable(const Pose2& pose) { return {3, numbers(pose)}; }
Pose2 pose2_of(const Variable& variable) {
  return {variable.values[0], variable.values[1], wrap_angle(variable.values[2])};
}

Variable pose3_variable(const Eigen::Isometry3d& pose) {
  Variable variable{6, numbers(pose)};
  variable.values.insert(variable.values.begin() + 3, 3, 0);
  return variable;
}

Eigen::Isometry3d pose3_of(const Variable& variable) {
  const auto [position, q] = Rigid<double>::of({variable.values.data(), &variable.values[6]});
  return Eigen::Translation3d(position[0], position[1], position[2]) * Eigen::Quaterniond(q[0], q[1], q[2], q[3]);
}

Variable vector_variable(const Eigen::VectorXd& values) { return {static_cast<int>(values.size()), numbers(values)}; }

Factor pose2_prior(VariableId pose, const Pose2& measured, const Eigen::Matrix3d& information, Loss loss) {
  return Differentiated<Pose2Prior, 3, 3>::make({pose}, information, numbers(measured), loss);
}

Factor pose2_between(VariableId from, VariableId to, const Pose2& measured, const Eigen::Matrix3d& information,
                     Loss loss) {
  return Differentiated<Pose2Between, 3, 3, 3>::make({from, to}, information, numbers(measured), loss);
}

Factor pose2_sees(VariableId pose, VariableId point, const Eigen::Vector2d& seen, const Eigen::Matrix2d& information,
                  Loss loss) {
  return Differentiated<Pose2Sees, 2, 3, 2>::make({pose, point}, information, {seen.x(), seen.y()}, loss);
}

Factor pose2_odometry(VariableId from, VariableId to, VariableId errors, const Pose2& raw,
                      const Eigen::Matrix3d& information, Loss loss) {
  return Differentiated<Pose2Odometry, 3, 3, 3, kOdometryErrorCount>::make({from, to, errors}, information,
                                                                           numbers(raw), loss);
}

Factor scan_motion(VariableId calibration, const Pose2& measured, const Pose2& raw, double delay,
                   const Eigen::Vector3d& by_delay, const Eigen::Matrix3d& information, Loss loss) {
  return Differentiated<ScanMotion, 3, kOdometryErrorCount + 1>::make(
      {calibration}, information,
      {measured.x, measured.y, measured.yaw, raw.x, raw.y, raw.yaw, delay, by_delay.x(), by_delay.y(), by_delay.z()},
      loss);
}

Factor pose3_prior(VariableId pose, const Eigen::Isometry3d& measured, const Matrix6d& information, Loss loss) {
  return Differentiated<Pose3Prior, 6, 6>::make({pose}, information, numbers(measured), loss);
}

Factor pose3_between(VariableId from, VariableId to, const Eigen::Isometry3d& measured, const Matrix6d& information,
                     Loss loss) {
  return Differentiated<Pose3Between, 6, 6, 6>::make({from, to}, information, numbers(measured), loss);
}

Factor pose3_sees(VariableId pose, VariableId point, const Eigen::Vector3d& seen, const Eigen::Matrix3d& information,
                  Loss loss) {
  return Differentiated<Pose3Sees, 3, 6, 3>::make({pose, point}, information, {seen.x(), seen.y(), seen.z()}, loss);
}

Factor vector_prior(VariableId vector, const Eigen::VectorXd& measured, const Eigen::MatrixXd& information, Loss loss) {
  if (measured.size() == 2) return VectorPriorKind<2>::make({vector}, information, numbers(measured), loss);
  if (measured.size() == 3) return VectorPriorKind<3>::make({vector}, information, numbers(measured), loss);
  if (measured.size() > kOdometryErrorCount)
    return VectorPriorKind<kOdometryErrorCount + 1>::make({vector}, information, numbers(measured), loss);
  return VectorPriorKind<kOdometryErrorCount>::make({vector}, information, numbers(measured), loss);
}

Factor errors_equal(VariableId a, VariableId b, const Eigen::MatrixXd& information) {
  return Differentiated<ErrorsEqual, kOdometryErrorCount, kOdometryErrorCount, kOdometryErrorCount>::make(
      {a, b}, information, {}, {});
}

}  // namespace cairn
