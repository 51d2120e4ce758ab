#include <algorithm>
#include <array>
#include <cstdint>
#include <tuple>
#include <utility>

#include "kernels/runtime/commands.hpp"
#include "kernels/runtime/cuda_api.hpp"
#include "kernels/runtime/host_device.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

constexpr std::size_t kMostSequences = 256;
constexpr std::size_t kMostArguments = 8;
// Their addresses stand in for a kernel's.
constexpr cudaMemcpyKind kToDevice = cudaMemcpyHostToDevice;
constexpr cudaMemcpyKind kToHost = cudaMemcpyDeviceToHost;

constexpr int kZeroThreads = 256;

/// A graph's own memset cannot be relied on to change its length.
__global__ void __launch_bounds__(kZeroThreads) zero_bytes(std::uint8_t* bytes, std::size_t count) {
  const std::size_t first = std::size_t{blockIdx.x} * kZeroThreads + threadIdx.x;
  const std::size_t step = std::size_t{gridDim.x} * kZeroThreads;
  const std::size_t words = reinterpret_cast<std::uintptr_t>(bytes) % sizeof(uint4) == 0 ? count / sizeof(uint4) : 0;
  for (std::size_t i = first; i < words; i += step) reinterpret_cast<uint4*>(bytes)[i] = {};
  for (std::size_t i = words * sizeof(uint4) + first; i < count; i += step) bytes[i] = 0;
}

}  // namespace

struct Commands::Command {
  using Pointers = std::array<void*, kMostArguments>;

  bool is_copy() const { return kind == &kToDevice || kind == &kToHost; }
  cudaMemcpyKind direction() const { return *static_cast<const cudaMemcpyKind*>(kind); }
  bool has_values_of(const Command& other) const {
    return std::tie(to, from, bytes, blocks, threads, arguments) ==
           std::tie(other.to, other.from, other.bytes, other.blocks, other.threads, other.arguments);
  }

  /// It points into `pointers`.
  cudaKernelNodeParams as_kernel(Pointers& pointers) {
    for (std::size_t i = 0; i < pointers.size(); ++i) pointers[i] = arguments.data() + offsets[i];
    return {const_cast<void*>(kind), dim3(blocks), dim3(threads), 0, pointers.data(), nullptr};
  }

  void send(cudaStream_t stream) {
    if (is_copy()) return check(cudaMemcpyAsync(to, from, bytes, direction(), stream), name);
    Pointers pointers;
    const cudaKernelNodeParams kernel = as_kernel(pointers);
    check(cudaLaunchKernel(kind, kernel.gridDim, kernel.blockDim, kernel.kernelParams, 0, stream), name);
  }

  const char* name;
  const void* kind;
  // Of a copy.
  void* to;
  const void* from;
  std::size_t bytes;
  // Of a launch.
  int blocks, threads;
  std::vector<char> arguments;
  std::array<std::size_t, kMostArguments> offsets;
};

/// A chain of nodes, with the values that each was last given.
class Commands::Graph {
 public:
  Graph() { check(cudaGraphCreate(&graph_, 0), "cudaGraphCreate"); }
  Graph(const Graph&) = delete;
  Graph& operator=(const Graph&) = delete;
  ~Graph() {
    if (has_hung()) return;
    if (executable_ != nullptr) cudaGraphExecDestroy(executable_);
    cudaGraphDestroy(graph_);
  }

  void send(Command* commands, std::size_t count, cudaStream_t stream) {
    for (std::size_t i = nodes_.size(); i < count; ++i) append(commands[i]);
    if (executable_ == nullptr) check(cudaGraphInstantiate(&executable_, graph_, 0), "cudaGraphInstantiate");
    for (std::size_t i = 0; i < count; ++i) {
      if (!commands[i].has_values_of(given_[i])) update(nodes_[i], given_[i] = commands[i]);
    }
    check(cudaGraphLaunch(executable_, stream), "cudaGraphLaunch");
  }

