#include "kernels/gicp/gicp.hpp"

#include <algorithm>

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

Descents::Descents(Stream& stream, const Cloud& source, const std::vector<Descent>& starts, bool jointly,
                   const MatchOptions& match, const DescentOptions& options, const Descents* before)
    : stream_(stream), descents_(stream, starts) {
  if (before != nullptr && before->descents_.size() != starts.size())
    throw std::invalid_argument("each start needs one descent before it");
  if (starts.empty()) return;
  for (const Descent& start : starts) {
    const auto& [body, pose, pivot, first, given] = start.placement;
    const int count = given == kWholeSource ? source.room() : given;
    if (first < 0 || count < 0 || first + count > source.room() ||
        (jointly && (first != starts[0].placement.first || given != starts[0].placement.count)))
      throw std::invalid_argument("a placement's stretch is outside the source, or differs from its competitors'");
    chunks_ = std::max(chunks_, ceil_div(count, kChunkSurfels));
  }
  const auto count = static_cast<int>(starts.size());
  matches_ = {stream, starts.size() * chunks_ * kChunkSurfels};
  const Buffer<Block> partials(stream, starts.size() * chunks_);
  const DescentPlan plan{source.data(),
                         source.room(),
                         source.counted(),
                         descents_.data(),
                         before != nullptr ? before->descents_.data() : nullptr,
                         count,
                         jointly ? count : 1,
                         chunks_,
                         matches_.data(),
                         partials.data(),
                         match,
                         options};
  CAIRN_DISPATCH(descend, stream, plan);
}

std::vector<int> Descents::matches_of(int start, int count) const {
  std::vector<int> matches(count);
  stream_.download(matches.data(), matches_.data() + start * match_stride(), count * sizeof(int));
  return matches;
}

}  // namespace cairn::kernels
