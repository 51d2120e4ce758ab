#include "tests/gpu_emulator/block.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <climits>
#include <list>
#include <numeric>

namespace cairn::emulator {
namespace {

/// A warp's turn, in instructions. It ends sooner at a barrier.
constexpr int kLongestTurn = 2000;

std::vector<Variable> shared_variables_of(const Launch& launch) {
  std::vector<Variable> variables = launch.kernel->shared;
  variables.push_back({(end_of(variables) / kRedZone + 2) * kRedZone, launch.dynamic_shared_bytes});
  return variables;
}

std::array<std::uint64_t, 3> coordinates(std::uint64_t index, const std::array<unsigned, 3>& size) {
  return {index % size[0], index / size[0] % size[1], index / size[0] / size[1]};
}

}  // namespace

void run_grid(const Launch& launch, Machine& machine, Profiler* profiler) {
  std::vector<std::uint64_t> order(std::uint64_t{launch.grid[0]} * launch.grid[1] * launch.grid[2]);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), machine.random);
  GridRaceDetector races(order.size());
  // CUB's scans have a block wait for the ones before it, so a block that spins stays while others start.
  std::list<Block> resident;
  std::list<Block> spare;
  while (!order.empty() || !resident.empty()) {
    if (!order.empty()) {
      if (spare.empty()) spare.emplace_back(launch, machine, races, profiler);
      resident.splice(resident.begin(), spare, spare.begin());
      resident.front().start(order.back());
      order.pop_back();
    }
    for (auto block = resident.begin(); block != resident.end();) {
      const auto current = block++;
      if (current->run()) spare.splice(spare.end(), resident, current);
    }
  }
}

Mask Block::Warp::where(int predicate) const {
  Mask lanes = 0;
  for (int lane = 0; lane < kLanes; ++lane) lanes |= static_cast<Mask>(registers[predicate][lane] & 1U) << lane;
  return lanes;
}

void Block::Warp::set(int result, const Row& values, Mask lanes, Mask undefined_lanes) {
  if (lanes == ~Mask{0}) {
    registers[result] = values;
  } else {
    for_each_lane(lanes, [&](int lane) { registers[result][lane] = values[lane]; });
  }
  undefined[result] = (undefined[result] & ~lanes) | (undefined_lanes & lanes);
}

Block::Block(const Launch& launch, Machine& machine, GridRaceDetector& grid_races, Profiler* profiler)
    : launch_(launch),
      code_(launch.kernel->code),
      machine_(machine),
      grid_races_(grid_races),
      profiler_(profiler),
      warps_((launch.threads() + kLanes - 1) / kLanes),
      shared_variables_(shared_variables_of(launch)),
      parameters_(launch.parameters),
      parameters_written_(parameters_.size(), 1),
      races_(end_of(shared_variables_), static_cast<int>(warps_.size())) {
  const Kernel& kernel = *launch.kernel;
  for (Warp& warp : warps_) {
    warp.index = static_cast<int>(&warp - warps_.data());
    warp.registers.resize(kernel.register_count);
    warp.undefined_from.resize(kernel.register_count);
    for (const auto& [value, index] : kernel.constants) warp.registers[index].fill(value);
    if (kernel.dynamic_shared_register == kNoRegister) continue;
    warp.registers[kernel.dynamic_shared_register].fill(shared_variables_.back().offset);
  }
}

std::uint64_t Block::special_value(const std::string& name, int thread) const {
  const std::string_view stem = std::string_view(name).substr(0, name.find('.'));
  const int axis = name.back() - 'x';
  if (stem == "%tid") return coordinates(thread, launch_.block).at(axis);
  if (stem == "%ntid") return launch_.block.at(axis);
  if (stem == "%ctaid") return block_index_.at(axis);
  if (stem == "%nctaid") return launch_.grid.at(axis);
  const Mask own = 1U << (thread % kLanes);
  if (stem == "%laneid") return thread % kLanes;
  if (stem == "%lanemask_lt") return own - 1;
  if (stem == "%lanemask_le") return own | (own - 1);
  if (stem == "%lanemask_ge") return ~(own - 1);
  if (stem == "%lanemask_gt") return ~(own | (own - 1));
  throw Fault("unknown PTX special register " + name);
}

