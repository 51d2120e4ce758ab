#include "host/io/csv_reader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "host/io/text.hpp"

namespace cairn {
namespace {

constexpr std::string_view kFormulaStarts = "=+-@'";

std::string_view trimmed(std::string_view text) {
  const std::size_t first = std::min(text.find_first_not_of(" \t\n"), text.size());
  return text.substr(first, text.find_last_not_of(" \t\n") + 1 - first);
}

/// A blank as the separator stands for any run of blanks. Nothing if it ends inside a quote.
std::optional<std::vector<std::string>> split_fields(std::string_view line, char separator) {
  std::vector<std::string> fields(1);
  bool quoted = false;
  for (std::size_t at = 0; at < line.size(); ++at) {
    const char c = line[at];
    if (c == '"' && quoted && line.substr(at + 1, 1) == "\"") {
      fields.back() += line[at++];
    } else if (c == '"' && (quoted || trimmed(fields.back()).empty())) {
      quoted = !quoted;
    } else if (quoted || c != separator) {
      fields.back() += c;
    } else if (separator != ' ' || !fields.back().empty()) {
      fields.emplace_back();
    }
  }
  if (quoted) return std::nullopt;
  for (std::string& field : fields) field = std::string(trimmed(field));
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
  return fields;
}

char separator_of(std::string_view row) {
  char found = ' ';
  for (const char separator : {'|', ',', '\t', ';'})
    found = trimmed(row).find(separator) != std::string::npos ? separator : found;
  return found;
}

/// A spreadsheet's errors start with '#' too, and their rows must not vanish.
bool is_comment(std::string_view line) {
  const std::string_view first = line.substr(0, line.find_first_of(",;|\t "));
  return first.substr(0, 1) == "#" && first != "#N/A" && first != "#NAME?" && (first.size() < 5 || first.back() != '!');
}

/// "X (m)" is "x".
std::string column_name(std::string_view heading) {
  heading.remove_prefix(std::min(heading.find_first_not_of("# "), heading.size()));
  return lower_case(trimmed(heading.substr(0, heading.find_first_of("(["))));
}

}  // namespace

CsvReader::CsvReader(const std::filesystem::path& path, std::vector<Column> columns)
    : lines_(path), columns_(std::move(columns)) {
  constexpr int kMaxTitleLines = 20;
  const auto required = static_cast<std::size_t>(
      std::count_if(columns_.begin(), columns_.end(), [](const Column& c) { return c.required; }));
  int titles = 0;
  for (; titles < kMaxTitleLines && read_line(true); ++titles) {
    if (take_as_header()) return;
    // The last two required columns are coordinates, so numbers there mark a row of data.
    if (fields_.size() < required || !to_number(fields_[required - 1]) || !to_number(fields_[required - 2])) continue;
    if (fields_.size() > required + 1) fail("there is no header to say what the columns are");
    width_ = fields_.size();
    for (std::size_t i = 0; i < width_; ++i) places_[i] = i;
    row_pending_ = true;
    return;
  }
  std::string names;
  for (const Column& column : columns_)
    names += column.required ? fmt::format("{}{}", names.empty() ? "" : ",", column.names[0]) : "";
  throw InputError(fmt::format("{}: {}; expected CSV with the columns {}", lines_.source().name(),
                               titles == 0 ? "the file is empty" : "there is no header or row", names));
}

bool CsvReader::read_line(bool detect_separator) {
  while (const auto line = lines_.next()) {
    if (!detect_separator && is_comment(trimmed(*line))) continue;
    // A quoted cell may hold line breaks.
    constexpr int kMaxBreaks = 100;
    std::string row(*line);
    std::string unclosed;
    for (int breaks = 0;; ++breaks) {
      if (detect_separator) separator_ = separator_of(row);
      if (auto fields = split_fields(row, separator_)) {
        fields_ = std::move(*fields);
        break;
      }
      if (breaks == 0) unclosed = lines_.locate(fmt::format("a quote is not closed within {} lines", kMaxBreaks));
      const auto more = breaks < kMaxBreaks && row.size() < LineReader::kMaxLineBytes ? lines_.next() : std::nullopt;
      if (!more) throw InputError(unclosed);
      row.append("\n").append(*more);
    }
    if (!fields_.empty()) return true;
  }
  if (lines_.source().cut_off()) fail("the gzip data is cut off after this line");
  return false;
}

bool CsvReader::take_as_header() {
  places_.clear();
  for (std::size_t column = 0; column < columns_.size(); ++column) {
    for (const std::string_view name : columns_[column].names) {
      const auto is_it = [&](const std::string& field) { return column_name(field) == name; };
      const auto found = std::find_if(fields_.begin(), fields_.end(), is_it);
      if (found == fields_.end()) continue;
      if (std::count_if(found, fields_.end(), is_it) > 1) fail(fmt::format("two columns are named '{}'", name));
      if (name == "yaw" && lower_case(*found).find("deg") != std::string::npos) fail("yaw must be in radians");
      places_.emplace(column, found - fields_.begin());
    }
  }
  if (places_.size() < 2) return false;
  for (std::size_t column = 0; column < columns_.size(); ++column) {
    if (columns_[column].required && places_.count(column) == 0)
      fail(fmt::format("the header has no column '{}'", columns_[column].names[0]));
  }
  width_ = fields_.size();
  return true;
}

bool CsvReader::next() {
  if (!std::exchange(row_pending_, false) && !read_line(false)) return false;
  if (fields_.size() > width_) {
    fail(fmt::format("the row has {} fields where there are {} columns; are these decimal commas?", fields_.size(),
                     width_));
  }
  for (std::size_t column = 0; column < columns_.size(); ++column) {
    if (columns_[column].required && text(column).empty())
      fail(fmt::format("the row has no {}", columns_[column].names[0]));
  }
  return true;
}

std::string_view CsvReader::text(std::size_t column) const {
  const auto place = places_.find(column);
  if (place == places_.end() || place->second >= fields_.size()) return {};
  const std::string_view field = fields_[place->second];
  const bool guarded = field.size() > 1 && field[0] == '\'' && kFormulaStarts.find(field[1]) != std::string::npos;
  return field.substr(guarded ? 1 : 0);
}

std::optional<double> CsvReader::number(std::size_t column) const {
  if (text(column).empty()) return std::nullopt;
  try {
    return finite_number(text(column), columns_[column].names[0]);
  } catch (const InputError& error) {
    fail(error.what());
  }
}

void CsvReader::fail(std::string_view cause) const { throw InputError(lines_.locate(cause)); }

std::string csv_field(std::string_view text) {
  std::string field = !text.empty() && kFormulaStarts.find(text[0]) != std::string::npos ? "'" : "";
  for (const char c : text) field.append(c == '"' ? 2 : 1, c == '\n' || c == '\r' ? ' ' : c);
  return field.find_first_of(",;\"\t|#") == std::string::npos ? field : '"' + field + '"';
}

}  // namespace cairn
