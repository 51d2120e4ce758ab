#pragma once

#include "engine/geometry/gaussian_pose.hpp"
#include "engine/sources/pom/observation.hpp"
#include "engine/sources/pom/pom_field.hpp"

namespace cairn {

/// One mode of the product of a Gaussian and what a map has above its prior.
struct Peak {
  double mass = 0;
  Eigen::Vector2d shift = Eigen::Vector2d::Zero();  ///< From the Gaussian's mean.
  Eigen::Matrix2d covariance = Eigen::Matrix2d::Zero();
};

/// For each guess at the observed object's pose, the places that it may stand in, if they have `least_mass`. A guess
/// too vague to cover with a grid gets no list. The work is bounded, so the last of many vague guesses get an empty
/// one.
std::vector<std::optional<std::vector<Peak>>> find_peaks(PomField& field, const PomObservation& observation,
                                                         const std::vector<GaussianPose>& guesses, double least_mass);

/// The mass that a guess would find by chance, anywhere around `T_map_object`.
double chance_mass(PomField& field, const PomObservation& observation, const Pose2& T_map_object);

}  // namespace cairn
