#include "host/io/atomic_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <utility>

#include "kernels/runtime/error.hpp"

namespace cairn {
namespace fs = std::filesystem;

AtomicFile::AtomicFile(const fs::path& path) : path_(path) {
  std::error_code ignored;
  const fs::file_status status = fs::status(path, ignored);
  if (path == "-" || path == "/dev/stdout") {
    file_ = fdopen(dup(STDOUT_FILENO), "w");
  } else if (fs::exists(status) && !fs::is_regular_file(status)) {
    file_ = std::fopen(path.c_str(), "we");
  } else {
    if (fs::exists(status)) path_ = fs::is_symlink(path) ? fs::canonical(path) : path;  // The link must stay a link.
    temporary_ = fmt::format("{}.{}.tmp", path_.string(), getpid());
    fs::remove(temporary_, ignored);
    file_ = std::fopen(temporary_.c_str(), "wxe");
    if (file_ != nullptr && fs::exists(status)) fs::permissions(temporary_, status.permissions(), ignored);
  }
  if (file_ == nullptr) fail();
}

AtomicFile::~AtomicFile() {
  if (file_ != nullptr) static_cast<void>(std::fclose(file_));
  if (!temporary_.empty()) unlink(temporary_.c_str());
}

void AtomicFile::fail() const {
  throw InputError(fmt::format("{}: cannot write: {}", path_.string(), std::strerror(errno)));
}

void AtomicFile::write(std::string_view bytes) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), file_) != bytes.size()) fail();
}

void AtomicFile::finish(const fs::path& destination) {
  if (std::fflush(file_) != 0 || (!temporary_.empty() && fsync(fileno(file_)) != 0)) fail();
  if (std::fclose(std::exchange(file_, nullptr)) != 0) fail();
  if (temporary_.empty()) return;
  if (std::rename(temporary_.c_str(), destination.c_str()) != 0) fail();
  temporary_.clear();
  // The new name must outlast a power loss too. Not every file system can promise that.
  const int folder = open(fs::absolute(destination).parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder < 0) return;
  fsync(folder);
  close(folder);
}

fs::path AtomicFile::keep_partial() {
  fs::path kept = temporary_.empty() ? path_ : fs::path(path_.string() + ".partial");
  finish(kept);
  return kept;
}

void write_file(const fs::path& path, std::string_view bytes) {
  AtomicFile file(path);
  file.write(bytes);
  file.commit();
}

}  // namespace cairn
