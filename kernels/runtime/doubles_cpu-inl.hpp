// A vector of doubles that reads like one double, for maths that is shared with scalar code. It is included once for
// each instruction set.
#if defined(CAIRN_DOUBLES_CPU_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CAIRN_DOUBLES_CPU_INL
#undef CAIRN_DOUBLES_CPU_INL
#else
#define CAIRN_DOUBLES_CPU_INL
#endif

#include "kernels/runtime/vectors_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

using DoubleTag = hn::CappedTag<double, kWidestVector / 2>;
using DoubleFlags = hn::Mask<DoubleTag>;
inline constexpr int kDoubles = static_cast<int>(hn::MaxLanes(DoubleTag()));

struct Doubles {
  Doubles() = default;
  HWY_INLINE explicit Doubles(double value) : lanes(hn::Set(DoubleTag(), value)) {}
  HWY_INLINE explicit Doubles(hn::Vec<DoubleTag> values) : lanes(values) {}

  static HWY_INLINE Doubles load(const double* values) { return Doubles(hn::LoadU(DoubleTag(), values)); }
  HWY_INLINE double operator[](int lane) const {
    double values[kDoubles];
    hn::StoreU(lanes, DoubleTag(), values);
    return values[lane];
  }

  hn::Vec<DoubleTag> lanes;
};

HWY_INLINE Doubles operator+(const Doubles& a, const Doubles& b) { return Doubles(a.lanes + b.lanes); }
HWY_INLINE Doubles operator-(const Doubles& a, const Doubles& b) { return Doubles(a.lanes - b.lanes); }
HWY_INLINE Doubles operator*(const Doubles& a, const Doubles& b) { return Doubles(a.lanes * b.lanes); }
HWY_INLINE Doubles operator/(const Doubles& a, const Doubles& b) { return Doubles(a.lanes / b.lanes); }
HWY_INLINE DoubleFlags operator<(const Doubles& a, const Doubles& b) { return a.lanes < b.lanes; }
HWY_INLINE Doubles root(const Doubles& a) { return Doubles(hn::Sqrt(a.lanes)); }
HWY_INLINE Doubles select(DoubleFlags flags, const Doubles& yes, const Doubles& no) {
  return Doubles(hn::IfThenElse(flags, yes.lanes, no.lanes));
}

HWY_INLINE DoubleFlags both(DoubleFlags a, DoubleFlags b) { return hn::And(a, b); }
HWY_INLINE DoubleFlags except(DoubleFlags a, DoubleFlags b) { return hn::AndNot(b, a); }
HWY_INLINE bool any(DoubleFlags flags) { return !hn::AllFalse(DoubleTag(), flags); }
HWY_INLINE int first_of(DoubleFlags flags) { return static_cast<int>(hn::FindFirstTrue(DoubleTag(), flags)); }

HWY_INLINE double least(const Doubles& values, DoubleFlags among) {
  return hn::GetLane(hn::MinOfLanes(DoubleTag(), select(among, values, Doubles(HUGE_VAL)).lanes));
}
HWY_INLINE double most(const Doubles& values, DoubleFlags among) { return -least(Doubles(0) - values, among); }

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