void Block::start(std::uint64_t index) {
  index_ = static_cast<int>(index);
  block_index_ = coordinates(index, launch_.grid);
  for (Warp& warp : warps_) {
    const int lanes = std::min(launch_.threads() - warp.index * kLanes, kLanes);
    warp.alive = ~Mask{0} >> (kLanes - lanes);
    warp.pc.fill(0);
    warp.executed = 0;
    warp.undefined.assign(warp.registers.size(), 0);
    for (const auto& [name, special] : launch_.kernel->specials) {
      for (int lane = 0; lane < kLanes; ++lane)
        warp.registers[special][lane] = special_value(name, warp.index * kLanes + lane);
    }
  }
  shared_.assign(end_of(shared_variables_), kPoison);
  shared_written_.assign(shared_.size(), 0);
  local_.assign(end_of(launch_.kernel->local) * launch_.threads(), kPoison);
  local_written_.assign(local_.size(), 0);
  races_.block_barrier();
  sectors_.clear();
  executed_ = 0;
}

bool Block::run() {
  std::vector<Warp*> order;
  for (Warp& warp : warps_) order.push_back(&warp);
  for (bool spun = false; !spun;) {
    if (std::all_of(warps_.begin(), warps_.end(), [](const Warp& warp) { return warp.alive == 0; })) {
      if (profiler_ == nullptr) return true;
      profiler_->end_block();
      for (const Warp& warp : warps_) profiler_->end_warp(warp.executed);
      return true;
    }
    if (std::all_of(warps_.begin(), warps_.end(), [](const Warp& warp) { return warp.runnable() == 0; }))
      release_barrier();
    std::shuffle(order.begin(), order.end(), machine_.random);
    for (Warp* warp : order) {
      run_warp(*warp);
      spun |= spinning_;
    }
  }
  return false;
}

void Block::run_warp(Warp& warp) {
  spinning_ = false;
  const std::int64_t turn_end = executed_ + 1 + static_cast<std::int64_t>(machine_.random() % kLongestTurn);
  while (warp.runnable() != 0 && executed_ < turn_end && !spinning_) {
    int first = INT_MAX;
    int second = INT_MAX;
    Mask group = 0;
    for_each_lane(warp.runnable(), [&](int lane) { first = std::min(first, warp.pc[lane]); });
    for_each_lane(warp.runnable(), [&](int lane) {
      if (warp.pc[lane] == first) {
        group |= 1U << lane;
      } else {
        second = std::min(second, warp.pc[lane]);
      }
    });
    pc_ = first;
    run_group(warp, group, second);
    if (executed_ > machine_.instruction_limit) {
      blame(warp, __builtin_ctz(group), fmt::format("hang: the block has not ended after {} instructions", executed_));
    }
  }
}

Mask Block::guarded(const Warp& warp, const Instruction& instruction, Mask group) const {
  if (instruction.guard == kNoRegister) return group;
  if (instruction.action != Action::compute) require_defined(warp, instruction.guard, group, "decides a branch");
  return group & (instruction.guard_negated ? ~warp.where(instruction.guard) : warp.where(instruction.guard));
}

/// Runs lanes that share a pc until they part, wait, or reach the pc of other lanes.
void Block::run_group(Warp& warp, Mask group, int meeting_pc) {
  for (; pc_ < meeting_pc; ++pc_) {
    const Instruction& instruction = code_[pc_];
    const Mask lanes = guarded(warp, instruction, group);
    ++executed_;
    ++warp.executed;
    if (instruction.releases && lanes != 0) grid_races_.release(index_);
    if (instruction.action <= Action::unpack) {
      compute(warp, instruction, lanes);
      if (instruction.guard == kNoRegister || (warp.undefined[instruction.guard] & group) == 0) continue;
      warp.undefined[instruction.results[0]] |= warp.undefined[instruction.guard] & group;
      warp.undefined_from[instruction.results[0]] = warp.undefined_from[instruction.guard];
    } else if (lanes == 0 || instruction.action == Action::nothing) {
      continue;
    } else if (instruction.action <= Action::atomic) {
      access_memory(warp, instruction, lanes);
    } else {
      for_each_lane(group, [&](int lane) { warp.pc[lane] = pc_ + 1; });
      divert(warp, instruction, lanes);
      return;
    }
  }
  for_each_lane(group, [&](int lane) { warp.pc[lane] = pc_; });
}

