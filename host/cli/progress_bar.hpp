#pragma once

#include <string_view>

#include "host/eval/stopwatch.hpp"

namespace cairn::cli {

/// One self-erasing line on standard error, shown only when that is a terminal.
class ProgressBar {
 public:
  ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar();

  void show(double share, std::string_view label);

 private:
  bool on_terminal_;
  Stopwatch since_shown_;
};

}  // namespace cairn::cli
