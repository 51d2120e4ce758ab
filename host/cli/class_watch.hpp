#pragma once

#include <set>

#include "engine/localizer.hpp"

namespace cairn::cli {

/// Warns, once for each, of classes whose detections will be ignored.
class ClassWatch {
 public:
  /// Without a POM among the maps, it only checks that points have a rectangle.
  ClassWatch(const Maps& maps, LocalizerOptions options);

  void check(const Detections& detections);

 private:
  void warn_once(const std::string& label, const char* why);

  LocalizerOptions options_;
  std::set<std::string> mapped_, warned_;
};

}  // namespace cairn::cli
