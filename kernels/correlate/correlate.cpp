#include "kernels/correlate/correlate.hpp"

#include <stdexcept>

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

void correlate(const Stream& stream, const CorrelationPlan& plan) {
  if (plan.points % kPointsInByte != 0 || plan.points > kMostCorrelatedPoints)
    throw std::invalid_argument("the points are not a number that can be correlated");
  CAIRN_DISPATCH(score_slabs, stream, plan);
}

}  // namespace cairn::kernels
