// Expected values are worked out from the definitions in the PTX ISA, or come from the standard library.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>
#include <random>

#include "tests/gpu_emulator/emulator.hpp"
#include "tests/gpu_emulator/fault.hpp"
#include "tests/gpu_emulator/ptx.hpp"
#include "tests/gpu_emulator/selftest/library_kernels.hpp"

namespace cairn::testing {
namespace {

std::uint64_t f(float value) {
  std::uint32_t bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  return bits;
}

std::uint64_t minus(std::uint64_t value) { return -value; }

std::uint64_t evaluate(const std::string& opcode, const std::vector<std::uint64_t>& operands) {
  std::array<emulator::Row, 5> rows{};
  for (std::size_t i = 0; i < operands.size(); ++i) rows[i + 1].fill(operands[i]);
  emulator::arithmetic_for(emulator::Opcode(opcode))(rows[0], {&rows[1], &rows[2], &rows[3], &rows[4]});
  return rows[0][17];
}

TEST(PtxArithmetic, FollowsTheDefinitionsAtTheirEdges) {
  struct Example {
    std::string opcode;
    std::vector<std::uint64_t> operands;
    std::uint64_t expected;
    int bits = 32;
  };
  const std::vector<Example> examples{
      {"add.s32", {0x7FFFFFFF, 1}, 0x80000000},
      {"mul.hi.s32", {minus(2), 0x40000000}, minus(1)},
      {"mul.hi.u32", {0xFFFFFFFF, 0xFFFFFFFF}, 0xFFFFFFFE},
      {"mul.hi.u64", {minus(1), 6}, 5, 64},
      {"mul.wide.s32", {0xFFFFFFFE, 3}, minus(6), 64},
      {"mul.wide.u16", {0x1FFFF, 2}, 0x1FFFE},
      {"mad.lo.s32", {minus(3), 4, 2}, minus(10)},
      {"div.s32", {minus(7), 2}, minus(3)},
      {"rem.s32", {minus(7), 2}, minus(1)},
      {"abs.s32", {0xFFFFFFFB}, 5},
      {"min.s32", {0xFFFFFFFF, 1}, minus(1)},
      {"min.u32", {0xFFFFFFFF, 1}, 1},
      {"shl.b32", {1, 32}, 0},
      {"shr.u32", {0x80000000, 40}, 0},
      {"shr.s32", {0x80000000, 40}, minus(1)},
      {"shf.r.wrap.b32", {0x44332211, 0x88776655, 40}, 0x55443322},
      {"shf.l.clamp.b32", {0x44332211, 0x88776655, 40}, 0x44332211},
      {"bfe.u32", {0xABCD, 4, 8}, 0xBC},
      {"bfe.s32", {0xABCD, 4, 8}, 0xFFFFFFBC},
      {"bfe.s32", {0x80000000, 40, 8}, minus(1)},
      {"bfi.b32", {0x1F, 0xAAAA, 4, 4}, 0xAAFA},
      {"bmsk.clamp.b32", {4, 8}, 0xFF0},
      {"bmsk.clamp.b32", {28, 40}, 0xF0000000},
      {"prmt.b32", {0x44332211, 0x88776655, 0x0F74}, 0x11FF8855},
      {"brev.b32", {0x13}, 0xC8000000},
      {"bfind.u32", {0x50}, 6},
      {"bfind.s32", {minus(1)}, minus(1)},
      {"bfind.shiftamt.u32", {0x50}, 25},
      {"clz.b32", {0}, 32},
      {"clz.b64", {1}, 63},
      {"popc.b32", {minus(1)}, 32},
      {"inc.u32", {5, 5}, 0},
      {"dec.u32", {0, 5}, 5},
      {"setp.lt.s16", {0xFFFF, 0}, 1},
      {"setp.lt.u32", {minus(1), 0}, 0},
      {"setp.ne.f32", {f(NAN), f(1)}, 0},
      {"setp.neu.f32", {f(NAN), f(1)}, 1},
      {"setp.geu.f32", {f(0.5), f(1)}, 0},
      {"setp.eq.f32", {f(-0.0F), f(0)}, 1},
      {"max.f32", {f(NAN), f(2)}, f(2)},
      {"min.f32", {f(0), f(-0.0F)}, f(-0.0F)},
      {"fma.rn.f32", {f(1 + 0x1p-12F), f(1 + 0x1p-12F), f(-1 - 0x1p-11F)}, f(0x1p-24F)},
      {"add.rp.f32", {f(1), f(0x1p-30F)}, f(1 + 0x1p-23F)},
      {"fma.rm.f32", {f(1), f(1), f(-0x1p-30F)}, f(1 - 0x1p-24F)},
      {"mul.ftz.f32", {f(0x1p-130F), f(0x1p20F)}, 0},
      {"mul.f32", {f(0x1p-130F), f(0x1p20F)}, f(0x1p-110F)},
      {"ex2.approx.ftz.f32", {f(-140)}, 0},
      {"cvt.sat.f32.f32", {f(NAN)}, 0},
      {"cvt.rzi.s32.f32", {f(-2.7F)}, minus(2)},
      {"cvt.rni.s32.f32", {f(2.5F)}, 2},
      {"cvt.rmi.f32.f32", {f(-0.5F)}, f(-1)},
      {"cvt.rzi.s32.f32", {f(1e20F)}, 0x7FFFFFFF},
      {"cvt.rzi.u32.f32", {f(-5)}, 0},
      {"cvt.rzi.s32.f32", {f(NAN)}, 0},
      {"cvt.rn.f32.u32", {0x1000001}, f(0x1p24F)},
      {"cvt.s32.s8", {0x180}, minus(128)},
      {"cvt.u64.u32", {minus(1)}, 0xFFFFFFFF, 64},
      {"cvt.rn.f16.f32", {f(1 + 0x1p-11F)}, 0x3C00},
      {"cvt.rn.f16.f32", {f(1 + 0x3p-11F)}, 0x3C02},
      {"cvt.rn.f16.f32", {f(65519)}, 0x7BFF},
      {"cvt.rn.f16.f32", {f(65520)}, 0x7C00},
      {"cvt.rn.f16x2.f32", {f(-2), f(0x1p-24F)}, 0xC0000001},
      {"cvt.f32.f16", {0x3555}, f(0.333251953125F)},
  };
  for (const Example& example : examples) {
    const std::uint64_t mask = ~std::uint64_t{0} >> (64 - example.bits);
    EXPECT_EQ(evaluate(example.opcode, example.operands) & mask, example.expected & mask) << example.opcode;
  }
}

TEST(PtxArithmetic, EveryHalfSurvivesARoundTrip) {
  for (std::uint64_t half = 0; half <= 0x7C00; ++half) {
    ASSERT_EQ(evaluate("cvt.rn.f16.f32", {evaluate("cvt.f32.f16", {half})}), half);
  }
}

TEST(PtxArithmetic, AnUnknownModifierIsNotIgnored) {
  for (const char* opcode :
       {"add.cc.u32", "add.sat.s32", "max.NaN.f32", "setp.lt.and.s32", "add.f16", "prmt.b32.f4e"}) {
    EXPECT_THROW(evaluate(opcode, {}), emulator::Fault) << opcode;
  }
}

/// Sizes from one element to many blocks.
class Libraries : public ::testing::TestWithParam<int> {
 protected:
  std::vector<int> random_values() {
    std::vector<int> values(GetParam());
    for (int& value : values) value = static_cast<int>(random() % 2001) - 1000;
    return values;
  }
  void TearDown() override { EXPECT_EQ(emulator::take_fault() + emulator::leaks(), ""); }

