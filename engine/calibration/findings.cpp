#include "engine/calibration/findings.hpp"

#include <fmt/format.h>

#include "engine/setup_constants.hpp"

namespace cairn {
namespace {

/// A finding is made from this probability on, and none is surer than the second, as no model is.
constexpr double kLikely = 0.95, kSurestFinding = 0.999;

/// The probability that it is further than `notable` from `expected`.
double chance_beyond(const Measured& measured, double expected, double notable) {
  if (std::isinf(measured.sigma)) return 0;
  return std::erfc((notable - std::abs(measured.value - expected)) / (M_SQRT2 * measured.sigma)) / 2;
}

double rounded(double value) { return std::round(1000 * value) / 1000 + 0.0; }

class Examiner {
 public:
  Examiner(const Diagnosis& diagnosis, const LocalizerOptions& options) : diagnosis_(diagnosis), options_(options) {}

  std::vector<Finding> run() {
    for (const auto examine : {&Examiner::mount, &Examiner::delay, &Examiner::sweep, &Examiner::body}) {
      for (const LidarDiagnosis& lidar : diagnosis_.lidars) (this->*examine)(lidar);
    }
    odometry();
    for (const LidarDiagnosis& lidar : diagnosis_.lidars) gaps(lidar.timing, name_of(lidar), lidar.lidar);
    gaps(diagnosis_.odometry.timing, "the odometry", std::nullopt);
    map();
    return std::move(findings_);
  }

 private:
  void add(Finding finding) {
    finding.confidence = std::min(finding.confidence, kSurestFinding);
    // The settings are for all lidars alike.
    if (finding.lidar && diagnosis_.lidars.size() > 1) finding.settings.clear();
    if (finding.confidence >= kLikely) findings_.push_back(std::move(finding));
  }

  std::string name_of(const LidarDiagnosis& lidar) const {
    return diagnosis_.lidars.size() > 1 ? fmt::format("lidar {}", lidar.lidar) : "the lidar";
  }

  void mount(const LidarDiagnosis& lidar) {
    const Pose2& stated = lidar.stated.T_robot_lidar;
    const double turn = wrap_angle(lidar.yaw.value - stated.yaw);
    const double shift = std::hypot(lidar.x.value - stated.x, lidar.y.value - stated.y);
    const double turned = chance_beyond({turn, lidar.yaw.sigma}, 0, model::kNotableRadians);
    const double shifted = chance_beyond({shift, lidar.x.sigma}, 0, model::kNotableMetres);
    const bool is_flipped = lidar.upside_down != lidar.stated.upside_down;
    if (std::isinf(lidar.yaw.sigma) && lidar.is_mount_gross && shifted < kLikely) return;  // The value is yet to come.
    std::vector<std::string> faults;
    if (is_flipped) faults.emplace_back("is the other way up");
    if (turned >= kLikely) faults.push_back(fmt::format("is turned by {:.1f} degrees", to_degrees(turn)));
    if (shifted >= kLikely) faults.push_back(fmt::format("is {:.2f} m away", shift));
    const Pose2 found = lidar.found().T_robot_lidar;
    add({"mount",
         lidar.lidar,
         fmt::format("against its stated mount, {} {}{}", name_of(lidar), fmt::join(faults, " and "),
                     lidar.is_mount_gross ? ", so the state is never tracking" : ""),
         fmt::format("give the mount x {:.3f}, y {:.3f} and yaw {:.3f}{}, in TF or as lidar.x, lidar.y and lidar.yaw",
                     found.x, found.y, found.yaw, lidar.upside_down ? ", upside down" : ""),
         is_flipped ? 1 : std::max(turned, shifted),
         {{"lidar.x", rounded(found.x)},
          {"lidar.y", rounded(found.y)},
          {"lidar.yaw", rounded(found.yaw)},
          {"lidar.upside_down", lidar.upside_down},
          {"lidar.override_mount", 1}}});
  }

