#include "host/bag/bag_reader.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <set>

#include "host/bag/cursor.hpp"
#include "host/bag/decompress.hpp"
#include "host/io/text.hpp"

namespace cairn {
namespace {
namespace fs = std::filesystem;

/// Its name without the endings of compression and of a recording under way.
fs::path plain_name(fs::path path) {
  const std::string ending = lower_case(path.extension().string());
  return ending == ".zstd" || ending == ".zst" || ending == ".active" ? path.replace_extension() : path;
}

std::vector<fs::path> files_in(const fs::path& folder) {
  std::vector<fs::path> files;
  std::set<std::string> kinds;
  std::error_code error;
  for (const fs::path& path : fs::directory_iterator(folder, error)) {
    const fs::path plain = plain_name(path);
    const std::string kind = lower_case(plain.extension().string());
    const bool half_compressed = plain != path && fs::exists(plain, error);
    if ((kind != ".mcap" && kind != ".db3" && kind != ".bag") || half_compressed || path.filename().string()[0] == '.')
      continue;
    files.push_back(path);
    kinds.insert(kind);
  }
  if (files.empty()) throw InputError(folder.string() + ": this folder has no .mcap, .db3 or .bag file");
  if (kinds.size() > 1) throw InputError(folder.string() + ": this folder has bags of several kinds; name the files");
  // Part 10 comes after part 9.
  std::sort(files.begin(), files.end(),
            [](const fs::path& a, const fs::path& b) { return strverscmp(a.c_str(), b.c_str()) < 0; });
  return files;
}

/// A compressed file as a plain one among the temporary files, since SQLite cannot read a stream. It keeps its name
/// only until it has been opened.
class Unpacked {
 public:
  Unpacked() : path_((fs::temp_directory_path() / "cairn-bag-XXXXXX").string()), descriptor_(mkstemp(path_.data())) {
    if (descriptor_ < 0) fail();
  }
  Unpacked(const Unpacked&) = delete;
  Unpacked& operator=(const Unpacked&) = delete;
  ~Unpacked() {
    close(descriptor_);
    unlink(path_.c_str());
  }

  fs::path fill(RecordFile packed) {
    constexpr std::uint64_t kMaxRatio = 1000;
    constexpr std::uint64_t kAllowance = std::uint64_t{64} << 20;
    std::uint64_t written = 0;
    const auto write = [&](std::string_view piece) {
      if ((written += piece.size()) > kAllowance + kMaxRatio * packed.position())
        throw InputError(fmt::format("it grows past the limit of {} times its size when decompressed", kMaxRatio));
      if (::write(descriptor_, piece.data(), piece.size()) != static_cast<ssize_t>(piece.size())) fail();
    };
    try {
      decompress(
          "zstd", [&] { return packed.read(std::size_t{1} << 14); }, write);
    } catch (const Damage&) {
      if (written == 0) throw;  // Otherwise its reader finds that it is cut off.
    }
    return path_;
  }

 private:
  [[noreturn]] void fail() const {
    throw InputError(fmt::format("cannot decompress it to {}: {}", path_, std::strerror(errno)));
  }

  std::string path_;
  int descriptor_;
};

std::unique_ptr<Container> open_container(const fs::path& path, const TopicFilter& wanted, bool may_be_packed) {
  const std::string start(RecordFile(path).read(16));
  const auto starts_with = [&](const char* magic) { return start.rfind(magic, 0) == 0; };
  if (starts_with("\x89MCAP0\r\n")) return open_mcap(path);
  if (starts_with("#ROSBAG V2.0\n")) return open_ros1(path);
  if (starts_with("SQLite format 3")) return open_sqlite(path, wanted);
  if (is_zstd(start) && may_be_packed) return open_container(Unpacked().fill(RecordFile(path)), wanted, false);
  if (start.find_first_not_of('\0') == std::string::npos) throw Damage("it is empty");
  throw InputError("this is not an MCAP, ROS 2 SQLite or ROS 1 (format 2.0) bag");
}

}  // namespace

std::vector<fs::path> bag_files(const std::vector<std::string>& paths) {
  std::vector<fs::path> files;
  for (const fs::path path : paths) {
    std::error_code error;
    const fs::file_status status = fs::status(path, error);
    if (error || access(path.c_str(), R_OK) != 0)
      throw InputError(fmt::format("{}: cannot open: {}", path.string(), std::strerror(errno)));
    if (fs::is_directory(status) || path.filename() == "metadata.yaml") {
      for (fs::path& file : files_in(fs::is_directory(status) ? path : fs::absolute(path).parent_path()))
        files.push_back(std::move(file));
    } else {
      files.push_back(path);
    }
  }
  for (const fs::path& file : files) {
    if (std::error_code ignored; !fs::is_regular_file(file, ignored))
      throw InputError(file.string() + ": a bag is read twice, so it must be a regular file");
  }
  return files;
}

std::optional<BagMessage> BagReader::next_in_file() {
  try {
    if (!container_) {
      count_ = 0;
      container_ = open_container(files_[file_], wanted_, true);
    }
    std::optional<BagMessage> message = container_->next();
    // CDR starts with a zero, so a compressed message shows itself even where the metadata was lost.
    if (message && message->topic->encoding == "cdr" && is_zstd(message->data) && wanted_(*message->topic)) {
      decompress("zstd", message->data, Container::kMaxRecordBytes, plain_);
      message->data = plain_;
    }
    count_ += static_cast<std::int64_t>(message.has_value());
    return message;
  } catch (const Damage& damage) {
    warn_(fmt::format("{}: cut off or damaged after {} messages, which are used: {}", files_[file_].string(), count_,
                      damage.what()));
    return std::nullopt;
  } catch (const std::runtime_error& error) {
    throw InputError(fmt::format("{}: {}", files_[file_].string(), error.what()));
  }
}

std::optional<BagMessage> BagReader::next() {
  for (; file_ < files_.size(); ++file_) {
    if (std::optional<BagMessage> message = next_in_file()) return message;
    container_.reset();
  }
  return std::nullopt;
}

double BagReader::progress() const {
  return (static_cast<double>(file_) + (container_ ? container_->progress() : 0)) / static_cast<double>(files_.size());
}

std::string BagReader::locate(std::string_view cause) const {
  return fmt::format("{}, message {}: {}", files_[std::min(file_, files_.size() - 1)].string(), count_, cause);
}

}  // namespace cairn
