#include <fmt/core.h>

#include <algorithm>
#include <cstring>

#include "tests/gpu_emulator/block.hpp"

namespace cairn::emulator {
namespace {

void check_bounds(const std::vector<Variable>& variables, std::uint64_t offset, int size, const char* space) {
  const auto holds = [&](const Variable& v) { return offset >= v.offset && offset + size <= v.offset + v.size; };
  if (std::none_of(variables.begin(), variables.end(), holds)) {
    throw Fault(fmt::format("out-of-bounds access of {} bytes of {} memory", size, space));
  }
}

}  // namespace

Block::Cells Block::locate(Space space, std::uint64_t address, int size, int thread) {
  if (space == Space::generic) {
    space = Space::global;
    for (const Space other : {Space::shared, Space::local, Space::parameter}) {
      if (address >> 48U == window_of(other) >> 48U) space = other;
    }
  }
  if (address % size != 0) throw Fault(fmt::format("misaligned access of {} bytes at {:#x}", size, address));
  if (space == Space::global) {
    Allocation& allocation = machine_.memory.resolve(address, size);
    const std::uint64_t offset = address - allocation.address;
    return {space, address, &allocation.bytes[offset], &allocation.written[offset]};
  }
  const std::uint64_t offset = static_cast<std::uint32_t>(address);
  if (space == Space::shared) {
    check_bounds(shared_variables_, offset, size, "shared");
    return {space, offset, &shared_[offset], &shared_written_[offset]};
  }
  if (space == Space::parameter) {
    check_bounds(launch_.kernel->parameters, offset, size, "parameter");
    return {space, offset, &parameters_[offset], &parameters_written_[offset]};
  }
  check_bounds(launch_.kernel->local, offset, size, "local");
  const std::size_t at = thread * end_of(launch_.kernel->local) + offset;
  return {space, offset, &local_[at], &local_written_[at]};
}

/// Returns whether the value is defined.
bool Block::read(const Cells& cells, int size, int thread, std::uint64_t& value) {
  value = 0;
  bool defined = true;
  for (int i = 0; i < size; ++i) {
    value |= std::uint64_t{cells.bytes[i]} << (8 * i);
    defined &= cells.written[i] != 0;
    if (cells.space != Space::shared) continue;
    if (const auto other = races_.read(cells.offset + i, {thread, pc_, code_[pc_].synchronizes})) {
      throw Fault("shared-memory race: this reads what another thread writes at " + code_[*other].place);
    }
  }
  if (cells.space != Space::global) return defined;
  if (const auto other = grid_races_.read({cells.offset, size, index_, pc_, code_[pc_].synchronizes}))
    throw Fault("global-memory race: this reads what another block writes at " + code_[*other].place);
  if (!defined) {
    throw Fault("read of uninitialized memory, allocated at " + machine_.memory.near(cells.offset)->origin.describe());
  }
  return defined;
}

void Block::write(const Cells& cells, int size, int thread, std::uint64_t value, bool defined) {
  if (cells.space == Space::parameter) throw Fault("write to a kernel's parameter");
  if (cells.space == Space::global) {
    const bool changes = cells.written[0] == 0 || std::memcmp(cells.bytes, &value, size) != 0;
    if (const auto other = grid_races_.write({cells.offset, size, index_, pc_, code_[pc_].synchronizes}, changes))
      throw Fault("global-memory race: this writes what another block uses at " + code_[*other].place);
  }
  for (int i = 0; i < size; ++i) {
    const auto byte = static_cast<std::uint8_t>(value >> (8 * i));
    if (cells.space == Space::shared) {
      if (const auto other =
              races_.write(cells.offset + i, {thread, pc_, code_[pc_].synchronizes}, byte != cells.bytes[i])) {
        throw Fault("shared-memory race: this writes what another thread uses at " + code_[*other].place);
      }
    }
    cells.bytes[i] = byte;
    cells.written[i] = static_cast<std::uint8_t>(defined);
  }
}

void Block::access_lane(Warp& warp, const Instruction& instruction, int lane, Cells cells) {
  const int thread = warp.index * kLanes + lane;
  const int size = instruction.element_bytes;
  const Mask bit = 1U << lane;
  const bool stores = instruction.action == Action::store;
  const std::size_t elements = std::max<std::size_t>(1, (stores ? instruction.operands : instruction.results).size());
  for (std::size_t i = 0; i < elements; ++i, cells.offset += size, cells.bytes += size, cells.written += size) {
    if (stores) {
      const int value = instruction.operands[i];
      write(cells, size, thread, warp.registers[value][lane], (warp.undefined[value] & bit) == 0);
      continue;
    }
    std::uint64_t value = 0;
    const bool defined = read(cells, size, thread, value);
    if (instruction.action == Action::atomic) {
      Row combined{};
      combined[lane] = value;
      const Row* last = &warp.registers[instruction.operands.back()];
      instruction.arithmetic(combined, {&combined, &warp.registers[instruction.operands[0]], last, last});
      write(cells, size, thread, combined[lane], defined && (warp.undefined[instruction.operands[0]] & bit) == 0);
      if (instruction.results.empty()) break;
    }
    const int spare_bits = 64 - 8 * size;
    if (instruction.sign_extends) value = static_cast<std::int64_t>(value << spare_bits) >> spare_bits;
    const int result = instruction.results[i];
    warp.registers[result][lane] = value;
    warp.undefined[result] = defined ? warp.undefined[result] & ~bit : warp.undefined[result] | bit;
    if (!defined) warp.undefined_from[result] = pc_;
  }
}

void Block::access_memory(Warp& warp, const Instruction& instruction, Mask lanes) {
  require_defined(warp, instruction.address, lanes, "is used as an address");
  const std::size_t elements =
      std::max(instruction.results.size(), instruction.action == Action::store ? instruction.operands.size() : 1);
  const int size = instruction.element_bytes * static_cast<int>(elements);
  Row offsets;
  Mask global = 0;
  Mask shared = 0;
  for_each_lane(lanes, [&](int lane) {
    try {
      const Cells cells = locate(instruction.space, warp.registers[instruction.address][lane] + instruction.offset,
                                 size, warp.index * kLanes + lane);
      offsets[lane] = cells.offset;
      global |= static_cast<Mask>(cells.space == Space::global) << lane;
      shared |= static_cast<Mask>(cells.space == Space::shared) << lane;
      access_lane(warp, instruction, lane, cells);
    } catch (const Fault& fault) {
      blame(warp, lane, fault.what());
    }
  });
  for (const int operand : instruction.operands) require_defined(warp, operand, global, "is stored in global memory");
  spinning_ |= instruction.synchronizes && !instruction.results.empty() && global != 0;
  if (profiler_ == nullptr) return;
  if (global != 0) profiler_->global_access(offsets, global, size, instruction.action != Action::load, sectors_);
  if (shared != 0) profiler_->shared_access(offsets, shared, size);
}

}  // namespace cairn::emulator
