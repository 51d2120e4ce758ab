#pragma once

#include <cstddef>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

#include "kernels/runtime/stream.hpp"

namespace cairn::kernels {

using Allocation = std::unique_ptr<void, void (*)(void*)>;

/// Uninitialized memory on `device`, aligned for any vector.
Allocation allocate(Device device, std::size_t bytes);

/// An uninitialized array on one device. It moves but does not copy, so every transfer shows in the code.
template <class T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Buffer() = default;
  Buffer(Device device, std::size_t size) : memory_(allocate(device, size * sizeof(T))), size_(size) {}
  Buffer(Stream& stream, const std::vector<T>& values) : Buffer(stream.device(), values.size()) {
    upload(stream, values);
  }

  T* data() const { return static_cast<T*>(memory_.get()); }
  std::size_t size() const { return memory_ ? size_ : 0; }

  /// Overwrites the first `values.size()` elements.
  void upload(Stream& stream, const std::vector<T>& values) {
    if (values.size() > size()) throw std::length_error("upload is larger than its buffer");
    stream.upload(data(), values.data(), values.size() * sizeof(T));
  }

  /// Makes room for at least `count` elements. What it held is lost if it has to grow.
  void reserve(Device device, std::size_t count) {
    if (count > size()) *this = Buffer(device, count + count / 2);
  }

  void assign(Stream& stream, const std::vector<T>& values) {
    reserve(stream.device(), values.size());
    upload(stream, values);
  }

  std::vector<T> download(Stream& stream) const { return download(stream, size()); }

  std::vector<T> download(Stream& stream, std::size_t count) const {
    if (count > size()) throw std::length_error("download is larger than its buffer");
    std::vector<T> values(count);
    stream.download(values.data(), data(), count * sizeof(T));
    return values;
  }

  void zero(const Stream& stream) { stream.zero(data(), size() * sizeof(T)); }

 private:
  Allocation memory_{nullptr, nullptr};
  std::size_t size_ = 0;
};

}  // namespace cairn::kernels
