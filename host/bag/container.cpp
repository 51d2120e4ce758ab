#include "host/bag/container.hpp"

#include <fmt/core.h>

#include <cerrno>

#include "host/bag/cursor.hpp"

namespace cairn {

BagTopic make_topic(std::string_view name, std::string_view type, std::string_view encoding) {
  constexpr std::size_t kMaxName = 1024;
  if (name.size() + type.size() + encoding.size() > kMaxName) throw Damage("a topic's name and type are too long");
  const auto printable = [](std::string_view text) {
    std::string safe(text);
    for (char& letter : safe) letter = letter < ' ' || letter > '~' ? '?' : letter;
    return safe;
  };
  BagTopic topic{printable(name), printable(type), printable(encoding)};
  if (topic.name.rfind('/', 0) != 0) topic.name.insert(0, "/");
  if (const std::size_t at = topic.type.find("/msg/"); at != std::string::npos) topic.type.erase(at, 4);
  return topic;
}

RecordFile::RecordFile(const std::filesystem::path& path)
    : file_(path, std::ios::binary), size_(std::filesystem::file_size(path)) {}

std::string_view RecordFile::read(std::uint64_t count) {
  count = std::min(count, left());
  if (count > Container::kMaxRecordBytes)
    throw InputError(fmt::format("a record of {} bytes is past the limit of {}", count, Container::kMaxRecordBytes));
  bytes_.resize(count);
  if (!file_.read(bytes_.data(), static_cast<std::streamsize>(count)))
    throw InputError(fmt::format("cannot read: {}", std::strerror(errno)));
  position_ += count;
  return bytes_;
}

std::string_view RecordFile::read_exactly(std::uint64_t count) {
  if (count > left()) throw Damage("it ends early");
  return read(count);
}

void RecordFile::skip(std::uint64_t count) {
  if (count > left()) throw Damage("it ends early");
  position_ += count;
  file_.seekg(static_cast<std::streamoff>(position_));
}

}  // namespace cairn
