#include "host/io/json_lines.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "host/io/text.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

using Json = nlohmann::json;

/// Python writes NaN and Infinity into JSON, and lidars are full of both. This also puts true, false and null in
/// lower case, and refuses deep nesting.
std::string with_nulls_for_non_finite(std::string_view line) {
  std::string text;
  text.reserve(line.size());
  bool in_string = false;
  constexpr int kMaxDepth = 32;
  int depth = 0;
  for (std::size_t at = 0; at < line.size(); ++at) {
    const char c = line[at];
    if (!in_string && std::string_view("NITFnitf").find(c) != std::string_view::npos) {
      const std::size_t end = std::min(line.find_first_of(",]} \t", at), line.size());
      const std::string_view word = line.substr(at, end - at);
      if (to_number(word) && !text.empty() && text.back() == '-') text.pop_back();
      text += to_number(word) ? "null" : lower_case(word);
      at = end - 1;
      continue;
    }
    text += c;
    if (!in_string) depth += static_cast<int>(c == '[' || c == '{') - static_cast<int>(c == ']' || c == '}');
    if (depth > kMaxDepth)
      throw InputError(
          fmt::format("{} is not valid JSON: it is nested deeper than the limit of {}", excerpt(line), kMaxDepth));
    if (c == '"') in_string = !in_string;
    if (c == '\\' && at + 1 < line.size()) text += line[++at];
  }
  return text;
}

/// An object's members, found in any letter case.
class Fields {
 public:
  Fields(const Json& object, std::string_view what) : object_(object) {
    if (!object.is_object()) throw InputError(fmt::format("{} must be a JSON object", what));
  }

  const Json* find(std::string_view key) const {
    for (auto member = object_.begin(); member != object_.end(); ++member) {
      if (member.key().size() == key.size() && lower_case(member.key()) == key) return &*member;
    }
    return nullptr;
  }

  const Json& required(std::string_view key, bool (Json::*has_type)() const noexcept, std::string_view type) const {
    const Json* value = find(key);
    if (value == nullptr) throw InputError(fmt::format("\"{}\" is missing", key));
    if (!(value->*has_type)()) throw InputError(fmt::format("\"{}\" must be {}", key, type));
    return *value;
  }

  double number(std::string_view key) const { return required(key, &Json::is_number, "a finite number").get<double>(); }
  double number_or(std::string_view key, double fallback) const {
    return find(key) != nullptr ? number(key) : fallback;
  }
  std::string text(std::string_view key) const {
    return required(key, &Json::is_string, "a string").get<std::string>();
  }
  template <std::size_t Size>
  std::array<double, Size> numbers(std::string_view key) const {
    const Json& values = required(key, &Json::is_array, "an array");
    if (values.size() != Size || !std::all_of(values.begin(), values.end(), std::mem_fn(&Json::is_number)))
      throw InputError(fmt::format("\"{}\" must be {} finite numbers", key, Size));
    return values.get<std::array<double, Size>>();
  }

 private:
  const Json& object_;
};

Scan parse_scan(const Fields& fields) {
  Scan scan;
  scan.time = fields.number("t");
  scan.angle_min = fields.number("angle_min");
  scan.angle_increment = fields.number("angle_increment");
  const Json* range_max = fields.find("range_max");
  if (range_max == nullptr || !range_max->is_null()) scan.range_max = fields.number("range_max");
  scan.range_min = fields.number_or("range_min", 0);
  scan.time_increment = fields.number_or("time_increment", 0);
  scan.lidar = static_cast<int>(std::clamp(fields.number_or("lidar", 0), -1e6, 1e6));
  for (const Json& range : fields.required("ranges", &Json::is_array, "an array")) {
    if (!range.is_number() && !range.is_null()) throw InputError("\"ranges\" must hold numbers or nulls");
    scan.ranges.push_back(range.is_null() ? NAN : range.get<float>());
  }
  if (fields.find("intensities") != nullptr) {
    for (const Json& intensity : fields.required("intensities", &Json::is_array, "an array")) {
      if (!intensity.is_number() && !intensity.is_null())
        throw InputError("\"intensities\" must hold numbers or nulls");
      scan.intensities.push_back(intensity.is_null() ? 0 : intensity.get<float>());
    }
    if (scan.intensities.size() != scan.ranges.size()) scan.intensities.clear();  // As from a driver that has none.
  }
  if (const Json* value = fields.find("mount")) {
    const Fields mount(*value, "\"mount\"");
    scan.mount = LidarMount{{mount.number_or("x", 0), mount.number_or("y", 0), mount.number_or("yaw", 0)},
                            mount.find("upside_down") != nullptr &&
                                mount.required("upside_down", &Json::is_boolean, "true or false").get<bool>()};
  }
  scan.validate();
  return scan;
}

