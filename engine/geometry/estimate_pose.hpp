// Between the public types, which know no Eigen, and GaussianPose.
#pragma once

#include "engine/estimate.hpp"
#include "engine/geometry/gaussian_pose.hpp"
#include "engine/prior.hpp"

namespace cairn {

/// If the prior has both a position and a heading.
inline std::optional<GaussianPose> pose_of(const Prior& prior) {
  if (!prior.position || !prior.heading) return std::nullopt;
  const auto [mean, xx, yy, xy] = *prior.position;
  GaussianPose pose{{mean.x, mean.y, prior.heading->mean}};
  pose.covariance << xx, xy, 0, xy, yy, 0, 0, 0, std::pow(prior.heading->sigma, 2);
  return pose;
}

inline GaussianPose pose_of(const Estimate& estimate) {
  return {estimate.T_map_robot, Eigen::Matrix3d(estimate.covariance.data())};
}

/// The estimate at another pose. It is no longer tracking if that is vaguer than `max_sigma` metres.
inline Estimate with_pose(Estimate estimate, const GaussianPose& pose, double max_sigma) {
  estimate.T_map_robot = pose.mean;
  std::copy_n(pose.covariance.data(), estimate.covariance.size(), estimate.covariance.begin());
  if (estimate.state == State::tracking && pose.position_sigma() > max_sigma) estimate.state = State::searching;
  return estimate;
}

inline DockPose with_pose(DockPose dock, const GaussianPose& pose, double max_sigma) {
  dock.T_object_robot = pose.mean;
  std::copy_n(pose.covariance.data(), dock.covariance.size(), dock.covariance.begin());
  if (dock.state == DockState::tracking && pose.position_sigma() > max_sigma) dock.state = DockState::searching;
  return dock;
}

}  // namespace cairn
