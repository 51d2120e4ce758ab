#include "host/io/time_window.hpp"

#include <fmt/core.h>

#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

class WindowedRecords : public RecordSource {
 public:
  WindowedRecords(const TimeWindow& window, std::unique_ptr<RecordSource> records)
      : window_(window), records_(std::move(records)) {}

  std::optional<LogRecord> next() override {
    while (std::optional<LogRecord> record = is_over_ ? std::nullopt : records_->next()) {
      // A lidar may be on another clock, so once there is odometry, that keeps the time.
      const auto* scan = std::get_if<Scan>(&*record);
      const bool has_odometry = scan == nullptr || scan->T_odom_robot;
      if (!start_ || (has_odometry && !is_by_odometry_)) start_ = time_of(*record);
      is_by_odometry_ = is_by_odometry_ || has_odometry;
      if (has_odometry || !is_by_odometry_) seconds_ = time_of(*record) - *start_;
      has_begun_ = has_begun_ || !window_.is_before(seconds_);
      is_over_ = seconds_ > window_.to;
      if (has_begun_ && !is_over_) return record;
    }
    if (!has_begun_ && window_.from > 0)
      throw InputError(locate(fmt::format("the drive ends after {:.1f} s, before --from", seconds_)));
    return std::nullopt;
  }
  double progress() const override { return records_->progress(); }
  std::string locate(std::string_view cause) const override { return records_->locate(cause); }

 private:
  TimeWindow window_;
  std::unique_ptr<RecordSource> records_;
  std::optional<double> start_;
  double seconds_ = 0;
  bool is_by_odometry_ = false, has_begun_ = false, is_over_ = false;
};

}  // namespace

std::unique_ptr<RecordSource> within(const TimeWindow& window, std::unique_ptr<RecordSource> records) {
  return std::make_unique<WindowedRecords>(window, std::move(records));
}

}  // namespace cairn
