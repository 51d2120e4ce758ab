#include "host/report/run_report.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "engine/geometry/pose3.hpp"
#include "host/io/image_file.hpp"
#include "host/report/from_above.hpp"
#include "host/report/map_canvas.hpp"
#include "host/report/markup.hpp"
#include "host/report/pom_plot.hpp"
#include "report_page.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMaxEvents = 2000;

/// In rows of rising y. Where it is shrunk, a wall wins over what shares its pixel.
std::string picture_of(const FloorPlan& plan, const Point2& centre) {
  constexpr int kMaxSide = 3000;
  const int step = (std::max(plan.width, plan.height) + kMaxSide - 1) / kMaxSide;
  Image image{(plan.width + step - 1) / step, (plan.height + step - 1) / step, 1, {}};
  image.bytes.assign(static_cast<std::size_t>(image.width) * image.height, 255);
  for (int y = 0; y < plan.height; ++y) {
    for (int x = 0; x < plan.width; ++x) {
      const std::int8_t cell = plan.cells[plan.index(x, y)];
      if (FloorPlan::is_free(cell)) continue;
      std::uint8_t& pixel = image.bytes[y / step * image.width + x / step];
      pixel = std::min<std::uint8_t>(pixel, FloorPlan::is_occupied(cell) ? 50 : 228);
    }
  }
  return fmt::format(R"({{"origin":[{},{},{}],"pixel":{},"width":{},"height":{},"png":"{}"}})",
                     plan.T_map_grid.x - centre.x, plan.T_map_grid.y - centre.y, plan.T_map_grid.yaw,
                     plan.resolution * step, image.width, image.height, base64(encode_png(image)));
}

/// Its brightest squares, as column, row and tenths of a decade under the peak. Squares grow until few enough remain.
std::string belief_json(const BeliefMap& belief) {
  constexpr std::size_t kMaxSquares = 2500;
  constexpr float kDimmest = 1e-3F;
  for (int side = 1;; side *= 2) {
    const int width = belief.width / side + 1;
    std::vector<float> peaks(static_cast<std::size_t>(width) * (belief.height / side + 1));
    for (int y = 0; y < belief.height; ++y) {
      for (int x = 0; x < belief.width; ++x) {
        const float value = belief.values[static_cast<std::size_t>(y) * belief.width + x];
        if (value > kDimmest) peaks[y / side * width + x / side] = std::max(peaks[y / side * width + x / side], value);
      }
    }
    std::vector<std::int64_t> squares;
    for (int i = 0; i < static_cast<int>(peaks.size()) && squares.size() <= 3 * kMaxSquares; ++i) {
      if (peaks[i] > 0) squares.insert(squares.end(), {i % width, i / width, std::lround(-10 * std::log10(peaks[i]))});
    }
    if (squares.size() <= 3 * kMaxSquares)
      return fmt::format(R"({{"side":{},"squares":[{}]}})", side * belief.cell_size, fmt::join(squares, ","));
  }
}

/// Some of a sweep's points from around the sensor's height.
Beams beams_from_above(const CloudScan& cloud, const Estimate& estimate) {
  constexpr std::size_t kTried = 1000;
  constexpr double kMostRise = 1;  // Metres.
  const Eigen::Isometry3d T_map_sensor = from_numbers(estimate.full_pose()) * from_numbers(cloud.mount);
  Beams beams;
  for (std::size_t i = 0; estimate.has_pose && i < cloud.points.size(); i += cloud.points.size() / kTried + 1) {
    const Eigen::Vector3d at = T_map_sensor * to_eigen(cloud.points[i]);
    if (std::abs(at.z() - T_map_sensor(2, 3)) < kMostRise) beams.emplace_back().end = {at.x(), at.y()};
  }
  return beams;
}

std::string point_json(const Point2& point, const Point2& centre) {
  return fmt::format("{:.2f},{:.2f}", point.x - centre.x, point.y - centre.y);
}

