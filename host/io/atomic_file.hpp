#pragma once

#include <cstdio>
#include <filesystem>
#include <string_view>

namespace cairn {

/// An output file that replaces an earlier one only when it is complete. Until `commit` it is a temporary file beside
/// its destination. A pipe, a device or "-" for standard output is written directly. Failures throw InputError.
class AtomicFile {
 public:
  explicit AtomicFile(const std::filesystem::path& path);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  void write(std::string_view bytes);
  void commit() { finish(path_); }
  /// Keeps an unfinished file as PATH.partial, and returns where its contents are.
  std::filesystem::path keep_partial();

 private:
  void finish(const std::filesystem::path& destination);
  [[noreturn]] void fail() const;

  std::filesystem::path path_, temporary_;
  std::FILE* file_ = nullptr;
};

void write_file(const std::filesystem::path& path, std::string_view bytes);

}  // namespace cairn
