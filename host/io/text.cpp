#include "host/io/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <numeric>

#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

Words split(std::string_view line, bool at_commas) {
  const auto separates = [&](char c) {
    return c == ' ' || c == '\t' || c == ';' || c == '"' || (at_commas && c == ',');
  };
  Words words;
  words.reserve(std::min<std::size_t>(line.size() / 4, 4096));
  for (const auto* at = line.begin(); (at = std::find_if_not(at, line.end(), separates)) != line.end();) {
    const auto* end = std::find_if(at, line.end(), separates);
    words.emplace_back(at, end - at);
    at = end;
  }
  return words;
}

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

Words split_row(std::string_view line) {
  line = line.substr(0, line.find('#'));
  Words words = split(line, false);
  if (line.find(',') == std::string_view::npos) return words;
  const bool decimal_commas =
      words.size() > 1 && std::all_of(words.begin(), words.end(), [](std::string_view word) {
        return word.find(',') == std::string_view::npos || (word.back() != ',' && to_number(word));
      });
  return decimal_commas ? words : split(line, true);
}

std::optional<double> to_number(std::string_view word) {
  if (word.size() > 1 && word[0] == '+' && word[1] != '-') word.remove_prefix(1);
  double value = 0;
  const auto [end, error] = std::from_chars(word.begin(), word.end(), value);
  if (error != std::errc()) return std::nullopt;
  if (end == word.end()) return value;
  if (*end != ',' || word.find('.') != std::string_view::npos) return std::nullopt;
  std::string with_point(word);
  with_point[end - word.begin()] = '.';
  return to_number(with_point);
}

double finite_number(std::string_view word, std::string_view what) {
  const std::optional<double> number = to_number(word);
  if (!number || !std::isfinite(*number)) {
    throw InputError(fmt::format("{} is {}, which is not a finite number", what, excerpt(word)));
  }
  return *number;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t kLongest = 48;
  std::string shown(text.substr(0, kLongest));
  std::replace_if(
      shown.begin(), shown.end(), [](char c) { return c < ' ' || c > '~'; }, '?');
  return fmt::format("'{}{}'", shown, text.size() > kLongest ? "..." : "");
}

std::string_view nearest_word(std::string_view word, const Words& candidates) {
  return *std::min_element(candidates.begin(), candidates.end(), [&](std::string_view a, std::string_view b) {
    return edit_distance(word, a) < edit_distance(word, b);
  });
}

}  // namespace cairn
