#include "tests/gpu_emulator/device.hpp"

#include <cxxabi.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <memory>
#include <utility>

namespace cairn::emulator {
namespace {

/// Without its return type, anonymous namespaces and parameters.
std::string readable_name(const std::string& mangled) {
  const std::unique_ptr<char, void (*)(void*)> demangled(
      abi::__cxa_demangle(mangled.c_str(), nullptr, nullptr, nullptr), std::free);
  std::string name = demangled ? demangled.get() : mangled;
  for (const std::string_view noise : {"void ", "(anonymous namespace)::"}) {
    for (std::size_t at = 0; (at = name.find(noise)) != std::string::npos;) name.erase(at, noise.size());
  }
  return name.substr(0, name.find('('));
}

void check_limits(const Function& function, const Launch& launch) {
  const auto require = [&](const char* what, std::uint64_t value, std::uint64_t min, std::uint64_t max) {
    if (value >= min && value <= max) return;
    throw Fault(fmt::format("launch of {} past sm_87's limits: {} is {}, not {} to {}", function.report.name, what,
                            value, min, max));
  };
  require("the threads in a block", std::uint64_t{launch.block[0]} * launch.block[1] * launch.block[2], 1,
          launch.kernel->max_threads);
  require("blockDim.z", launch.block[2], 1, 64);
  require("gridDim.x", launch.grid[0], 1, INT32_MAX);
  require("gridDim.y", launch.grid[1], 1, 65535);
  require("gridDim.z", launch.grid[2], 1, 65535);
  require("the bytes of shared memory", function.static_shared_bytes() + launch.dynamic_shared_bytes, 0, 49152);
  require("the blocks whose registers fit", blocks_per_multiprocessor(launch.threads(), function.report.registers, 0),
          1, 16);
}

void report_at_exit() {
  Device& device = Device::instance();
  const std::string report = device.leaks() + device.fault;
  if (report.empty() || device.was_unplugged || device.has_hung) return;
  static_cast<void>(std::fflush(stdout));
  fmt::print(stderr, "GPU emulator, at exit: {}\n", report);
  _exit(EXIT_FAILURE);
}

}  // namespace

std::size_t Function::static_shared_bytes() const {
  std::size_t bytes = 0;
  for (const Variable& variable : kernel.value().shared) bytes += variable.size;
  return bytes;
}

Device::Device() {
  const char* seed = std::getenv("CAIRN_EMULATOR_SEED");
  machine.random.seed(seed != nullptr ? std::strtoull(seed, nullptr, 10) : 1);
  if (const char* launches = std::getenv("CAIRN_EMULATOR_FAIL_AFTER"))
    launches_to_failure_ = std::strtoll(launches, nullptr, 10);
  if (const char* launches = std::getenv("CAIRN_EMULATOR_HANG_AFTER"))
    launches_to_hang_ = std::strtoll(launches, nullptr, 10);
  if (std::atexit(report_at_exit) != 0) throw std::bad_alloc();
}

Device& Device::instance() {
  static Device& device = *new Device();
  return device;
}

void Device::add_function(const Fatbin& fatbin, const void* host_stub, const std::string& mangled_name) {
  const auto found = fatbin.kernels.find(mangled_name);
  const Resources resources = found == fatbin.kernels.end() ? Resources{} : found->second;
  functions_.try_emplace(
      host_stub, Function{&fatbin,
                          mangled_name,
                          std::nullopt,
                          {readable_name(mangled_name), false, resources.registers, resources.stack_bytes, 0, {}}});
}

Function& Device::function(const void* host_stub) {
  const auto found = functions_.find(host_stub);
  if (found == functions_.end()) throw Fault("this is not a kernel");
  Function& function = found->second;
  if (function.kernel) return function;
  function.kernel = parse_kernel(function.fatbin->ptx, function.mangled_name, [&](const auto& name, const auto& bytes) {
    std::uint64_t& address = globals_[{function.fatbin, name}];
    if (address != 0) return address;
    Allocation& variable = machine.memory.allocate(bytes.size(), Allocation::Kind::module);
    variable.bytes = bytes;
    variable.written.assign(bytes.size(), 1);
    return address = variable.address;
  });
  return function;
}

void Device::set_profiling(bool on) {
  finish_all();
  profiling_ = on;
  for (auto& [stub, function] : functions_) {
    if (on) function.report.traffic = {};
  }
}

Queue& Device::create_queue(bool blocking) { return queues_.emplace_back(Queue{blocking, {}, {}}); }

void Device::destroy_queue(void* handle) {
  const std::deque<std::function<void()>> work = std::move(queue(handle).work);
  queues_.remove_if([&](const Queue& queue) { return &queue == handle; });
  for (const auto& item : work) item();
}

Queue& Device::queue(void* handle) {
  constexpr std::uintptr_t kLastDefaultHandle = 2;  // cudaStreamLegacy and cudaStreamPerThread.
  if (reinterpret_cast<std::uintptr_t>(handle) <= kLastDefaultHandle) return default_queue_;
  const auto found = std::find_if(queues_.begin(), queues_.end(), [&](const Queue& queue) { return &queue == handle; });
  if (found == queues_.end()) throw Fault("this is not a live stream");
  return *found;
}

void Device::finish(Queue& queue) {
  const std::deque<std::function<void()>> work = std::exchange(queue.work, {});
  for (const auto& item : work) item();
}

void Device::finish_all() {
  finish(default_queue_);
  for (Queue& queue : queues_) finish(queue);
}

void Device::enqueue(Queue& queue, std::function<void()> work) {
  if (&queue != &default_queue_ && queue.blocking) finish(default_queue_);
  for (Queue& other : queues_) {
    if (&queue == &default_queue_ && other.blocking) finish(other);
  }
  queue.work.push_back(std::move(work));
}

void Device::require_awake(const char* call) const {
  if (!has_hung) return;
  fmt::print(stderr, "GPU emulator: {} at {} waits for a hung GPU\n", call, HostPlace().describe());
  _exit(EXIT_FAILURE);
}

BoundLaunch Device::bind(const void* host_stub, Launch launch, void** arguments) {
  Function& bound = function(host_stub);
  launch.kernel = &bound.kernel.value();
  check_limits(bound, launch);
  launch.parameters.resize(end_of(launch.kernel->parameters));
  for (const Variable& parameter : launch.kernel->parameters)
    std::memcpy(&launch.parameters[parameter.offset], *arguments++, parameter.size);
  const int blocks = blocks_per_multiprocessor(launch.threads(), bound.report.registers,
                                               bound.static_shared_bytes() + launch.dynamic_shared_bytes);
  const int warps = (launch.threads() + kLanes - 1) / kLanes;
  bound.report.occupancy = 1.0 * blocks * warps * kLanes / kThreadsPerMultiprocessor;
  return {&bound, std::move(launch)};
}

void Device::launch(Queue& queue, BoundLaunch bound) {
  if (counts.launches == launches_to_failure_) {
    was_unplugged = true;
    throw Fault("the GPU was unplugged");
  }
  has_hung = has_hung || counts.launches == launches_to_hang_;
  ++counts.launches;
  enqueue(queue, [this, &function = *bound.function, launch = std::move(bound.launch)] {
    function.report.launched = true;
    std::optional<Profiler> profiler;
    if (profiling_) profiler.emplace(function.report.traffic);
    try {
      run_grid(launch, machine, profiler ? &*profiler : nullptr);
    } catch (const Fault& error) {
      throw Fault(fmt::format("{} in {}", error.what(), function.report.name));
    }
  });
}

void Device::require_host(const void* pointer) const {
  const Allocation* allocation = machine.memory.near(reinterpret_cast<std::uint64_t>(pointer));
  if (allocation != nullptr && allocation->kind != Allocation::Kind::pinned)
    throw Fault("device pointer used on the host");
}

std::uint8_t* Device::device_bytes(const void* pointer, std::size_t size, bool writing) {
  const auto address = reinterpret_cast<std::uint64_t>(pointer);
  Allocation& allocation = machine.memory.resolve(address, size);
  if (writing) std::fill_n(&allocation.written[address - allocation.address], size, 1);
  return &allocation.bytes[address - allocation.address];
}

bool Device::is_pageable(const Copy& copy) const {
  const void* on_host = copy.way == Copy::Way::to_host ? copy.to : copy.from;
  return machine.memory.near(reinterpret_cast<std::uint64_t>(on_host)) == nullptr;
}

void Device::copy(Queue& queue, const Copy& copy) {
  counts.pageable_copies += static_cast<int>(is_pageable(copy));
  if (copy.way == Copy::Way::to_device) return copy_to_device(queue, copy);
  if (copy.way == Copy::Way::to_host) return copy_to_host(queue, copy);
  copy_on_device(queue, copy);
}

void Device::copy_to_device(Queue& queue, const Copy& copy) {
  require_host(copy.from);
  device_bytes(copy.to, copy.size, false);
  counts.bytes_up += static_cast<std::int64_t>(copy.size);
  // CUDA stages pageable memory before it returns, but reads pinned memory only when the copy runs.
  std::string staged(static_cast<const char*>(copy.from), is_pageable(copy) ? copy.size : 0);
  enqueue(queue, [this, copy, staged = std::move(staged)] {
    std::memcpy(device_bytes(copy.to, copy.size, true), staged.empty() ? copy.from : staged.data(), copy.size);
  });
}

void Device::copy_to_host(Queue& queue, const Copy& copy) {
  require_host(copy.to);
  device_bytes(copy.from, copy.size, false);
  counts.bytes_down += static_cast<std::int64_t>(copy.size);
  enqueue(queue, [this, copy] { std::memcpy(copy.to, device_bytes(copy.from, copy.size, false), copy.size); });
}

void Device::copy_on_device(Queue& queue, const Copy& copy) {
  enqueue(queue, [this, size = copy.size, to = reinterpret_cast<std::uint64_t>(copy.to),
                  from = reinterpret_cast<std::uint64_t>(copy.from)] {
    Allocation& source = machine.memory.resolve(from, size);
    Allocation& target = machine.memory.resolve(to, size);
    std::memmove(&target.bytes[to - target.address], &source.bytes[from - source.address], size);
    std::memmove(&target.written[to - target.address], &source.written[from - source.address], size);
  });
}

void Device::fill(Queue& queue, void* to, int value, std::size_t size) {
  device_bytes(to, size, false);
  enqueue(queue, [=] { std::memset(device_bytes(to, size, true), value, size); });
}

std::string Device::leaks() const {
  std::string report = machine.memory.leaks();
  for (const Queue& queue : queues_) report += "leak of a stream created at " + queue.origin.describe() + "\n";
  if (live_graphs > 0) report += "leak of a graph\n";
  return report;
}

void set_seed(std::uint64_t seed) { Device::instance().machine.random.seed(seed); }
void set_instruction_limit(std::int64_t limit) { Device::instance().machine.instruction_limit = limit; }
void unplug_after(std::int64_t launches) { Device::instance().unplug_after(launches); }

void set_profiling(bool on) { Device::instance().set_profiling(on); }
std::string take_fault() { return std::exchange(Device::instance().fault, ""); }
std::string leaks() { return Device::instance().leaks(); }
Counts counts() { return Device::instance().counts; }

std::vector<KernelReport> kernels() {
  std::vector<KernelReport> reports;
  for (const auto& [stub, function] : Device::instance().functions()) reports.push_back(function.report);
  std::sort(reports.begin(), reports.end(), [](const auto& a, const auto& b) { return a.name < b.name; });
  return reports;
}

}  // namespace cairn::emulator
