#pragma once

#include "host/bag/bag_sources.hpp"
#include "host/bag/stamp_order.hpp"
#include "host/io/warning_tally.hpp"

namespace cairn {

/// Streams a bag's scans and odometry. A message that cannot be used is left out with a warning.
class BagDrive : public RecordSource {
 public:
  /// Throws InputError as BagSources does.
  BagDrive(const BagSurvey& survey, const BagChoices& choices, const LocalizerOptions& options, Warn warn);

  std::optional<LogRecord> next() override;
  double progress() const override { return lanes_.front().reader.progress(); }
  std::string locate(std::string_view cause) const override { return lanes_[lane_].reader.locate(cause); }

  const BagSources& sources() const { return sources_; }
  const StampOrder& order() const { return order_; }

 private:
  /// A reader of some of the topics. Only a bag that is grouped by topic needs more than one.
  struct Lane {
    std::set<std::string> topics;
    BagReader reader;
    std::optional<BagMessage> head;

    void advance();
  };

  bool read_message();
  void take(const BagMessage& message);
  void take_scan(const BagMessage& message, int lidar);
  void finish();
  void take_odometry(const Odometry& odometry, double log_time);

  BagSources sources_;
  HeightBand heights_;
  LidarOptions lidar_;
  Warn warn_;
  TfTree tree_;
  TfOdometry tf_odometry_;
  std::set<std::string> static_topics_;
  std::deque<Lane> lanes_;
  std::size_t lane_ = 0;  ///< Of the latest message.
  StampOrder order_;
  WarningTally faults_;
  std::set<std::string> unlinked_;  ///< Frames of scans.
  bool has_return_ = false, has_odometry_ = false, finished_ = false;
};

}  // namespace cairn
