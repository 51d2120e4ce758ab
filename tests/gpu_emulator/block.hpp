#pragma once

#include <random>

#include "tests/gpu_emulator/device_memory.hpp"
#include "tests/gpu_emulator/grid_race_detector.hpp"
#include "tests/gpu_emulator/profiler.hpp"
#include "tests/gpu_emulator/race_detector.hpp"

namespace cairn::emulator {

struct Launch {
  const Kernel* kernel;
  std::array<unsigned, 3> grid, block;
  std::size_t dynamic_shared_bytes;
  std::vector<std::uint8_t> parameters;

  int threads() const { return static_cast<int>(block[0] * block[1] * block[2]); }
};

struct Machine {
  DeviceMemory memory;
  std::mt19937_64 random;
  std::int64_t instruction_limit = kDefaultInstructionLimit;
};

/// Runs every block, in a shuffled order. `profiler` may be null. Throws Fault.
void run_grid(const Launch& launch, Machine& machine, Profiler* profiler);

/// Interprets one thread block, a warp at a time. Lanes that diverge run in order of their pc, so they meet again.
///
/// A value from unwritten shared or local memory is undefined, and so is whatever is computed from it. That is a fault
/// only once it decides a branch, an address or global memory, since compilers and CUB load spare values freely.
class Block {
 public:
  Block(const Launch& launch, Machine& machine, GridRaceDetector& grid_races, Profiler* profiler);

  /// Takes on another block of the grid, reusing the storage.
  void start(std::uint64_t index);
  /// Returns true when the block has ended, and false when it may be waiting for another block.
  bool run();

 private:
  struct Warp {
    int index = 0;
    std::int64_t executed = 0;
    std::vector<Row> registers;
    std::vector<Mask> undefined;
    std::vector<int> undefined_from;  ///< The pc of the load to blame.
    std::array<int, kLanes> pc{};
    Mask alive = 0, at_barrier = 0, waiting = 0;  ///< `waiting` is for the rest of a warp-wide instruction's lanes.

    Mask runnable() const { return alive & ~at_barrier & ~waiting; }
    Mask where(int predicate) const;
    void set(int result, const Row& values, Mask lanes, Mask undefined_lanes = 0);
  };
  /// Some bytes of one of the spaces, with whether each has been written.
  struct Cells {
    Space space;
    std::uint64_t offset;
    std::uint8_t *bytes, *written;
  };

  // block.cpp: control flow and arithmetic.
  std::uint64_t special_value(const std::string& name, int thread) const;
  void run_warp(Warp& warp);
  void run_group(Warp& warp, Mask group, int meeting_pc);
  Mask guarded(const Warp& warp, const Instruction& instruction, Mask group) const;
  void divert(Warp& warp, const Instruction& instruction, Mask lanes);
  void compute(Warp& warp, const Instruction& instruction, Mask lanes) const;
  void require_defined(const Warp& warp, int value, Mask lanes, const char* use) const;
  [[noreturn]] void blame(const Warp& warp, int lane, const std::string& what) const;

  // block_sync.cpp: barriers and warp-wide instructions.
  void release_barrier();
  void join_warp(Warp& warp, const Instruction& instruction, Mask lanes);

  // block_memory.cpp
  void access_memory(Warp& warp, const Instruction& instruction, Mask lanes);
  Cells locate(Space space, std::uint64_t address, int size, int thread);
  bool read(const Cells& cells, int size, int thread, std::uint64_t& value);
  void write(const Cells& cells, int size, int thread, std::uint64_t value, bool defined);
  void access_lane(Warp& warp, const Instruction& instruction, int lane, Cells cells);

  const Launch& launch_;
  const std::vector<Instruction>& code_;
  Machine& machine_;
  GridRaceDetector& grid_races_;
  Profiler* profiler_;
  int index_ = 0;
  std::array<std::uint64_t, 3> block_index_{};
  std::vector<Warp> warps_;
  std::vector<Variable> shared_variables_;
  std::vector<std::uint8_t> shared_, shared_written_, local_, local_written_, parameters_, parameters_written_;
  RaceDetector races_;
  Profiler::Sectors sectors_;
  std::int64_t executed_ = 0;
  int pc_ = 0;  ///< Of the instruction being run.
  bool spinning_ = false;
};

}  // namespace cairn::emulator
