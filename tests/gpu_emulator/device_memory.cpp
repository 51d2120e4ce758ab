#include "tests/gpu_emulator/device_memory.hpp"

#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <csignal>

namespace cairn::emulator {
namespace {

constexpr std::size_t kGuard = std::size_t{1} << 16;  // On each side, so that a stray index has an owner.
const DeviceMemory* watched_memory = nullptr;

/// Far from safe in a handler, but the program is lost anyway.
void report_host_access(int /*signal*/, siginfo_t* info, void* /*context*/) {
  const Allocation* allocation = watched_memory->near(reinterpret_cast<std::uint64_t>(info->si_addr));
  if (allocation == nullptr || allocation->kind == Allocation::Kind::pinned) return;  // It faults again, unhandled.
  fmt::print(stderr, "GPU emulator: {}: device pointer used on the host; it was allocated at {}\n",
             HostPlace().describe(), allocation->origin.describe());
  _exit(EXIT_FAILURE);
}

}  // namespace

DeviceMemory::DeviceMemory() {
  watched_memory = this;
  struct sigaction action {};
  action.sa_sigaction = report_host_access;
  action.sa_flags = static_cast<int>(SA_SIGINFO | SA_RESETHAND);
  sigaction(SIGSEGV, &action, nullptr);
}

Allocation& DeviceMemory::allocate(std::size_t size, Allocation::Kind kind) {
  void* reserved = mmap(nullptr, size + 2 * kGuard, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (reserved == MAP_FAILED) throw std::bad_alloc();
  char* start = static_cast<char*>(reserved) + kGuard;
  Allocation& allocation = allocations_[reinterpret_cast<std::uint64_t>(start)];
  allocation.address = reinterpret_cast<std::uint64_t>(start);
  allocation.size = size;
  allocation.kind = kind;
  if (kind == Allocation::Kind::pinned) {
    mprotect(start, size, PROT_READ | PROT_WRITE);
  } else {
    allocation.bytes.assign(size, kPoison);
    allocation.written.assign(size, 0);
  }
  return allocation;
}

void DeviceMemory::release(const void* address, Allocation::Kind kind) {
  const auto found = allocations_.find(reinterpret_cast<std::uint64_t>(address));
  if (found == allocations_.end() || found->second.kind != kind || found->second.freed) {
    throw Fault("free of a pointer that is not a live allocation of that kind");
  }
  Allocation& allocation = found->second;
  allocation.freed = true;
  allocation.bytes = std::vector<std::uint8_t>();
  allocation.written = std::vector<std::uint8_t>();
  if (kind == Allocation::Kind::pinned) {
    madvise(const_cast<void*>(address), allocation.size, MADV_DONTNEED);
    mprotect(const_cast<void*>(address), allocation.size, PROT_NONE);
  }
  latest_ = nullptr;
}

const Allocation* DeviceMemory::near(std::uint64_t address) const {
  auto after = allocations_.upper_bound(address + kGuard);
  if (after == allocations_.begin()) return nullptr;
  const Allocation& allocation = (--after)->second;
  return address < allocation.address + allocation.size + kGuard ? &allocation : nullptr;
}

Allocation& DeviceMemory::resolve(std::uint64_t address, std::size_t size) {
  const auto holds = [&](const Allocation& a) { return address >= a.address && address + size <= a.address + a.size; };
  if (latest_ != nullptr && holds(*latest_)) return *latest_;
  const Allocation* allocation = near(address);
  if (allocation == nullptr || allocation->kind == Allocation::Kind::pinned) {
    throw Fault(fmt::format("host pointer used on the device, or one far out of bounds: {:#x}", address));
  }
  if (allocation->freed) throw Fault("use of freed memory, allocated at " + allocation->origin.describe());
  if (!holds(*allocation)) {
    throw Fault(fmt::format("out-of-bounds access of {} bytes at offset {} of the {} allocated at {}", size,
                            static_cast<std::int64_t>(address - allocation->address), allocation->size,
                            allocation->origin.describe()));
  }
  return *(latest_ = const_cast<Allocation*>(allocation));
}

std::string DeviceMemory::leaks() const {
  std::string report;
  for (const auto& [address, allocation] : allocations_) {
    if (allocation.freed || allocation.kind == Allocation::Kind::module) continue;
    report += fmt::format("leak of {} bytes allocated at {}\n", allocation.size, allocation.origin.describe());
  }
  return report;
}

}  // namespace cairn::emulator
