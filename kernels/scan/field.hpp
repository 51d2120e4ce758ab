#pragma once

#include "kernels/belief/tiling.hpp"
#include "kernels/runtime/buffer.hpp"
#include "kernels/scan/field_math.hpp"

namespace cairn::kernels {

/// A likelihood field on the device. It takes up to 20 bytes for each cell of the box around its values above 0.
class ScoreField {
 public:
  /// Values above kMaxFieldValue count as that.
  ScoreField(Stream& stream, const ByteGrid& values);

  const FieldView& view() const { return view_; }

 private:
  Buffer<std::uint8_t> patches_, bounds_;
  FieldView view_{};
};

}  // namespace cairn::kernels
