#include <algorithm>
#include <cctype>
#include <filesystem>
#include <sstream>

#include "tests/gpu_emulator/fault.hpp"
#include "tests/gpu_emulator/ptx.hpp"

namespace cairn::emulator {
namespace {

/// Words, with their dots, and single punctuation marks.
class Tokens {
 public:
  explicit Tokens(std::string_view text) : rest_(text) {}

  std::string_view peek() {
    while (true) {
      rest_.remove_prefix(std::min(rest_.find_first_not_of(" \t\r\n"), rest_.size()));
      if (rest_.substr(0, 2) != "//") break;
      rest_of_line();
    }
    if (rest_.empty()) throw Fault("the PTX ends early");
    const auto in_word = [](char c) { return std::isalnum(c) != 0 || c == '_' || c == '$' || c == '%' || c == '.'; };
    return rest_.substr(
        0, std::max<std::size_t>(1, std::find_if_not(rest_.begin(), rest_.end(), in_word) - rest_.begin()));
  }
  std::string take() {
    std::string token(peek());
    rest_.remove_prefix(token.size());
    return token;
  }
  bool take_if(std::string_view token) { return peek() == token && !take().empty(); }
  std::string rest_of_line() {
    std::string line(rest_.substr(0, rest_.find('\n')));
    rest_.remove_prefix(line.size());
    return line;
  }
  /// The bits of an integer, or of a float written as 0f or 0d and hexadecimal digits.
  std::uint64_t number() {
    const bool negative = take_if("-");
    const std::string word = take();
    const bool is_float =
        word.size() > 2 && word[0] == '0' && std::string_view("fFdD").find(word[1]) != std::string::npos;
    if (word.find('.') != std::string::npos) throw Fault("unknown PTX number " + word);
    const std::uint64_t value = is_float ? std::stoull(word.substr(2), nullptr, 16) : std::stoull(word, nullptr, 0);
    return negative ? -value : value;
  }

 private:
  std::string_view rest_;
};

struct Declaration {
  std::string name;
  std::size_t element = 0, alignment = 0, size = 0;
};

/// What follows the space in ".shared .align 4 .b8 name[64]".
Declaration read_declaration(Tokens& tokens) {
  Declaration variable;
  while (tokens.peek()[0] == '.') {
    const std::string word = tokens.take();
    if (word == ".align") {
      const std::size_t alignment = tokens.number();
      if (variable.element == 0) variable.alignment = alignment;  // After the type, it is a pointer's target's.
    }
    variable.element = std::max<std::size_t>(variable.element, bytes_of(word.substr(1)));
  }
  variable.name = tokens.take();
  variable.size = variable.element;
  while (tokens.take_if("[")) {
    variable.size *= tokens.peek() == "]" ? 0 : tokens.number();
    tokens.take();
  }
  variable.alignment = std::max(variable.alignment, variable.element);
  return variable;
}

class Parser {
 public:
  Parser(std::string_view ptx, const std::string& name, const PlaceGlobal& place_global)
      : ptx_(ptx),
        tokens_(ptx.substr(std::min(ptx.find(".entry " + name + "("), ptx.size()))),
        place_global_(place_global) {
    for (std::size_t at = ptx.find(".file"); at != std::string::npos; at = ptx.find(".file", at + 1)) {
      Tokens line(ptx.substr(at + 5));
      const std::string index = line.take();
      const std::string quoted = line.rest_of_line();
      const std::size_t first = quoted.find('"') + 1;
      files_[index] = std::filesystem::path(quoted.substr(first, quoted.find('"', first) - first)).filename();
    }
  }

  Kernel parse() {
    while (tokens_.peek() != "{") {
      const std::string word = tokens_.take();
      if (word == ".param") declare(read_declaration(tokens_), kernel_.parameters, 0);
      if (word != ".maxntid") continue;
      kernel_.max_threads = static_cast<int>(tokens_.number());
      while (tokens_.take_if(",")) kernel_.max_threads *= static_cast<int>(tokens_.number());
    }
    do {
      statement();
    } while (scopes_.size() > 1);
    kernel_.code.emplace_back("ret").action = Action::exit;
    for (Instruction& instruction : kernel_.code) {
      if (instruction.action == Action::branch) instruction.target = labels_.at(instruction.label);
    }
    return std::move(kernel_);
  }

 private:
  int constant(std::uint64_t value) {
    const auto [entry, is_new] = kernel_.constants.try_emplace(value, kernel_.register_count);
    kernel_.register_count += static_cast<int>(is_new);
    return entry->second;
  }

  int declare(const Declaration& variable, std::vector<Variable>& space, std::size_t gap) {
    const std::size_t offset = (end_of(space) + gap + variable.alignment - 1) / variable.alignment * variable.alignment;
    space.push_back({offset, variable.size});
    return scopes_.front()[variable.name] = constant(offset);
  }

  void declare_registers() {
    tokens_.take();
    do {
      const std::string name = tokens_.take();
      if (!tokens_.take_if("<")) {
        scopes_.back()[name] = kernel_.register_count++;
        continue;
      }
      for (auto i = tokens_.number(); i-- > 0;) scopes_.back()[name + std::to_string(i)] = kernel_.register_count++;
      tokens_.take();
    } while (tokens_.take_if(","));
  }

