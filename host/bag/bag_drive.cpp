#include "host/bag/bag_drive.hpp"

#include <fmt/format.h>

#include "engine/geometry/pose3.hpp"
#include "host/bag/cloud_messages.hpp"
#include "host/bag/topic_choice.hpp"
#include "host/io/text.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

namespace {

Names topics_of(const BagSources& sources) {
  Names topics = sources.tf_topics;
  for (const std::string& name : {sources.odometry_topic, sources.imu_topic}) {
    if (!name.empty()) topics.push_back(name);
  }
  return joined(topics, sources.scan_topics);
}

}  // namespace

BagDrive::BagDrive(const BagSurvey& survey, const BagChoices& choices, const LocalizerOptions& options, Warn warn)
    : sources_(survey, choices),
      lidar_(options.lidar),
      warn_(std::move(warn)),
      tree_(sources_.tree),
      tf_odometry_(sources_.odom_frame, sources_.base_frame),
      is_3d_(choices.is_3d),
      reader_(survey, topics_of(sources_)),
      order_(options),
      faults_(warn_) {
  for (const std::string& name : sources_.tf_topics) {
    if (survey.topics.at(name).is_static()) static_topics_.insert(name);
  }
  const auto is_cloud = [&](const std::string& name) {
    return kind_of(survey.topics.at(name).topic) == MessageKind::cloud;
  };
  if ((!is_3d_ || choices.needs_plane) &&
      std::any_of(sources_.scan_topics.begin(), sources_.scan_topics.end(), is_cloud))
    flattener_.emplace(options, choices.heights, warn_);
}

void BagDrive::take_scan(const BagMessage& message, int lidar) {
  const FrameLink header = decode_header(message);
  const std::optional<Eigen::Isometry3d> by_tf = tree_.find(sources_.base_frame, header.parent, header.time);
  if (!by_tf && !lidar_.override_mount && unlinked_.size() < Scan::kMaxLidars &&
      unlinked_.insert(header.parent).second) {
    warn_(locate(fmt::format(
        "no TF links {} to {}, so the lidar's mount is taken from the settings lidar.x, lidar.y and lidar.yaw",
        excerpt(header.parent), excerpt(sources_.base_frame))));
  }
  const bool is_cloud = kind_of(*message.topic) == MessageKind::cloud;
  const Eigen::Isometry3d T_robot_lidar =
      by_tf.value_or(to_isometry(lidar_.mount.T_robot_lidar) *
                     Eigen::AngleAxisd(lidar_.mount.upside_down ? M_PI : 0, Eigen::Vector3d::UnitX()));
  Scan scan;
  if (is_cloud) {
    auto cloud = std::make_shared<CloudScan>(decode_cloud(message));
    cloud->mount = to_numbers(T_robot_lidar);
    cloud->imu = std::exchange(imu_, {});
    has_return_ = has_return_ || (is_3d_ && !cloud->points.empty());
    if (!flattener_) cloud->validate();
    scan = flattener_ ? flattener_->flatten(std::move(cloud)) : scan_of(std::move(cloud));
  } else {
    scan = decode_scan(message);
    scan.mount = mount_of(T_robot_lidar);
  }
  if (!by_tf) scan.mount.reset();
  scan.lidar = lidar;
  scan.validate();
  has_return_ = has_return_ || std::any_of(scan.ranges.begin(), scan.ranges.end(), [&](float range) {
                  return range > scan.range_min && range < scan.range_max;
                });
  order_.add(std::move(scan), message.log_time);
}

void BagDrive::take_imu(const BagMessage& message) {
  constexpr std::size_t kMostWaiting = 10'000;
  const FrameLink header = decode_header(message);
  const std::optional<Eigen::Isometry3d> by_tf = tree_.find(sources_.base_frame, header.parent, header.time);
  if (!by_tf && unlinked_.size() < Scan::kMaxLidars && unlinked_.insert(header.parent).second)
    warn_(locate(fmt::format("no TF links {} to {}, so the IMU is taken to have the same axes", excerpt(header.parent),
                             excerpt(sources_.base_frame))));
  if (imu_.size() == kMostWaiting) imu_.clear();
  imu_.push_back(decode_imu(message, by_tf.value_or(Eigen::Isometry3d::Identity())));
}

