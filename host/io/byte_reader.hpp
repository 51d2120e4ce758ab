#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

struct z_stream_s;

namespace cairn {

/// Reads a file or a pipe in pieces, undoing gzip if it finds it. It never waits for more than it returns.
class ByteReader {
 public:
  static constexpr const char* kBomb = "the gzip data grows past the limit of 200 times its size";

  /// "-" is standard input. Throws InputError if the file cannot be opened.
  explicit ByteReader(const std::filesystem::path& path);
  ByteReader(const ByteReader&) = delete;
  ByteReader& operator=(const ByteReader&) = delete;
  ~ByteReader();

  /// The next bytes, valid until the next call; none at the end.
  std::string_view read();

  const std::string& name() const { return name_; }
  /// Whether a gzip stream stopped before its end.
  bool cut_off() const { return cut_off_; }
  /// Whether gzip data has grown more than any real text does, which takes next to no bytes to fake.
  bool is_bomb() const;
  /// The share of the file read so far, or 0 when its size is unknown.
  double progress() const { return size_ > 0 ? static_cast<double>(consumed_) / static_cast<double>(size_) : 0; }

 private:
  std::string_view read_raw();
  std::string_view inflate_more();

  std::string name_;
  int descriptor_;
  std::int64_t size_ = 0, consumed_ = 0, inflated_bytes_ = 0;
  std::array<char, 1 << 16> raw_{}, inflated_{};
  std::unique_ptr<z_stream_s> gzip_;
  bool inside_member_ = false, cut_off_ = false;
};

/// A whole file as it is stored, for formats whose first bytes may happen to look like gzip. Throws InputError if it
/// cannot be read or is larger than `max_bytes`.
std::string read_raw_file(const std::filesystem::path& path, std::size_t max_bytes);

}  // namespace cairn
