#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "kernels/clique/clique.hpp"

namespace cairn {

/// An exact search can take exponential time, so it stops at the first of these.
struct CliqueLimits {
  double seconds = HUGE_VAL;
  /// Roughly in machine words touched. Unlike a deadline, it gives the same result on any machine.
  std::int64_t work = INT64_MAX;
};

struct Clique {
  std::vector<int> vertices;
  bool proved = false;  ///< That there is no larger one.
};

/// Branch and bound on bitsets with colouring bounds, on the stream's threads. It prunes the core further. The clique
/// is in the whole graph's numbers, and does not depend on the threads.
Clique max_clique(const kernels::Stream& stream, const kernels::Core& core, const CliqueLimits& limits = {});

}  // namespace cairn
