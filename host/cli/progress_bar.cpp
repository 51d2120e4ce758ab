#include "host/cli/progress_bar.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>

namespace cairn::cli {

ProgressBar::ProgressBar() : on_terminal_(isatty(STDERR_FILENO) != 0) {}

ProgressBar::~ProgressBar() {
  if (on_terminal_) static_cast<void>(std::fputs("\r\x1b[K", stderr));
}

void ProgressBar::show(double share, std::string_view label) {
  constexpr int kWidth = 40;
  if (!on_terminal_ || since_shown_.seconds() < 0.1) return;
  since_shown_ = {};
  const std::string done(static_cast<std::size_t>(std::clamp(share, 0.0, 1.0) * kWidth), '#');
  fmt::print(stderr, "\r[{:.<{}}] {:3.0f}% {}\x1b[K", done, kWidth, 100 * share, label);
}

}  // namespace cairn::cli
