#include "kernels/scan/scan.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

ScanScorer::ScanScorer(BeliefTensor& tensor, const ByteGrid& field, int samples)
    : tensor_(tensor), band_bytes_(kFieldBand * (field.height + 2 * kFieldApron)), wanted_samples_(samples) {
  if (field.width != tensor.width() || field.height != tensor.height()) {
    throw std::invalid_argument("the likelihood field is not the tensor's size");
  }
  if (std::max(field.width, field.height) >= INT16_MAX) throw std::length_error("the grid is too long to score");
  const int bands = (field.width + kFieldApron) / kTileSide + 1;
  std::vector<std::uint8_t> banded;
  banded.reserve(static_cast<std::size_t>(bands) * band_bytes_);
  for (int left = -kFieldApron; left <= field.width; left += kTileSide) {
    for (int y = -kFieldApron; y < field.height + kFieldApron; ++y) {
      for (int x = left; x < left + kFieldBand; ++x)
        banded.push_back(std::min<std::uint8_t>(field.at(x, y), kMaxFieldValue));
    }
  }
  const Device device = tensor.stream().device();
  const std::size_t headings = tensor.channels().size();
  field_ = {tensor.stream(), banded};
  offsets_ = {device, headings * kMaxBeams};
  brick_keys_ = {device, headings * tensor.tile_count()};
  best_key_ = {device, 1};
}

ScanView ScanScorer::upload(const std::vector<BeamEnd>& beams, double gain) {
  if (beams.size() > kMaxBeams) throw std::length_error("a scan is scored with at most 512 beams");
  if (!(gain >= 0)) throw std::invalid_argument("a scan's gain must not be negative");
  const auto nearest_cell = [](double cells) {
    constexpr double kReach = INT16_MAX;  // Off any map, like a NaN.
    // Truncating a positive number is far cheaper than a call to round.
    return static_cast<std::int16_t>(std::abs(cells) < kReach ? static_cast<int>(cells + (kReach + 0.5)) - INT16_MAX
                                                              : INT16_MAX);
  };
  const int count = kBeamGroup * ceil_div(static_cast<int>(beams.size()), kBeamGroup);
  std::vector<BeamOffset> offsets(tensor_.channels().size() * count, {INT16_MAX, INT16_MAX});
  BeamOffset* row = offsets.data();
  for (const Channel& channel : tensor_.channels()) {
    std::transform(beams.begin(), beams.end(), row, [&](const BeamEnd& beam) {
      return BeamOffset{nearest_cell(channel.offset_x + channel.cos * beam.x - channel.sin * beam.y),
                        nearest_cell(channel.offset_y + channel.sin * beam.x + channel.cos * beam.y)};
    });
    row += count;
  }
  offsets_.upload(tensor_.stream(), offsets);
  return {field_.data(),
          band_bytes_,
          tensor_.width(),
          tensor_.height(),
          offsets_.data(),
          count,
          static_cast<float>(gain / M_LN2)};
}

void ScanScorer::weigh_states(const std::vector<BeamEnd>& beams, double gain, int watched_tiles) {
  const TensorView view = tensor_.view();
  if (view.tile_count == 0) return;
  const int watched = view.exact ? view.tile_count : std::clamp(watched_tiles, 0, view.tile_count);
  const StatesPlan plan{upload(beams, gain), first_watched_, watched, brick_keys_.data(), best_key_.data()};
  best_key_.zero(tensor_.stream());
  CAIRN_DISPATCH(score_states, tensor_.stream(), view, plan);
  tensor_.commit();
  first_watched_ = (first_watched_ + watched) % view.tile_count;
}

void ScanScorer::weigh_samples(const std::vector<BeamEnd>& beams, double gain) {
  Stream& stream = tensor_.stream();
  if (!ditherer_) {
    ditherer_.emplace(stream, tensor_.map_pitch(), tensor_.map_rows(), wanted_samples_);
    sampled_states_ = {stream.device(), tensor_.channels().size() * ditherer_->capacity()};
    factors_ = {stream.device(), 1};
  }
  const SamplesPlan plan{upload(beams, gain), ditherer_->pick(tensor_.project()), sampled_states_.data(),
                         factors_.data()};
  CAIRN_DISPATCH(score_samples, stream, tensor_.view(), plan);
  tensor_.commit();
}

}  // namespace cairn::kernels
