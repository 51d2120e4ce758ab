#include "host/report/run_plot.hpp"

#include <algorithm>

#include "host/report/from_above.hpp"
#include "host/report/pom_plot.hpp"

namespace cairn {
namespace {

constexpr Colour kTracking = kBlue;
constexpr Colour kSearching = kOrange;
constexpr Colour kLost = kRed;
constexpr Colour kReference = kGrey;
constexpr Colour kEarlyBelief = kPink;
constexpr Colour kObject{60, 64, 72};
constexpr Colour kFinalBelief = kGreen;

constexpr int kEarlyBlindSteps = 100;
constexpr double kShownDecades = 1.5;

FloorPlan ground_of(const Maps& maps) {
  if (maps.cloud) return seen_from_above(*maps.cloud);
  std::vector<Point2> points = maps.pom ? extent_of(*maps.pom) : std::vector<Point2>{};
  if (!maps.objects) return backdrop(points);
  for (const Object& object : maps.objects->objects) points.push_back({object.x, object.y});
  return backdrop(points);
}

}  // namespace

RunPlot::RunPlot(const Maps& maps, const std::vector<TumPose>& reference)
    : T_map_grid_(maps.floor ? maps.floor->T_map_grid : Pose2{}),
      canvas_(maps.floor ? MapCanvas(*maps.floor) : MapCanvas(ground_of(maps))),
      has_floor_(maps.floor),
      has_objects_(maps.objects),
      has_reference_(!reference.empty()),
      jump_metres_(maps.floor ? 2 : 20) {
  if (maps.pom) {
    PomField field(*maps.pom, {}, Device::cpu, 0);
    draw_pom(*maps.pom, field, canvas_);
  }
  if (maps.objects) {
    for (const Object& object : maps.objects->objects) canvas_.dot({object.x, object.y}, 2.5, kObject);
  }
  for (std::size_t i = 1; i < reference.size(); ++i) {
    const Point2 from{reference[i - 1].position[0], reference[i - 1].position[1]};
    const Point2 to{reference[i].position[0], reference[i].position[1]};
    if (std::hypot(to.x - from.x, to.y - from.y) < 2 * jump_metres_) canvas_.line(from, to, 4, kReference);
  }
}

void RunPlot::draw_belief(const BeliefMap& belief, const Colour& colour) {
  for (int y = 0; y < belief.height; ++y) {
    for (int x = 0; x < belief.width; ++x) {
      const double opacity = 1 + std::log10(belief.values[y * belief.width + x]) / kShownDecades;
      if (opacity <= 0) continue;
      canvas_.shade(T_map_grid_ * Point2{(x + 0.5) * belief.cell_size, (y + 0.5) * belief.cell_size}, belief.cell_size,
                    colour, opacity);
    }
  }
}

void RunPlot::add(Localizer& localizer, const Estimate& estimate) {
  if (has_floor_ && early_label_.empty()) {
    const LocalizerStatistics statistics = localizer.statistics();
    if (statistics.belief_updates == 0 && statistics.belief_steps < kEarlyBlindSteps) return;
    early_label_ = statistics.belief_updates > 0 ? "belief after one scan" : "belief after 100 steps";
    draw_belief(localizer.belief_map(), kEarlyBelief);
  }
  const Pose2& pose = estimate.T_map_robot;
  if (last_ && is_near(*last_, pose, 0.02, M_PI)) return;
  const Pose2 from = last_ && is_near(*last_, pose, jump_metres_, M_PI) ? *last_ : pose;
  const Colour& untrusted = estimate.state == State::lost ? kLost : kSearching;
  canvas_.line({from.x, from.y}, {pose.x, pose.y}, 1.5, estimate.state == State::tracking ? kTracking : untrusted);
  last_ = pose;
}

const Image& RunPlot::finish(Localizer& localizer) {
  draw_belief(localizer.belief_map(), kFinalBelief);
  if (!early_label_.empty()) canvas_.add_legend(kEarlyBelief, early_label_);
  if (has_objects_) canvas_.add_legend(kObject, "mapped object");
  if (has_floor_) canvas_.add_legend(kFinalBelief, "belief at the end");
  canvas_.add_legend(kSearching, "searching");
  canvas_.add_legend(kTracking, "tracking");
  canvas_.add_legend(kLost, "lost");
  if (has_reference_) canvas_.add_legend(kReference, "reference");
  return canvas_.image();
}

}  // namespace cairn
