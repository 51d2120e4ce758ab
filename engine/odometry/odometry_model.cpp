#include "engine/odometry/odometry_model.hpp"

#include "engine/constants.hpp"

namespace cairn {
namespace {

OdometryOptions of_vehicle(OdometryOptions noise, const VehicleOptions& vehicle) {
  noise.along_noise = noise.across_noise = vehicle.position_noise;
  noise.position_noise_per_turn = vehicle.position_noise_per_turn;
  noise.heading_noise_per_metre = vehicle.heading_noise_per_metre;
  noise.heading_noise_per_turn = vehicle.heading_noise_per_turn;
  noise.heading_drift_sigma = vehicle.heading_drift_sigma;
  return noise;
}

/// Settings allow for poor odometry. Good odometry proves itself, and then tells one spot from the next for longer.
OdometryOptions quieter(OdometryOptions noise) {
  for (double* sigma :
       {&noise.along_noise, &noise.across_noise, &noise.position_noise_per_turn, &noise.heading_noise_per_metre})
    *sigma *= model::kQuietOdometry;
  noise.heading_drift_sigma = std::min(noise.heading_drift_sigma, noise.heading_noise_per_metre / 2);
  return noise;
}

}  // namespace

OdometryModel::OdometryModel(const LocalizerOptions& options) : variances(error_variances(options.odometry)) {
  const OdometryOptions car = of_vehicle(options.odometry, options.vehicle);
  const OdometryOptions in_yards = of_vehicle(options.odometry, options.pom.vehicle);
  kinds = {options.odometry, quieter(options.odometry), in_yards, car, quieter(car), quieter(in_yards)};
}

DriveState OdometryModel::state_at(const GaussianPose& pose, std::size_t kind) const {
  // The graph started from the first kind's prior, and this kind's takes its place.
  const Eigen::ArrayXd learnt =
      (variances.cwiseInverse() - error_variances(kinds[kLearnt]).cwiseInverse()).array().max(0);
  const ErrorVector own =
      kind == kLearnt ? variances : ErrorVector((learnt + error_variances(kinds[kind]).array().inverse()).inverse());
  DriveState state{pose.mean, errors.cwiseProduct(own.cwiseQuotient(variances).cwiseMin(1)),
                   DriveState::Matrix::Zero()};
  state.covariance.topLeftCorner<3, 3>() = pose.covariance;
  state.covariance.diagonal().tail<kOdometryErrorCount>() = own;
  return state;
}

}  // namespace cairn
