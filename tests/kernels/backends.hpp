// One suite runs on every back end: the CPU at each vector width that the machine has, and CUDA, which is a real GPU
// or the emulator according to what the program was linked with.
#pragma once

#include <gtest/gtest.h>

#include <memory>
#include <random>
#include <string>
#include <vector>

#include "kernels/belief/belief.hpp"

namespace cairn::testing {

struct Backend {
  std::string name;
  Device device;
  std::int64_t vector_target;
};

std::vector<Backend> backends();

inline void PrintTo(const Backend& backend, std::ostream* out) { *out << backend.name; }  // NOLINT: GoogleTest's name.

class OnEveryBackend : public ::testing::TestWithParam<Backend> {
 protected:
  void SetUp() override;
  void TearDown() override;

  kernels::Stream& stream() { return *stream_; }
  double uniform(double low, double high) { return std::uniform_real_distribution(low, high)(random); }

  /// Open on the left, where whole tiles are free, and strewn with walls on the right.
  kernels::ByteGrid random_walls(int width, int height);

  std::mt19937 random{7};

 private:
  std::unique_ptr<kernels::Stream> stream_;
};

// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name to declare.
#define CAIRN_ON_EVERY_BACKEND(Suite) \
  using Suite = OnEveryBackend;       \
  INSTANTIATE_TEST_SUITE_P(On, Suite, ::testing::ValuesIn(backends()), ::testing::PrintToStringParamName())
// NOLINTEND(bugprone-macro-parentheses)

struct Shape {
  int width, height, headings;
};

/// One cell, less than a tile, exactly a tile, a cell over, and several tiles with a wholly free one among them.
inline std::vector<Shape> awkward_shapes() {
  return {{1, 1, 4}, {5, 3, 7}, {16, 16, 8}, {17, 33, 5}, {67, 37, 12}, {9, 18, 130}};
}

inline kernels::ByteGrid all_free(int width, int height) {
  return {width, height, std::vector<std::uint8_t>(static_cast<std::size_t>(width) * height, 1)};
}

/// Whether each value is within `relative` of the expected one, or too small to matter.
::testing::AssertionResult agree(const std::vector<float>& actual, const std::vector<float>& expected, double relative);

/// What the rounding of stored cells can add up to over a few kernels.
inline double tolerance(const kernels::TensorOptions& options) { return options.exact ? 2e-4 : 1e-2; }

}  // namespace cairn::testing
