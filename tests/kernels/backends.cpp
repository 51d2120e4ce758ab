#include "tests/kernels/backends.hpp"

#include <hwy/targets.h>

#include "kernels/runtime/error.hpp"

namespace cairn::testing {

std::vector<Backend> backends() {
  std::vector<Backend> all{{"cuda", Device::cuda, 0}};
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    all.push_back({std::string("cpu_") + hwy::TargetName(target), Device::cpu, target});
  }
  return all;
}

void OnEveryBackend::SetUp() {
  const Backend& backend = GetParam();
  if (backend.device == Device::cuda) {
    const DeviceChoice choice = choose_device(DeviceRequest::automatic);
    if (choice.device != Device::cuda) GTEST_SKIP() << choice.description;
  } else {
    hwy::SetSupportedTargetsForTest(backend.vector_target);
    ASSERT_EQ(cpu_vector_description().find(hwy::TargetName(backend.vector_target)), 0U);
  }
  stream_ = std::make_unique<kernels::Stream>(backend.device, 2);
}

void OnEveryBackend::TearDown() {
  hwy::SetSupportedTargetsForTest(0);
  if (stream_) stream_->synchronize();
}

kernels::ByteGrid OnEveryBackend::random_walls(int width, int height) {
  kernels::ByteGrid grid = all_free(width, height);
  const int open_columns = width > 48 ? 34 : 0;
  for (int cell = 1; cell < width * height; ++cell) {
    if (cell % width >= open_columns && uniform(0, 1) < 0.2) grid.values[cell] = 0;
  }
  return grid;
}

::testing::AssertionResult agree(const std::vector<float>& actual, const std::vector<float>& expected,
                                 double relative) {
  constexpr double kAroundCutoff = 1e-7;
  if (actual.size() != expected.size()) return ::testing::AssertionFailure() << "the sizes differ";
  for (std::size_t i = 0; i < actual.size(); ++i) {
    if (!(std::abs(actual[i] - expected[i]) <= relative * expected[i] + kAroundCutoff)) {
      return ::testing::AssertionFailure() << "element " << i << " is " << actual[i] << ", not " << expected[i];
    }
  }
  return ::testing::AssertionSuccess();
}

}  // namespace cairn::testing
