// Which sources may hold the graph, and the one estimate that they give.
#include <Eigen/LU>

#include "engine/geometry/estimate_pose.hpp"
#include "engine/localizer/router.hpp"

namespace cairn {
namespace {

/// Poses this near are one place.
constexpr double kAgreeMetres = 0.7;
constexpr double kAgreeRadians = 0.3;
constexpr int kMisfitScans = 3;
constexpr int kMisfitSteps = 3;
constexpr int kMisfitObjects = 20;
constexpr double kMisfitMetres = 10;
/// A floor plan that fits this well is not given up for one other source, unless it fits nearly as well there.
constexpr double kTrustworthyQuality = 0.7;
constexpr double kPassableQuality = 0.15;
constexpr double kQualityMargin = 0.15;
/// The least mean likelihood of the recent objects under a POM that fits.
constexpr double kPomFits = 3.5 * PomField::kPrior;
constexpr double kDecisivePomEvidence = 0.4;

/// 1 when every beam ends on a wall, negative when many pass through them.
double quality(const Fit& fit) { return fit.on_wall - 1.5 * fit.through_wall; }

}  // namespace

bool Router::is_same_place(const Pose2& a, const Pose2& b) { return is_near(a, b, kAgreeMetres, kAgreeRadians); }

bool Router::has_camera_fix() const {
  return drive_.camera && !drive_.dissent.has(Source::camera) && drive_.camera->holds(drive_.backend.graph(), latest());
}

bool Router::floor_leads() const {
  return floor_ && !floor_->is_blind() && floor_has_agreed_ && floor_misfits_.count == 0 &&
         drive_.backend.graph().has_pose();
}

void Router::drop_others() {
  drive_.backend.break_chain();
  if (drive_.objects) drive_.objects->drop_fix();
  drive_.moved.clear();
  floor_has_agreed_ = false;
  floor_misfits_ = {};
}

int Router::supporters(const Pose2& T_map_robot, const Pose2& rival) const {
  const Pose2 T_robot_odom = latest().inverse();
  int count = static_cast<int>(has_object_fix() && is_same_place(drive_.backend.graph().pose().mean, T_map_robot));
  if (drive_.pom) {
    const double here = drive_.pom->support(T_map_robot * T_robot_odom).value_or(0);
    count += static_cast<int>(here > kPomFits && here > 2 * drive_.pom->support(rival * T_robot_odom).value_or(0));
  }
  const std::optional<Pose2> seen = drive_.camera ? drive_.camera->placed(latest()) : std::nullopt;
  return count + static_cast<int>(seen && is_same_place(*seen, T_map_robot));
}

bool Router::accepts_fix(Source finder, const Pose2& T_map_robot) {
  const Estimate present = estimate();
  const int votes = static_cast<int>(finder == Source::objects) + supporters(T_map_robot, present.T_map_robot);
  const bool floor_fits =
      floor_ && !floor_->is_blind() && !drive_.dissent.has(Source::floor) && quality(present.fit) > kTrustworthyQuality;
  if (floor_fits && !is_same_place(present.T_map_robot, T_map_robot)) {
    const Pose2 then = T_map_robot * between(latest(), floor_->source().view().value().T_odom_robot);
    const Fit there = floor_->source().fit(
        floor_->source().explain({{then, round_covariance(0.2, 0.05)}, then}).match.value().pose.mean);
    if (quality(there) < quality(present.fit) - kQualityMargin) {
      if (votes < 2) {
        drive_.dissent.set_aside(finder, "it puts the robot where the scans do not fit the floor plan");
        return false;
      }
      drive_.dissent.set_aside(Source::floor, "two other sources agree on another place");
      pom_evidence_ = kDecisivePomEvidence;
    }
  }
  // The source that holds the graph keeps it in a tie.
  const bool is_held = others_hold() && !is_same_place(drive_.backend.graph().pose().mean, T_map_robot);
  if (is_held && !floor_fits && votes <= supporters(present.T_map_robot, T_map_robot)) {
    drive_.dissent.set_aside(finder, "it puts the robot where the other sources do not");
    return false;
  }
  drop_others();
  drive_.dissent.take_back(finder);
  return true;
}

void Router::weigh_scan(const fusion::Backend::Stamp& stamp) {
  fusion::Backend& backend = drive_.backend;
  const DriveGraph& graph = backend.graph();
  const Estimate floor = floor_.value().estimate(latest());
  const bool tracks = floor_->knows_place();
  bool agrees =
      others_hold() && is_same_place(floor.T_map_robot, graph.pose().mean) && quality(floor.fit) > kPassableQuality;
  backend.drop_loose_fix();
  if (drive_.dissent.has(Source::floor)) {
    const int votes = static_cast<int>(has_object_fix()) + static_cast<int>(drive_.pom && pom_evidence_ > 0) +
                      static_cast<int>(has_camera_fix() && drive_.camera->placed(latest()));
    const bool is_outvoted = others_hold() ? votes >= 2 : drive_.odometer.metres < others_held_at_ + 3 * kMisfitMetres;
    if (!tracks || (!agrees && is_outvoted)) return;
    drive_.dissent.take_back(Source::floor);
    if (!agrees) drop_others();
  }
  if (others_hold() && !agrees) {
    // A scan that is mostly hidden says nothing either way.
    if (is_same_place(floor.T_map_robot, graph.pose().mean) && floor.state != State::lost &&
        quality(floor.fit) >= -kPassableQuality)
      return;
    if (++floor_misfits_.count < kMisfitScans) return;
    if (!floor_has_agreed_)
      return drive_.dissent.set_aside(Source::floor, "the scans do not fit it where the other sources put the robot");
    drop_others();  // The lidar is the first to notice a kidnap.
  }
  floor_misfits_ = {};
  const fusion::Hypothesis& best = floor_->hypotheses().best();
  // A chain that starts from a prior is no place for scans from somewhere else.
  const bool is_new_place = !floor_has_agreed_ || fed_hypothesis_ != best.id;
  if (floor_->source().view().value().stalled_at || (!agrees && (!tracks || is_new_place))) backend.break_chain();
  fed_hypothesis_ = best.id;
  floor_has_agreed_ = agrees || tracks;
  if (!floor_has_agreed_ || !best.match) return;
  const bool is_kept = floor_->source().view().value().novelty.has_value();
  // A chain starts with all that the hypothesis knows, since one scan may leave a direction open.
  const fusion::Backend::Fix fix = graph.has_pose()
                                       ? fusion::Backend::Fix{stamp, best.match->alone, best.match->information}
                                       : fusion::Backend::Fix{stamp, best.pose.mean, best.pose.covariance.inverse()};
  const bool has_changed = backend.add(fix, is_kept);
  // Along a bare aisle, only the graph knows how far the odometry may have drifted, and what the others have seen.
  if (is_kept && (has_changed || agrees))
    floor_->hypotheses().steer(backend.pose() * GaussianPose{between(latest(), stamp.T_odom_robot)});
}

void Router::weigh_camera() {
  DriveGraph& graph = drive_.backend.graph();
  CameraEstimator& camera = *drive_.camera;
  const std::optional<Pose2> placed = camera.placed(latest());
  if (placed && !(graph.has_pose() && is_same_place(*placed, graph.pose().mean))) {
    if (!accepts_fix(Source::camera, *placed)) return;
    graph.anchor({*placed, round_covariance(kAgreeMetres, kAgreeRadians)});
    camera.feed(graph);
    if (floor_counts()) start_floor_near(estimate_of_others());
    return;
  }
  if (!graph.has_pose()) return;
  // With only the wheels beside it, a difference is more likely their slip.
  if (const std::optional<bool> agrees = camera.agrees(estimate().T_map_robot, graph);
      agrees && (floor_leads() || has_object_fix())) {
    camera_misfits_.count = std::clamp(camera_misfits_.count + (*agrees ? -1 : 1), 0, kMisfitSteps);
    if (camera_misfits_.count == kMisfitSteps)
      drive_.dissent.set_aside(Source::camera, "it sees another motion than the other sources do");
    if (camera_misfits_.count == 0) drive_.dissent.take_back(Source::camera);
  }
  if (!drive_.dissent.has(Source::camera)) camera.feed(graph);
}

void Router::judge_objects(int sightings) {
  if (has_object_fix()) drive_.dissent.take_back(Source::objects);
  if (has_object_fix() || estimate().state != State::tracking || object_misfits_.count == 0)
    object_misfits_ = {0, drive_.odometer.metres};
  object_misfits_.count += sightings;
  if (object_misfits_.count >= kMisfitObjects && drive_.odometer.metres > object_misfits_.since_metres + kMisfitMetres)
    drive_.dissent.set_aside(Source::objects, "the objects seen do not fit it where the other sources put the robot");
}

void Router::judge_pom() {
  if (!floor_leads() && !has_object_fix() && !has_camera_fix()) return drive_.dissent.take_back(Source::pom);
  const std::optional<double> support = drive_.pom->support(estimate().T_map_robot * latest().inverse());
  pom_evidence_ =
      std::clamp(pom_evidence_ + support.value_or(kPomFits) - kPomFits, -kDecisivePomEvidence, kDecisivePomEvidence);
  if (pom_evidence_ == kDecisivePomEvidence) drive_.dissent.take_back(Source::pom);
  if (pom_evidence_ == -kDecisivePomEvidence) {
    drive_.pom->drop_fix();
    drive_.dissent.set_aside(Source::pom, "the objects seen do not stand in its places");
  }
}

Estimate Router::estimate_of_others() const {
  const DriveGraph& graph = drive_.backend.graph();
  Estimate estimate;
  if (has_object_fix()) return drive_.objects->estimate(latest(), graph);
  if (has_camera_fix()) {
    estimate.state = State::tracking;
    estimate.probability = 1;
    return with_pose(estimate, graph.pose(), options_.trust.max_position_sigma);
  }
  if (drive_.pom && graph.has_pose()) return drive_.pom->estimate(graph);
  if (drive_.objects) return drive_.objects->estimate(latest(), graph);
  estimate.has_pose = graph.has_pose();
  return graph.has_pose() ? with_pose(estimate, graph.pose(), 0) : estimate;
}

Estimate Router::estimate() const {
  Estimate best = floor_counts() ? floor_->estimate(latest()) : fusion::explained(estimate_of_others(), options_.trust);
  const bool scans_protest = floor_counts() && !floor_->is_blind() && floor_has_agreed_ && floor_misfits_.count > 0;
  if (floor_counts() && others_hold() && !scans_protest) {
    const Estimate others = estimate_of_others();
    const Fit fit{best.fit.on_wall, best.fit.through_wall, others.fit.recognized};
    if (floor_leads() && best.state == State::tracking) {
      best = fusion::moved_to(best, drive_.backend.pose(), options_.trust);
    } else {
      const GaussianPose pose = floor_leads() ? drive_.backend.pose() : pose_of(others);
      best = fusion::explained(with_pose(others, pose, options_.trust.max_position_sigma), options_.trust);
    }
    best.fit = fit;
    best.z = others.z;
  } else if (floor_ && !best.has_pose) {
    best = floor_->estimate(latest());  // A floor plan always gives a best guess.
    best.state = State::searching;
    best = fusion::explained(best, options_.trust);
  }
  best.time = drive_.time;
  best.set_aside = drive_.dissent.sources();
  if (drive_.docks) best.docks = drive_.docks->poses(latest());
  return best;
}

}  // namespace cairn
