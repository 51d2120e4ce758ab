// CUDA graphs whose nodes are launches and copies, each after the one before.
#include <list>
#include <variant>

#include "tests/gpu_emulator/entry.hpp"

namespace {

using namespace cairn::emulator;

using Work = std::variant<BoundLaunch, Copy>;

struct Node {
  const void* graph;
  std::size_t place;
  Work work;
};
using Graph = std::list<Node>;

/// It is a copy, so later changes to the graph do not reach it.
struct Executable {
  const void* graph;
  std::vector<Work> works;
};

Work kernel_work(Device& device, const cudaKernelNodeParams& kernel) {
  return device.bind(kernel.func, launch_of(kernel.gridDim, kernel.blockDim, kernel.sharedMemBytes),
                     kernel.kernelParams);
}

Work copy_work(const Device& device, const Copy& copy) {
  if (copy.size == 0) throw Fault("a graph's copy is empty");
  if (device.is_pageable(copy)) throw Fault("a graph's copy uses pageable memory");
  return copy;
}

cudaGraphNode_t append(cudaGraph_t handle, const cudaGraphNode_t* before, std::size_t befores, const Work& work) {
  Graph& graph = *reinterpret_cast<Graph*>(handle);
  if (graph.empty() ? befores != 0 : befores != 1 || reinterpret_cast<Node*>(*before) != &graph.back())
    throw Fault("a graph's node does not follow the one before it");
  Node& node = graph.emplace_back();
  node.graph = handle;
  node.place = graph.size() - 1;
  node.work = work;
  return reinterpret_cast<cudaGraphNode_t>(&node);
}

void replace(Device& device, cudaGraphExec_t handle, cudaGraphNode_t node_handle, const Work& work) {
  Executable& executable = *reinterpret_cast<Executable*>(handle);
  const Node& node = *reinterpret_cast<Node*>(node_handle);
  if (node.graph != executable.graph || node.place >= executable.works.size())
    throw Fault("the node is not one of that graph's");
  Work& old = executable.works[node.place];
  const Copy* copy = std::get_if<Copy>(&work);
  if (old.index() != work.index() || (copy != nullptr && copy->way != std::get<Copy>(old).way))
    throw Fault("an update changes the kind of a graph's node");
  ++device.counts.node_updates;
  old = work;
}

template <class Kind>
cudaError_t destroy(void* handle) {
  const auto drop = [&](Device& device) {
    --device.live_graphs;
    delete static_cast<Kind*>(handle);
  };
  return guarded("destroying a graph", drop, true);
}

}  // namespace

// NOLINTBEGIN(readability-*): these names and signatures are CUDA's.
extern "C" {

cudaError_t cudaGraphCreate(cudaGraph_t* graph, unsigned) {
  return guarded(__func__, [&](Device& device) {
    ++device.live_graphs;
    *graph = reinterpret_cast<cudaGraph_t>(new Graph());
  });
}

cudaError_t cudaGraphAddKernelNode(cudaGraphNode_t* node, cudaGraph_t graph, const cudaGraphNode_t* before,
                                   size_t befores, const cudaKernelNodeParams* kernel) {
  return guarded(__func__,
                 [&](Device& device) { *node = append(graph, before, befores, kernel_work(device, *kernel)); });
}

cudaError_t cudaGraphAddMemcpyNode1D(cudaGraphNode_t* node, cudaGraph_t graph, const cudaGraphNode_t* before,
                                     size_t befores, void* to, const void* from, size_t size, cudaMemcpyKind kind) {
  return guarded(__func__, [&](Device& device) {
    *node = append(graph, before, befores, copy_work(device, copy_of(to, from, size, kind)));
  });
}

cudaError_t cudaGraphInstantiate(cudaGraphExec_t* handle, cudaGraph_t graph, unsigned long long) {
  return guarded(__func__, [&](Device& device) {
    ++device.counts.graphs_built;
    ++device.live_graphs;
    auto* executable = new Executable{graph, {}};
    for (const Node& node : *reinterpret_cast<Graph*>(graph)) executable->works.push_back(node.work);
    *handle = reinterpret_cast<cudaGraphExec_t>(executable);
  });
}

cudaError_t cudaGraphExecKernelNodeSetParams(cudaGraphExec_t executable, cudaGraphNode_t node,
                                             const cudaKernelNodeParams* kernel) {
  return guarded(__func__, [&](Device& device) { replace(device, executable, node, kernel_work(device, *kernel)); });
}

cudaError_t cudaGraphExecMemcpyNodeSetParams1D(cudaGraphExec_t executable, cudaGraphNode_t node, void* to,
                                               const void* from, size_t size, cudaMemcpyKind kind) {
  return guarded(__func__, [&](Device& device) {
    replace(device, executable, node, copy_work(device, copy_of(to, from, size, kind)));
  });
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t executable, cudaStream_t stream) {
  return guarded(__func__, [&](Device& device) {
    ++device.counts.submissions;
    for (const Work& work : reinterpret_cast<Executable*>(executable)->works) {
      ++device.counts.graph_nodes;
      if (const Copy* copy = std::get_if<Copy>(&work)) {
        device.copy(device.queue(stream), *copy);
      } else {
        device.launch(device.queue(stream), std::get<BoundLaunch>(work));
      }
    }
  });
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t executable) { return destroy<Executable>(executable); }
cudaError_t cudaGraphDestroy(cudaGraph_t graph) { return destroy<Graph>(graph); }

}  // extern "C"
// NOLINTEND(readability-*)
