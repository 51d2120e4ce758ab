#include "host/io/object_file.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "host/io/csv_reader.hpp"
#include "host/io/text.hpp"

namespace cairn {
namespace {

constexpr std::size_t kMaxDetections = 20'000'000;

std::vector<CsvReader::Column> object_columns() {
  return {{{"class", "label", "type", "category"}, true},
          {{"x", "easting"}, true},
          {{"y", "northing"}, true},
          {{"z"}, false},
          {{"yaw"}, false},
          {{"size"}, false}};
}

std::vector<CsvReader::Column> timed_columns() {
  std::vector<CsvReader::Column> columns = object_columns();
  columns.insert(columns.begin(), {{"time", "t", "timestamp", "stamp"}, true});
  return columns;
}

/// `first` is the place of the class among the reader's columns.
Object object_of(const CsvReader& row, std::size_t first) {
  Object object{lower_case(row.text(first)),       row.number(first + 1).value(), row.number(first + 2).value(),
                row.number(first + 3).value_or(0), row.number(first + 4),         row.number(first + 5)};
  if (!object.is_valid()) row.fail(Object::kValidity);
  return object;
}

}  // namespace

ObjectMap read_object_list(const std::filesystem::path& path) {
  CsvReader row(path, object_columns());
  ObjectMap map;
  while (row.next()) {
    if (map.objects.size() == ObjectMap::kMaxObjects)
      row.fail(fmt::format("a map is limited to {} objects", ObjectMap::kMaxObjects));
    map.objects.push_back(object_of(row, 0));
    map.has_heights &= !row.text(3).empty();
  }
  if (map.objects.empty()) throw InputError(path.string() + ": too few objects: there is none");
  return map;
}

ObjectMap read_objects(const std::filesystem::path& path) {
  ObjectMap map = read_object_list(path);
  try {
    map.validate();
  } catch (const InputError& error) {
    throw InputError(path.string() + ": " + error.what());
  }
  return map;
}

std::vector<Detections> read_detections(const std::filesystem::path& path) {
  CsvReader row(path, timed_columns());
  std::map<double, std::vector<Object>> by_time;
  for (std::size_t count = 1; row.next(); ++count) {
    std::vector<Object>& frame = by_time[row.number(0).value()];
    if (frame.size() == Detections::kMaxObjects || count > kMaxDetections) {
      row.fail(fmt::format("detections are limited to {} at one time and {} in all", Detections::kMaxObjects,
                           kMaxDetections));
    }
    frame.push_back(object_of(row, 1));
  }
  if (by_time.empty()) throw InputError(path.string() + ": too few objects: there is no detection");
  std::vector<Detections> frames;
  frames.reserve(by_time.size());
  for (auto& [time, objects] : by_time) frames.push_back({time, std::move(objects)});
  return frames;
}

std::vector<Detections> read_points(const std::filesystem::path& path) {
  std::vector<CsvReader::Column> columns = timed_columns();
  columns.resize(4);
  columns.push_back({{"instance", "id"}, false});
  CsvReader row(path, columns);
  std::map<std::tuple<double, std::string, double>, std::vector<Point2>> groups;
  std::map<double, std::size_t> counts;
  for (std::size_t count = 1; row.next(); ++count) {
    const double time = row.number(0).value();
    const Point2 point{row.number(2).value(), row.number(3).value()};
    if (std::abs(point.x) + std::abs(point.y) >= 1e6) row.fail("a point must be within 1e6 m of the robot");
    if (++counts[time] > Detections::kMaxPoints || count > kMaxDetections)
      row.fail(
          fmt::format("points are limited to {} at one time and {} in all", Detections::kMaxPoints, kMaxDetections));
    groups[{time, lower_case(row.text(1)), std::max(0.0, row.number(4).value_or(0))}].push_back(point);
  }
  if (groups.empty()) throw InputError(path.string() + ": there is no point");
  std::vector<Detections> frames;
  for (auto& [key, points] : groups) {
    const auto& [time, label, instance] = key;
    if (frames.empty() || frames.back().time != time) frames.push_back({time, {}});
    frames.back().points.push_back({label, std::move(points), instance > 0});
  }
  return frames;
}

std::string objects_csv(const ObjectMap& map) {
  const auto any_has = [&](std::optional<double> Object::*member) {
    return std::any_of(map.objects.begin(), map.objects.end(),
                       [&](const Object& object) { return (object.*member).has_value(); });
  };
  const bool yaws = any_has(&Object::yaw);
  const bool sizes = any_has(&Object::size);
  const auto field = [](bool in_file, std::optional<double> value) -> std::string {
    if (!in_file) return "";
    return value ? fmt::format(",{:.4f}", *value) : ",";
  };
  std::string csv =
      fmt::format("class,x,y{}{}{}\n", map.has_heights ? ",z" : "", yaws ? ",yaw" : "", sizes ? ",size" : "");
  for (const Object& object : map.objects) {
    csv += csv_field(object.label) + field(true, object.x) + field(true, object.y) + field(map.has_heights, object.z) +
           field(yaws, object.yaw) + field(sizes, object.size) + "\n";
  }
  return csv;
}

}  // namespace cairn