std::string pose_json(const Pose2& pose, const Point2& centre) {
  return fmt::format("{:.3f},{:.3f},{:.3f}", pose.x - centre.x, pose.y - centre.y, pose.yaw);
}

}  // namespace

RunReport::RunReport(const std::string& title, const Maps& maps, std::vector<TumPose> reference,
                     const std::string& reference_name)
    : reference_(std::move(reference)), is_3d_(maps.cloud != nullptr) {
  std::vector<Point2> objects;
  if (maps.objects) {
    for (const Object& object : maps.objects->objects) objects.push_back({object.x, object.y});
  }
  std::optional<FloorPlan> ground;
  if (!maps.floor)
    ground = maps.cloud ? seen_from_above(*maps.cloud)
                        : backdrop(maps.pom && !maps.objects ? extent_of(*maps.pom) : objects);
  const FloorPlan& plan = maps.floor ? *maps.floor : ground.value();
  centre_ = {std::round(plan.T_map_grid.x), std::round(plan.T_map_grid.y)};
  ThinnedSeries<std::string> dots(20000);
  for (const Point2& object : objects) dots.offer([&] { return point_json(object, centre_); });
  ThinnedSeries<std::string> path(4000);
  for (const TumPose& pose : reference_)
    path.offer([&] { return point_json({pose.position[0], pose.position[1]}, centre_); });
  fixed_ = fmt::format(R"("title":{},"centre":[{},{}],"map":{},"objects":[{}],"referenceName":{},"reference":[{}])",
                       json_text(title), centre_.x, centre_.y, picture_of(plan, centre_), fmt::join(dots.items(), ","),
                       json_text(reference_name), fmt::join(path.items(), ","));
  std::stable_sort(reference_.begin(), reference_.end(),
                   [](const TumPose& a, const TumPose& b) { return a.time < b.time; });
}

void RunReport::measure_error(const Estimate& estimate) {
  if (!latest_ || !latest_->has_pose || !estimate.has_pose) return;
  constexpr double kStampRounding = 1e-5;
  const auto after = [&](double time) {
    return std::upper_bound(reference_.begin(), reference_.end(), time + kStampRounding,
                            [](double value, const TumPose& pose) { return value < pose.time; });
  };
  for (auto pose = after(latest_->time), end = after(estimate.time); pose < end; ++pose) {
    const double share = std::min(1.0, (pose->time - latest_->time) / (estimate.time - latest_->time));
    const double metres =
        between(to_pose2(*pose), interpolate(latest_->T_map_robot, estimate.T_map_robot, share)).length();
    errors_.offer(
        [&] { return fmt::format("[{:.3f},{:.4g},{}]", elapsed_, metres, static_cast<int>(estimate.state)); });
  }
}

void RunReport::add(Localizer& localizer, const Estimate& estimate, const Scan* scan, double seconds) {
  if (latest_) elapsed_ += std::max(0.0, estimate.time - latest_->time);
  if (!latest_) start_ = estimate.time;
  measure_error(estimate);
  if ((!latest_ || latest_->state != estimate.state) && changes_.size() < kMaxEvents)
    changes_.push_back(fmt::format("[{:.3f},{}]", elapsed_, static_cast<int>(estimate.state)));
  latest_ = estimate;
  if (scan != nullptr) {
    beams_ = is_3d_ && scan->cloud ? beams_from_above(*scan->cloud, estimate)
                                   : transformed(estimate.T_map_robot,
                                                 thinned(beams_of(*scan, {}, localizer.options().lidar), 0.05, 240));
    scan_time_ = elapsed_;
  }
  ++count_;
  tracking_ += static_cast<std::int64_t>(estimate.state == State::tracking);
  busy_ += seconds;
  worst_ = std::max(worst_, seconds);
  slowest_ = std::max(slowest_, seconds);
  samples_.offer([&] {
    return fmt::format("[{:.3f},{},{},{:.3g},{:.3f}]", elapsed_,
                       estimate.has_pose ? pose_json(estimate.T_map_robot, centre_) : "null,null,null",
                       static_cast<int>(estimate.state), 1e3 * std::exchange(slowest_, 0),
                       std::max(estimate.fit.on_wall, estimate.fit.recognized));
  });
  if (is_3d_ && estimate.has_pose) {
    attitudes_.offer([&] {
      return fmt::format("[{:.3f},{:.3f},{:.2f},{:.2f},{}]", elapsed_, estimate.z, to_degrees(estimate.roll),
                         to_degrees(estimate.pitch), static_cast<int>(estimate.state));
    });
  }
  frames_.offer([&] { return frame(localizer); });
}

