#include "host/cli/run_summary.hpp"

#include <fmt/core.h>

#include "host/cli/common.hpp"
#include "host/eval/trajectory_error.hpp"
#include "host/io/text.hpp"

namespace cairn::cli {

void RunSummary::add(const Estimate& estimate) {
  first_time_ = first_time_.value_or(estimate.time);
  duration_ = std::max(duration_, estimate.time - *first_time_);
  count_ += static_cast<std::int64_t>(estimate.has_pose);
  if (estimate.state != State::tracking) return;
  if (tracking_count_++ == 0) first_fix_ = estimate.time - *first_time_;
  if (!reference_.empty()) tracked_.push_back(to_tum(estimate.time, estimate.T_map_robot));
}

void RunSummary::print(const Localizer& localizer, double seconds) const {
  note(fmt::format("{} poses: {:.1f} s of driving in {:.1f} s, {:.0f} times real time", count_, duration_, seconds,
                   duration_ / seconds));
  for (const Finding& finding : localizer.diagnose().findings) warn(finding.text());
  const Estimate last = localizer.estimate();
  if (!last.has_pose && is_3d_) return warn("no fix: no scan had enough points on walls or other standing things");
  if (!last.has_pose) {
    return warn(localizer.statistics().object_searches < 2 ? "no fix: too few objects stood still for long enough"
                                                           : "no fix: no place clearly beat its rivals");
  }
  const std::string tracked =
      tracking_count_ == 0 ? "never tracking"
                           : fmt::format("first tracking after {:.1f} s, and for {:.1f}% of the poses", first_fix_,
                                         100.0 * static_cast<double>(tracking_count_) / static_cast<double>(count_));
  note(fmt::format("{}; ended {} at x {:.2f}, y {:.2f}, {}yaw {:.3f}", tracked, to_string(last.state),
                   last.T_map_robot.x, last.T_map_robot.y, is_3d_ ? fmt::format("z {:.2f}, ", last.z) : "",
                   last.T_map_robot.yaw));
  if (last.state != State::tracking) note(fmt::format("not tracking, because {}", to_string(last.reason)));
  for (const auto& [object, state, pose, covariance, moved, inliers] : last.docks)
    note(fmt::format("against {}: {} at x {:.4f}, y {:.4f}, yaw {:.4f}", excerpt(object), to_string(state), pose.x,
                     pose.y, pose.yaw));
  if (tracked_.empty()) return;
  try {
    const PoseErrors error = compare(reference_, tracked_).absolute;
    note(fmt::format("error while tracking: median {:.3f} m and {:.2f} degrees, worst {:.3f} m, over {} poses",
                     error.metres.median, error.degrees.median, error.metres.max, error.metres.count));
  } catch (const InputError& error) {
    warn(error.what());
  }
}

}  // namespace cairn::cli