StreamMessage parse_cloud(const Fields& fields) {
  CloudScan cloud{fields.number("t"), {}};
  if (fields.find("mount") != nullptr) cloud.mount = fields.numbers<7>("mount");
  if (fields.find("odometry") != nullptr) cloud.T_odom_robot = fields.numbers<7>("odometry");
  if (fields.find("path") != nullptr) return CloudInFile{fields.text("path"), std::move(cloud)};
  for (const Json& point : fields.required("points", &Json::is_array, "an array")) {
    const auto is_coordinate = [](const Json& value) { return value.is_number() || value.is_null(); };
    if (!point.is_array() || point.size() < 3 || point.size() > 4 ||
        !std::all_of(point.begin(), point.end(), is_coordinate))
      throw InputError("each of \"points\" must be [x, y, z] or [x, y, z, seconds]");
    if (std::any_of(point.begin(), point.end(), std::mem_fn(&Json::is_null))) continue;
    cloud.points.push_back({point[0].get<float>(), point[1].get<float>(), point[2].get<float>()});
    if (point.size() == 4) cloud.times.push_back(point[3].get<float>());
  }
  cloud.validate();
  return scan_of(std::make_shared<const CloudScan>(std::move(cloud)));
}

std::vector<Point2> parse_points(const Fields& fields) {
  std::vector<Point2> points;
  for (const Json& point : fields.required("points", &Json::is_array, "an array")) {
    if (!point.is_array() || point.size() < 2 || !point[0].is_number() || !point[1].is_number())
      throw InputError("each of \"points\" must be [x, y] or [x, y, z]");
    points.push_back({point[0].get<double>(), point[1].get<double>()});
  }
  return points;
}

Detections parse_detections(const Fields& fields) {
  Detections detections{fields.number("t"), {}};
  for (const Json& element : fields.required("objects", &Json::is_array, "an array")) {
    const Fields object(element, "each of \"objects\"");
    const auto optional = [&](std::string_view key) {
      return object.find(key) != nullptr ? std::optional(object.number(key)) : std::nullopt;
    };
    const Json* value = object.find("class");
    std::string label = value != nullptr && value->is_number() ? value->dump() : lower_case(object.text("class"));
    if (object.find("points") != nullptr) {
      detections.points.push_back({std::move(label), parse_points(object), object.number_or("instance", 0) > 0});
      continue;
    }
    detections.objects.push_back({std::move(label), object.number("x"), object.number("y"), object.number_or("z", 0),
                                  optional("yaw"), optional("size")});
  }
  detections.validate();
  return detections;
}

PositionFix parse_fix(const Fields& fields) {
  PositionFix fix{fields.number("t"), {fields.number("x"), fields.number("y")}};
  if (fields.find("covariance") == nullptr) {
    const double sigma = fields.number("sigma");
    fix.variance_x = fix.variance_y = sigma * std::abs(sigma);
  } else {
    const Json& entries = fields.required("covariance", &Json::is_array, "an array");
    if (entries.size() != 4 || !std::all_of(entries.begin(), entries.end(), std::mem_fn(&Json::is_number)))
      throw InputError("\"covariance\" must be four numbers: xx, xy, yx and yy");
    fix = {fix.time, fix.position, entries[0].get<double>(), entries[3].get<double>(), entries[1].get<double>()};
  }
  fix.validate();
  return fix;
}

Prior parse_prior(const Fields& fields) {
  Prior prior;
  if (fields.find("x") != nullptr || fields.find("y") != nullptr) {
    const double sigma = fields.number_or("sigma_xy", Prior::kDefaultMetres);
    prior.position = Prior::Position{{fields.number("x"), fields.number("y")}, sigma * sigma, sigma * sigma, 0};
  }
  if (fields.find("yaw") != nullptr) {
    prior.heading = Prior::Heading{fields.number("yaw"), fields.number_or("sigma_yaw", Prior::kDefaultRadians)};
  }
  if (const Json* value = fields.find("region")) {
    const Fields box(*value, "\"region\"");
    prior.region =
        Prior::Region{{box.number("x_min"), box.number("y_min")}, {box.number("x_max"), box.number("y_max")}};
  }
  return prior;
}

std::string pose_members(const Pose2& pose) {
  return fmt::format(R"("x":{:.5f},"y":{:.5f},"yaw":{:.6f})", pose.x, pose.y, pose.yaw);
}

