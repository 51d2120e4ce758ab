#pragma once

#include <map>

#include "host/io/line_reader.hpp"

namespace cairn {

/// Reads a table by its columns' names, however a spreadsheet saved it.
class CsvReader {
 public:
  struct Column {
    std::vector<std::string_view> names;  ///< In lower case: its own, then others that people use.
    bool required;
  };

  /// A file without a header has these columns in this order. Throws InputError if a required column is missing.
  CsvReader(const std::filesystem::path& path, std::vector<Column> columns);

  /// Moves to the next row that is not blank.
  bool next();

  /// By the column's place in the list. Empty if the file or the row lacks it.
  std::string_view text(std::size_t column) const;
  std::optional<double> number(std::size_t column) const;

  [[noreturn]] void fail(std::string_view cause) const;

 private:
  bool read_line(bool detect_separator);
  bool take_as_header();

  LineReader lines_;
  std::vector<Column> columns_;
  std::map<std::size_t, std::size_t> places_;
  std::size_t width_ = 0;
  char separator_ = ',';
  std::vector<std::string> fields_;
  bool row_pending_ = false;
};

/// A field that a spreadsheet reads back as this text, and never runs as a formula.
std::string csv_field(std::string_view text);

}  // namespace cairn
