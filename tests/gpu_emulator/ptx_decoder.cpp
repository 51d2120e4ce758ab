#include <algorithm>

#include "tests/gpu_emulator/fault.hpp"
#include "tests/gpu_emulator/ptx.hpp"

namespace cairn::emulator {
namespace {

Space space_of(const Opcode& opcode) {
  if (opcode.has("global") || opcode.has("const")) return Space::global;
  if (opcode.has("shared")) return Space::shared;
  if (opcode.has("local")) return Space::local;
  return opcode.has("param") ? Space::parameter : Space::generic;
}

/// The operation of an atomic or a warp reduction, as an instruction of its own.
Arithmetic combiner_of(const Opcode& opcode) {
  for (const char* operation : {"add", "min", "max", "and", "or", "xor", "exch", "cas", "inc", "dec"}) {
    if (opcode.has(operation)) return arithmetic_for(Opcode(operation + ("." + opcode.types.at(0))));
  }
  throw Fault("unknown operation in PTX instruction " + opcode.text());
}

void decode_memory(Instruction& instruction) {
  const Opcode& opcode = instruction.opcode;
  opcode.allow_only({"global",  "const",   "shared",  "local", "param", "v2",  "v4",   "nc",       "ca",
                     "cg",      "cs",      "lu",      "cv",    "wb",    "wt",  "weak", "volatile", "relaxed",
                     "acquire", "release", "acq_rel", "cta",   "gpu",   "sys", "add",  "min",      "max",
                     "and",     "or",      "xor",     "exch",  "cas",   "inc", "dec"});
  instruction.space = space_of(opcode);
  instruction.element_bytes = bytes_of(opcode.types.at(0));
  instruction.sign_extends = opcode.types[0][0] == 's';
  instruction.synchronizes = instruction.action == Action::atomic || opcode.has("volatile") || opcode.has("relaxed") ||
                             opcode.has("acquire") || opcode.has("release");
  if (instruction.action == Action::atomic) instruction.arithmetic = combiner_of(opcode);
}

Arithmetic address_conversion(const Opcode& opcode) {
  const std::uint64_t window = window_of(space_of(opcode));
  return [shift = opcode.has("to") ? -window : window](Row& result, const std::array<const Row*, 4>& operands) {
    for (int lane = 0; lane < kLanes; ++lane) result[lane] = (*operands[0])[lane] + shift;
  };
}

}  // namespace

int bytes_of(std::string_view type) {
  if (type == "f16x2") return 4;
  if (type.size() < 2 || std::string_view("bsuf").find(type[0]) == std::string_view::npos) return 0;
  static const std::map<std::string_view, int> kBytes{{"8", 1}, {"16", 2}, {"32", 4}, {"64", 8}};
  const auto found = kBytes.find(type.substr(1));
  return found == kBytes.end() ? 0 : found->second;
}

Opcode::Opcode(std::string_view text) : name(text.substr(0, text.find('.'))) {
  for (std::size_t dot = name.size(); dot < text.size();) {
    const std::string_view part = text.substr(dot + 1, text.find('.', dot + 1) - dot - 1);
    (bytes_of(part) > 0 || part == "pred" ? types : modifiers).emplace_back(part);
    dot += part.size() + 1;
  }
}

bool Opcode::has(std::string_view modifier) const {
  return std::find(modifiers.begin(), modifiers.end(), modifier) != modifiers.end();
}

std::string Opcode::text() const {
  std::string text = name;
  for (const auto* parts : {&modifiers, &types}) {
    for (const std::string& part : *parts) text += "." + part;
  }
  return text;
}

void Opcode::allow_only(std::initializer_list<std::string_view> known) const {
  for (const std::string& modifier : modifiers) {
    if (std::find(known.begin(), known.end(), modifier) == known.end())
      throw Fault("unknown PTX instruction " + text());
  }
}

void decode(Instruction& instruction) {
  static const std::map<std::string, Action> kActions{
      {"ld", Action::load},         {"st", Action::store},      {"atom", Action::atomic},
      {"red", Action::atomic},      {"bra", Action::branch},    {"ret", Action::exit},
      {"exit", Action::exit},       {"trap", Action::trap},     {"nanosleep", Action::pause},
      {"membar", Action::nothing},  {"fence", Action::nothing}, {"bar", Action::barrier},
      {"barrier", Action::barrier}, {"shfl", Action::shuffle},  {"vote", Action::vote},
      {"match", Action::match},     {"redux", Action::reduce},  {"activemask", Action::active_mask},
      {"selp", Action::select}};
  const Opcode& opcode = instruction.opcode;
  Action& action = instruction.action;
  if (const auto found = kActions.find(opcode.name); found != kActions.end()) action = found->second;
  if (action == Action::barrier && opcode.has("warp")) action = Action::warp_barrier;
  if (opcode.name == "mov" && instruction.results.size() > 1) action = Action::unpack;
  if (opcode.name == "mov" && instruction.operands.size() > 1) action = Action::pack;

  instruction.releases = action == Action::nothing || opcode.has("release") || opcode.has("acq_rel");
  if (action == Action::load || action == Action::store || action == Action::atomic) decode_memory(instruction);
  if (action == Action::barrier) opcode.allow_only({"cta", "sync", "aligned", "red", "and", "or", "popc"});
  if (action == Action::shuffle) opcode.allow_only({"sync", "up", "down", "bfly", "idx"});
  if (action == Action::vote) opcode.allow_only({"sync", "all", "any", "ballot"});
  if (action == Action::match) opcode.allow_only({"sync", "any"});
  if (action == Action::reduce) instruction.arithmetic = combiner_of(opcode);
  if (action != Action::compute) return;
  instruction.arithmetic = opcode.name == "cvta" ? address_conversion(opcode) : arithmetic_for(opcode);
  if (instruction.results.size() != 1) throw Fault("unknown form of PTX instruction " + opcode.text());
  if ((opcode.name == "and" || opcode.name == "or") && opcode.types[0] == "pred") action = Action::logic;
}

}  // namespace cairn::emulator