void Block::divert(Warp& warp, const Instruction& instruction, Mask lanes) {
  switch (instruction.action) {
    case Action::branch:
      for_each_lane(lanes, [&](int lane) { warp.pc[lane] = instruction.target; });
      break;
    case Action::exit:
      warp.alive &= ~lanes;
      warp.waiting = 0;  // They may have been waiting for these.
      break;
    case Action::trap:
      blame(warp, __builtin_ctz(lanes), "the kernel trapped");
    case Action::pause:
      spinning_ = true;
      break;
    case Action::barrier:
      warp.at_barrier |= lanes;
      break;
    case Action::active_mask: {
      Row active;
      active.fill(lanes);
      warp.set(instruction.results[0], active, lanes);
      break;
    }
    default:
      join_warp(warp, instruction, lanes);
  }
}

void Block::compute(Warp& warp, const Instruction& instruction, Mask lanes) const {
  const std::vector<int>& operands = instruction.operands;
  std::array<const Row*, 4> rows{};
  rows.fill(&warp.registers[operands[0]]);
  Mask undefined = 0;
  for (std::size_t i = 0; i < operands.size(); ++i) {
    rows.at(i) = &warp.registers[operands[i]];
    if ((warp.undefined[operands[i]] & lanes) == 0) continue;
    undefined |= warp.undefined[operands[i]];
    for (const int result : instruction.results) warp.undefined_from[result] = warp.undefined_from[operands[i]];
  }
  Row result;
  if (instruction.action == Action::select) {
    const Mask first = warp.where(operands[2]);
    for (int lane = 0; lane < kLanes; ++lane) result[lane] = (*rows[(first >> lane & 1U) != 0 ? 0 : 1])[lane];
    undefined =
        warp.undefined[operands[2]] | (first & warp.undefined[operands[0]]) | (~first & warp.undefined[operands[1]]);
  } else if (instruction.action == Action::pack) {
    const std::size_t bits = 8 * bytes_of(instruction.opcode.types[0]) / operands.size();
    result.fill(0);
    for (std::size_t i = 0; i < operands.size(); ++i) {
      for (int lane = 0; lane < kLanes; ++lane) result[lane] |= ((*rows[i])[lane] & ((1ULL << bits) - 1)) << (i * bits);
    }
  } else if (instruction.action == Action::unpack) {
    const std::size_t bits = 8 * bytes_of(instruction.opcode.types[0]) / instruction.results.size();
    for (std::size_t i = instruction.results.size(); i-- > 0;) {
      for (int lane = 0; lane < kLanes; ++lane) result[lane] = (*rows[0])[lane] >> (i * bits);
      warp.set(instruction.results[i], result, lanes, undefined);
    }
  } else {
    instruction.arithmetic(result, rows);
  }
  if (instruction.action == Action::logic && undefined != 0) {
    // A false operand settles an `and`, and a true one an `or`, whatever the other is.
    const Mask flip = instruction.opcode.name == "and" ? ~Mask{0} : 0;
    for (const int operand : operands) undefined &= ~((warp.where(operand) ^ flip) & ~warp.undefined[operand]);
  }
  warp.set(instruction.results[0], result, lanes, undefined);
}

void Block::require_defined(const Warp& warp, int value, Mask lanes, const char* use) const {
  const Mask undefined = warp.undefined[value] & lanes;
  if (undefined == 0) return;
  blame(warp, __builtin_ctz(undefined),
        fmt::format("an uninitialized value, read at {}, {}", code_[warp.undefined_from[value]].place, use));
}

void Block::blame(const Warp& warp, int lane, const std::string& what) const {
  throw Fault(fmt::format("{}: {} (block {},{},{}, thread {})", code_[pc_].place, what, block_index_[0],
                          block_index_[1], block_index_[2], warp.index * kLanes + lane));
}

}  // namespace cairn::emulator
