#include "host/io/recording.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "host/io/object_file.hpp"

namespace cairn {
namespace {
constexpr double kSameStamp = 1e-3;  // Seconds. Two files rarely round a stamp alike.
}  // namespace

void Recording::read_seen() {
  if (!files_.detections.empty()) detections_ = read_detections(files_.detections);
  if (std::error_code ignored; std::filesystem::is_directory(files_.points, ignored)) {
    if (!files_.log.empty())
      throw InputError(files_.points + ": a sequence's scans go with the poses of a trajectory, not a log");
    sequence_.emplace(files_.points, files_.odometry);
  } else if (!files_.points.empty()) {
    detections_ = read_points(files_.detections = files_.points);
  }
}

Recording::Recording(std::unique_ptr<RecordSource> source, const std::string& name, const Files& files)
    : files_(files), log_(std::move(source)) {
  files_.log = name;
  read_seen();
  first_record_ = log_->next();
}

Recording::Recording(const Files& files, const Warn& warn) : files_(files) {
  read_seen();
  poses_ = read_trajectory(files.odometry, files.times);
  if (sequence_ && sequence_->scans().rbegin()->first >= poses_.size()) {
    throw InputError(fmt::format("{} has scan number {}, but {} has only {} poses", files.points,
                                 sequence_->scans().rbegin()->first, files.odometry, poses_.size()));
  }
  const auto [first, last] = std::minmax_element(poses_.begin(), poses_.end(),
                                                 [](const TumPose& a, const TumPose& b) { return a.time < b.time; });
  const auto within = [first = first->time, last = last->time](const Detections& frame) {
    return frame.time >= first - kSameStamp && frame.time <= last + kSameStamp;
  };
  const auto overlap = static_cast<std::size_t>(std::count_if(detections_.begin(), detections_.end(), within));
  if (overlap == 0 && !detections_.empty()) fail_overlap(first->time, last->time);
  if (2 * overlap < detections_.size()) {
    warn(fmt::format("only {} of the {} stamps in {} lie within those of {}", overlap, detections_.size(),
                     files_.detections, files.odometry));
  }
  const double start = poses_.front().time;
  while (next_pose_ < poses_.size() && files.window.is_before(poses_[next_pose_].time - start)) ++next_pose_;
  if (next_pose_ == poses_.size()) throw InputError(files.odometry + ": the drive ends before --from");
  poses_.erase(std::find_if(poses_.begin(), poses_.end(),
                            [&](const TumPose& pose) { return pose.time - start > files.window.to; }),
               poses_.end());
}

void Recording::set_detections(const std::string& name, std::vector<Detections> frames) {
  files_.detections = name;
  detections_ = std::move(frames);
}

void Recording::fail_overlap(double first, double last) const {
  throw InputError(fmt::format(
      "the stamps do not overlap: {} runs from {:.3f} to {:.3f} s, and {} from {:.3f} to {:.3f} s", files_.detections,
      detections_.front().time, detections_.back().time, log_ ? files_.log : files_.odometry, first, last));
}

std::optional<Recording::Moment> Recording::next() {
  std::optional<Moment> moment;
  if (log_) {
    std::optional<LogRecord> record = first_record_ ? std::exchange(first_record_, std::nullopt) : log_->next();
    if (record) moment = Moment{std::move(*record), {}};
  } else if (next_pose_ < poses_.size()) {
    const TumPose& pose = poses_[next_pose_++];
    moment = Moment{Odometry{pose.time, to_pose2(pose)}, {}, pose.position[2]};
    if (sequence_ && sequence_->scans().count(next_pose_ - 1) != 0)
      moment->detections.push_back({pose.time, {}, sequence_->read(next_pose_ - 1)});
  }
  if (!moment) {
    if (frames_used_ == 0 && !detections_.empty()) fail_overlap(first_time_.value_or(0), last_time_);
    return moment;
  }
  last_time_ = time_of(moment->record);
  if (const auto* scan = std::get_if<Scan>(&moment->record); detector_ && scan != nullptr) {
    moment->detections.push_back(detector_->detect(*scan));
  } else if (detector_) {
    detector_->add_odometry(std::get<Odometry>(moment->record));
  }
  first_time_ = first_time_.value_or(last_time_);
  for (; next_frame_ < detections_.size() && detections_[next_frame_].time <= last_time_ + kSameStamp; ++next_frame_) {
    if (detections_[next_frame_].time >= *first_time_ - kSameStamp)
      moment->detections.push_back(detections_[next_frame_]);
  }
  frames_used_ += moment->detections.size();
  return moment;
}

double Recording::progress() const {
  return log_ ? log_->progress() : static_cast<double>(next_pose_) / static_cast<double>(poses_.size());
}

std::string Recording::locate(std::string_view cause) const {
  return log_ ? log_->locate(cause) : fmt::format("{}, pose {}: {}", files_.odometry, next_pose_, cause);
}

}  // namespace cairn
