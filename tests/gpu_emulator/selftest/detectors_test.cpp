#include <algorithm>
#include <numeric>
#include <set>

#include "kernels/runtime/buffer.hpp"
#include "tests/gpu_emulator/emulator.hpp"
#include "tests/gpu_emulator/selftest/faulty_kernels.hpp"
#include "tests/support/files.hpp"

namespace cairn::testing {
namespace {

using ::testing::AllOf;
using ::testing::ContainsRegex;
using ::testing::HasSubstr;

/// A pattern for the file and line whose comment names the fault.
std::string place_of(const std::string& fault) {
  std::ifstream source(project_root() / "tests/gpu_emulator/selftest/faulty_kernels.cu");
  int number = 1;
  for (std::string line; std::getline(source, line); ++number) {
    if ((line + " ").find(" " + fault + " ", line.find("// FAULT")) != std::string::npos) {
      return "faulty_kernels.cu:" + std::to_string(number) + "[^0-9]";
    }
  }
  return "no line is marked";
}

struct Case {
  std::string name, diagnosis;
};

class Detector : public ::testing::TestWithParam<Case> {};

TEST_P(Detector, NamesTheFaultAndItsLineAndPassesTheMendedCode) {
  emulator::set_instruction_limit(100000);
  for (const int seed : {1, 2, 3}) {
    emulator::set_seed(seed);
    run_faulty(GetParam().name, false);
    EXPECT_THAT(emulator::take_fault() + " ",
                AllOf(HasSubstr(GetParam().diagnosis), ContainsRegex(place_of(GetParam().name))));
    run_faulty(GetParam().name, true);
    EXPECT_EQ(emulator::take_fault(), "");
  }
  emulator::set_instruction_limit(emulator::kDefaultInstructionLimit);
}

INSTANTIATE_TEST_SUITE_P(
    Catches, Detector,
    ::testing::Values(
        Case{"global_overrun", "out-of-bounds access of 4 bytes at offset 256"},
        Case{"shared_overrun", "out-of-bounds access of 4 bytes of shared"},
        Case{"local_overrun", "out-of-bounds access of 4 bytes of local"}, Case{"misaligned", "misaligned"},
        Case{"use_after_free", "use of freed memory"}, Case{"uninitialized_global", "uninitialized"},
        Case{"uninitialized_shared", "uninitialized"}, Case{"missing_barrier", "race"}, Case{"early_overwrite", "race"},
        Case{"missing_warp_barrier", "race"}, Case{"two_writers", "race"}, Case{"blocks_write", "global-memory race"},
        Case{"missing_fence", "global-memory race"}, Case{"early_free", "use of freed memory"},
        Case{"skipped_barrier", "divergent barrier"}, Case{"different_barriers", "divergent barrier"},
        Case{"divergent_shuffle", "divergent warp"}, Case{"host_pointer", "host pointer used on the device"},
        Case{"device_pointer", "device pointer used on the host"}, Case{"many_threads", "threads in a block is 1088"},
        Case{"many_blocks", "gridDim.y is 65536"}, Case{"much_shared", "shared memory is 49153"}, Case{"hang", "hang"},
        Case{"unknown_instruction", "unknown PTX instruction dp4a.u32.u32"}),
    [](const auto& test) { return test.param.name; });

TEST(EmulatorDeathTest, DevicePointerDereferencedOnTheHost) {
  EXPECT_DEATH(touch_device_memory_on_host(), place_of("host_dereference") + ".*device pointer used on the host");
}

TEST(EmulatorDeathTest, ALeakFailsTheProgramAtExit) {
  void* memory = start_leak();
  EXPECT_EXIT(std::exit(0), ::testing::ExitedWithCode(1), "leak of 123 bytes allocated at " + place_of("leak"));
  end_leak(memory);
  EXPECT_EQ(emulator::leaks(), "");
}

TEST(Emulator, AMissingSynchronizationGivesTheWrongValue) {
  EXPECT_EQ(read_result(true), 42);
  EXPECT_NE(read_result(false), 42);
  EXPECT_EQ(upload_then_overwrite(true), 1);
  EXPECT_EQ(upload_then_overwrite(false), 2);
}

TEST(Emulator, TheSeedShufflesBlocksAndWarps) {
  for (const auto& [blocks, warps] : {std::pair(12, 1), {1, 12}}) {
    std::set<std::vector<int>> orders;
    for (const int seed : {1, 2, 3, 1}) {
      emulator::set_seed(seed);
      std::vector<int> order = warp_order(blocks, warps);
      orders.insert(order);
      std::sort(order.begin(), order.end());
      EXPECT_THAT(order, ::testing::ElementsAre(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11));
    }
    EXPECT_EQ(orders.size(), 3U);
  }
}

TEST(Emulator, TooLargeABufferIsAnExceptionThatTheDeviceSurvives) {
  EXPECT_THAT([] { kernels::Buffer<char>(Device::cuda, std::size_t{1} << 40); },
              ::testing::ThrowsMessage<DeviceError>(AllOf(HasSubstr("cudaMalloc"), HasSubstr("out of memory"))));
  EXPECT_EQ(read_result(true), 42);
}

TEST(Emulator, ItCountsWhatTheHostAsksForAndARepeatedSequenceIsOneGraph) {
  kernels::Stream stream(Device::cuda);
  for (int round = 0; round < 4; ++round) {
    const emulator::Counts before = emulator::counts();
    const kernels::Buffer<int> buffer(stream, std::vector<int>(10 + round, round));
    stream.zero(buffer.data(), sizeof(int));
    EXPECT_THAT(buffer.download(stream, 3), ::testing::ElementsAre(0, round, round));
    const emulator::Counts counts = emulator::counts() - before;
    EXPECT_EQ(counts.submissions, round == 0 ? 3 : 1);
    EXPECT_EQ(counts.allocations, round == 0 ? 2 : 0);  // A slab, and the staging.
    EXPECT_EQ(counts.graphs_built, round == 1 ? 1 : 0);
    EXPECT_EQ(counts.graph_nodes, round == 0 ? 0 : 3);
    EXPECT_EQ(std::tuple(counts.launches, counts.syncs, counts.bytes_up, counts.bytes_down, counts.pageable_copies),
              std::tuple(1, 1, 4 * (10 + round), 12, 0));
  }
  const emulator::Counts before = emulator::counts();
  read_result(true);
  EXPECT_EQ((emulator::counts() - before).pageable_copies, 1);
}

TEST(Emulator, TheProfileCountsSectorsAndBankConflicts) {
  for (const int stride : {1, 2, 3, 32}) {
    emulator::set_profiling(true);
    run_strided(stride);
    emulator::set_profiling(false);
    const std::vector<emulator::KernelReport> kernels = emulator::kernels();
    const auto kernel =
        std::find_if(kernels.begin(), kernels.end(), [](const auto& k) { return k.traffic.launches > 0; });
    ASSERT_NE(kernel, kernels.end());
    EXPECT_EQ(kernel->traffic.moved_bytes, 128 * std::min(stride, 8) + 128);
    EXPECT_EQ(kernel->traffic.coalesced_accesses, stride == 1 ? 2 : 1);
    EXPECT_EQ(kernel->traffic.bank_conflicts, std::gcd(stride, 32) - 1);
    EXPECT_DOUBLE_EQ(kernel->occupancy, 1.0 / 3);  // Sixteen blocks of one warp, out of 48 warps.
  }
}

TEST(Emulator, ItSeesAKernelsStackAndWhetherItWasLaunched) {
  const std::vector<emulator::KernelReport> kernels = emulator::kernels();
  const auto named = [&](const std::string& name) {
    return *std::find_if(kernels.begin(), kernels.end(),
                         [&](const auto& k) { return k.name == "cairn::testing::" + name; });
  };
  EXPECT_FALSE(named("unknown_instruction").launched);
  if (named("copy").registers < 0) GTEST_SKIP() << "the build has no machine code for sm_87";
  EXPECT_EQ(named("local_overrun").stack_bytes, 1600);
  EXPECT_EQ(named("copy").stack_bytes, 0);
}

}  // namespace
}  // namespace cairn::testing
