// How a cloud file's points are laid out, from its header.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace cairn {

/// The lines of bytes that may go on as binary data.
class HeaderLines {
 public:
  HeaderLines(std::string name, std::string_view bytes);

  std::optional<std::string_view> next();
  std::string_view rest() const { return rest_; }
  [[noreturn]] void fail(std::string_view cause) const;

 private:
  std::string name_;
  std::string_view rest_;
  int line_ = 0;
};

struct CloudLayout {
  enum class Encoding { text, binary, big_endian, compressed };
  struct Field {
    std::string name;
    char kind;  ///< 'f', 'i' or 'u'.
    std::size_t size, count;
    std::size_t count_size = 0;  ///< Of a list, which gives its own count first, in so many bytes.
  };

  Encoding encoding = Encoding::binary;
  std::vector<Field> fields;
  std::size_t points = 0;
};

/// Both leave `lines` at the first point.
CloudLayout read_pcd_header(HeaderLines& lines);
CloudLayout read_ply_header(HeaderLines& lines);

/// Of binary points whose fields are all floats of `size` bytes.
std::string pcd_header(const std::vector<std::string_view>& fields, std::size_t size, std::size_t points);
std::string ply_header(const std::vector<std::string_view>& fields, std::size_t size, std::size_t points);

}  // namespace cairn
