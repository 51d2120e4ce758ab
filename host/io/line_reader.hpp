#pragma once

#include <optional>

#include "host/io/byte_reader.hpp"
#include "host/io/warn.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

/// The one way text is read. It gives UTF-8 lines whatever the file has: gzip, a byte-order mark, UTF-16, CRLF or CR.
class LineReader {
 public:
  static constexpr std::size_t kMaxLineBytes = std::size_t{2} << 20;

  explicit LineReader(const std::filesystem::path& path) : bytes_(path) {}

  /// The next line without its ending, valid until the next call. A line that is too long or is not text throws
  /// LineError, after which reading can go on.
  std::optional<std::string_view> next();

  /// Whether the file ended in the middle of the latest line.
  bool line_is_cut() const { return line_is_cut_; }
  const ByteReader& source() const { return bytes_; }

  /// "FILE:LINE: cause", for the latest line.
  std::string locate(std::string_view cause) const;

 private:
  enum class Encoding { undecided, utf8, utf16_little, utf16_big };

  bool fill();
  void detect_encoding();
  void decode_utf16();

  ByteReader bytes_;
  Encoding encoding_ = Encoding::undecided;
  std::string undecoded_, text_;
  std::size_t start_ = 0;
  std::int64_t line_number_ = 0;
  bool after_cr_ = false, skipping_ = false, line_is_cut_ = false;
};

/// One line is at fault, and the lines after it can still be read.
class LineError : public InputError {
 public:
  using InputError::InputError;
};

}  // namespace cairn
