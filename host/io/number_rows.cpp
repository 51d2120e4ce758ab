#include "host/io/number_rows.hpp"

#include <algorithm>

#include "host/io/line_reader.hpp"

namespace cairn {

std::size_t for_each_row(const std::filesystem::path& path, std::size_t max_rows, std::string_view too_many,
                         const std::function<void(const Words&)>& take) {
  constexpr int kMaxHeadingRows = 5;
  LineReader lines(path);
  std::size_t rows = 0;
  int heading_rows = 0;
  while (const auto line = lines.next()) {
    const Words words = split_row(*line);
    if (words.empty()) continue;
    const auto is_number = [](std::string_view word) { return to_number(word).has_value(); };
    const bool heading = rows == 0 && !is_number(words[0]) && std::count_if(words.begin(), words.end(), is_number) < 4;
    if (heading && ++heading_rows <= kMaxHeadingRows) continue;
    try {
      if (++rows > max_rows) throw InputError(std::string(too_many));
      take(words);
    } catch (const InputError& error) {
      throw InputError(lines.locate(error.what()));
    }
  }
  if (lines.source().cut_off()) throw InputError(lines.locate("the gzip data is cut off after this line"));
  return rows;
}

}  // namespace cairn
