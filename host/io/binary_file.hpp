#pragma once

#include <cstdint>
#include <cstring>
#include <filesystem>
#include <string>
#include <string_view>
#include <type_traits>

namespace cairn {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "files are little-endian, and are read without swapping");

/// One of Cairn's own stored formats. docs/formats.md has their shared header.
struct BinaryFormat {
  std::string_view magic;  ///< Eight bytes.
  std::string_view what;   ///< For messages, such as "a .pom map".
  std::uint32_t version;   ///< The one written, and the newest that is read.
};

class BinaryWriter {
 public:
  template <class... Numbers>
  void put(Numbers... numbers) {
    static_assert((std::is_arithmetic_v<Numbers> && ...));
    (payload_.append(reinterpret_cast<const char*>(&numbers), sizeof numbers), ...);
  }
  void put_count(std::size_t count) { put(static_cast<std::uint32_t>(count)); }
  void put_text(std::string_view text);

  /// Atomically, with the header and its checksum.
  void save(const std::filesystem::path& path, const BinaryFormat& format) const;

 private:
  std::string payload_;
};

/// Reads numbers in order. Every failure throws InputError that names the file.
class BinaryReader {
 public:
  /// Checks the kind, the version, the length and the checksum.
  BinaryReader(const std::filesystem::path& path, const BinaryFormat& format);

  template <class... Numbers>
  void get(Numbers&... numbers) {
    static_assert((std::is_arithmetic_v<Numbers> && ...) && !(std::is_same_v<Numbers, bool> || ...));
    (std::memcpy(&numbers, take(sizeof numbers).data(), sizeof numbers), ...);
  }
  /// Refuses a count of more items of this size than the file has room for.
  std::size_t get_count(std::size_t least_item_bytes);
  std::string get_text() { return std::string(take(get_count(1))); }

  /// Expects the end of the file, and blames the file if what was read from it is not valid.
  template <class Contents>
  void finish(const Contents& contents) const {
    if (at_ != bytes_.size()) fail("it has data past its end");
    try {
      contents.validate();
    } catch (const std::runtime_error& error) {
      fail(error.what());
    }
  }
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  std::string_view take(std::size_t count);

  std::string name_, bytes_;
  std::size_t at_ = 0;
};

}  // namespace cairn
