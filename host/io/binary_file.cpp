#include "host/io/binary_file.hpp"

#include <fmt/core.h>
#include <zlib.h>

#include "host/io/atomic_file.hpp"
#include "host/io/byte_reader.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

constexpr std::size_t kHeaderBytes = 24;
constexpr std::uint64_t kMaxPayloadBytes = std::uint64_t{1} << 30;

std::uint32_t checksum(std::string_view bytes) {
  return crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

}  // namespace

void BinaryWriter::put_text(std::string_view text) {
  put_count(text.size());
  payload_ += text;
}

void BinaryWriter::save(const std::filesystem::path& path, const BinaryFormat& format) const {
  if (payload_.size() > kMaxPayloadBytes) throw InputError(path.string() + ": it would be past the limit of 1 GiB");
  BinaryWriter header;
  header.put(format.version, checksum(payload_), static_cast<std::uint64_t>(payload_.size()));
  AtomicFile file(path);
  for (const std::string_view part : {format.magic, std::string_view(header.payload_), std::string_view(payload_)})
    file.write(part);
  file.commit();
}

BinaryReader::BinaryReader(const std::filesystem::path& path, const BinaryFormat& format) {
  ByteReader file(path);
  name_ = file.name();
  const auto read_to = [&](std::size_t size) {
    while (bytes_.size() < size) {
      const std::string_view more = file.read();
      if (more.empty()) return;
      if (file.is_bomb()) fail(ByteReader::kBomb);
      bytes_ += more;
    }
  };
  read_to(kHeaderBytes);
  if (bytes_.empty()) fail("the file is empty");
  if (std::string_view(bytes_).substr(0, format.magic.size()) != format.magic)
    fail(fmt::format("this is not {}", format.what));
  at_ = format.magic.size();
  std::uint32_t version = 0;
  std::uint32_t sum = 0;
  std::uint64_t size = 0;
  get(version, sum, size);
  if (version == 0 || version > format.version)
    fail(fmt::format("its version is {}; this Cairn reads up to version {}", version, format.version));
  if (size > kMaxPayloadBytes) fail(fmt::format("it is damaged, or past the limit of 1 GiB: it states {} bytes", size));
  read_to(kHeaderBytes + size + 1);
  if (bytes_.size() < kHeaderBytes + size)
    fail(fmt::format("the file is cut off: it has {} of its {} bytes", bytes_.size(), kHeaderBytes + size));
  if (bytes_.size() > kHeaderBytes + size || checksum(std::string_view(bytes_).substr(kHeaderBytes)) != sum)
    fail("the file is damaged: its checksum is wrong");
}

std::string_view BinaryReader::take(std::size_t count) {
  if (count > bytes_.size() - at_) fail("the file is cut off");
  at_ += count;
  return std::string_view(bytes_).substr(at_ - count, count);
}

std::size_t BinaryReader::get_count(std::size_t least_item_bytes) {
  std::uint32_t count = 0;
  get(count);
  if (count * least_item_bytes > bytes_.size() - at_) fail("the file is damaged: it counts more items than it holds");
  return count;
}

void BinaryReader::fail(std::string_view cause) const { throw InputError(fmt::format("{}: {}", name_, cause)); }

}  // namespace cairn
