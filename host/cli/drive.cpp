#include "host/cli/drive.hpp"

#include <utility>

#include "host/bag/bag_drive.hpp"
#include "host/bag/detection_messages.hpp"
#include "host/io/cloud_folder.hpp"

namespace cairn::cli {

std::vector<std::string> DriveFlags::inputs(std::vector<std::string> others) const {
  others.insert(others.end(), {files.log, files.odometry, files.times, files.detections, files.points});
  for (const std::filesystem::path& file : bag_files(bags)) others.push_back(file);
  return others;
}

void DriveFlags::require_clouds() const {
  if (clouds.empty() && bags.empty()) throw InputError("--cloud-map requires --clouds or --bag");
}

Drive::Drive(DriveFlags flags, LocalizerOptions options) : flags_(std::move(flags)), options_(std::move(options)) {
  if (!flags_.files.times.empty() && flags_.files.odometry.empty() && flags_.clouds.empty())
    throw InputError("--times requires --odometry, --trajectory or --clouds");
  HeightBand& band = flags_.bag.heights;
  if (!flags_.heights.empty()) band = {flags_.heights[0], flags_.heights[1]};
  if (band.min >= band.max) throw InputError("--scan-heights: the minimum must be below the maximum");
  if (flags_.files.window.from >= flags_.files.window.to) throw InputError("--from must be before --to");
  if (!flags_.bags.empty()) sources_.emplace(survey_.emplace(flags_.bags, warn), flags_.bag);
}

void Drive::announce() const {
  if (sources_) note("taking " + sources_->describe());
}

void Drive::require_odometry(const std::string& needed_for) const {
  if (sources_ && !sources_->has_odometry())
    throw InputError(flags_.name() + ": the bag has no odometry, " + needed_for);
}

bool Drive::has_own_map() const { return survey_ && (!flags_.bag.map_topic.empty() || !map_topics(*survey_).empty()); }

FloorPlan Drive::floor_plan(const std::string& path) const {
  return path.empty() ? read_bag_map(survey(), choices()) : load_map(path);
}

std::unique_ptr<RecordSource> Drive::records(const TimeWindow& window) {
  const Warn tell = std::exchange(warn_, [](const std::string&) {});
  if (survey_) return within(window, std::make_unique<BagDrive>(*survey_, flags_.bag, options_, tell));
  if (!flags_.clouds.empty())
    return within(window, open_clouds(flags_.clouds, flags_.files.times, flags_.files.odometry, tell));
  return within(window, std::make_unique<CarmenReader>(flags_.files.log, options_.lidar.mount, tell));
}

Recording Drive::recording(bool objects) {
  if (!flags_.has_scans()) return {flags_.files, warn};
  Recording recording(records(), flags_.name(), flags_.files);
  if (!objects || flags_.has_detection_file()) return recording;
  if (const std::string topic = survey_ && !flags_.detect ? detections_topic(survey(), choices(), sources()) : "";
      !topic.empty()) {
    note("taking detections from " + topic);
    recording.set_detections(topic, read_bag_detections(survey(), sources(), topic, warn));
    return recording;
  }
  if (sources_ && sources_->scan_topics.empty())
    throw InputError(flags_.name() +
                     ": the bag has no detections (vision_msgs/Detection3DArray), and no scans to find objects in");
  note("finding poles and reflectors in the scans");
  recording.set_detector(Detector(options_, warn));
  return recording;
}

}  // namespace cairn::cli
