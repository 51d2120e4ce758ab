#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <string_view>
#include <utility>

#include "kernels/runtime/cuda_api.hpp"
#include "kernels/runtime/launch.cuh"
#include "kernels/runtime/queue.hpp"

namespace cairn::kernels::gpu {
namespace {

constexpr std::size_t kMegabyte = std::size_t{1} << 20U;
/// A new slab doubles the pool, within these.
constexpr std::size_t kLeastSlab = 8 * kMegabyte, kMostSpareSlab = 64 * kMegabyte;
/// A longer copy goes in parts.
constexpr std::size_t kLeastStaging = kMegabyte, kMostStaging = 8 * kMegabyte;
/// The GPU should not idle while a long list is written.
constexpr std::size_t kMostHeldCommands = 128;

bool wants_pool() {
  const char* given = std::getenv("CAIRN_GPU_POOL");
  return given == nullptr || std::string_view(given) != "0";
}

}  // namespace

Queue::Queue() : is_pooled_(wants_pool()) {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "cudaStreamCreateWithFlags");
  stream_ = stream;
}

Queue::~Queue() {
  try {
    wait_for(stream_);
  } catch (const DeviceError&) {  // Nothing is waiting for the results.
  }
  for (void* memory : retired_) release(memory);
  for (const auto& [address, bytes] : arena_.slabs()) release(reinterpret_cast<void*>(address));
  if (!has_hung()) cudaStreamDestroy(static_cast<cudaStream_t>(stream_));
}

void* Queue::lend(std::size_t bytes) {
  if (!is_pooled_) return allocate(bytes);
  if (const std::optional<std::uintptr_t> address = arena_.take(bytes)) return reinterpret_cast<void*>(*address);
  std::size_t held = 0;
  for (const auto& [address, size] : arena_.slabs()) held += size;
  const std::size_t size = std::max(Arena::padded(bytes), std::clamp(held, kLeastSlab, kMostSpareSlab));
  arena_.add_slab(reinterpret_cast<std::uintptr_t>(allocate(size)), size);
  return lend(bytes);
}

void Queue::take_back(void* memory, std::size_t bytes) {
  if (is_pooled_) return arena_.give_back(reinterpret_cast<std::uintptr_t>(memory), bytes);
  retired_.push_back(memory);
}

Commands& Queue::commands() {
  if (commands_.size() >= kMostHeldCommands) submit();
  return commands_;
}

std::pair<std::byte*, std::size_t> Queue::stage(std::size_t bytes) {
  constexpr std::size_t kAlignment = 16;
  bytes = std::min(bytes, kMostStaging);
  const std::size_t wanted = staged_bytes_ + bytes;
  if (wanted > staging_bytes_) {
    if (staged_bytes_ > 0) synchronize();
    if (staging_bytes_ < kMostStaging) {
      const std::size_t size = std::clamp(Arena::padded(2 * wanted), kLeastStaging, kMostStaging);
      staging_ = {allocate_pinned(size), release_pinned};
      staging_bytes_ = size;
    }
  }
  std::byte* room = static_cast<std::byte*>(staging_.get()) + staged_bytes_;
  staged_bytes_ += (bytes + kAlignment - 1) / kAlignment * kAlignment;
  return {room, bytes};
}

void Queue::upload(void* to, const void* from, std::size_t bytes) {
  for (std::size_t done = 0; done < bytes;) {
    const auto [room, part] = stage(bytes - done);
    std::memcpy(room, static_cast<const std::byte*>(from) + done, part);
    commands().copy_to_device(static_cast<std::byte*>(to) + done, room, part);
    done += part;
  }
}

void Queue::fetch(void* to, const void* from, std::size_t bytes) {
  for (std::size_t done = 0; done < bytes;) {
    const auto [room, part] = stage(bytes - done);
    commands().copy_to_host(room, static_cast<const std::byte*>(from) + done, part);
    arrivals_.push_back({static_cast<std::byte*>(to) + done, room, part});
    done += part;
  }
}

void* Queue::submit() {
  commands_.submit(stream_);
  return stream_;
}

void Queue::synchronize() {
  const std::vector<Arrival> arrivals = std::exchange(arrivals_, {});
  wait_for(submit());
  for (const auto& [to, staged, bytes] : arrivals) std::memcpy(to, staged, bytes);
  staged_bytes_ = 0;
  for (void* memory : std::exchange(retired_, {})) release(memory);
}

}  // namespace cairn::kernels::gpu