/// For a scan that has been placed between the odometry's samples, so that the later one has come.
void BagDrive::add_full_odometry(Scan& scan) const {
  const std::optional<Eigen::Isometry3d> pose = sources_.odom_frame.empty()
                                                    ? odometry_path_.find("odom", "robot", scan.time)
                                                    : tree_.find(sources_.odom_frame, sources_.base_frame, scan.time);
  // This made the cloud, and nobody else has it yet.
  if (pose && pose->matrix().allFinite())
    std::const_pointer_cast<CloudScan>(scan.cloud)->T_odom_robot = to_numbers(*pose);
}

void BagDrive::take_odometry(const Odometry& odometry, double log_time) {
  order_.add(odometry, log_time);
  has_odometry_ = true;
}

void BagDrive::take(const BagMessage& message) {
  const std::string& topic = message.topic->name;
  if (kind_of(*message.topic) == MessageKind::tf) {
    for (const FrameLink& link : decode_tf(message)) {
      tree_.set(link, static_topics_.count(topic) != 0);
      if (sources_.odom_frame.empty()) continue;
      if (const std::optional<Odometry> odometry = tf_odometry_.read(tree_, link.child))
        take_odometry(*odometry, message.log_time);
    }
  } else if (topic == sources_.odometry_topic) {
    const FrameLink link = decode_pose(message);
    const Eigen::Isometry3d T_child_base =
        tree_.find(link.child, sources_.base_frame, link.time).value_or(Eigen::Isometry3d::Identity());
    const Eigen::Isometry3d T_odom_robot = link.T_parent_child * T_child_base;
    if (is_3d_) odometry_path_.set({link.time, "odom", "robot", T_odom_robot}, false);
    take_odometry({link.time, to_pose2(T_odom_robot)}, message.log_time);
  } else if (topic == sources_.imu_topic) {
    take_imu(message);
  } else {
    const std::vector<std::string>& topics = sources_.scan_topics;
    take_scan(message,
              static_cast<int>(std::find(topics.begin(), topics.end(), topic) - topics.begin()) % Scan::kMaxLidars);
  }
}

bool BagDrive::read_message() {
  const std::optional<BagMessage> message = reader_.next();
  if (!message) return false;
  try {
    take(*message);
  } catch (const InputError& error) {
    const std::string fault = fmt::format("{}: {}; such messages are left out", message->topic->name, error.what());
    faults_.say(fault, locate(fault));
  }
  return true;
}

void BagDrive::finish() {
  finished_ = true;
  order_.flush();
  if (!has_odometry_ && !has_return_)
    throw InputError(locate("no odometry message could be read, and no scan with a return"));
  faults_.sum_up();
  for (int lidar = 0; lidar < Scan::kMaxLidars; ++lidar) {
    if (order_.clock_offset(lidar) != 0)
      warn_(fmt::format("the scans' stamps are {:.3f} s off the odometry's clock, and were shifted",
                        -order_.clock_offset(lidar)));
  }
  if (!has_return_ && !sources_.scan_topics.empty())
    warn_(fmt::format("no scan on {} has a single return, so the poses come from odometry and the map alone",
                      fmt::join(sources_.scan_topics, ", ")));
}

std::optional<LogRecord> BagDrive::next() {
  std::optional<LogRecord> record;
  while (!(record = order_.pop()) && !finished_) {
    if (!read_message()) finish();
  }
  Scan* scan = record ? std::get_if<Scan>(&*record) : nullptr;
  if (is_3d_ && scan != nullptr && scan->cloud && scan->T_odom_robot) add_full_odometry(*scan);
  return record;
}

std::unique_ptr<RecordSource> open_bag(const std::filesystem::path& path, const Warn& warn,
                                       const std::vector<std::string>& scan_topics, const std::string& odometry_topic) {
  BagChoices choices;
  choices.scan_topics = scan_topics;
  choices.odometry_topic = odometry_topic;
  return std::make_unique<BagDrive>(BagSurvey({path}, warn), choices, LocalizerOptions{}, warn);
}

}  // namespace cairn
