#include "tests/gpu_emulator/race_detector.hpp"

namespace cairn::emulator {

void RaceDetector::warp_barrier(int warp, Mask lanes) {
  ++clock_;
  WarpSyncs& syncs = warp_syncs_[warp];
  if (lanes == ~Mask{0}) {
    syncs.whole = clock_;
    return;
  }
  for_each_lane(lanes, [&](int a) { for_each_lane(lanes, [&](int b) { syncs.pairs[a][b] = clock_; }); });
}

bool RaceDetector::ordered(const Accesses& earlier, const Access& access) const {
  if (earlier.time < block_sync_) return true;
  if (earlier.warp != access.thread / kLanes) return false;
  const WarpSyncs& syncs = warp_syncs_[earlier.warp];
  if (earlier.time < syncs.whole) return true;
  const int lane = access.thread % kLanes;
  bool all = true;
  for_each_lane(earlier.lanes & ~(1U << lane), [&](int other) { all &= earlier.time < syncs.pairs[lane][other]; });
  return all;
}

void RaceDetector::record(Accesses& accesses, const Access& access) const {
  const int warp = access.thread / kLanes;
  // Whatever comes after this access comes after those that it is ordered with, so they can be forgotten.
  if (accesses.time < block_sync_ || (accesses.time < clock_ && ordered(accesses, access))) {
    accesses = {0, 0, warp, 0, true};
  }
  accesses = {clock_, accesses.lanes | 1U << (access.thread % kLanes), accesses.warp == warp ? warp : kSeveralWarps,
              access.pc, accesses.synchronizes && access.synchronizes};
}

std::optional<int> RaceDetector::read(std::size_t offset, const Access& access) {
  auto& [reads, writes] = history_[offset];
  if (!(writes.synchronizes && access.synchronizes) && !ordered(writes, access)) return writes.pc;
  record(reads, access);
  return std::nullopt;
}

std::optional<int> RaceDetector::write(std::size_t offset, const Access& access, bool changes_value) {
  auto& [reads, writes] = history_[offset];
  if (!(reads.synchronizes && access.synchronizes) && !ordered(reads, access)) return reads.pc;
  if (changes_value && !(writes.synchronizes && access.synchronizes) && !ordered(writes, access)) return writes.pc;
  record(writes, access);
  return std::nullopt;
}

}  // namespace cairn::emulator
