#include "engine/docking/teaching.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "engine/geometry/polygon.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

constexpr int kScansFromOneSpot = 20;
constexpr int kRounds = 12;

Point2 flat(const kernels::Vec3& at) { return {at.x, at.y}; }

}  // namespace

Lesson::Lesson(kernels::Stream& stream, const DockOptions& options, const Pose2& T_dock_robot,
               const Pose2& T_odom_robot)
    : stream_(stream), options_(options), recent_(stream, options, T_dock_robot, T_odom_robot) {}

Surface Lesson::surface_of(const std::vector<kernels::Surfel>& surfels) const {
  return {stream_, {stream_, surfels}, extent_of(surfels), dock_reach(options_.resolution), true};
}

void Lesson::add(const Beams& beams, const Pose2& T_odom_robot) {
  if (!is_near(T_odom_last_, T_odom_robot, 2 * options_.resolution, 0.02)) scans_here_ = 0;
  if (beams.empty() || scans_here_ >= kScansFromOneSpot) return;
  if (scans_.size() == kMaxScans)
    throw InputError(fmt::format("a teaching drive is limited to {} scans; record only the docking place", kMaxScans));
  recent_.add(beams, T_odom_robot);
  scans_.push_back(recent_.scans().back());
  ++scans_here_;
  T_odom_last_ = T_odom_robot;
}

void Lesson::finish() {
  if (scans_.empty()) throw InputError("there is no scan with a return");
  std::vector<kernels::Surfel> all;
  for (const PlacedScan& scan : scans_) all.insert(all.end(), scan.surfels.begin(), scan.surfels.end());
  const kernels::Cloud source(stream_, all);
  const Pose2 first = scans_.front().T_cloud_robot;
  GicpOptions options = dock_gicp_options(options_);
  options.prior_weight = 0.3;
  // Each scan is a body. Registering all to their merged outline in turn minimizes their joint error.
  for (int round = 0; round < kRounds; ++round) {
    const Surface outline = surface_of(merge_scans(stream_, scans_, options_.resolution).download(stream_));
    std::vector<GicpStart> starts;
    for (const PlacedScan& scan : scans_) {
      starts.push_back({&outline.fine, to_isometry(scan.T_cloud_robot),
                        starts.empty() ? 0 : starts.back().first + starts.back().count,
                        static_cast<int>(scan.surfels.size())});
    }
    const std::vector<BodyFit> fits = fit_bodies(stream_, source, starts, false, options);
    const Pose2 gauge = first * to_pose2(fits.front().T_body_source).inverse();
    for (std::size_t i = 0; i < scans_.size(); ++i) scans_[i].T_cloud_robot = gauge * to_pose2(fits[i].T_body_source);
  }
  merged_ = merge_scans(stream_, scans_, options_.resolution).download(stream_);
  // Lone returns have no surface, and what other scans look through was someone walking by.
  const auto is_stray = [&](const kernels::Surfel& surfel) {
    return surfel.flatness == 0 || sees_through(to_eigen(surfel.at));
  };
  merged_.erase(std::remove_if(merged_.begin(), merged_.end(), is_stray), merged_.end());
}

bool Lesson::sees_through(const Eigen::Vector3d& point) const {
  constexpr std::size_t kWitnesses = 100;
  int balance = 0;
  for (std::size_t i = 0; i < scans_.size(); i += scans_.size() / kWitnesses + 1) {
    const std::optional<bool> through = scans_[i].sees_through({point.x(), point.y()}, dock_reach(options_.resolution));
    if (through) balance += *through ? 1 : -3;
  }
  return balance > 0;
}

Dock Lesson::labelled(const std::vector<Outline>& outlines) const {
  Dock dock{options_.resolution, {}, {}, std::nullopt};
  for (const Outline& outline : outlines) dock.objects.push_back({outline.name, {}});
  for (const auto& [at, weight, normal, flatness] : merged_) {
    std::size_t i = 0;
    while (i < outlines.size() && !contains(outlines[i].corners, flat(at))) ++i;
    (i < outlines.size() ? dock.objects[i].points : dock.background)
        .push_back({at.x, at.y, normal.x, normal.y, weight});
  }
  dock.validate();
  return dock;
}

std::vector<kernels::Surfel> Lesson::lacking_in(const Lesson& other, const Eigen::Isometry3d& T_other_this) const {
  const Body body{{stream_, {stream_, other.merged_}, static_cast<float>(2 * options_.resolution), true}, {}};
  const std::vector<bool> explained = explained_by(stream_, {stream_, merged_}, {&body, T_other_this}, 0);
  std::vector<kernels::Surfel> lacking;
  for (std::size_t i = 0; i < merged_.size(); ++i) {
    if (!explained[i]) lacking.push_back(merged_[i]);
  }
  return lacking;
}

std::vector<Point2> Lesson::outline_of_change(const Lesson& other) const {
  const GicpOptions options = dock_gicp_options(options_);
  ReferenceModel model;
  model.push_back(surface_of(merged_));
  const BodyFit ground =
      search(stream_, model, {stream_, other.merged_}, Eigen::Isometry3d::Identity(), {}, options).front();
  if (3 * ground.inliers < static_cast<int>(std::min(merged_.size(), other.merged_.size())))
    throw InputError("the second drive does not match the first; does it start where it is said to?");
  const Eigen::Isometry3d T_other_this = ground.T_body_source.inverse();

  // A change of view hides and reveals surfaces too. Only what a beam has passed through has surely moved.
  const std::vector<kernels::Surfel> gone = lacking_in(other, T_other_this);
  std::vector<kernels::Surfel> arrived = other.lacking_in(*this, ground.T_body_source);
  const auto was_hidden = [&](const kernels::Surfel& surfel) {
    return !sees_through(ground.T_body_source * to_eigen(surfel.at));
  };
  arrived.erase(std::remove_if(arrived.begin(), arrived.end(), was_hidden), arrived.end());
  std::vector<Point2> moved;
  for (const kernels::Surfel& surfel : gone) {
    if (other.sees_through(T_other_this * to_eigen(surfel.at))) moved.push_back(flat(surfel.at));
  }
  // What came towards the lidar hides its old place, and is traced back there by its motion.
  if (arrived.size() >= Dock::kMinObjectPoints) {
    const Extent there = extent_of(arrived);
    std::vector<kernels::Surfel> near;
    std::copy_if(gone.begin(), gone.end(), std::back_inserter(near), [&](const kernels::Surfel& surfel) {
      return (T_other_this * to_eigen(surfel.at) - there.centre).norm() < 2 * there.radius + options_.max_shift;
    });
    model.clear();
    model.push_back(surface_of({}));
    model.push_back(surface_of(near));
    const BodyFit fit = search(stream_, model, {stream_, arrived}, ground.T_body_source,
                               {options_.max_shift, options_.max_turn, {}}, options)
                            .back();
    const std::vector<bool> explained =
        explained_by(stream_, {stream_, arrived}, {&model.back().fine, fit.T_body_source}, 0);
    for (std::size_t i = 0; i < arrived.size() && !fit.missing; ++i) {
      if (explained[i]) moved.push_back(flat(to_vec3(fit.T_body_source * to_eigen(arrived[i].at))));
    }
  }
  if (moved.size() < Dock::kMinObjectPoints)
    throw InputError("nothing moved between the two drives; move the object by 20 cm or so");
  return convex_hull(moved, dock_reach(options_.resolution) + 2 * options_.resolution);
}

}  // namespace cairn
