#include "host/io/cloud_layout.hpp"

#include <fmt/format.h>

#include <cmath>
#include <map>

#include "host/io/text.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

using Encoding = CloudLayout::Encoding;
constexpr std::size_t kMaxFields = 1000;

std::size_t whole_number(const HeaderLines& lines, std::string_view word, double most) {
  const double number = to_number(word).value_or(-1);
  if (!(number >= 0 && number <= most && number == std::floor(number)))
    lines.fail(fmt::format("{} is not a whole number from 0 to {:.0f}", excerpt(word), most));
  return static_cast<std::size_t>(number);
}

/// The next line that says something, in lower case.
std::vector<std::string> next_words(HeaderLines& lines) {
  while (const auto line = lines.next()) {
    std::vector<std::string> words;
    for (const std::string_view word : split_row(*line)) words.push_back(lower_case(word));
    if (words.size() > kMaxFields) lines.fail(fmt::format("a line of the header is limited to {} words", kMaxFields));
    if (!words.empty()) return words;
  }
  lines.fail("the header is cut off");
}

CloudLayout::Field ply_field(const HeaderLines& lines, const std::vector<std::string>& words) {
  static const std::map<std::string_view, std::pair<char, std::size_t>> kTypes{
      {"char", {'i', 1}},  {"uchar", {'u', 1}},  {"short", {'i', 2}},   {"ushort", {'u', 2}},
      {"int", {'i', 4}},   {"uint", {'u', 4}},   {"float", {'f', 4}},   {"double", {'f', 8}},
      {"int8", {'i', 1}},  {"uint8", {'u', 1}},  {"int16", {'i', 2}},   {"uint16", {'u', 2}},
      {"int32", {'i', 4}}, {"uint32", {'u', 4}}, {"float32", {'f', 4}}, {"float64", {'f', 8}}};
  const auto type_at = [&](std::size_t word) {
    const auto type = kTypes.find(words[word]);
    if (type == kTypes.end())
      lines.fail(fmt::format("a vertex cannot have a property of type {}", excerpt(words[word])));
    return type->second;
  };
  if (words[1] != "list") return {words[2], type_at(1).first, type_at(1).second, 1};
  if (words.size() < 5 || type_at(2).first == 'f')
    lines.fail("a list needs a whole type for its count, a type for its items and a name");
  return {words[4], type_at(3).first, type_at(3).second, 0, type_at(2).second};
}

}  // namespace

HeaderLines::HeaderLines(std::string name, std::string_view bytes) : name_(std::move(name)), rest_(bytes) {
  if (rest_.substr(0, 3) == "\xEF\xBB\xBF") rest_.remove_prefix(3);
}

std::optional<std::string_view> HeaderLines::next() {
  if (rest_.empty()) return std::nullopt;
  std::string_view line = rest_.substr(0, rest_.find('\n'));
  rest_.remove_prefix(std::min(rest_.size(), line.size() + 1));
  ++line_;
  if (line.size() > 1 << 16) fail("the line is longer than the limit of 65536 bytes");
  if (!line.empty() && line.back() == '\r') line.remove_suffix(1);
  return line;
}

void HeaderLines::fail(std::string_view cause) const {
  throw InputError(fmt::format("{}:{}: {}", name_, line_, cause));
}

CloudLayout read_pcd_header(HeaderLines& lines) {
  CloudLayout layout;
  std::size_t width = 0;
  std::size_t height = 1;
  std::optional<std::size_t> points;
  while (true) {
    const std::vector<std::string> words = next_words(lines);
    const std::string& key = words[0];
    if (words.size() < 2) lines.fail(fmt::format("{} has no value", excerpt(key)));
    if (key == "fields" || key == "columns") layout.fields.assign(words.size() - 1, {"", 'f', 4, 1});
    if (key == "fields" || key == "columns" || key == "size" || key == "type" || key == "count") {
      if (words.size() != layout.fields.size() + 1)
        lines.fail(fmt::format("there are {} values for {} fields", words.size() - 1, layout.fields.size()));
      for (std::size_t i = 0; i < layout.fields.size(); ++i) {
        CloudLayout::Field& field = layout.fields[i];
        if (key == "size") field.size = whole_number(lines, words[i + 1], 8);
        if (key == "type") field.kind = words[i + 1][0];
        if (key == "count") field.count = whole_number(lines, words[i + 1], 10000);
        if (key == "fields" || key == "columns") field.name = words[i + 1];
      }
    }
    if (key == "width") width = whole_number(lines, words[1], 4e9);
    if (key == "height") height = whole_number(lines, words[1], 4e9);
    if (key == "points") points = whole_number(lines, words[1], 1e15);
    if (key != "data") continue;
    if (words[1] == "ascii") layout.encoding = Encoding::text;
    if (words[1] == "binary_compressed") layout.encoding = Encoding::compressed;
    if (layout.encoding == Encoding::binary && words[1] != "binary")
      lines.fail("DATA must be ascii, binary or binary_compressed");
    layout.points = points.value_or(width * height);
    return layout;
  }
}

CloudLayout read_ply_header(HeaderLines& lines) {
  CloudLayout layout;
  bool in_vertex = false;
  bool had_vertex = false;
  for (auto words = next_words(lines); words[0] != "end_header"; words = next_words(lines)) {
    if (words.size() < 3) continue;
    if (words[0] == "format") {
      if (words[1] == "ascii") layout.encoding = Encoding::text;
      if (words[1] == "binary_big_endian") layout.encoding = Encoding::big_endian;
      if (layout.encoding == Encoding::binary && words[1] != "binary_little_endian")
        lines.fail("the format is not one of PLY's");
    } else if (words[0] == "element") {
      had_vertex |= in_vertex = words[1] == "vertex";
      if (in_vertex) layout.points = whole_number(lines, words[2], 1e15);
      if (!had_vertex && words[2] != "0") lines.fail("the vertices must be the first element");
    } else if (words[0] == "property" && in_vertex) {
      if (layout.fields.size() == kMaxFields)
        lines.fail(fmt::format("a vertex is limited to {} properties", kMaxFields));
      layout.fields.push_back(ply_field(lines, words));
    }
  }
  return layout;
}

std::string pcd_header(const std::vector<std::string_view>& fields, std::size_t size, std::size_t points) {
  const auto for_each = [&](auto word) { return fmt::format("{}", fmt::join(std::vector(fields.size(), word), " ")); };
  return fmt::format(
      "# .PCD v0.7\nVERSION 0.7\nFIELDS {0}\nSIZE {1}\nTYPE {2}\nCOUNT {3}\nWIDTH {4}\nHEIGHT 1\n"
      "VIEWPOINT 0 0 0 1 0 0 0\nPOINTS {4}\nDATA binary\n",
      fmt::join(fields, " "), for_each(size), for_each('F'), for_each(1), points);
}

std::string ply_header(const std::vector<std::string_view>& fields, std::size_t size, std::size_t points) {
  std::string text = fmt::format("ply\nformat binary_little_endian 1.0\nelement vertex {}\n", points);
  for (const std::string_view field : fields)
    text += fmt::format("property {} {}\n", size == sizeof(float) ? "float" : "double", field);
  return text + "end_header\n";
}

}  // namespace cairn
