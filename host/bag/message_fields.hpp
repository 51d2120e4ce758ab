#pragma once

#include <fmt/core.h>

#include <algorithm>

#include "engine/geometry/pose3.hpp"
#include "host/bag/container.hpp"
#include "host/bag/cursor.hpp"
#include "host/bag/tf_tree.hpp"

namespace cairn {

template <class Number>
Number number_at(const char* bytes, bool big_endian) {
  std::array<char, sizeof(Number)> raw{};
  std::memcpy(raw.data(), bytes, raw.size());
  if (big_endian) std::reverse(raw.begin(), raw.end());
  Number number;
  std::memcpy(&number, raw.data(), raw.size());
  return number;
}

/// A message's fields in order. CDR aligns each number to its size, and ROS 1 packs them.
class MessageFields {
 public:
  explicit MessageFields(const BagMessage& message) : cursor_(message.data), is_cdr_(message.topic->encoding == "cdr") {
    if (is_cdr_) {
      const std::string_view kind = cursor_.take(4);
      if (kind[0] != 0 || (kind[1] != 0 && kind[1] != 1)) throw InputError("it is not plain CDR");
      big_endian_ = kind[1] == 0;
    }
    size_ = cursor_.rest().size();
  }

  template <class Number>
  Number get() {
    if (is_cdr_) cursor_.take((cursor_.rest().size() - size_) % sizeof(Number));
    return number_at<Number>(cursor_.take(sizeof(Number)).data(), big_endian_);
  }

  std::string_view bytes() { return cursor_.take(get<std::uint32_t>()); }

  std::string frame() {
    constexpr std::size_t kMaxName = 256;
    const std::string_view text = bytes();
    if (text.size() > kMaxName) throw InputError(fmt::format("a name is longer than {} letters", kMaxName));
    return frame_name(text.substr(0, text.find('\0')));
  }

  double stamp() {
    const double seconds = get<std::uint32_t>();
    return seconds + get<std::uint32_t>() / 1e9;
  }

  /// The time and the frame, as a link's parent.
  FrameLink header() {
    if (!is_cdr_) cursor_.take(4);  // A sequence number.
    return {stamp(), frame(), {}};
  }

  Eigen::Isometry3d pose() {
    std::array<double, 7> numbers{};
    for (double& number : numbers) number = get<double>();
    // ROS 1 leaves an unset quaternion at zero.
    if (std::count(numbers.begin() + 3, numbers.end(), 0.0) == 4) numbers[6] = 1;
    return from_numbers(numbers);
  }

  void skip_doubles(int count) {
    for (; count > 0; --count) get<double>();
  }

  bool is_cdr() const { return is_cdr_; }
  std::size_t bytes_left() const { return cursor_.rest().size(); }

 private:
  Cursor cursor_;
  bool is_cdr_, big_endian_ = false;
  std::size_t size_;
};

}  // namespace cairn
