#pragma once

#include <gmock/gmock.h>

#include "tests/support/drive.hpp"

namespace cairn::testing {

/// Whether a stretch was tracked all the way, and never further off than `metres`.
inline ::testing::AssertionResult tracked(const Outcome& outcome, double metres = 0.12) {
  if (outcome.tracking == 1 && outcome.metres.max < metres) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << "tracking for " << outcome.tracking << " of it, " << outcome.metres.median
                                       << " m off at the median and " << outcome.metres.max << " m at worst";
}

inline ::testing::AssertionResult near(const Pose2& actual, const Pose2& expected, double metres, double radians) {
  if (is_near(actual, expected, metres, radians)) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << "(" << actual.x << ", " << actual.y << ", " << actual.yaw << ") is not near ("
                                       << expected.x << ", " << expected.y << ", " << expected.yaw << ")";
}

}  // namespace cairn::testing