 private:
  void append(Command& command) {
    const cudaGraphNode_t* before = nodes_.empty() ? nullptr : &nodes_.back();
    const std::size_t befores = nodes_.empty() ? 0 : 1;
    cudaGraphNode_t node = nullptr;
    Command::Pointers pointers;
    const cudaKernelNodeParams kernel = command.as_kernel(pointers);
    check(command.is_copy() ? cudaGraphAddMemcpyNode1D(&node, graph_, before, befores, command.to, command.from,
                                                       command.bytes, command.direction())
                            : cudaGraphAddKernelNode(&node, graph_, before, befores, &kernel),
          command.name);
    nodes_.push_back(node);
    given_.push_back(command);
  }

  void update(cudaGraphNode_t node, Command& command) {
    Command::Pointers pointers;
    const cudaKernelNodeParams kernel = command.as_kernel(pointers);
    check(command.is_copy() ? cudaGraphExecMemcpyNodeSetParams1D(executable_, node, command.to, command.from,
                                                                 command.bytes, command.direction())
                            : cudaGraphExecKernelNodeSetParams(executable_, node, &kernel),
          command.name);
  }

  cudaGraph_t graph_ = nullptr;
  cudaGraphExec_t executable_ = nullptr;
  std::vector<cudaGraphNode_t> nodes_;
  std::vector<Command> given_;
};

Commands::Commands() = default;
Commands::~Commands() = default;

Commands::Command& Commands::next(const char* name, const void* kind) {
  if (count_ == commands_.size()) commands_.emplace_back();
  Command& command = commands_[count_++];
  command.arguments.clear();
  return command = {name, kind, nullptr, nullptr, 0, 0, 0, std::move(command.arguments), {}};
}

void Commands::launch(const char* name, const void* kernel, int blocks, int threads,
                      std::initializer_list<Argument> arguments) {
  Command& command = next(name, kernel);
  command.blocks = blocks;
  command.threads = threads;
  std::size_t index = 0;
  for (const auto& [value, bytes] : arguments) {
    command.offsets.at(index++) = command.arguments.size();
    const auto* first = static_cast<const char*>(value);
    command.arguments.insert(command.arguments.end(), first, first + bytes);
  }
  if (shared_stream_ != nullptr) submit(shared_stream_);
}

void Commands::copy(const char* name, const void* kind, void* to, const void* from, std::size_t bytes) {
  Command& command = next(name, kind);
  std::tie(command.to, command.from, command.bytes) = std::tie(to, from, bytes);
  if (shared_stream_ != nullptr) submit(shared_stream_);
}

void Commands::copy_to_device(void* to, const void* from, std::size_t bytes) {
  copy("a copy to the device", &kToDevice, to, from, bytes);
}

void Commands::copy_to_host(void* to, const void* from, std::size_t bytes) {
  copy("a copy to the host", &kToHost, to, from, bytes);
}

void Commands::send_at_once_to(void* stream) { submit(shared_stream_ = stream); }

void Commands::zero(void* memory, std::size_t bytes) {
  constexpr std::size_t kMostBlocks = 256;
  const auto blocks = static_cast<int>(std::min(bytes / (4 * sizeof(uint4) * kZeroThreads) + 1, kMostBlocks));
  launch("zero_bytes", reinterpret_cast<const void*>(zero_bytes), blocks, kZeroThreads,
         {{&memory, sizeof memory}, {&bytes, sizeof bytes}});
}

void Commands::submit(void* stream) {
  const std::size_t count = std::exchange(count_, 0);
  if (count > 1) {
    std::vector<const void*> kinds(count);
    for (std::size_t i = 0; i < count; ++i) kinds[i] = commands_[i].kind;
    if (const auto known = graphs_.find(kinds); known != graphs_.end()) {
      if (!known->second) known->second = std::make_unique<Graph>();
      return known->second->send(commands_.data(), count, static_cast<cudaStream_t>(stream));
    }
    // Rare sequences pile up in a long run. The usual ones are soon back.
    if (graphs_.size() == kMostSequences) graphs_.clear();
    graphs_.emplace(std::move(kinds), nullptr);
  }
  for (std::size_t i = 0; i < count; ++i) commands_[i].send(static_cast<cudaStream_t>(stream));
}

}  // namespace cairn::kernels::gpu
