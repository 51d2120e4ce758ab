#include "engine/rgbd.hpp"

#include "kernels/runtime/error.hpp"

namespace cairn {

void RgbdFrame::validate() const {
  const auto pixels = static_cast<std::size_t>(depth.width) * depth.height;
  if (depth.width < 32 || depth.height < 32 || depth.values.size() != pixels)
    throw InputError("a depth image needs at least 32 x 32 pixels");
  for (const std::size_t size : {grey.size(), labels.size(), instances.size()}) {
    if (size != 0 && size != pixels) throw InputError("a frame's images differ in size");
  }
  if (!std::isfinite(time) || !(depth.units_per_metre > 0))
    throw InputError("a frame needs a finite time and a positive depth scale");
}

}  // namespace cairn