  void delay(const LidarDiagnosis& lidar) {
    const double seconds = lidar.delay.value;
    if (const double ahead = lidar.clock_offset + seconds; lidar.clock_offset != 0) {
      add({"clock",
           lidar.lidar,
           fmt::format("{} is on another clock, {:.3f} s {} the odometry's", name_of(lidar), std::abs(ahead),
                       ahead > 0 ? "ahead of" : "behind"),
           "Cairn allows for that, but AMCL cannot: synchronize the clocks",
           1,
           {}});
      return;
    }
    Finding finding{"delay",
                    lidar.lidar,
                    fmt::format("the stamps of {} are {:.0f} ms {}", name_of(lidar), 1000 * std::abs(seconds),
                                seconds > 0 ? "late" : "early"),
                    fmt::format("Cairn allows for that once it has turned; to do so from the start, set lidar.delay to "
                                "{:.3f}, or mend the driver",
                                seconds),
                    chance_beyond(lidar.delay, options_.lidar.delay, model::kNotableSeconds),
                    {{"lidar.delay", rounded(seconds)}}};
    if (lidar.brings_odometry) {
      finding.advice =
          "each scan came with its odometry, so the poses are those of the scans; mend the driver or the logger";
      finding.settings.clear();
    }
    add(std::move(finding));
  }

  void sweep(const LidarDiagnosis& lidar) {
    if (lidar.sweep != Sweep::reversed || options_.lidar.sweep_direction != 0) return;
    add({"sweep",
         lidar.lidar,
         fmt::format("{} measures its beams in the reverse of the listed order", name_of(lidar)),
         "Cairn allows for that once it has turned; to do so from the start, set lidar.sweep_direction to -1",
         1,
         {{"lidar.sweep_direction", -1}}});
  }

  void body(const LidarDiagnosis& lidar) {
    if (lidar.blocked.empty()) return;
    std::vector<std::string> sectors;
    double furthest = 0;
    for (const auto& [from, to, range] : lidar.blocked) {
      sectors.push_back(fmt::format("{:.0f} to {:.0f}", to_degrees(from), to_degrees(to)));
      furthest = std::max(furthest, range);
    }
    const double clear = std::ceil(100 * (furthest + 2 * model::kSceneMetres)) / 100;
    add({"self_hits",
         lidar.lidar,
         fmt::format("beams of {} always hit the robot itself, at {} degrees and up to {:.2f} m", name_of(lidar),
                     fmt::join(sectors, ", "), furthest),
         fmt::format("set lidar.min_range to {:.2f}, or filter those angles out", clear),
         1,
         {{"lidar.min_range", clear}}});
  }

  void odometry() {
    const OdometryDiagnosis& wheels = diagnosis_.odometry;
    const auto lapse = [&](const char* kind, double metres, const char* what, const char* advice) {
      if (metres < std::max(4 * model::kKeyMetres, model::kNotableShare * wheels.metres)) return;
      add({kind,
           {},
           fmt::format("the odometry {} {:.1f} m in a drive of {:.1f} m", what, metres, wheels.metres),
           fmt::format("Cairn takes the motion from the scans then, but AMCL cannot: {}", advice),
           1,
           {}});
    };
    lapse("no_odometry", wheels.absent_metres, "was absent for", "publish odometry if the robot has any");
    lapse("frozen_odometry", wheels.frozen_metres, "stood still for", "check the encoders and their driver");
    lapse("slip", wheels.slipped_metres, "slipped by", "accelerate and turn more gently, or add a gyro");
    const auto scale = [&](const char* kind, const Measured& measured, double notable, const char* what,
                           const char* advice) {
      add({kind,
           {},
           fmt::format("the odometry's {} {:.1f}% too {}", what, 100 * std::abs(1 / measured.value - 1),
                       measured.value < 1 ? "large" : "small"),
           fmt::format(fmt::runtime(advice), measured.value),
           chance_beyond(measured, 1, notable),
           {}});
    };
    scale("odometry_scale", wheels.distance_scale, model::kNotableScale, "distances are",
          "multiply the wheel radius by {:.3f}");
    scale("turn_scale", wheels.turn_scale, model::kNotableTurnScale, "turns are",
          "multiply its turns by {:.3f}, through the wheel separation or the gyro's scale");
    const double drift = wheels.heading_drift.value;
    add({"heading_drift",
         {},
         fmt::format("the robot veers {} by {:.1f} degrees a metre more than the odometry says",
                     drift > 0 ? "left" : "right", std::abs(to_degrees(drift))),
         fmt::format("its {} wheel is larger than is assumed, or its gyro has a bias", drift > 0 ? "right" : "left"),
         chance_beyond(wheels.heading_drift, 0, model::kNotableDrift),
         {}});
  }

