#pragma once

#include "host/io/record_source.hpp"

namespace cairn {

/// A part of a drive, in seconds since its first record.
struct TimeWindow {
  double from = 0, to = HUGE_VAL;

  bool is_before(double seconds) const { return from > 0 && seconds < from; }
};

inline double time_of(const LogRecord& record) {
  return std::visit([](const auto& either) { return either.time; }, record);
}

/// Gives the record to anything that has `add_odometry` and `add_scan`.
template <class Taker>
void feed(const LogRecord& record, Taker& taker) {
  if (const auto* scan = std::get_if<Scan>(&record)) return taker.add_scan(*scan);
  taker.add_odometry(std::get<Odometry>(record));
}

/// The records of that part. It throws InputError at the end if there was none.
std::unique_ptr<RecordSource> within(const TimeWindow& window, std::unique_ptr<RecordSource> records);

}  // namespace cairn
