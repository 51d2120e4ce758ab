// The built-in detector on one labelled SemanticKITTI scan: detector_bench SCAN.bin SCAN.label
#include <fmt/core.h>

#include <algorithm>
#include <cstring>

#include "bench/program.hpp"
#include "engine/detector.hpp"
#include "engine/sensing/hough.hpp"
#include "host/eval/stopwatch.hpp"
#include "host/io/byte_reader.hpp"

namespace cairn::bench {
namespace {

constexpr double kRange = 20, kSameObject = 0.5;  // Metres.

struct Labelled {
  Point2 centre;
  std::size_t points;
};

template <class Item>
std::vector<Item> read_array(const std::string& path) {
  const std::string bytes = read_raw_file(path, std::size_t{1} << 28U);
  std::vector<Item> items(bytes.size() / sizeof(Item));
  std::memcpy(items.data(), bytes.data(), items.size() * sizeof(Item));
  return items;
}

/// The data set labels the points of trunks and poles, and not which one each is of.
std::vector<Labelled> labelled_poles(const CloudScan& cloud, const std::vector<std::uint32_t>& labels) {
  constexpr std::uint32_t kTrunk = 71, kPole = 80;
  std::vector<Point2> points;
  for (std::size_t i = 0; i < cloud.points.size(); ++i) {
    if (const std::uint32_t label = labels.at(i) & 0xFFFFU; label == kTrunk || label == kPole)
      points.push_back({cloud.points[i].x, cloud.points[i].y});
  }
  std::vector<Labelled> poles;
  for (const std::vector<Point2>& group : cluster_points(points, 0.3)) {
    Labelled& pole = poles.emplace_back(Labelled{{}, group.size()});
    const auto count = static_cast<double>(group.size());
    for (const auto [x, y] : group) pole.centre = {pole.centre.x + x / count, pole.centre.y + y / count};
  }
  return poles;
}

void judge(const char* scan_path, const char* labels_path) {
  constexpr std::size_t kLeastPoints = 10;
  auto cloud = std::make_shared<CloudScan>();
  for (const auto [x, y, z, intensity] : read_array<std::array<float, 4>>(scan_path)) {
    cloud->points.push_back({x, y, z});
    cloud->intensities.push_back(intensity);
  }
  const std::vector<Labelled> truth = labelled_poles(*cloud, read_array<std::uint32_t>(labels_path));
  const Scan scan = CloudFlattener().flatten(cloud);
  Detector detector;
  std::vector<Object> found;
  double seconds = HUGE_VAL;
  for (int run = 0; run < 20; ++run) {
    const Stopwatch stopwatch;
    found = detector.detect(scan).objects;
    seconds = std::min(seconds, stopwatch.seconds());
  }
  const auto is_other = [](const Object& object) { return object.label != Detector::kPole; };
  found.erase(std::remove_if(found.begin(), found.end(), is_other), found.end());
  const auto is_at = [](const Object& object, const Labelled& pole) {
    return std::hypot(object.x - pole.centre.x, object.y - pole.centre.y) < kSameObject;
  };
  int detections = 0, right = 0, poles = 0, recalled = 0;
  for (const Object& object : found) {
    if (std::hypot(object.x, object.y) > kRange) continue;
    ++detections;
    right += static_cast<int>(
        std::any_of(truth.begin(), truth.end(), [&](const Labelled& pole) { return is_at(object, pole); }));
  }
  for (const Labelled& pole : truth) {
    if (std::hypot(pole.centre.x, pole.centre.y) > kRange || pole.points < kLeastPoints) continue;
    ++poles;
    recalled += static_cast<int>(
        std::any_of(found.begin(), found.end(), [&](const Object& object) { return is_at(object, pole); }));
  }
  fmt::print(R"({{"detections":{},"right":{},"poles":{},"recalled":{},"seconds":{}}})", detections, right, poles,
             recalled, seconds);
}

}  // namespace
}  // namespace cairn::bench

int main(int argc, char** argv) {
  return cairn::bench::run_program(argc, 2, "SCAN.bin SCAN.label", [&] { cairn::bench::judge(argv[1], argv[2]); });
}
