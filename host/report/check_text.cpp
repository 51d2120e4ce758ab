#include "host/report/check_text.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

namespace cairn {
namespace {

constexpr std::array<const char*, 5> kSweepNames{"untimed", "undecided", "as_listed", "reversed", "by_point"};
constexpr std::array<const char*, 5> kSweepTexts{"not deskewed, as its beams have no times",
                                                 "not shown: it needs faster turns", "as the beams are listed",
                                                 "against the order of the list", "by each point's own time"};
constexpr std::array<const char*, 4> kRegionNames{"added", "removed", "ambiguous", "unfitting"};

std::string in_words(const Measured& measured, double factor, int decimals, const char* unit, const char* needs) {
  if (std::isinf(measured.sigma)) return fmt::format("not shown: it needs {}", needs);
  return fmt::format("{:.{}f} +- {:.{}f}{}", factor * measured.value, decimals, factor * measured.sigma, decimals,
                     unit);
}

std::string in_words(const SensorTiming& timing) {
  if (timing.count == 0) return "none";
  const std::string gaps =
      timing.gaps == 0 ? "no gaps" : fmt::format("gaps: {}, up to {:.2f} s", timing.gaps, timing.longest_gap);
  return fmt::format("{} at {:.1f} Hz; {}", timing.count, timing.rate, gaps);
}

nlohmann::json json_of(const Measured& measured) {
  return std::isinf(measured.sigma) ? nlohmann::json()
                                    : nlohmann::json{{"value", measured.value}, {"sigma", measured.sigma}};
}

nlohmann::json json_of(const SensorTiming& timing) {
  return {{"count", timing.count},
          {"rate", timing.rate},
          {"gaps", timing.gaps},
          {"longest_gap", timing.longest_gap},
          {"steps_back", timing.steps_back}};
}

nlohmann::json json_of(const LidarDiagnosis& lidar) {
  nlohmann::json json = json_of(lidar.timing);
  const auto& [stated, upside_down] = lidar.stated;
  json["lidar"] = lidar.lidar;
  json["arrival_delay"] = lidar.arrival_delay;
  json["delay"] = json_of(lidar.delay);
  json["sweep"] = kSweepNames.at(static_cast<int>(lidar.sweep));
  json["stated_mount"] = {{"x", stated.x}, {"y", stated.y}, {"yaw", stated.yaw}, {"upside_down", upside_down}};
  json["mount"] = {{"x", json_of(lidar.x)},
                   {"y", json_of(lidar.y)},
                   {"yaw", json_of(lidar.yaw)},
                   {"upside_down", lidar.upside_down}};
  json["self_hits"] = nlohmann::json::array();
  for (const auto& [from, to, range] : lidar.blocked)
    json["self_hits"].push_back({{"from", from}, {"to", to}, {"range", range}});
  return json;
}

nlohmann::json json_of(const Finding& finding) {
  nlohmann::json json{{"kind", finding.kind},
                      {"lidar", nullptr},
                      {"what", finding.what},
                      {"advice", finding.advice},
                      {"confidence", finding.confidence},
                      {"settings", nlohmann::json::object()}};
  if (finding.lidar) json["lidar"] = *finding.lidar;
  for (const auto& [name, value] : finding.settings) json["settings"][name] = value;
  return json;
}

}  // namespace

std::vector<std::pair<std::string, std::string>> figures_of(const Diagnosis& diagnosis) {
  constexpr double kDegrees = to_degrees(1);
  const auto& [odometry, lidars, map, findings] = diagnosis;
  std::vector<std::pair<std::string, std::string>> rows{
      {"drive", fmt::format("{:.1f} m and {:.0f} degrees of turning; tracking for {:.1f} m", odometry.metres,
                            kDegrees * odometry.radians, map.tracked_metres)}};
  for (const LidarDiagnosis& lidar : lidars) {
    const auto add = [&](const char* name, std::string text) {
      rows.emplace_back(
          diagnosis.lidars.size() > 1 ? fmt::format("lidar {} {}", lidar.lidar, name) : fmt::format("lidar {}", name),
          std::move(text));
    };
    const auto stated = [&](double value, int decimals) { return fmt::format(" (stated: {:.{}f})", value, decimals); };
    const Pose2& mount = lidar.stated.T_robot_lidar;
    add("scans", in_words(lidar.timing));
    add("arrival", fmt::format("{:.0f} ms after odometry with the same stamp", 1000 * lidar.arrival_delay));
    add("delay", in_words(lidar.delay, 1000, 0, " ms", "turns that start and stop, with odometry"));
    add("sweep", kSweepTexts.at(static_cast<int>(lidar.sweep)));
    add("x", in_words(lidar.x, 1, 3, " m", "turns, with odometry") + stated(mount.x, 3));
    add("y", in_words(lidar.y, 1, 3, " m", "turns, with odometry") + stated(mount.y, 3));
    add("yaw",
        in_words(lidar.yaw, kDegrees, 2, " degrees", "driving, with odometry") + stated(kDegrees * mount.yaw, 2));
    add("self-hits", lidar.blocked.empty() ? "none found" : fmt::format("sectors: {}", lidar.blocked.size()));
  }
  std::array<double, kRegionNames.size()> metres{};
  for (const MapRegion& region : map.regions) metres.at(static_cast<int>(region.kind)) += region.metres;
  rows.insert(
      rows.end(),
      {{"odometry samples", in_words(odometry.timing)},
       {"odometry scale", in_words(odometry.distance_scale, 1, 4, " true metres for each", "driving")},
       {"odometry turns", in_words(odometry.turn_scale, 1, 4, " true degrees for each", "turns")},
       {"odometry drift", in_words(odometry.heading_drift, kDegrees, 2, " degrees a metre", "driving")},
       {"odometry lapses", fmt::format("absent for {:.1f} m, frozen for {:.1f} m, slipped by {:.1f} m",
                                       odometry.absent_metres, odometry.frozen_metres, odometry.slipped_metres)},
       {"map scale", in_words(map.scale, 1, 4, " map metres for each true one", "some metres of tracking")},
       {"map changes", fmt::format("{:.1f} m added and {:.1f} m removed, of {:.1f} m of surfaces in view", metres[0],
                                   metres[1], map.surface_metres)},
       {"map doubt", fmt::format("ambiguous for {:.1f} m of driving, and not fitting for {:.1f} m",
                                 metres[2] + map.still_ambiguous_metres, metres[3] + map.still_unfitting_metres)}});
  return rows;
}

std::string verdict_of(const Diagnosis& diagnosis) {
  const std::size_t count = diagnosis.findings.size();
  if (count > 0) return fmt::format("{} finding{}.", count, count == 1 ? "" : "s");
  const auto is_shown = [](const LidarDiagnosis& lidar) { return !std::isinf(lidar.x.sigma + lidar.yaw.sigma); };
  return std::all_of(diagnosis.lidars.begin(), diagnosis.lidars.end(), is_shown) &&
                 !std::isinf(diagnosis.map.scale.sigma)
             ? "Nothing is wrong: the sensors agree with each other and with the map."
             : "Nothing is wrong so far, but the drive shows too little. Record 20 m with a few turns.";
}

std::string check_text(const Diagnosis& diagnosis) {
  std::string text;
  for (const auto& [name, figure] : figures_of(diagnosis)) text += fmt::format("{:<19}{}\n", name + ":", figure);
  text += "\n" + verdict_of(diagnosis) + "\n";
  for (const Finding& finding : diagnosis.findings)
    text += fmt::format("\n{} ({:.3g}% sure): {}.\n  What to do: {}.\n", finding.kind, 100 * finding.confidence,
                        finding.what, finding.advice);
  return text;
}

std::string check_json(const Diagnosis& diagnosis) {
  const auto& [odometry, lidars, map, findings] = diagnosis;
  nlohmann::json json{{"version", 1},
                      {"metres", odometry.metres},
                      {"lidars", nlohmann::json::array()},
                      {"findings", nlohmann::json::array()}};
  for (const LidarDiagnosis& lidar : lidars) json["lidars"].push_back(json_of(lidar));
  for (const Finding& finding : findings) json["findings"].push_back(json_of(finding));
  json["odometry"] = json_of(odometry.timing);
  json["odometry"].update({{"distance_scale", json_of(odometry.distance_scale)},
                           {"turn_scale", json_of(odometry.turn_scale)},
                           {"heading_drift", json_of(odometry.heading_drift)},
                           {"absent_metres", odometry.absent_metres},
                           {"frozen_metres", odometry.frozen_metres},
                           {"slipped_metres", odometry.slipped_metres}});
  json["map"] = {{"scale", json_of(map.scale)},
                 {"tracked_metres", map.tracked_metres},
                 {"surface_metres", map.surface_metres},
                 {"regions", nlohmann::json::array()}};
  for (const auto& [kind, min, max, metres] : map.regions)
    json["map"]["regions"].push_back(
        {{"kind", kRegionNames.at(static_cast<int>(kind))}, {"box", {min.x, min.y, max.x, max.y}}, {"metres", metres}});
  return json.dump() + "\n";
}

}  // namespace cairn
