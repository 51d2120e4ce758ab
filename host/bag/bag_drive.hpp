#pragma once

#include "host/bag/bag_sources.hpp"
#include "host/bag/stamp_order.hpp"
#include "host/bag/topic_reader.hpp"
#include "host/io/warning_tally.hpp"

namespace cairn {

/// Streams a bag's scans and odometry. A message that cannot be used is left out with a warning.
class BagDrive : public RecordSource {
 public:
  /// Throws InputError as BagSources does.
  BagDrive(const BagSurvey& survey, const BagChoices& choices, const LocalizerOptions& options, Warn warn);

  std::optional<LogRecord> next() override;
  double progress() const override { return reader_.progress(); }
  std::string locate(std::string_view cause) const override { return reader_.locate(cause); }

  const BagSources& sources() const { return sources_; }
  const StampOrder& order() const { return order_; }

 private:
  bool read_message();
  void take(const BagMessage& message);
  void take_scan(const BagMessage& message, int lidar);
  void take_imu(const BagMessage& message);
  void add_full_odometry(Scan& scan) const;
  void finish();
  void take_odometry(const Odometry& odometry, double log_time);

  BagSources sources_;
  std::optional<CloudFlattener> flattener_;  ///< Only for a bag with clouds, as it looks for a GPU.
  LidarOptions lidar_;
  Warn warn_;
  TfTree tree_;
  TfOdometry tf_odometry_;
  bool is_3d_;
  TfTree odometry_path_;        ///< Its one link is the odometry topic's, in six degrees of freedom.
  std::vector<ImuSample> imu_;  ///< Since the last cloud.
  std::set<std::string> static_topics_;
  TopicReader reader_;
  StampOrder order_;
  WarningTally faults_;
  std::set<std::string> unlinked_;  ///< Frames of scans.
  bool has_return_ = false, has_odometry_ = false, finished_ = false;
};

}  // namespace cairn
