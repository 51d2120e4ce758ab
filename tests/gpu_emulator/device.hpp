#pragma once

#include <deque>
#include <list>
#include <mutex>

#include "tests/gpu_emulator/block.hpp"
#include "tests/gpu_emulator/fatbin.hpp"

namespace cairn::emulator {

/// One registered kernel.
struct Function {
  const Fatbin* fatbin;
  std::string mangled_name;
  std::optional<Kernel> kernel;  ///< Parsed on first use.
  KernelReport report;

  std::size_t static_shared_bytes() const;
};

/// A launch with its arguments' values.
struct BoundLaunch {
  Function* function;
  Launch launch;
};

struct Copy {
  enum class Way { to_device, to_host, on_device };

  Way way;
  void* to;
  const void* from;
  std::size_t size;
};

/// Queued work runs only when something waits for it, so a result that is read without waiting is wrong.
struct Queue {
  bool blocking = true;  ///< Whether it is ordered with the default stream.
  std::deque<std::function<void()>> work;
  HostPlace origin;
};

/// The emulated Orin: its kernels, memory and streams. The CUDA entry points are thin wrappers around it.
class Device {
 public:
  /// It outlives every static object, and at exit fails the program if anything leaked or faulted.
  static Device& instance();

  Fatbin& add_module(const void* wrapper) { return modules_.emplace_back(wrapper); }
  void add_function(const Fatbin& fatbin, const void* host_stub, const std::string& mangled_name);
  Function& function(const void* host_stub);
  const std::map<const void*, Function>& functions() const { return functions_; }
  void set_profiling(bool on);

  Queue& create_queue(bool blocking);
  void destroy_queue(void* handle);
  /// The null handle is the default stream.
  Queue& queue(void* handle);
  void finish(Queue& queue);
  void finish_all();

  /// Ends the program if the GPU has hung, since the call would then never return.
  void require_awake(const char* call) const;

  BoundLaunch bind(const void* host_stub, Launch launch, void** arguments);
  void launch(Queue& queue, BoundLaunch bound);
  bool is_pageable(const Copy& copy) const;
  void copy(Queue& queue, const Copy& copy);
  void fill(Queue& queue, void* to, int value, std::size_t size);

  void enqueue(Queue& queue, std::function<void()> work);
  /// The bytes behind a device range, which count as written if `writing`.
  std::uint8_t* device_bytes(const void* pointer, std::size_t size, bool writing);

  std::string leaks() const;
  void unplug_after(std::int64_t launches) { launches_to_failure_ = counts.launches + launches; }

  std::recursive_mutex mutex;
  Machine machine;
  bool was_unplugged = false;  ///< By CAIRN_EMULATOR_FAIL_AFTER.
  bool has_hung = false;       ///< By CAIRN_EMULATOR_HANG_AFTER.
  Counts counts;
  int live_graphs = 0;
  std::string fault;  ///< Sticky, as a GPU's is.

 private:
  Device();
  void require_host(const void* pointer) const;
  void copy_to_device(Queue& queue, const Copy& copy);
  void copy_to_host(Queue& queue, const Copy& copy);
  void copy_on_device(Queue& queue, const Copy& copy);

  std::list<Fatbin> modules_;
  std::map<const void*, Function> functions_;
  std::map<std::pair<const Fatbin*, std::string>, std::uint64_t> globals_;
  Queue default_queue_;
  std::list<Queue> queues_;
  std::int64_t launches_to_failure_ = -1, launches_to_hang_ = -1;
  bool profiling_ = false;
};

}  // namespace cairn::emulator