void RunReport::mark(const std::string& text) {
  if (marks_.size() < kMaxEvents) marks_.push_back(fmt::format("[{:.3f},{}]", elapsed_, json_text(text)));
}

std::string RunReport::frame(Localizer& localizer) const {
  const Estimate& now = latest_.value();
  std::vector<std::string> rivals;
  rivals.reserve(now.rivals.size());
  for (const Hypothesis& rival : now.rivals)
    rivals.push_back(fmt::format("[{},{:.4f}]", pose_json(rival.T_map_robot, centre_), rival.probability));
  std::vector<std::string> ends;
  constexpr double kScanShownFor = 1;  // Seconds.
  if (elapsed_ - scan_time_ < kScanShownFor) {
    for (const Beam& beam : beams_) ends.push_back(point_json(beam.end, centre_));
  }
  std::vector<std::string> notes;
  notes.reserve(now.set_aside.size() + now.docks.size());
  for (const Source source : now.set_aside) notes.push_back(json_text(fmt::format("set aside: {}", to_string(source))));
  for (const DockPose& dock : now.docks)
    notes.push_back(json_text(fmt::format("dock {}: {}", dock.object, to_string(dock.state))));
  return fmt::format(
      R"({{"t":{:.3f},"state":{},"reason":"{}","pose":[{}],"bound":{},"sigma":{:.3g},)"
      R"("probability":{:.4f},"fit":[{:.3f},{:.3f},{:.3f}],"rivals":[{}],"notes":[{}],"scan":[{}],"belief":{}}})",
      elapsed_, static_cast<int>(now.state), to_string(now.reason),
      now.has_pose ? pose_json(now.T_map_robot, centre_) : "",
      std::isfinite(now.error_bound) ? fmt::format("{:.3g}", now.error_bound) : "null",
      std::sqrt(now.covariance[0] + now.covariance[4]), now.probability, now.fit.on_wall, now.fit.through_wall,
      now.fit.recognized, fmt::join(rivals, ","), fmt::join(notes, ","), fmt::join(ends, ","),
      belief_json(localizer.belief_map()));
}

std::string RunReport::finish(Localizer& localizer) const {
  std::vector<std::string> frames = frames_.items();
  if (latest_) frames.push_back(frame(localizer));
  const std::string data = fmt::format(
      R"({{"version":1,{},"device":{},"start":{},"seconds":{:.3f},"records":{},"tracking":{},"busy":{},"worst":{},"changes":[{}],"marks":[{}],"samples":[{}],"errors":[{}],"attitudes":[{}],"frames":[{}]}})",
      fixed_, json_text(localizer.device_description()), start_, elapsed_, count_, tracking_, busy_, worst_,
      fmt::join(changes_, ","), fmt::join(marks_, ","), fmt::join(samples_.items(), ","),
      fmt::join(errors_.items(), ","), fmt::join(attitudes_.items(), ","), fmt::join(frames, ",\n"));
  constexpr std::string_view kSlot = "RUN_DATA";
  std::string page(kReportPage);
  return page.replace(page.find(kSlot), kSlot.size(), data);
}

}  // namespace cairn
