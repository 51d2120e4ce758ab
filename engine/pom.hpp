#pragma once

#include <map>
#include <string>
#include <vector>

namespace cairn {

/// What past drives saw at one place, merged.
struct PomSample {
  double x = 0, y = 0;
  /// The mean of (cos, sin) of the heading times the class's symmetry; 0 says nothing of the heading.
  float u = 0, v = 0;
  float value = 0;         ///< The logit of an object being here.
  float weight = 0;        ///< How many observations it stands for.
  bool at_object = false;  ///< Otherwise it was taken in observed free space.
};

/// The map of one class.
struct PomLayer {
  double length_scale = 0;  ///< Metres.
  int symmetry = 0;         ///< How many headings in a turn look alike; 0 for a class whose heading means nothing.
  std::vector<PomSample> samples;
};

/// A probabilistic object map: where objects of each class tend to stand.
struct Pom {
  static constexpr std::size_t kMaxClasses = 256;
  static constexpr std::size_t kMaxSamples = 20'000'000;

  std::map<std::string, PomLayer> layers;
  int drives = 0;

  std::size_t sample_count() const;
  /// Throws InputError for a map that is empty, past its limits or not finite.
  void validate() const;
};

}  // namespace cairn
