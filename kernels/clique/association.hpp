#pragma once

namespace cairn::kernels {

/// A guess that an object of one map is an object of the other.
struct alignas(8) Association {
  int source, target;
};

}  // namespace cairn::kernels
