#include "tests/gpu_emulator/block.hpp"

namespace cairn::emulator {
namespace {

/// The lane that a shuffle reads, and whether it lies in range, by the PTX ISA's definition.
std::pair<int, bool> shuffle_source(const Opcode& opcode, int lane, std::uint64_t b, std::uint64_t c) {
  const auto amount = static_cast<int>(b & 31U);
  const auto segment = static_cast<int>(c >> 8U & 31U);
  const int bound = (lane & segment) | (static_cast<int>(c & 31U) & ~segment);
  if (opcode.has("up")) return lane - amount >= bound ? std::pair(lane - amount, true) : std::pair(lane, false);
  int source = (lane & segment) | (amount & ~segment);
  if (opcode.has("down")) source = lane + amount;
  if (opcode.has("bfly")) source = lane ^ amount;
  return source <= bound ? std::pair(source, true) : std::pair(lane, false);
}

/// One lane's result of a vote, a match or a reduction among `members`.
std::uint64_t pooled(const Instruction& instruction, const Row& values, int lane, Mask members) {
  const Opcode& opcode = instruction.opcode;
  if (instruction.action == Action::reduce) {
    Row total = values;
    Row other{};
    total[0] = values[lane];
    for_each_lane(members & ~(1U << lane), [&](int member) {
      other[0] = values[member];
      instruction.arithmetic(total, {&total, &other, &other, &other});
    });
    return total[0];
  }
  const bool votes = instruction.action == Action::vote;
  const std::uint64_t compared = votes ? 1 : ~std::uint64_t{0} >> (64 - 8 * bytes_of(opcode.types[0]));
  Mask same = 0;
  for_each_lane(members, [&](int member) {
    same |= static_cast<Mask>(((values[member] ^ (votes ? 1 : values[lane])) & compared) == 0) << member;
  });
  if (!votes || opcode.has("ballot")) return same;
  return static_cast<std::uint64_t>(opcode.has("any") ? same != 0 : same == members);
}

}  // namespace

void Block::release_barrier() {
  for (const Warp& warp : warps_) {
    if (warp.waiting == 0) continue;
    pc_ = warp.pc[__builtin_ctz(warp.waiting)];
    blame(warp, __builtin_ctz(warp.waiting), "divergent warp: lanes in this instruction's mask never reach it");
  }
  for (const Warp& warp : warps_) {
    if (warp.at_barrier != 0) pc_ = warp.pc[__builtin_ctz(warp.at_barrier)] - 1;
  }
  const Instruction& barrier = code_[pc_];
  int votes = 0;
  for (int thread = 0; thread < launch_.threads(); ++thread) {
    const Warp& warp = warps_[thread / kLanes];
    const int lane = thread % kLanes;
    if ((warp.alive >> lane & 1U) == 0) blame(warp, lane, "divergent barrier: a thread has exited without reaching it");
    if (warp.pc[lane] != pc_ + 1)
      blame(warp, lane, "divergent barrier: a thread waits at " + code_[warp.pc[lane] - 1].place);
    if (barrier.results.empty()) continue;
    require_defined(warp, barrier.operands.back(), 1U << lane, "is voted on");
    votes += static_cast<int>(warp.registers[barrier.operands.back()][lane] & 1U);
  }
  Row result;
  const bool verdict = barrier.opcode.has("or") ? votes > 0 : votes == launch_.threads();
  result.fill(barrier.opcode.has("popc") ? votes : static_cast<int>(verdict));
  for (Warp& warp : warps_) {
    if (!barrier.results.empty()) warp.set(barrier.results[0], result, warp.alive);
    warp.at_barrier = 0;
  }
  races_.block_barrier();
}

void Block::join_warp(Warp& warp, const Instruction& instruction, Mask lanes) {
  const bool only_syncs = instruction.action == Action::warp_barrier;
  for_each_lane(lanes, [&](int lane) { warp.pc[lane] = pc_; });
  // Lanes may meet at different __syncwarp calls, but at only one of any other instruction.
  for_each_lane(warp.waiting, [&](int lane) {
    if (only_syncs ? code_[warp.pc[lane]].action == Action::warp_barrier : warp.pc[lane] == pc_) lanes |= 1U << lane;
  });
  std::array<Mask, kLanes> members{};
  Mask ready = 0;
  for_each_lane(lanes, [&](int lane) {
    members[lane] = static_cast<Mask>(warp.registers[code_[warp.pc[lane]].operands.back()][lane]) & warp.alive;
    if ((members[lane] >> lane & 1U) == 0) blame(warp, lane, "divergent warp: a lane is not in its own mask");
    if ((members[lane] & ~lanes) == 0) ready |= 1U << lane;
  });
  warp.waiting = (warp.waiting | lanes) & ~ready;
  for_each_lane(ready, [&](int lane) { ++warp.pc[lane]; });
  if (only_syncs) {
    for_each_lane(ready, [&](int lane) {
      if (__builtin_ctz(members[lane]) == lane) races_.warp_barrier(warp.index, members[lane]);
    });
    return;
  }

  const int input = instruction.operands[0];
  Row result{};
  Row in_range{};
  Mask undefined = 0;
  for_each_lane(ready, [&](int lane) {
    Mask sources = members[lane];
    if (instruction.action == Action::shuffle) {
      const auto [source, valid] =
          shuffle_source(instruction.opcode, lane, warp.registers[instruction.operands[1]][lane],
                         warp.registers[instruction.operands[2]][lane]);
      result[lane] = warp.registers[input][source];
      in_range[lane] = static_cast<std::uint64_t>(valid);
      sources = 1U << source;
    } else {
      const int first = __builtin_ctz(members[lane]);
      const bool same_as_first = instruction.action != Action::match && first != lane;
      result[lane] = same_as_first ? result[first] : pooled(instruction, warp.registers[input], lane, members[lane]);
    }
    if ((sources & (warp.undefined[input] | ~members[lane])) != 0) undefined |= 1U << lane;
  });
  if (undefined != 0)
    warp.undefined_from[instruction.results[0]] = warp.undefined[input] != 0 ? warp.undefined_from[input] : pc_;
  warp.set(instruction.results[0], result, ready, undefined);
  if (instruction.results.size() > 1) warp.set(instruction.results[1], in_range, ready);
}

}  // namespace cairn::emulator
