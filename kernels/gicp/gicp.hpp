#pragma once

#include "kernels/gicp/cloud.hpp"
#include "kernels/gicp/gicp_math.hpp"

namespace cairn::kernels {

/// Matches a source cloud to bodies at many poses at once. The matches stay on the device, and only a block for each
/// placement comes back. The source and the bodies must outlive it.
class Matcher {
 public:
  Matcher(Stream& stream, const Cloud& source, const MatchOptions& options)
      : stream_(stream), source_(source), options_(options) {}

  /// If `jointly`, the placements are of one stretch and compete for its surfels.
  std::vector<Block> match(const std::vector<Placement>& placements, bool jointly);
  /// The same placements at other poses, with the matches that they have.
  std::vector<Block> reevaluate(const std::vector<Placement>& placements);

  /// For each surfel of a placement, its match's place in the body's grid, or kUnmatched.
  std::vector<int> matches_of(int placement, int count);

 private:
  std::vector<Block> blocks();

  Stream& stream_;
  const Cloud& source_;
  MatchOptions options_;
  MatchPlan plan_{};
  Buffer<Placement> placements_;
  Buffer<int> matches_;
  Buffer<Block> partials_, blocks_;
};

}  // namespace cairn::kernels
