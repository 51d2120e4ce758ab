// The file formats that bags come in.
#pragma once

#include <filesystem>
#include <fstream>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace cairn {

struct BagTopic {
  std::string name;
  std::string type;      ///< As in ROS 1, such as "sensor_msgs/LaserScan".
  std::string encoding;  ///< "cdr" and "ros1" can be decoded.
};

/// Valid until the next one is read.
struct BagMessage {
  const BagTopic* topic;
  double log_time;  ///< When it was recorded, in seconds.
  std::string_view data;
};

using TopicFilter = std::function<bool(const BagTopic&)>;

/// One file, read from front to back. It needs no index, since a recording that was cut off has none.
class Container {
 public:
  /// Of a message, or of a chunk of them, also when decompressed.
  static constexpr std::size_t kMaxRecordBytes = std::size_t{256} << 20;
  static constexpr std::size_t kMaxTopics = 65536;

  virtual ~Container() = default;
  /// Nothing at the end. Throws Damage where the file is cut off or damaged, and InputError past a limit.
  virtual std::optional<BagMessage> next() = 0;
  /// The share read so far.
  virtual double progress() const = 0;
};

std::unique_ptr<Container> open_mcap(const std::filesystem::path& path);
std::unique_ptr<Container> open_ros1(const std::filesystem::path& path);
/// Messages that are not `wanted` come without their data.
std::unique_ptr<Container> open_sqlite(const std::filesystem::path& path, const TopicFilter& wanted);

BagTopic make_topic(std::string_view name, std::string_view type, std::string_view encoding);

/// A file of records that state their lengths.
class RecordFile {
 public:
  explicit RecordFile(const std::filesystem::path& path);

  /// Fewer bytes where the file ends. They are valid until the next call.
  std::string_view read(std::uint64_t count);
  /// Throws Damage where the file ends.
  std::string_view read_exactly(std::uint64_t count);
  void skip(std::uint64_t count);

  std::uint64_t position() const { return position_; }
  std::uint64_t left() const { return size_ - position_; }
  double progress() const { return static_cast<double>(position_) / static_cast<double>(size_); }

 private:
  std::ifstream file_;
  std::uint64_t size_, position_ = 0;
  std::string bytes_;
};

}  // namespace cairn
