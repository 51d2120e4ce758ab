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
  /// For any stream. Making and dropping it both wait for a GPU.
  Buffer(Device device, std::size_t size) : memory_(allocate(device, size * sizeof(T))), size_(size) {}
  /// From the stream's pool, and for that stream only. `Size` keeps `{3}` a list of values.
  template <class Size, class = std::enable_if_t<std::is_integral_v<Size>>>
  Buffer(const Stream& stream, Size size) : memory_(stream.lend(size * sizeof(T))), size_(size) {}
  Buffer(Stream& stream, const std::vector<T>& values) : Buffer(stream, values.size()) { upload(stream, values); }
  Buffer(Buffer&&) noexcept = default;
  Buffer& operator=(Buffer&&) noexcept = default;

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

  void reserve(const Stream& stream, std::size_t count) {
    if (count > size()) *this = Buffer(stream, count + count / 2);
  }
  void assign(Stream& stream, const std::vector<T>& values) {
    reserve(stream, values.size());
    upload(stream, values);
  }

  std::vector<T> download(Stream& stream) const { return download(stream, size()); }

  std::vector<T> download(Stream& stream, std::size_t count) const {
    if (count > size()) throw std::length_error("download is larger than its buffer");
    std::vector<T> values(count);
    stream.download(values.data(), data(), count * sizeof(T));
    return values;
  }

  /// Fills `values` from the first elements, by the stream's next wait.
  void fetch(Stream& stream, std::vector<T>& values) const {
    if (values.size() > size()) throw std::length_error("download is larger than its buffer");
    stream.fetch(values.data(), data(), values.size() * sizeof(T));
  }

  void zero(const Stream& stream) { stream.zero(data(), size() * sizeof(T)); }

 private:
  std::shared_ptr<void> memory_;
  std::size_t size_ = 0;
};

/// Values for a kernel to read: in place on the CPU, so they must outlive it, and uploaded for a GPU. Null for none.
template <class T>
class Borrowed {
 public:
  Borrowed(Stream& stream, const std::vector<T>& values) {
    if (values.empty()) return;
    if (stream.device() != Device::cpu) copy_ = {stream, values};
    data_ = stream.device() == Device::cpu ? values.data() : copy_.data();
  }

  const T* data() const { return data_; }

 private:
  Buffer<T> copy_;
  const T* data_ = nullptr;
};

}  // namespace cairn::kernels
