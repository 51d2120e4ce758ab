#pragma once

#include <cstddef>
#include <initializer_list>
#include <map>
#include <memory>
#include <vector>

namespace cairn::kernels::gpu {

/// Launches and copies that are held back, to be sent to the GPU together. A sequence that has been sent before goes
/// as a CUDA graph, in which only the arguments that differ are set.
///
/// The graphs are built node by node. Stream capture would fail whenever another thread of the user's program waits
/// for the whole device.
class Commands {
 public:
  struct Argument {
    const void* value;
    std::size_t bytes;
  };

  Commands();
  Commands(const Commands&) = delete;
  Commands& operator=(const Commands&) = delete;
  ~Commands();

  /// The arguments are copied.
  void launch(const char* name, const void* kernel, int blocks, int threads, std::initializer_list<Argument> arguments);
  /// The host's side must be pinned, and left alone until the stream has been waited for.
  void copy_to_device(void* to, const void* from, std::size_t bytes);
  void copy_to_host(void* to, const void* from, std::size_t bytes);
  void zero(void* memory, std::size_t bytes);

  std::size_t size() const { return count_; }
  /// Leaves none, even if it throws.
  void submit(void* stream);
  /// From now on none is held back, since others queue work on that stream too.
  void send_at_once_to(void* stream);

 private:
  struct Command;
  class Graph;

  Command& next(const char* name, const void* kind);
  void copy(const char* name, const void* kind, void* to, const void* from, std::size_t bytes);

  std::vector<Command> commands_;  ///< Those past the count are kept for their storage.
  std::size_t count_ = 0;
  void* shared_stream_ = nullptr;
  std::map<std::vector<const void*>, std::unique_ptr<Graph>> graphs_;  ///< Null for a sequence that was sent once.
};

}  // namespace cairn::kernels::gpu
