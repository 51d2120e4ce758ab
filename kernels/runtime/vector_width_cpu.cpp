#include "kernels/runtime/device.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/runtime/vector_width_cpu.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace cairn::HWY_NAMESPACE {

std::string describe_target() {
  const hwy::HWY_NAMESPACE::ScalableTag<float> floats;
  return std::string(hwy::TargetName(HWY_TARGET)) + ", " + std::to_string(32 * Lanes(floats)) + "-bit vectors";
}

}  // namespace cairn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn {
HWY_EXPORT(describe_target);
std::string cpu_vector_description() { return HWY_DYNAMIC_DISPATCH(describe_target)(); }
}  // namespace cairn
#endif
