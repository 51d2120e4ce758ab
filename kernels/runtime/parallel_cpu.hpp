#pragma once

#include "kernels/runtime/stream.hpp"

namespace cairn::kernels::cpu {

/// Runs `body(0)` to `body(count - 1)` on the stream's threads, handing out `grain` neighbouring items at a time.
/// A job of one grain stays on the calling thread, because waking the team would cost more than the work.
template <class Body>
void parallel_for(const Stream& stream, int count, int grain, const Body& body) {
#pragma omp parallel for schedule(dynamic, grain) num_threads(stream.threads()) if (count > grain)
  for (int i = 0; i < count; ++i) body(i);
}

}  // namespace cairn::kernels::cpu
