#pragma once

#include "kernels/runtime/stream.hpp"

namespace cairn::kernels::cpu {

/// Calls `run(body, first, end)` on ranges of at most `grain` that cover [0, count). It keeps TBB out of the kernels.
void share_out(int threads, int count, int grain, void (*run)(const void* body, int first, int end), const void* body);

/// Runs `body(0)` to `body(count - 1)` on up to `threads` threads, handing out `grain` neighbouring items at a time.
/// The caller takes whatever no other thread has begun, so it never waits for one that has not got a core. A job of one
/// grain wakes no other thread, which would cost more than the work.
template <class Body>
void parallel_for(int threads, int count, int grain, const Body& body) {
  const auto run = [](const void* erased, int first, int end) {
    for (int i = first; i < end; ++i) (*static_cast<const Body*>(erased))(i);
  };
  if (threads > 1 && count > grain) return share_out(threads, count, grain, run, &body);
  run(&body, 0, count);
}

template <class Body>
void parallel_for(const Stream& stream, int count, int grain, const Body& body) {
  parallel_for(stream.threads(), count, grain, body);
}

}  // namespace cairn::kernels::cpu
