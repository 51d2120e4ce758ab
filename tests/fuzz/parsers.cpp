#include "tests/fuzz/parsers.hpp"

#include <zlib.h>

#include <fstream>

#include "engine/detector.hpp"
#include "host/bag/bag_camera.hpp"
#include "host/bag/bag_drive.hpp"
#include "host/bag/cloud_messages.hpp"
#include "host/bag/detection_messages.hpp"
#include "host/io/cloud_file.hpp"
#include "host/io/cloud_folder.hpp"
#include "host/io/cloud_map_file.hpp"
#include "host/io/config_file.hpp"
#include "host/io/dock_file.hpp"
#include "host/io/fix_file.hpp"
#include "host/io/frame_image.hpp"
#include "host/io/image_file.hpp"
#include "host/io/json_lines.hpp"
#include "host/io/last_pose.hpp"
#include "host/io/map_file.hpp"
#include "host/io/object_file.hpp"
#include "host/io/png.hpp"
#include "host/io/pom_file.hpp"
#include "host/io/rgbd_folder.hpp"
#include "host/io/semantic_kitti.hpp"
#include "host/io/slam_file.hpp"

namespace cairn::testing {
namespace {
namespace fs = std::filesystem;

void ignore(const std::string& /*warning*/) {}

fs::path put(const fs::path& path, std::string_view bytes) {
  fs::create_directories(path.parent_path());
  std::ofstream(path, std::ios::binary) << bytes;
  return path;
}

template <class... Reads>
void attempt(const Reads&... reads) {
  const auto one = [](const auto& read) {
    try {
      read();
    } catch (const InputError&) {
      return;
    }
  };
  (one(reads), ...);
}

void drain(RecordSource& records) {
  while (records.next()) records.progress();
}

void yaml(std::string_view bytes, const fs::path& folder) {
  put(folder / "map.png", "P2 2 2 255 0 254 205 254\n");
  const fs::path file = put(folder / "a.yaml", bytes);
  attempt([&] { read_config(file); }, [&] { read_last_pose(file, ignore); });
  // The image's name must not lead the fuzzer out of its folder.
  if (bytes.find_first_of(std::string_view("/\\\x1f\0", 4)) == std::string_view::npos)
    attempt([&] { read_map(file, ignore).validate(); });
}

void image(std::string_view bytes, const fs::path& folder) {
  const fs::path file = put(folder / "a.image", bytes);
  attempt([&] { read_grey(file); }, [&] { read_numbers(file); });
  if (is_png(bytes)) attempt([&] { read_image(file); });
}

void log(std::string_view bytes, const fs::path& folder) {
  attempt([&] { drain(*open_log(put(folder / "a.log", bytes), ignore)); });
}

void trajectory(std::string_view bytes, const fs::path& folder) {
  const fs::path file = put(folder / "a.txt", bytes);
  attempt([&] { read_trajectory(file); },
          [&] { read_trajectory(put(folder / "b.txt", "1 0 0 0 0 1 0 0 0 0 1 0\n"), file); });
}

void csv(std::string_view bytes, const fs::path& folder) {
  const fs::path file = put(folder / "a.csv", bytes);
  attempt([&] { objects_csv(read_objects(file)); }, [&] { read_detections(file); }, [&] { read_points(file); },
          [&] { read_fixes(file); });
}

void stream(std::string_view bytes, const fs::path& /*folder*/) {
  attempt([&] { parse_message(bytes); });
}

void cloud(std::string_view bytes, const fs::path& folder) {
  attempt([&] { read_cloud(put(folder / "a.cloud", bytes)); }, [&] { read_cloud(put(folder / "a.bin", bytes)); },
          [&] { read_cloud_scan(folder / "a.cloud").validate(); }, [&] { read_cloud_map(folder / "a.cloud"); });
}

void stored(std::string_view bytes, const fs::path& folder) {
  constexpr std::size_t kHeader = 24;
  std::string mended(bytes);
  if (mended.size() >= kHeader) {  // With a right checksum and length, the contents are reached.
    const std::uint64_t size = mended.size() - kHeader;
    const std::uint32_t sum = crc32_z(0, reinterpret_cast<const Bytef*>(mended.data() + kHeader), size);
    mended.replace(12, 4, reinterpret_cast<const char*>(&sum), 4)
        .replace(16, 8, reinterpret_cast<const char*>(&size), 8);
  }
  const fs::path file = put(folder / "a.stored", mended);
  attempt([&] { read_pom(file); }, [&] { read_dock(file); }, [&] { read_slam_map(file); });
}

void lists(std::string_view bytes, const fs::path& folder) {
  for (const char* name : {"tum/depth.txt", "tum/rgb.txt", "torwic/poses.txt", "kitti/calib.txt"})
    put(folder / name, bytes);
  put(folder / "torwic/depth/0.png", "");
  put(folder / "kitti/velodyne/0.bin", bytes.substr(0, bytes.size() / 16 * 16));
  put(folder / "kitti/labels/0.label", bytes.substr(0, bytes.size() / 16 * 4));
  attempt([&] { RgbdFolder(folder / "tum", 0).size(); }, [&] { RgbdFolder(folder / "torwic", 0).size(); },
          [&] { SemanticKitti(folder / "kitti", {}).read(0); },
          [&] { SemanticKitti(folder / "kitti", put(folder / "kitti/poses.txt", "")).scans(); });
}

void bag(std::string_view bytes, const fs::path& folder) {
  attempt([&] {
    const BagSurvey survey({put(folder / "a.bag", bytes)}, ignore);
    attempt([&] { read_bag_map(survey, {}); });
    BagChoices choices;
    choices.needs_scans = choices.needs_motion = false;
    const BagSources sources(survey, choices);
    attempt(
        [&] {
          if (const std::string topic = detections_topic(survey, choices, sources); !topic.empty())
            read_bag_detections(survey, sources, topic, ignore);
        },
        [&] {
          BagCamera camera(survey, choices, sources, {}, ignore);
          SensorStream on_cpu(DeviceRequest::cpu, {});
          while (const std::optional<RosCamera::Shot> shot = camera.next()) attempt([&] { shot->decode(on_cpu); });
        });
    for (const bool is_3d : {false, true}) {
      attempt([&] {
        BagChoices kind;
        kind.is_3d = is_3d;
        BagDrive drive(survey, kind, {}, ignore);
        drain(drive);
      });
    }
  });
}

/// One message with no container around it, in both encodings and as each type.
void message(std::string_view bytes, const fs::path& /*folder*/) {
  LocalizerOptions on_cpu;
  on_cpu.device = DeviceRequest::cpu;
  for (const char* encoding : {"cdr", "ros1"}) {
    const auto as = [&](const char* type, const auto& decode) {
      const BagTopic topic{"/a", type, encoding};
      attempt([&] { decode(BagMessage{&topic, 0, bytes}); });
    };
    as("sensor_msgs/LaserScan", [&](const BagMessage& one) { Detector(on_cpu).detect(decode_scan(one)); });
    as("sensor_msgs/Imu", [](const BagMessage& one) { decode_imu(one, Eigen::Isometry3d::Identity()); });
    as("sensor_msgs/CameraInfo", [](const BagMessage& one) { decode_camera_info(one, true); });
    for (const char* type : {"sensor_msgs/PointCloud2", "livox_ros_driver2/CustomMsg"})
      as(type, [&](const BagMessage& one) {
        Detector(on_cpu).detect(CloudFlattener(on_cpu).flatten(std::make_shared<CloudScan>(decode_cloud(one))));
      });
    for (const char* type : {"vision_msgs/Detection2DArray", "vision_msgs/Detection3DArray"})
      as(type, [](const BagMessage& one) { decode_detections(one, {}, "a"); });
    for (const char* type : {"sensor_msgs/Image", "sensor_msgs/CompressedImage"}) {
      as(type, [](const BagMessage& one) { decode_depth(one, 1000); });
      as(type, decode_brightness);
      as(type, decode_labels);
    }
  }
}

}  // namespace

const std::map<std::string, Parsers>& parser_families() {
  static const std::map<std::string, Parsers> kFamilies{
      {"bag", bag},  {"cloud", cloud},     {"csv", csv},       {"image", image},   {"lists", lists},
      {"log", log},  {"message", message}, {"stored", stored}, {"stream", stream}, {"trajectory", trajectory},
      {"yaml", yaml}};
  return kFamilies;
}

}  // namespace cairn::testing
