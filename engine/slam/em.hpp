// Variational EM over a sliding window: where the sensor is and, jointly, which objects are still where they were.
#pragma once

#include <deque>
#include <map>

#include "engine/graph/factor_graph.hpp"
#include "engine/graph/factors.hpp"
#include "engine/graph/point_factors.hpp"
#include "engine/slam/consistency.hpp"
#include "kernels/elbo/elbo.hpp"

namespace cairn {

struct Landmark {
  Eigen::Vector3d in_object;
  double information = 0;  ///< Of that, in 1 / m^2, from the observations that have left the window.
};

struct EmObject {
  UprightPose pose = UprightPose::Zero();
  Mobility mobility = Mobility::movable;
  Consistency belief;
  std::vector<Landmark> landmarks;
  /// Of a moving object, which has a pose for each frame instead of a prior on where it is.
  Eigen::Vector4d velocity = Eigen::Vector4d::Zero();
  double velocity_variance = 1;
};

struct EmObservation {
  int object, landmark;
  Eigen::Vector3d point;  ///< In the sensor's frame.
  double sigma;
};

struct PoseMeasurement {
  Eigen::Isometry3d pose;
  Matrix6d information;  ///< In the measured frame: translation, then rotation.
};

/// A diagonal information matrix.
Matrix6d pose_information(double sigma_metres, double sigma_radians);

struct EmFrame {
  double time = 0;
  Eigen::Isometry3d T_world_sensor = Eigen::Isometry3d::Identity();  ///< A guess,
  double doubt = 0;                                                  ///< which may put landmarks this many metres off.
  std::vector<PoseMeasurement> motions;                              ///< From the frame before.
  std::vector<PoseMeasurement> priors;
  std::vector<EmObservation> observations;
  std::map<int, double> changes;  ///< Of objects, in metres, as measured by other means than their landmarks.
};

struct EmOptions {
  int window = 5, iterations = 3;
  ChangeModel change;
  int min_observations = 4;  ///< For an object's landmarks to measure its change.
  double acceleration = 1;   ///< Of moving objects, in m / s^2.
  // For comparisons.
  bool static_world = false, variational = true, max_mixture = true;
  bool trace = false;
};

struct EmResult {
  struct Verdict {
    double change;
    bool consistent;
  };
  std::map<int, Verdict> verdicts;  ///< For each object whose change was measured.
  std::vector<bool> accepted;       ///< For each of the frame's observations, as they were given.
  /// With `trace`: the cost of equation 18 before and after each M-step, at that step's weights.
  std::vector<std::pair<double, double>> costs;
};

class SemiStaticEm {
 public:
  SemiStaticEm(kernels::Stream& stream, const EmOptions& options)
      : options_(options), device_step_(stream), host_step_(host_) {}

  EmResult add(EmFrame frame);
  /// The rest of these need a frame to have been added.
  const Eigen::Isometry3d& pose() const { return window_.back().T_world_sensor; }
  /// Makes a landmark of a point that the latest frame sees, in a new slot or in one that the window no longer uses.
  void set_landmark(const EmObservation& first_seen);

  void remove(int object);
  /// Empties the window into the landmarks, as before saving or after a jump.
  void flush();

  /// Add objects here; remove them through `remove`.
  std::map<int, EmObject> objects;

 private:
  struct Seen : EmObservation {
    double weight = 0;  ///< The E-step's, over the variance.
    std::size_t given = 0;
  };
  struct Frame : EmFrame {
    std::vector<Seen> seen;               ///< By object.
    std::map<int, UprightPose> moving;    ///< The poses of moving objects.
    std::map<int, double> motion_sigmas;  ///< Of each one's motion since the frame before.
  };
  class Problem;

  void fold_oldest();
  void predict_moving(Frame& frame);
  void filter_velocities();
  void expect(Problem& problem, const std::map<int, Consistency>& before, double doubt, EmResult& result);

  EmOptions options_;
  kernels::Stream host_{Device::cpu, 1};
  kernels::ElboStep device_step_, host_step_;
  std::deque<Frame> window_;
};

}  // namespace cairn
