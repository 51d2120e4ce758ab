#pragma once

#include "kernels/gicp/cloud.hpp"
#include "kernels/gicp/descent_math.hpp"

namespace cairn::kernels {

/// Registers a source cloud to bodies from many starts at once. All the iterations are queued on the device, where the
/// matches stay, and nothing waits until the results are asked for.
class Descents {
 public:
  /// If `jointly`, the starts are of one stretch and compete for its surfels. With `before`, each takes its pose from
  /// where one of those ends.
  Descents(Stream& stream, const Cloud& source, const std::vector<Descent>& starts, bool jointly,
           const MatchOptions& match, const DescentOptions& options, const Descents* before = nullptr);

  std::vector<Descent> download() const { return descents_.download(stream_); }
  /// For each surfel of a start's stretch, its match's place in the body's grid, or kUnmatched.
  std::vector<int> matches_of(int start, int count) const;

  // For kernels that go on from them.
  const Buffer<Descent>& on_device() const { return descents_; }
  const int* matches() const { return matches_.data(); }
  int match_stride() const { return chunks_ * kChunkSurfels; }

 private:
  Stream& stream_;
  int chunks_ = 1;
  Buffer<Descent> descents_;
  Buffer<int> matches_;
};

}  // namespace cairn::kernels
