#include "host/io/line_reader.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace cairn {
namespace {

constexpr std::string_view kUtf8Mark = "\xEF\xBB\xBF";

void append_utf8(char32_t code, std::string& text) {
  const int trailing =
      static_cast<int>(code >= 0x80) + static_cast<int>(code >= 0x800) + static_cast<int>(code >= 0x10000);
  const unsigned lead = trailing == 0 ? 0 : 0xFF80U >> trailing;
  text += static_cast<char>(lead | code >> (6 * trailing));
  for (int i = trailing - 1; i >= 0; --i) text += static_cast<char>(0x80U | ((code >> (6 * i)) & 0x3FU));
}

}  // namespace

void LineReader::detect_encoding() {
  const char first = undecoded_[0];
  const char second = undecoded_[1];
  encoding_ = Encoding::utf8;
  // Without a mark, UTF-16 shows by the zero half of its first character.
  if ((first == '\xFF' && second == '\xFE') || (first != 0 && second == 0)) encoding_ = Encoding::utf16_little;
  if ((first == '\xFE' && second == '\xFF') || (first == 0 && second != 0)) encoding_ = Encoding::utf16_big;
}

void LineReader::decode_utf16() {
  const std::size_t high = encoding_ == Encoding::utf16_big ? 0 : 1;
  const auto unit = [&](std::size_t at) -> char32_t {
    return static_cast<unsigned char>(undecoded_[at + high]) << 8U |
           static_cast<unsigned char>(undecoded_[at + 1 - high]);
  };
  std::size_t at = 0;
  for (; at + 2 <= undecoded_.size(); at += 2) {
    char32_t code = unit(at);
    if (code >> 10U == 0x36) {  // The first of a surrogate pair.
      if (at + 4 > undecoded_.size()) break;
      at += 2;
      code = 0x10000 + ((code & 0x3FFU) << 10U | (unit(at) & 0x3FFU));
    }
    append_utf8(code, text_);
  }
  undecoded_.erase(0, at);
}

bool LineReader::fill() {
  const std::string_view bytes = bytes_.read();
  if (bytes_.is_bomb()) throw InputError(locate(ByteReader::kBomb));
  undecoded_ += bytes;
  if (encoding_ == Encoding::undecided) {
    if (undecoded_.size() < 2 && !bytes.empty()) return true;
    if (undecoded_.size() >= 2) detect_encoding();
  }
  const std::size_t before = text_.size();
  if (encoding_ == Encoding::utf16_little || encoding_ == Encoding::utf16_big) {
    decode_utf16();
  } else {
    text_ += undecoded_;
    undecoded_.clear();
  }
  return !bytes.empty() || text_.size() > before;
}

std::optional<std::string_view> LineReader::next() {
  std::size_t end = start_;
  while (true) {
    if (after_cr_ && start_ < text_.size()) {
      if (text_[start_] == '\n') end = ++start_;
      after_cr_ = false;
    }
    end = std::find_if(text_.data() + end, text_.data() + text_.size(), [](char c) { return c == '\n' || c == '\r'; }) -
          text_.data();
    if (end < text_.size()) {
      after_cr_ = text_[end] == '\r';
      if (!skipping_) break;
      skipping_ = false;
      start_ = ++end;
      continue;
    }
    text_.erase(0, skipping_ ? end : start_);
    start_ = 0;
    end = text_.size();
    if (end > kMaxLineBytes) {
      skipping_ = true;
      ++line_number_;
      throw LineError(locate(fmt::format("the line is longer than the limit of {} bytes", kMaxLineBytes)));
    }
    if (fill()) continue;
    if (text_.empty()) return std::nullopt;
    break;
  }
  std::string_view line = std::string_view(text_).substr(start_, end - start_);
  line_is_cut_ = end == text_.size();
  start_ = std::min(end + 1, text_.size());
  ++line_number_;
  while (line.substr(0, kUtf8Mark.size()) == kUtf8Mark) line.remove_prefix(kUtf8Mark.size());
  // A power loss can leave a file padded with zeros, and DOS ends one with Ctrl-Z.
  if (line_is_cut_ && line_number_ > 1) line = line.substr(0, line.find_first_of(std::string_view("\0\x1A", 2)));
  if (line.find('\0') != std::string_view::npos) throw LineError(locate("this is binary data, not text"));
  return line;
}

std::string LineReader::locate(std::string_view cause) const {
  return fmt::format("{}:{}: {}", bytes_.name(), line_number_, cause);
}

}  // namespace cairn