  /// A variable outside the kernel is placed when the kernel first names it.
  int module_variable(const std::string& name) {
    const std::size_t at =
        std::min(ptx_.find(" " + name + "["), std::min(ptx_.find(" " + name + " ="), ptx_.find(" " + name + ";")));
    if (at == std::string::npos) throw Fault("unknown PTX name " + name);
    const std::size_t line = ptx_.rfind('\n', at) + 1;
    Tokens tokens(ptx_.substr(line));
    const Declaration variable = read_declaration(tokens);
    if (ptx_.substr(line, at - line).find(".shared") != std::string::npos) {
      if (variable.size > 0) return declare(variable, kernel_.shared, kRedZone);
      if (kernel_.dynamic_shared_register == kNoRegister) kernel_.dynamic_shared_register = kernel_.register_count++;
      return scopes_.front()[name] = kernel_.dynamic_shared_register;
    }
    std::vector<std::uint8_t> bytes;
    for (bool more = tokens.take_if("="); more; more = tokens.take_if(",")) {
      tokens.take_if("{");
      const std::uint64_t value = tokens.number();
      for (std::size_t i = 0; i < variable.element; ++i) bytes.push_back(static_cast<std::uint8_t>(value >> (8 * i)));
    }
    bytes.resize(variable.size);
    return scopes_.front()[name] = constant(place_global_(name, bytes));
  }

  int operand() {
    if (tokens_.peek() == "-" || std::isdigit(tokens_.peek()[0]) != 0) return constant(tokens_.number());
    const std::string name = tokens_.take();
    if (name == "_") return kernel_.register_count++;
    if (name == "WARP_SZ") return constant(kLanes);
    for (auto scope = scopes_.rbegin(); scope != scopes_.rend(); ++scope) {
      if (const auto found = scope->find(name); found != scope->end()) return found->second;
    }
    if (name[0] != '%') return module_variable(name);
    return scopes_.front()[name] = kernel_.specials[name] = kernel_.register_count++;
  }

  void operand_group(Instruction& instruction, std::vector<int>& list) {
    if (tokens_.take_if("[")) {
      instruction.address = operand();
      if (tokens_.take_if("+")) instruction.offset = static_cast<std::int64_t>(tokens_.number());
      tokens_.take();
      return;
    }
    const bool is_vector = tokens_.take_if("{");
    do {
      list.push_back(operand());
    } while (tokens_.take_if(is_vector ? "," : "|"));
    if (is_vector) tokens_.take();
  }

  void instruction(std::string word) {
    const bool guarded = word == "@";
    const bool negated = guarded && tokens_.take_if("!");
    const int guard = guarded ? operand() : kNoRegister;
    Instruction result(guarded ? tokens_.take() : std::move(word));
    result.guard = guard;
    result.guard_negated = negated;
    result.place = place_;
    const std::string& name = result.opcode.name;
    if (name == "bra") result.label = tokens_.take();
    const bool has_result = name != "nanosleep" && ((name != "bar" && name != "barrier") || result.opcode.has("red"));
    for (bool first = true; !tokens_.take_if(";"); first = false) {
      operand_group(result, first && has_result ? result.results : result.operands);
      tokens_.take_if(",");
    }
    try {
      decode(result);
    } catch (const Fault& fault) {
      throw Fault(place_ + ": " + fault.what());
    }
    kernel_.code.push_back(std::move(result));
  }

  /// ".loc 3 71 7, function_name x, inlined_at 2 143 5". The place of the call has been given before.
  void location() {
    const auto read_place = [&](const std::string& text) {
      std::string file;
      std::string line;
      std::string column;
      std::istringstream(text) >> file >> line >> column;
      return std::pair(file + " " + line + " " + column.substr(0, column.find(',')), files_[file] + ":" + line);
    };
    const std::string text = tokens_.rest_of_line();
    const auto [key, place] = read_place(text);
    if (place.substr(place.size() - 2) == ":0") return;
    place_ = place;
    constexpr std::string_view kInlined = "inlined_at";
    if (const std::size_t at = text.find(kInlined); at != std::string::npos) {
      place_ += " <- " + places_.insert(read_place(text.substr(at + kInlined.size()))).first->second;
    }
    places_[key] = place_;
  }

  void statement() {
    const std::string word = tokens_.take();
    if (word == "{") {
      scopes_.emplace_back();
    } else if (word == "}") {
      scopes_.pop_back();
    } else if (word == ".reg") {
      declare_registers();
    } else if (word == ".shared" || word == ".local") {
      declare(read_declaration(tokens_), word == ".shared" ? kernel_.shared : kernel_.local, kRedZone);
    } else if (word == ".loc") {
      location();
    } else if (word == ".pragma") {
      tokens_.rest_of_line();
    } else if (word == ".param") {
      throw Fault(place_ + ": unknown PTX instruction call; inline the function");
    } else if (word != ";" && tokens_.take_if(":")) {
      labels_[word] = static_cast<int>(kernel_.code.size());
    } else if (word != ";") {
      instruction(word);
    }
  }

  std::string_view ptx_;
  Tokens tokens_;
  const PlaceGlobal& place_global_;
  Kernel kernel_;
  std::vector<std::map<std::string, int>> scopes_{1};
  std::map<std::string, int> labels_;
  std::map<std::string, std::string> files_, places_;
  std::string place_ = "an unknown line";
};

}  // namespace

Kernel parse_kernel(std::string_view ptx, const std::string& name, const PlaceGlobal& place_global) {
  if (ptx.empty()) throw Fault("the object has no uncompressed PTX");
  return Parser(ptx, name, place_global).parse();
}

}  // namespace cairn::emulator
