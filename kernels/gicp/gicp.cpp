#include "kernels/gicp/gicp.hpp"

#include <algorithm>

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

std::vector<Block> Matcher::match(const std::vector<Placement>& placements, bool jointly) {
  int longest = 0;
  for (const auto& [body, pose, pivot, first, count] : placements) {
    if (first < 0 || count < 0 || first + count > source_.size() ||
        (jointly && (first != placements[0].first || count != placements[0].count)))
      throw std::invalid_argument("a placement's stretch is outside the source, or differs from its competitors'");
    longest = std::max(longest, count);
  }
  const int chunks = ceil_div(longest, kChunkSurfels);
  placements_.assign(stream_, placements);
  matches_.reserve(stream_.device(), placements.size() * chunks * kChunkSurfels);
  partials_.reserve(stream_.device(), placements.size() * chunks);
  blocks_.reserve(stream_.device(), placements.size());
  plan_ = {source_.data(), placements_.data(), matches_.data(), static_cast<int>(placements.size()), chunks, options_};
  if (!placements.empty()) CAIRN_DISPATCH(find_matches, stream_, plan_, jointly);
  return blocks();
}

std::vector<Block> Matcher::reevaluate(const std::vector<Placement>& placements) {
  if (static_cast<int>(placements.size()) != plan_.placement_count)
    throw std::invalid_argument("these placements were not matched");
  placements_.upload(stream_, placements);
  return blocks();
}

std::vector<Block> Matcher::blocks() {
  CAIRN_DISPATCH(sum_blocks, stream_, plan_, partials_.data(), blocks_.data());
  return blocks_.download(stream_, plan_.placement_count);
}

std::vector<int> Matcher::matches_of(int placement, int count) {
  std::vector<int> matches(count);
  stream_.download(matches.data(), matches_.data() + placement * plan_.chunks * kChunkSurfels, count * sizeof(int));
  return matches;
}

}  // namespace cairn::kernels
