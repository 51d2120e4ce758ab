#pragma once

#include "kernels/gp/gp.hpp"
#include "kernels/gp/sums_math.hpp"

namespace cairn::kernels {

/// Sums a bank's likelihood over samples of objects' poses. Only the sums leave the device.
class SampleSummer {
 public:
  explicit SampleSummer(Stream& stream) : stream_(stream) {}

  /// Queues a set, and fills in its indices. `offsets` has x, y and yaw for each of `count` samples.
  template <class SlotOf>
  void add(SampleSet set, const double* offsets, int count, const SlotOf& slot_of) {
    set.first_slot = static_cast<int>(queued_.slots.size());
    for (int i = 0; i < set.columns * set.rows; ++i) queued_.slots.push_back(slot_of(i % set.columns, i / set.columns));
    add_samples(set, offsets, count);
  }
  /// For each set that was queued since the last call.
  std::vector<AnswerSums> sum(GpBank& bank);

 private:
  struct Queued {
    std::vector<SampleSet> sets;
    std::vector<int> slots;
    std::vector<Vec3> offsets;
  };

  void add_samples(SampleSet set, const double* offsets, int count);

  Stream& stream_;
  Queued queued_;
  Buffer<SampleSet> sets_;
  Buffer<int> tile_slots_, slots_;
  Buffer<float> offsets_;
  Buffer<Feature> queries_;
  Buffer<GpResult> results_;
  Buffer<AnswerSums> sums_;
};

}  // namespace cairn::kernels
