#include <gmock/gmock.h>

#include <numeric>

#include "kernels/gp/blas.hpp"
#include "kernels/runtime/arena.hpp"
#include "kernels/runtime/buffer.hpp"
#include "kernels/runtime/error.hpp"
#include "kernels/runtime/parallel_cpu.hpp"
#include "tests/kernels/backends.hpp"

namespace cairn::testing {
namespace {

using kernels::Buffer;
CAIRN_ON_EVERY_BACKEND(Runtime);

TEST_P(Runtime, BuffersOfAnySizeComeBackAsTheyWent) {
  for (const int size : {0, 1, 1000, 2200000}) {
    std::vector<int> values(size);
    std::iota(values.begin(), values.end(), 5);
    Buffer<int> buffer(stream(), values);
    EXPECT_EQ(buffer.download(stream()), values);
    buffer.zero(stream());
    EXPECT_EQ(buffer.download(stream()), std::vector<int>(size));
  }
}

TEST_P(Runtime, QueuedUploadsKeepTheirOwnValues) {
  std::vector<Buffer<int>> buffers;
  buffers.reserve(40);
  for (int i = 0; i < 40; ++i) buffers.emplace_back(stream(), std::vector<int>(5000, i));
  for (int i = 0; i < 40; ++i) EXPECT_EQ(buffers[i].download(stream()), std::vector<int>(5000, i));
}

TEST_P(Runtime, BuffersMoveAndCheckTheirBounds) {
  static_assert(!std::is_copy_constructible_v<Buffer<int>>);
  Buffer<int> first(stream(), {1, 2, 3});
  Buffer<int> second = std::move(first);
  EXPECT_EQ(second.download(stream(), 2), (std::vector{1, 2}));
  EXPECT_THROW(second.upload(stream(), {1, 2, 3, 4}), std::length_error);
  EXPECT_THROW(second.download(stream(), 4), std::length_error);
}

TEST_P(Runtime, FetchesShareAWaitAndSeeTheWorkBeforeThem) {
  Buffer<int> buffer(stream(), {1, 2, 3});
  std::vector<int> before(3);
  std::vector<int> after(2);
  buffer.fetch(stream(), before);
  buffer.upload(stream(), {7});
  buffer.fetch(stream(), after);
  buffer = {};
  stream().synchronize();
  EXPECT_EQ(before, (std::vector{1, 2, 3}));
  EXPECT_EQ(after, (std::vector{7, 2}));
}

TEST(Arena, ItsRangesNeverOverlapAndJoinAgainWithinEachSlab) {
  constexpr std::size_t kUnit = kernels::Arena::kAlignment;
  constexpr std::size_t kSlab = 64 * kUnit;
  kernels::Arena arena;
  arena.add_slab(kSlab, kSlab);
  arena.add_slab(2 * kSlab, kSlab);
  std::mt19937 random(1);
  std::vector<std::pair<std::uintptr_t, std::size_t>> taken;
  for (int step = 0; step < 5000; ++step) {
    const std::size_t bytes = 1 + random() % (12 * kUnit);
    if (const auto address = random() % 2 == 0 ? arena.take(bytes) : std::nullopt) {
      ASSERT_TRUE(*address % kUnit == 0 && *address >= kSlab && *address < 3 * kSlab);
      ASSERT_EQ(*address / kSlab, (*address + bytes - 1) / kSlab);
      for (const auto& [other, size] : taken) ASSERT_TRUE(*address + bytes <= other || other + size <= *address);
      taken.emplace_back(*address, bytes);
    } else if (!taken.empty() && random() % 4 != 0) {
      std::swap(taken[random() % taken.size()], taken.back());
      arena.give_back(taken.back().first, taken.back().second);
      taken.pop_back();
    }
  }
  for (const auto& [address, bytes] : taken) arena.give_back(address, bytes);
  EXPECT_FALSE(arena.take(kSlab + 1));
  EXPECT_TRUE(arena.take(kSlab) && arena.take(kSlab));
  EXPECT_FALSE(arena.take(1));
}

TEST(ParallelFor, EachItemRunsOnceAndAnExceptionReachesTheCaller) {
  for (const int threads : {1, 2, 64}) {
    for (const int count : {0, 1, 7, 1000}) {
      std::vector<int> runs(count);
      kernels::cpu::parallel_for(threads, count, 3, [&](int i) { ++runs[i]; });
      EXPECT_EQ(runs, std::vector<int>(count, 1));
    }
    const auto fail_at_50 = [](int i) { return i == 50 ? throw std::out_of_range("50") : i; };
    EXPECT_THROW(kernels::cpu::parallel_for(threads, 100, 1, fail_at_50), std::out_of_range);
  }
}

#if CAIRN_HAS_CUDA
TEST(Blas, IsFoundWhereverTheToolkitIs) {
  try {
    const kernels::Stream stream(Device::cpu);
    EXPECT_NE(kernels::gpu::load_blas(stream), nullptr);
  } catch (const DeviceError& error) {  // Without a GPU it is cuBLAS itself that refuses.
    EXPECT_THAT(error.what(), ::testing::HasSubstr("cublasCreate_v2: cuBLAS status"));
  }
}
#endif

}  // namespace
}  // namespace cairn::testing
