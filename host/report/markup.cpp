#include "host/report/markup.hpp"

#include <fmt/core.h>

#include <cstdint>

namespace cairn {

std::string json_text(std::string_view text) {
  std::string json = "\"";
  for (const unsigned char letter : text) {
    const bool is_plain =
        letter >= ' ' && std::string_view("\"\\<>&").find(static_cast<char>(letter)) == std::string_view::npos;
    json += is_plain ? std::string(1, static_cast<char>(letter)) : fmt::format("\\u{:04x}", letter);
  }
  return json + '"';
}

std::string base64(std::string_view bytes) {
  constexpr std::string_view kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (std::size_t i = 0; i < bytes.size(); i += 3) {
    std::uint32_t group = 0;
    for (std::size_t k = i; k < i + 3; ++k)
      group = group << 8 | (k < bytes.size() ? static_cast<std::uint8_t>(bytes[k]) : 0);
    for (std::size_t k = 0; k < 4; ++k) text += i + k <= bytes.size() ? kDigits[group >> (18 - 6 * k) & 63] : '=';
  }
  return text;
}

std::string html_text(std::string_view text) {
  std::string html;
  for (const char letter : text)
    html += std::string_view("\"'<>&").find(letter) == std::string_view::npos ? std::string(1, letter)
                                                                              : fmt::format("&#{};", int{letter});
  return html;
}

}  // namespace cairn