std::string dock_member(const std::vector<DockPose>& docks) {
  std::string text;
  for (const DockPose& dock : docks) {
    text += fmt::format(R"({}{{"object":{},"state":"{}",{},"covariance":[{:.4g}],"inliers":{}}})",
                        text.empty() ? R"(,"docks":[)" : ",",
                        Json(dock.object).dump(-1, ' ', false, Json::error_handler_t::replace), to_string(dock.state),
                        pose_members(dock.T_object_robot), fmt::join(dock.covariance, ","), dock.inliers);
  }
  return text.empty() ? text : text + "]";
}

std::string tilt_members(const Estimate& estimate) {
  if (estimate.vertical_covariance == Covariance{}) return "";
  const auto [x, y, z, qx, qy, qz, qw] = estimate.full_pose();
  return fmt::format(
      R"(,"roll":{:.6f},"pitch":{:.6f},"quaternion":[{:.8f},{:.8f},{:.8f},{:.8f}],"full_covariance":[{:.4g}])",
      estimate.roll, estimate.pitch, qx, qy, qz, qw, fmt::join(estimate.full_covariance(), ","));
}

std::string aside_member(const std::vector<Source>& sources) {
  std::string text;
  for (const Source source : sources)
    text += fmt::format(R"({}"{}")", text.empty() ? R"(,"set_aside":[)" : ",", to_string(source));
  return text.empty() ? text : text + "]";
}

}  // namespace

StreamMessage parse_message(std::string_view line) {
  const Json json = Json::parse(with_nulls_for_non_finite(line), nullptr, false);
  if (json.is_discarded()) throw InputError(fmt::format("{} is not valid JSON", excerpt(line)));
  const Fields fields(json, "a message");
  const std::string type = lower_case(fields.text("type"));
  if (type == "odom")
    return Odometry{fields.number("t"), {fields.number("x"), fields.number("y"), fields.number("yaw")}};
  if (type == "scan") return parse_scan(fields);
  if (type == "cloud") return parse_cloud(fields);
  if (type == "imu")
    return ImuSample{fields.number("t"), fields.numbers<3>("angular_velocity"), fields.numbers<3>("acceleration")};
  if (type == "relocalize") return parse_prior(fields);
  if (type == "detections") return parse_detections(fields);
  if (type == "fix") return parse_fix(fields);
  if (type == "map" || type == "objects") return MapChange{fields.text("path"), type == "objects"};
  throw InputError(fmt::format(
      "\"type\" is {}; it must be odom, scan, cloud, imu, detections, fix, relocalize, map or objects", excerpt(type)));
}

std::string json_line(const Odometry& odometry) {
  return fmt::format("{{\"type\":\"odom\",\"t\":{:.6f},{}}}\n", odometry.time, pose_members(odometry.T_odom_robot));
}

std::string json_line(const Scan& scan) {
  std::string line = fmt::format(R"({{"type":"scan","t":{:.6f},"angle_min":{},"angle_increment":{},"range_max":{},)",
                                 scan.time, scan.angle_min, scan.angle_increment, scan.range_max);
  if (scan.mount) {
    line += fmt::format(R"("mount":{{{},"upside_down":{}}},)", pose_members(scan.mount->T_robot_lidar),
                        scan.mount->upside_down);
  }
  line += "\"ranges\":[";
  for (const float range : scan.ranges) line += std::isfinite(range) ? fmt::format("{:.3f},", range) : "null,";
  line.back() = ']';
  return line + "}\n";
}

std::string json_line(const Estimate& estimate) {
  std::vector<std::string> rivals;
  rivals.reserve(estimate.rivals.size());
  for (const Hypothesis& rival : estimate.rivals) {
    rivals.push_back(fmt::format(R"({{{},"probability":{:.4f}}})", pose_members(rival.T_map_robot), rival.probability));
  }
  const std::string pose = estimate.has_pose
                               ? fmt::format(R"({},"z":{:.4f})", pose_members(estimate.T_map_robot), estimate.z)
                               : R"("x":null,"y":null,"yaw":null,"z":null)";
  const std::string bound = std::isfinite(estimate.error_bound) ? fmt::format("{:.3f}", estimate.error_bound) : "null";
  return fmt::format(R"({{"t":{},{},"state":"{}","covariance":[{:.4g}],"probability":{:.4f},"on_wall":{:.3f},)"
                     R"("through_wall":{:.3f},"recognized":{:.3f},"rivals":[{}],"error_bound":{},"reason":"{}"{}{}{}}})"
                     "\n",
                     estimate.time, pose, to_string(estimate.state), fmt::join(estimate.covariance, ","),
                     estimate.probability, estimate.fit.on_wall, estimate.fit.through_wall, estimate.fit.recognized,
                     fmt::join(rivals, ","), bound, to_string(estimate.reason), dock_member(estimate.docks),
                     aside_member(estimate.set_aside), tilt_members(estimate));
}

}  // namespace cairn
