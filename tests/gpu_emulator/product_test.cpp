// What only the emulator can check of the product's kernels. It is linked with the kernel suite.
#include <gtest/gtest.h>

#include <climits>

#include "kernels/belief/belief.hpp"
#include "kernels/gp/gp.hpp"
#include "kernels/runtime/error.hpp"
#include "kernels/scan/scan.hpp"
#include "tests/gpu_emulator/emulator.hpp"
#include "tests/kernels/backends.hpp"

namespace cairn::testing {
namespace {

/// CUB brings variants for other sizes and GPUs, and decides which to launch.
std::vector<emulator::KernelReport> own_kernels() {
  std::vector<emulator::KernelReport> own;
  for (const emulator::KernelReport& kernel : emulator::kernels()) {
    if (kernel.name.find("cairn::") != std::string::npos) own.push_back(kernel);
  }
  return own;
}

/// Runs after the last test. A narrower filter than the whole CUDA suite cannot be expected to launch everything.
class EveryKernelIsLaunched : public ::testing::Environment {
  void TearDown() override {
    if (std::getenv("CAIRN_REQUIRE_ALL_KERNELS") == nullptr) return;
    EXPECT_FALSE(own_kernels().empty());
    for (const emulator::KernelReport& kernel : own_kernels()) {
      EXPECT_TRUE(kernel.launched) << kernel.name << " is in the program, but no test launched it";
    }
  }
};
const auto* const kCoverage = ::testing::AddGlobalTestEnvironment(new EveryKernelIsLaunched);

TEST(EmulatedKernels, NoneSpillsOrUsesTheStack) {
  for (const emulator::KernelReport& kernel : own_kernels()) {
    if (kernel.registers < 0) GTEST_SKIP() << "the build has no machine code for sm_87";
    EXPECT_EQ(kernel.stack_bytes, 0) << kernel.name;
  }
}

TEST(EmulatedKernels, TheDenseStepMovesLittleMoreThanTheTensorAndAllocatesNothing) {
  constexpr int kSide = 112;  // Mostly inner tiles, which have a halo on every side.
  constexpr int kHeadings = 128;
  for (const bool exact : {false, true}) {
    kernels::Stream stream(Device::cuda);
    kernels::BeliefTensor tensor(stream, all_free(kSide, kSide), {kHeadings, 1e-8F, exact});
    tensor.reset();
    stream.synchronize();
    const std::int64_t allocations = emulator::counts().allocations;
    emulator::set_profiling(true);
    tensor.move({1, 0, 0.01, 0.06, 0.04, 2e-4});
    stream.synchronize();
    emulator::set_profiling(false);
    EXPECT_EQ(emulator::counts().allocations, allocations);
    std::int64_t moved = 0;
    for (const emulator::KernelReport& kernel : emulator::kernels()) moved += kernel.traffic.moved_bytes;
    const double minimum = 2.0 * kSide * kSide * kHeadings * (exact ? 4 : 2);
    EXPECT_GT(static_cast<double>(moved), 0.99 * minimum);
    EXPECT_LE(static_cast<double>(moved), 1.5 * minimum);
  }
}

TEST(EmulatedKernels, ScoringCoalescesAndTakesFewInstructionsForEachBrick) {
  constexpr int kSide = 64;
  constexpr int kHeadings = 32;
  kernels::Stream stream(Device::cuda);
  kernels::BeliefTensor tensor(stream, all_free(kSide, kSide), {kHeadings});
  kernels::ScanScorer scorer(tensor, all_free(kSide, kSide), 1);
  std::vector<kernels::BeamEnd> beams(60);
  for (int i = 0; i < 60; ++i) beams[i] = {20 * std::cos(i), 12 * std::sin(i)};
  tensor.reset();
  stream.synchronize();
  emulator::set_profiling(true);
  scorer.weigh_states(beams, 1e-3, INT_MAX);
  stream.synchronize();
  emulator::set_profiling(false);
  std::int64_t instructions = 0;
  for (const emulator::KernelReport& kernel : emulator::kernels()) {
    instructions += kernel.traffic.warp_instructions;
    if (kernel.traffic.launches == 0 || kernel.name.find("_bricks") == std::string::npos) continue;
    EXPECT_GT(2 * kernel.traffic.coalesced_accesses, kernel.traffic.global_accesses) << kernel.name;
  }
  constexpr int kBricks = kSide * kSide * kHeadings / kernels::kBrickCells;
  EXPECT_GT(instructions, 60 * kBricks);
  EXPECT_LT(instructions, 1400 * kBricks);
}

TEST(EmulatedKernels, AMatrixThatCublasCannotFactorIsAFailureOfTheDevice) {
  kernels::Stream stream(Device::cuda);
  kernels::GpBank bank(stream, 1, {-3, 5});
  bank.factor({{0, std::vector<kernels::GpSample>(2, {{}, 1, HUGE_VALF})}});  // In one place, and with no noise.
  EXPECT_THROW(bank.evaluate({{}}, {0}), DeviceError);
}

}  // namespace
}  // namespace cairn::testing
