#pragma once

#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

struct spng_ctx;

namespace cairn {

/// A PNG in memory, through libspng. Unlike stb it keeps palette indices, and inflates no more than the header
/// promises. Failures throw InputError.
class Png {
 public:
  enum class Form { as_stored, grey, rgb, rgba };

  /// It keeps the view, and reads only the header.
  Png(std::string_view file, std::uint32_t max_side);

  std::vector<std::uint8_t> decode(Form form);

  std::uint32_t width = 0, height = 0;
  int bits = 0;
  bool is_grey = false, has_alpha = false;

 private:
  void check(int status) const;

  std::unique_ptr<spng_ctx, void (*)(spng_ctx*)> context_;
  std::uint32_t max_side_;
  std::size_t file_bytes_;
};

inline bool is_png(std::string_view file) { return file.substr(0, 4) == "\x89PNG"; }

}  // namespace cairn
