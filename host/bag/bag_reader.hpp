#pragma once

#include <vector>

#include "host/bag/container.hpp"
#include "host/io/warn.hpp"

namespace cairn {

/// The files of a bag in order, from files, folders or a folder's metadata.yaml. Throws InputError if there is none.
std::vector<std::filesystem::path> bag_files(const std::vector<std::string>& paths);

/// Streams the messages of a bag's files, in the order that they were written. Where a file is cut off or damaged it
/// warns, and goes on with the next. Other faults throw InputError with the file's name.
class BagReader {
 public:
  /// Messages that are not `wanted` may come without their data.
  BagReader(std::vector<std::filesystem::path> files, TopicFilter wanted, Warn warn)
      : files_(std::move(files)), wanted_(std::move(wanted)), warn_(std::move(warn)) {}

  std::optional<BagMessage> next();

  double progress() const;
  /// "FILE, message N: cause", for the latest message.
  std::string locate(std::string_view cause) const;

 private:
  std::optional<BagMessage> next_in_file();

  std::vector<std::filesystem::path> files_;
  TopicFilter wanted_;
  Warn warn_;
  std::size_t file_ = 0;
  std::int64_t count_ = 0;  ///< In the open file.
  std::unique_ptr<Container> container_;
  std::string plain_;
};

}  // namespace cairn
