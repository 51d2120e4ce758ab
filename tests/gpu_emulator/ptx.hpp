// A kernel, decoded from PTX. Every operand is a register: constants and special registers get ones of their own.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace cairn::emulator {

inline constexpr int kLanes = 32;
using Mask = std::uint32_t;
/// One register across a warp. Readers take the low bits that their type needs.
using Row = std::array<std::uint64_t, kLanes>;
inline constexpr int kNoRegister = -1;

template <class Visit>
void for_each_lane(Mask lanes, const Visit& visit) {
  for (; lanes != 0; lanes &= lanes - 1) visit(__builtin_ctz(lanes));
}

/// An opcode with its modifiers, such as cvt.rn.f32.s32.
struct Opcode {
  explicit Opcode(std::string_view text);
  bool has(std::string_view modifier) const;
  std::string text() const;
  /// Throws Fault for any other modifier, which might change what the instruction means.
  void allow_only(std::initializer_list<std::string_view> known) const;

  std::string name;
  std::vector<std::string> modifiers;
  std::vector<std::string> types;  ///< In order, and not among the modifiers.
};

int bytes_of(std::string_view type);

/// Those up to `unpack` only compute, and those from there to `atomic` only access memory.
enum class Action {
  compute,
  select,
  logic,
  pack,
  unpack,
  load,
  store,
  atomic,
  branch,
  exit,
  trap,
  pause,
  nothing,
  barrier,
  warp_barrier,
  shuffle,
  vote,
  match,
  reduce,
  active_mask
};
enum class Space { generic, global, shared, local, parameter };

/// Where the other spaces lie among generic addresses, which is far from any host pointer.
constexpr std::uint64_t window_of(Space space) {
  return space <= Space::global ? 0 : (0xFFF0ULL + static_cast<int>(space)) << 48U;
}

/// Computes all lanes of a result from up to four operands.
using Arithmetic = std::function<void(Row& result, const std::array<const Row*, 4>& operands)>;

/// Throws Fault, naming the opcode, for one that it does not know.
Arithmetic arithmetic_for(const Opcode& opcode);

struct Instruction {
  explicit Instruction(std::string_view text) : opcode(text) {}

  Opcode opcode;
  Action action = Action::compute;
  int guard = kNoRegister;
  bool guard_negated = false;
  std::vector<int> results, operands;
  Arithmetic arithmetic;  ///< Also combines the values of an atomic or a warp reduction.
  // For memory:
  Space space = Space::generic;
  int address = kNoRegister;
  std::int64_t offset = 0;
  int element_bytes = 0;
  bool sign_extends = false;
  bool releases = false;      ///< It hands its block's earlier accesses over to other blocks.
  bool synchronizes = false;  ///< Volatile or ordered: it may race on purpose, and be a spin's.
  std::string label;
  int target = 0;
  std::string place;  ///< "FILE:LINE", then the places that it was inlined at.
};

struct Variable {
  std::size_t offset, size;
};

struct Kernel {
  std::vector<Instruction> code;
  int register_count = 0;
  std::map<std::uint64_t, int> constants;  ///< The register of each value.
  std::map<std::string, int> specials;     ///< The register of each name, such as %tid.x.
  std::vector<Variable> parameters, shared, local;
  int dynamic_shared_register = kNoRegister;
  int max_threads = 1024;
};

/// Variables lie this far apart, so that an index past one array does not land in the next.
inline constexpr std::size_t kRedZone = 256;

inline std::size_t end_of(const std::vector<Variable>& variables) {
  return variables.empty() ? 0 : variables.back().offset + variables.back().size;
}

/// Gives the device address of a variable of the module, from its name and its initial bytes.
using PlaceGlobal = std::function<std::uint64_t(const std::string&, const std::vector<std::uint8_t>&)>;

Kernel parse_kernel(std::string_view ptx, const std::string& name, const PlaceGlobal& place_global);

/// Sets the action and its details from the opcode and the operands. Throws Fault for an unknown instruction.
void decode(Instruction& instruction);

}  // namespace cairn::emulator
