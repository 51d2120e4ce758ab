// NumPy arrays in and out. They are copied, so that the work can go on without the GIL.
#pragma once

#include <fmt/format.h>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <Eigen/Geometry>
#include <vector>

#include "engine/geometry/pose2.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn::python {

/// From anything that NumPy converts without turning fractions into whole numbers.
template <class Number>
struct Array {
  static constexpr int kAny = -1;

  std::vector<Number> values;  ///< Row by row.
  std::vector<std::size_t> shape;

  /// Throws InputError, naming `what`, for another shape.
  const Array& expect(const char* what, const std::vector<int>& wanted) const {
    const auto fits = [](int want, std::size_t have) { return want == kAny || want == static_cast<int>(have); };
    if (std::equal(wanted.begin(), wanted.end(), shape.begin(), shape.end(), fits)) return *this;
    std::vector<std::string> sizes(wanted.size());
    std::transform(wanted.begin(), wanted.end(), sizes.begin(),
                   [](int size) { return size == kAny ? "n" : std::to_string(size); });
    throw InputError(
        fmt::format("{} has the shape ({}); it needs ({})", what, fmt::join(shape, ", "), fmt::join(sizes, ", ")));
  }
};
using Doubles = Array<double>;
inline constexpr int kAny = Doubles::kAny;

inline Pose2 pose_from(const Doubles& array, const char* what) {
  const std::vector<double>& values = array.expect(what, {3}).values;
  return {values[0], values[1], values[2]};
}

inline Eigen::Isometry3d isometry_from(const Doubles& array, const char* what) {
  Eigen::Isometry3d pose(Eigen::Matrix4d(array.expect(what, {4, 4}).values.data()).transpose());
  if (!pose.matrix().allFinite() || !pose.linear().isUnitary(1e-3) || pose.linear().determinant() < 0)
    throw InputError(fmt::format("{} is not a rigid motion", what));
  return pose;
}

inline Doubles to_array(const Pose2& pose) { return {{pose.x, pose.y, pose.yaw}, {3}}; }
inline Doubles to_array(const std::array<double, 7>& pose) { return {{pose.begin(), pose.end()}, {7}}; }
inline Doubles to_array(const std::array<double, 9>& covariance) {
  return {{covariance.begin(), covariance.end()}, {3, 3}};
}

template <int Size>
Doubles to_array(const Eigen::Matrix<double, Size, Size>& matrix) {
  const Eigen::Matrix<double, Size, Size> by_rows = matrix.transpose();
  return {{by_rows.data(), by_rows.data() + by_rows.size()}, {Size, Size}};
}

}  // namespace cairn::python

template <class Number>
struct nanobind::detail::type_caster<cairn::python::Array<Number>> {
  static constexpr auto kResultName = const_name("numpy.typing.NDArray[numpy.") +
                                      const_name<std::is_floating_point_v<Number>>("floating", "integer") +
                                      const_name("]");
  // NOLINTNEXTLINE(readability-identifier-naming): the macro's names.
  NB_TYPE_CASTER(cairn::python::Array<Number>, const_name("@numpy.typing.ArrayLike@") + kResultName + const_name("@"))

  bool from_python(handle source, std::uint8_t /*flags*/, cleanup_list* /*cleanup*/) noexcept {
    try {
      const char* kind = std::is_floating_point_v<Number> ? "float" : std::is_signed_v<Number> ? "int" : "uint";
      const object converted = module_::import_("numpy").attr("asarray")(source).attr("astype")(
          fmt::format("{}{}", kind, 8 * sizeof(Number)).c_str(), "C", "same_kind", true, false);
      const auto view = cast<ndarray<const Number, c_contig, device::cpu>>(converted);
      value = {{view.data(), view.data() + view.size()}, {view.shape_ptr(), view.shape_ptr() + view.ndim()}};
      return true;
    } catch (const std::exception&) {
      return false;
    }
  }

  static handle from_cpp(const Value& array, rv_policy /*policy*/, cleanup_list* cleanup) noexcept {
    using View = ndarray<numpy, Number>;
    const View view(const_cast<Number*>(array.values.data()), array.shape.size(), array.shape.data());
    return make_caster<View>::from_cpp(view, rv_policy::copy, cleanup);
  }
};
