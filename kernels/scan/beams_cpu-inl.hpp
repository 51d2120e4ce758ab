// Where a vector of beams ends in the likelihood field. Highway includes this once for each instruction set.
#if defined(CAIRN_BEAMS_CPU_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CAIRN_BEAMS_CPU_INL
#undef CAIRN_BEAMS_CPU_INL
#else
#define CAIRN_BEAMS_CPU_INL
#endif

#include "kernels/runtime/vectors_cpu-inl.hpp"
#include "kernels/scan/score_math.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

/// The beams from `first` on, from cell (x, y).
class BeamEnds {
 public:
  HWY_INLINE BeamEnds(const ScanView& scan, int first, int heading, int x, int y)
      : rows_(hn::Set(Ints(), scan.field.rows)) {
    const BeamTurn& turn = scan.turns[heading];
    const Vector xs = load(scan.xs + first);
    const Vector ys = load(scan.ys + first);
    band_ = within(hn::MulAdd(all(turn.cos), xs, hn::NegMulAdd(all(turn.sin), ys, all(turn.x))), x - scan.field.first_x,
                   scan.field.bands - 1);
    row_ = within(hn::MulAdd(all(turn.sin), xs, hn::MulAdd(all(turn.cos), ys, all(turn.y))), y - scan.field.first_y,
                  scan.field.last_row());
  }

  HWY_INLINE hn::Vec<Ints> patches() const { return hn::ShiftLeft<4>(band_ * rows_ + row_); }
  HWY_INLINE hn::Vec<Ints> bounds() const {
    const auto phase = hn::And(row_, hn::Set(Ints(), kBoundSide - 1));
    return (hn::ShiftLeft<2>(band_) + phase) * rows_ + (row_ - phase);
  }

 private:
  static HWY_INLINE hn::Vec<Ints> within(Vector offset, int from, int last) {
    return hn::Clamp(hn::ConvertTo(Ints(), hn::Floor(offset)) + hn::Set(Ints(), from), hn::Zero(Ints()),
                     hn::Set(Ints(), last));
  }

  hn::Vec<Ints> rows_, band_, row_;
};

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