  std::mt19937 random{3};
};
INSTANTIATE_TEST_SUITE_P(Emulated, Libraries, ::testing::Values(1, 33, 1000, 30001));

TEST_P(Libraries, CubSortsAsStableSortDoes) {
  std::vector<std::uint32_t> keys(GetParam());
  for (std::uint32_t& key : keys) key = random() & 0x81030F07U;
  std::vector<int> values(keys.size());
  std::iota(values.begin(), values.end(), 0);
  std::vector<int> expected = values;
  std::stable_sort(expected.begin(), expected.end(), [&](int a, int b) { return keys[a] < keys[b]; });
  cub_sort_pairs(keys, values);
  EXPECT_EQ(values, expected);
  EXPECT_TRUE(std::is_sorted(keys.begin(), keys.end()));
}

TEST_P(Libraries, CubScansAndReducesAsTheStandardLibraryDoes) {
  const std::vector<int> values = random_values();
  std::vector<int> sums(values.size());
  std::partial_sum(values.begin(), values.end(), sums.begin());
  EXPECT_EQ(cub_inclusive_sum(values), sums);
  EXPECT_EQ(cub_sum(values), sums.back());
}

TEST_P(Libraries, ThrustSelectsAndSortsAsTheStandardLibraryDoes) {
  const std::vector<int> whole = random_values();
  std::vector<float> values(whole.begin(), whole.end());
  const std::vector<float> sorted = thrust_sorted_positives(values);
  values.erase(std::remove_if(values.begin(), values.end(), [](float value) { return value <= 0; }), values.end());
  std::sort(values.begin(), values.end());
  EXPECT_EQ(sorted, values);
}

}  // namespace
}  // namespace cairn::testing
