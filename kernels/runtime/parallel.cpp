#include <tbb/info.h>
#include <tbb/task_arena.h>
#include <tbb/task_group.h>

#include <algorithm>
#include <atomic>
#include <map>

#include "kernels/runtime/host_device.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

namespace cairn {

int default_thread_count() { return tbb::info::default_concurrency(); }

namespace kernels::cpu {

void share_out(int threads, int count, int grain, void (*run)(const void*, int, int), const void* body) {
  static const int kCores = default_thread_count();
  threads = std::min(threads, kCores);
  // Each caller has arenas of its own, so that it never queues behind another's work.
  thread_local std::map<int, tbb::task_arena> arenas;
  std::atomic<int> next{0};
  const auto take_ranges = [&] {
    for (int first = 0; (first = next.fetch_add(grain, std::memory_order_relaxed)) < count;)
      run(body, first, std::min(first + grain, count));
  };
  arenas.try_emplace(threads, threads).first->second.execute([&] {
    tbb::task_group helpers;
    for (int i = 1; i < std::min(threads, ceil_div(count, grain)); ++i) helpers.run(take_ranges);
    helpers.run_and_wait(take_ranges);
  });
}

}  // namespace kernels::cpu
}  // namespace cairn
