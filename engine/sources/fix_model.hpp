#pragma once

#include <Eigen/LU>

#include "engine/method_constants.hpp"
#include "engine/sources/source.hpp"

namespace cairn {

/// The support of a measured position or pose that is usually right, sometimes off by `stray_metres`, and sometimes
/// anywhere. By chance it would fall anywhere, at `log_density` for each square metre, and for each radian if `Size`
/// is 3.
template <int Size>
fusion::Support explain_fix(const GaussianPose& prior, const Pose2& measured,
                            const Eigen::Matrix<double, Size, Size>& noise, double stray_metres, double log_density) {
  using Matrix = Eigen::Matrix<double, Size, Size>;
  const Eigen::Matrix<double, Size, 1> innovation = difference(measured, prior.mean).head<Size>();
  const auto ratio_with = [&](const Matrix& spread) {
    return std::exp(-innovation.dot(spread.inverse() * innovation) / 2 - log_density) /
           std::sqrt((2 * M_PI * spread).determinant());
  };
  const Matrix spread = prior.covariance.topLeftCorner<Size, Size>() + noise;
  const double right = (1 - model::kStrayFix - model::kUseless) * ratio_with(spread);
  const double stray =
      model::kStrayFix * ratio_with(spread + round_covariance(stray_metres, 1).topLeftCorner<Size, Size>());
  const double ratio = right + stray + model::kUseless;
  if (right < ratio / 2) return {std::log(ratio), std::nullopt};
  PoseFix fix{{measured.x, measured.y, Size == 3 ? measured.yaw : prior.mean.yaw}};
  fix.information.topLeftCorner<Size, Size>() = right / ratio * noise.inverse();
  return {std::log(ratio), fusion::Match{fused(prior, fix), fix}};
}

}  // namespace cairn
