#include "host/io/byte_reader.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <cerrno>
#include <cstring>
#include <fstream>

#include "kernels/runtime/error.hpp"

namespace cairn {

ByteReader::ByteReader(const std::filesystem::path& path)
    : name_(path == "-" ? "standard input" : path.string()),
      descriptor_(path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (descriptor_ < 0) throw InputError(fmt::format("{}: cannot open: {}", name_, std::strerror(errno)));
  struct stat status {};
  if (fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode)) size_ = status.st_size;
}

ByteReader::~ByteReader() {
  if (gzip_) inflateEnd(gzip_.get());
  close(descriptor_);
}

std::string_view ByteReader::read_raw() {
  const ssize_t count = ::read(descriptor_, raw_.data(), raw_.size());
  if (count < 0 && errno == EINTR) return {};  // A signal that asks to stop ends the input.
  if (count < 0) throw InputError(fmt::format("{}: cannot read: {}", name_, std::strerror(errno)));
  consumed_ += count;
  return {raw_.data(), static_cast<std::size_t>(count)};
}

std::string_view ByteReader::read() {
  if (gzip_) return inflate_more();
  const bool first = consumed_ == 0;
  const std::string_view bytes = read_raw();
  if (!first || bytes.substr(0, 2) != "\x1f\x8b") return bytes;
  gzip_ = std::make_unique<z_stream>();
  if (inflateInit2(gzip_.get(), MAX_WBITS + 16) != Z_OK) throw std::bad_alloc();
  gzip_->next_in = reinterpret_cast<Bytef*>(raw_.data());
  gzip_->avail_in = bytes.size();
  return inflate_more();
}

std::string_view ByteReader::inflate_more() {
  gzip_->next_out = reinterpret_cast<Bytef*>(inflated_.data());
  gzip_->avail_out = inflated_.size();
  while (true) {
    inside_member_ |= gzip_->avail_in > 0;
    const int status = inflate(gzip_.get(), Z_NO_FLUSH);
    if (status == Z_STREAM_END) {
      inside_member_ = false;
      inflateReset(gzip_.get());  // Concatenated gzip files are one gzip file.
    } else if (status != Z_OK && status != Z_BUF_ERROR) {
      throw InputError(fmt::format("{}: damaged gzip data: {}", name_, gzip_->msg != nullptr ? gzip_->msg : "unknown"));
    }
    inflated_bytes_ += static_cast<std::int64_t>(inflated_.size() - gzip_->avail_out);
    if (gzip_->avail_out < inflated_.size()) return {inflated_.data(), inflated_.size() - gzip_->avail_out};
    if (gzip_->avail_in > 0) continue;
    gzip_->next_in = reinterpret_cast<Bytef*>(raw_.data());
    gzip_->avail_in = read_raw().size();
    if (gzip_->avail_in == 0) {
      cut_off_ = inside_member_;
      return {};
    }
  }
}

bool ByteReader::is_bomb() const {
  constexpr std::int64_t kAllowance = std::int64_t{4} << 20;
  constexpr std::int64_t kMaxRatio = 200;
  return gzip_ && inflated_bytes_ > kAllowance + kMaxRatio * (consumed_ - gzip_->avail_in);
}

std::string read_raw_file(const std::filesystem::path& path, std::size_t max_bytes) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (error) throw InputError(path.string() + ": cannot open: " + error.message());
  if (size > max_bytes)
    throw InputError(path.string() + ": it is larger than the limit of " + std::to_string(max_bytes) + " bytes");
  std::string bytes(size, 0);
  if (!std::ifstream(path, std::ios::binary).read(bytes.data(), static_cast<std::streamsize>(size)))
    throw InputError(path.string() + ": cannot read: " + std::strerror(errno));
  return bytes;
}

}  // namespace cairn
