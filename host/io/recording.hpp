#pragma once

#include "engine/detector.hpp"
#include "engine/object_map.hpp"
#include "host/io/carmen.hpp"
#include "host/io/semantic_kitti.hpp"
#include "host/io/time_window.hpp"
#include "host/io/trajectory_file.hpp"

namespace cairn {

/// A drive from its files: a CARMEN log, a bag or an odometry trajectory, and perhaps detections.
class Recording {
 public:
  struct Files {
    std::string log, odometry, times, detections;  ///< `times` stamps a KITTI trajectory.
    std::string points{};  ///< Instead of detections: CSV, or a SemanticKITTI sequence with a scan for each pose.
    TimeWindow window{};
  };

  struct Moment {
    LogRecord record;
    std::vector<Detections> detections;  ///< Those since the last record, up to this one's stamp.
    double z = 0;                        ///< Of a trajectory.
  };

  /// Of the trajectory. Throws InputError at once for a wrong kind of file, or for stamps that do not overlap.
  Recording(const Files& files, const Warn& warn);
  /// Of the records of `source` instead, which messages call `name`.
  Recording(std::unique_ptr<RecordSource> source, const std::string& name, const Files& files);

  /// In place of a file's. Messages call them `name`.
  void set_detections(const std::string& name, std::vector<Detections> frames);
  /// Each scan then brings the objects in it.
  void set_detector(Detector detector) { detector_ = std::move(detector); }
  bool has_detector() const { return detector_.has_value(); }

  std::optional<Moment> next();

  const std::string& detections_name() const { return files_.detections; }
  /// A sequence's and a detector's are not among these, as they are made when their turn comes.
  const std::vector<Detections>& detections() const { return detections_; }
  double progress() const;
  /// "FILE:LINE: cause" or the like, for the latest record.
  std::string locate(std::string_view cause) const;

 private:
  void read_seen();
  [[noreturn]] void fail_overlap(double first, double last) const;

  Files files_;
  std::unique_ptr<RecordSource> log_;
  std::optional<LogRecord> first_record_;
  std::optional<SemanticKitti> sequence_;
  std::optional<Detector> detector_;
  std::vector<TumPose> poses_;
  std::vector<Detections> detections_;
  std::size_t next_pose_ = 0, next_frame_ = 0, frames_used_ = 0;
  std::optional<double> first_time_;
  double last_time_ = 0;
};

}  // namespace cairn
