#pragma once

#include <cmath>

#include "kernels/runtime/host_device.hpp"

namespace cairn::kernels {

/// Of x, x^3, x^5 and x^7 in the arctangent of a ratio from 0 to 1, which they give to 1e-4 radians.
inline constexpr float kAtan1 = 0.9992150F, kAtan3 = -0.3211819F, kAtan5 = 0.1462766F, kAtan7 = -0.0389929F;
inline constexpr float kHalfTurn = 3.14159265F;

/// Of a point that is not the origin.
CAIRN_HOST_DEVICE float bearing_of(float x, float y) {
  const float ratio = fminf(fabsf(x), fabsf(y)) / fmaxf(fabsf(x), fabsf(y));
  const float square = ratio * ratio;
  float angle = ratio * (kAtan1 + square * (kAtan3 + square * (kAtan5 + square * kAtan7)));
  if (fabsf(y) > fabsf(x)) angle = kHalfTurn / 2 - angle;
  return copysignf(x < 0 ? kHalfTurn - angle : angle, y);
}

}  // namespace cairn::kernels
