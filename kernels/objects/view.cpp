#include "kernels/objects/view.hpp"

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

ViewMatcher::ViewMatcher(Stream& stream, const ObjectGrid& grid) : stream_(stream), grid_(grid.view()) {
  if (stream.device() == Device::cpu) return;
  objects_ = {stream, grid.objects()};
  starts_ = {stream, grid.starts()};
  grid_ = {objects_.data(), starts_.data()};
}

std::vector<ViewVerdict> ViewMatcher::match(const std::vector<ViewSighting>& sightings,
                                            const std::vector<Reading<double>>& priors) {
  if (priors.empty()) return {};
  sightings_.assign(stream_, sightings);
  priors_.assign(stream_, priors);
  verdicts_.reserve(stream_, priors.size());
  const ViewPlan plan{grid_,
                      sightings_.data(),
                      priors_.data(),
                      verdicts_.data(),
                      static_cast<int>(sightings.size()),
                      static_cast<int>(priors.size())};
  CAIRN_DISPATCH(match_views, stream_, plan);
  return verdicts_.download(stream_, priors.size());
}

}  // namespace cairn::kernels