  void gaps(const SensorTiming& timing, const std::string& name, std::optional<int> lidar) {
    if (timing.rate == 0) return;
    const double seconds = static_cast<double>(timing.count) / timing.rate;
    if (timing.longest_gap > 1 || timing.gap_seconds > model::kNotableShare * seconds) {
      add({"gaps",
           lidar,
           fmt::format("{} has {} gap{}, the longest of {:.2f} s", name, timing.gaps, timing.gaps == 1 ? "" : "s",
                       timing.longest_gap),
           "look at its driver, its cable and the computer's load",
           1,
           {}});
    }
    if (static_cast<double>(timing.steps_back) > model::kNotableShare * static_cast<double>(timing.count)) {
      add({"stamp_order",
           lidar,
           fmt::format("the stamps of {} step back {} times", name, timing.steps_back),
           "stamp each message when it is measured, and let only one node publish it",
           1,
           {}});
    }
  }

  /// The metres in regions of those kinds that are at least so large, and the largest few in words. So many are
  /// `unplaced`.
  std::pair<double, std::string> regions(MapRegion::Kind first, MapRegion::Kind second, double least,
                                         double unplaced = 0) const {
    constexpr std::size_t kListed = 3;
    double metres = 0;
    std::vector<std::string> places;
    for (const MapRegion& region : diagnosis_.map.regions) {
      if ((region.kind != first && region.kind != second) || region.metres < least) continue;
      metres += region.metres;
      places.push_back(
          fmt::format("({:.1f}, {:.1f})", (region.min.x + region.max.x) / 2, (region.min.y + region.max.y) / 2));
    }
    const std::size_t more = places.size() - std::min(places.size(), kListed);
    places.resize(places.size() - more);
    if (unplaced >= least && places.empty())
      return {unplaced,
              diagnosis_.map.tracked_metres > 0 ? "since it was last tracking" : "and it has not been tracking yet"};
    return {metres + (unplaced >= least ? unplaced : 0),
            fmt::format("near {}{}", fmt::join(places, ", "), more > 0 ? fmt::format(" and {} more", more) : "")};
  }

  void map() {
    using Kind = MapRegion::Kind;
    const MapDiagnosis& map = diagnosis_.map;
    add({"map_scale",
         {},
         fmt::format("the map is {:.1f}% too {}", 100 * std::abs(map.scale.value - 1),
                     map.scale.value > 1 ? "large" : "small"),
         fmt::format("multiply its resolution by {:.4f}", 1 / map.scale.value),
         chance_beyond(map.scale, 1, model::kNotableMapScale),
         {}});
    constexpr double kLargerThanAPerson = 2;
    if (const auto [metres, where] = regions(Kind::added, Kind::removed, kLargerThanAPerson); metres > 0) {
      add({"map_changed",
           {},
           fmt::format("{:.0f} m of the {:.0f} m of surfaces in view differ from the map, {}", metres,
                       map.surface_metres, where),
           "update the map, as localize --out-map does",
           1 - std::pow(model::kSpoiltView, metres / kLargerThanAPerson + 1),
           {}});
    }
    if (const auto [metres, where] =
            regions(Kind::unfitting, Kind::unfitting, model::kViewMetres, map.still_unfitting_metres);
        metres > 0) {
      add({"map_unfitting",
           {},
           fmt::format("the scans did not fit the map for {:.0f} m of driving, {}", metres, where),
           "see that it is the right map, and map that part again",
           1 - model::kSpoiltPair,
           {}});
    }
    // Finding the robot at the start may take a few views anywhere.
    if (const auto [metres, where] =
            regions(Kind::ambiguous, Kind::ambiguous, 4 * model::kViewMetres, map.still_ambiguous_metres);
        metres > 0) {
      add({"map_ambiguous",
           {},
           fmt::format("the map left the place in doubt for {:.0f} m of driving, {}", metres, where),
           "give an initial pose, or put something there that the lidar can see and map it",
           1,
           {}});
    }
  }

  const Diagnosis& diagnosis_;
  const LocalizerOptions& options_;
  std::vector<Finding> findings_;
};

}  // namespace

std::string Finding::text() const { return fmt::format("{} ({:.3g}% sure); {}", what, 100 * confidence, advice); }

std::vector<Finding> findings_of(const Diagnosis& diagnosis, const LocalizerOptions& options) {
  return Examiner(diagnosis, options).run();
}

}  // namespace cairn
