// Turns a vector of poses into a bank's queries.
#if defined(CAIRN_QUERIES_CPU_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef CAIRN_QUERIES_CPU_INL
#undef CAIRN_QUERIES_CPU_INL
#else
#define CAIRN_QUERIES_CPU_INL
#endif

#include "kernels/gp/peaks_math.hpp"
#include "kernels/runtime/vectors_cpu-inl.hpp"
// After Highway itself.
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

HWY_INLINE hn::Vec<Ints> ints(int value) { return hn::Set(Ints(), value); }
HWY_INLINE hn::Vec<Ints> tile_of(Vector scales) {
  return hn::ConvertTo(Ints(), hn::Floor(scales * all(1 / kGpTileSide)));
}

struct QueryLanes {
  /// x and y are length scales from the corner of tile (0, 0), and z is the phase of the heading.
  HWY_INLINE QueryLanes(const Vectors3& at, hn::Vec<Ints> column, hn::Vec<Ints> row, hn::Vec<Ints> tile,
                        float heading_radius) {
    const auto middle_of = [](auto index) HWY_ATTR {
      return hn::MulAdd(hn::ConvertTo(Floats(), index), all(kGpTileSide), all(kGpTileSide / 2));
    };
    hn::StoreU(tile, Ints(), tiles);
    hn::StoreU(at.x - middle_of(column), Floats(), x);
    hn::StoreU(at.y - middle_of(row), Floats(), y);
    const bool has_heading = heading_radius != 0;
    hn::StoreU(has_heading ? all(heading_radius) * hn::Cos(Floats(), at.z) : all(0), Floats(), u);
    hn::StoreU(has_heading ? all(heading_radius) * hn::Sin(Floats(), at.z) : all(0), Floats(), v);
  }

  HWY_INLINE void store(int count, const int* tile_slots, Feature* queries, int* slots) const {
    for (int i = 0; i < smaller(kLanes, count); ++i) {
      queries[i] = {x[i], y[i], u[i], v[i]};
      slots[i] = tile_slots[tiles[i]];
    }
  }

  float x[kLanes], y[kLanes], u[kLanes], v[kLanes];
  int tiles[kLanes];
};

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
