#include "kernels/scan/scan.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "kernels/runtime/dispatch.hpp"
#include "kernels/runtime/vec3.hpp"

namespace cairn::kernels {

ScanScorer::ScanScorer(BeliefTensor& tensor, const ByteGrid& field, int samples)
    : tensor_(tensor),
      wanted_samples_(samples),
      field_(tensor.stream(), field),
      beams_(tensor.stream(), 2 * kMaxBeams),
      brick_keys_(tensor.stream(), tensor.channels().size() * tensor.tile_count()),
      best_key_(tensor.stream(), 1),
      tiles_(tensor.stream(), tensor.tile_count() + 1) {
  if (field.width != tensor.width() || field.height != tensor.height()) {
    throw std::invalid_argument("the likelihood field is not the tensor's size");
  }
  if (std::max(field.width, field.height) >= INT16_MAX) throw std::length_error("the grid is too long to score");
}

ScanView ScanScorer::upload(const std::vector<BeamEnd>& beams, double gain) {
  if (beams.size() > kMaxBeams) throw std::length_error("a scan is scored with at most 512 beams");
  if (!(gain >= 0)) throw std::invalid_argument("a scan's gain must not be negative");
  const auto count = static_cast<int>(beams.size());
  const int padded = kWidestVector * ceil_div(count, kWidestVector);
  std::vector<float> columns(std::size_t{2} * padded, kNowhere);
  for (int i = 0; i < count; ++i) {
    if (!(std::abs(beams[i].x) + std::abs(beams[i].y) < kNowhere)) continue;
    columns[i] = static_cast<float>(beams[i].x);
    columns[padded + i] = static_cast<float>(beams[i].y);
  }
  beams_.upload(tensor_.stream(), columns);
  ScanView scan{field_.view(),
                beams_.data(),
                beams_.data() + padded,
                kBeamGroup * ceil_div(count, kBeamGroup),
                static_cast<float>(gain / M_LN2),
                {}};
  std::transform(tensor_.channels().begin(), tensor_.channels().end(), scan.turns, [](const Channel& channel) {
    return BeamTurn{static_cast<float>(channel.cos), static_cast<float>(channel.sin),
                    static_cast<float>(channel.offset_x + 0.5), static_cast<float>(channel.offset_y + 0.5)};
  });
  return scan;
}

void ScanScorer::weigh_states(const std::vector<BeamEnd>& beams, double gain, int watched_tiles) {
  const TensorView view = tensor_.view();
  if (view.tile_count == 0) return;
  const int watched = view.exact ? view.tile_count : std::clamp(watched_tiles, 0, view.tile_count);
  const StatesPlan plan{upload(beams, gain), first_watched_,   watched,      tensor_.spare_layer(),
                        brick_keys_.data(),  best_key_.data(), tiles_.data()};
  CAIRN_DISPATCH(score_states, tensor_.stream(), view, plan);
  tensor_.commit_spare_layer();
  first_watched_ = (first_watched_ + watched) % view.tile_count;
}

void ScanScorer::weigh_samples(const std::vector<BeamEnd>& beams, double gain) {
  Stream& stream = tensor_.stream();
  if (!ditherer_) {
    ditherer_.emplace(stream, tensor_.map_pitch(), tensor_.map_rows(), wanted_samples_);
    sampled_states_ = {stream, tensor_.channels().size() * ditherer_->capacity()};
    factors_ = {stream, 1};
  }
  const SamplesPlan plan{upload(beams, gain), ditherer_->pick(tensor_.project()), sampled_states_.data(),
                         factors_.data()};
  CAIRN_DISPATCH(score_samples, stream, tensor_.view(), plan);
  tensor_.commit();
}

}  // namespace cairn::kernels
