#include "kernels/belief/belief.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>
#include <utility>

#include "kernels/belief/seed_math.hpp"
#include "kernels/belief/step_math.hpp"
#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {
namespace {

constexpr double kTau = 2 * M_PI;
/// The variance, in cells or channels squared, up to which one blur leaves its centre the heaviest.
constexpr double kMaxSpatialVariance = 0.75;  // Along plus across.
constexpr double kMaxHeadingVariance = 0.6;

std::size_t cell_bytes(const TensorOptions& options) { return options.exact ? 4 : 2; }

/// Stored halves are zero or normal, and never negative.
float half_to_float(std::uint16_t bits) {
  return bits == 0 ? 0 : std::ldexp(static_cast<float>(1024 + bits % 1024), bits / 1024 - 25);
}

}  // namespace

BeliefTensor::BeliefTensor(Stream& stream, const ByteGrid& free, const TensorOptions& options)
    : stream_(stream), options_(options), width_(free.width), height_(free.height), tiling_(free) {
  if (options.headings < kMinHeadings || options.headings > kMaxHeadings || !(options.floor >= kMinFloor)) {
    throw std::invalid_argument("a belief tensor takes 4 to 256 headings and a floor of at least 1e-9");
  }
  const std::size_t bricks = tiling_.tiles.size() * options.headings;
  if (bricks * kBrickCells > UINT32_MAX) throw std::length_error("a belief tensor holds at most 2^32 states");
  tiles_ = {stream, tiling_.tiles};
  tile_at_ = {stream, tiling_.tile_at};
  for (Storage* storage : {&front_, &back_}) {
    *storage = {{stream, bricks * kBrickCells * cell_bytes(options)}, {stream, bricks}, {stream, tiling_.tiles.size()}};
    storage->tile_live.zero(stream);
  }
  peaks_ = {stream, std::vector<float>(3)};
  log_scale_ = {stream, std::vector<double>(1)};
  if (stream.device() != Device::cpu) reached_ = {stream, 1 + tiling_.tiles.size()};
  candidates_ = {stream, bricks};
  tile_mass_ = {stream, tiling_.tiles.size()};
  mode_table_ = {stream, std::vector<ModeTable>(1)};
  channels_.resize(options.headings);
  for (int k = 0; k < options.headings; ++k) channel_turns_.push_back(std::polar(1.0, k * channel_width()));
  set_heading(0);
}

std::size_t BeliefTensor::bytes_needed(std::size_t tiles, const TensorOptions& options) {
  const std::size_t brick = 2 * (kBrickCells * cell_bytes(options) + 1) + sizeof(Candidate);
  return tiles * (options.headings * brick + sizeof(Tile));
}

TensorView BeliefTensor::view() const {
  const auto slot = [&](int ahead) { return peaks_.data() + (peak_slot_ + ahead) % 3; };
  return {tiles_.data(),   tile_at_.data(),   tile_count(),   tiling_.tiles_x,
          tiling_.tiles_y, options_.headings, options_.exact, options_.floor * kPeakValue,
          front_.layer(),  slot(0),           slot(1),        slot(2)};
}

double BeliefTensor::channel_width() const { return kTau / options_.headings; }

void BeliefTensor::set_heading(double heading) {
  const double first = std::remainder(heading, kTau);
  const double cos = std::cos(first);
  const double sin = std::sin(first);
  const double width = channel_width();
  for (int k = 0; k < options_.headings; ++k) {
    Channel& channel = channels_[k];
    channel.heading = first + k * width;
    channel.cos = cos * channel_turns_[k].real() - sin * channel_turns_[k].imag();
    channel.sin = sin * channel_turns_[k].real() + cos * channel_turns_[k].imag();
  }
}

void BeliefTensor::reset(const Prior& prior) {
  for (Channel& channel : channels_) channel.offset_x = channel.offset_y = 0;
  set_heading(prior.heading);  // However narrow the prior, a channel then lies on its mean.
  log_scale_.zero(stream_);
  owed_ = {};
  seed(prior, 1, false);
}

void BeliefTensor::clear() { seed(Prior::nowhere(), 1, false); }

void BeliefTensor::commit_spare_layer() {
  std::swap(front_, back_);
  commit();
}

void BeliefTensor::raise(const Prior& prior, double level) { seed(prior, std::min(level, 1.0), true); }

void BeliefTensor::seed(const Prior& prior, double level, bool keep) {
  SeedPlan plan{{},
                static_cast<float>(prior.information_xx),
                static_cast<float>(prior.information_xy),
                static_cast<float>(prior.information_yy),
                prior.min_x,
                prior.min_y,
                prior.max_x,
                prior.max_y,
                keep ? 1.0F : 0.0F};
  for (int k = 0; k < options_.headings; ++k) {
    const Channel& channel = channels_[k];
    const double turn = std::remainder(channel.heading - prior.heading, kTau);
    const double log_level = std::log(level * kPeakValue) - prior.information_heading * turn * turn / 2;
    plan.channels[k] = {static_cast<float>(prior.x - channel.offset_x), static_cast<float>(prior.y - channel.offset_y),
                        std::max(static_cast<float>(log_level), kNegligibleLog)};
  }
  CAIRN_DISPATCH(seed, stream_, view(), plan);
  commit();
}

int BeliefTensor::move(const Motion& motion, int steps_per_blur) {
  const double spatial = motion.variance_along + motion.variance_across;
  const double needed =
      std::max({std::hypot(motion.forward, motion.left), (spatial + owed_.along + owed_.across) / kMaxSpatialVariance,
                motion.variance_turn / std::pow(channel_width(), 2) / kMaxHeadingVariance});
  if (!std::isfinite(needed + motion.turn) || needed > 1e6) throw std::invalid_argument("motion is not plausible");
  const int steps = std::max(1, static_cast<int>(std::ceil(needed - 1e-6)));
  // What is owed from before is spread over these steps, since the first might not take it all.
  const double along = (motion.variance_along + std::exchange(owed_.along, 0)) / steps;
  const double across = (motion.variance_across + std::exchange(owed_.across, 0)) / steps;
  const double usual = steps > 1 ? along + across : spatial;
  // Each step takes an equal part of the chord, seen from the heading that the turn so far has reached.
  for (int i = 0; i < steps; ++i) {
    const double cos = std::cos(motion.turn * i / steps);
    const double sin = std::sin(motion.turn * i / steps);
    owed_ = {owed_.along + along, owed_.across + across, owed_.steps + 1};
    const bool is_due = owed_.steps >= steps_per_blur || owed_.along + owed_.across + usual > kMaxSpatialVariance;
    const OwedBlur blur = is_due ? std::exchange(owed_, {}) : OwedBlur{};
    step({(cos * motion.forward + sin * motion.left) / steps, (cos * motion.left - sin * motion.forward) / steps,
          motion.turn / steps, blur.along, blur.across, motion.variance_turn / steps});
  }
  return steps;
}

void BeliefTensor::step(const Motion& motion) {
  const auto take_whole_cells = [](double& offset) {
    const int shift = static_cast<int>(offset >= 0.5) - static_cast<int>(offset <= -0.5);
    offset -= shift;
    return static_cast<std::int8_t>(shift);
  };
  StepPlan plan{{},
                static_cast<float>(motion.variance_turn / std::pow(channel_width(), 2) / 2),
                log_scale_.data(),
                reached_.data(),
                motion.variance_along + motion.variance_across > 0};
  for (int k = 0; k < options_.headings; ++k) {
    Channel& channel = channels_[k];
    channel.offset_x += channel.cos * motion.forward - channel.sin * motion.left;
    channel.offset_y += channel.sin * motion.forward + channel.cos * motion.left;
    plan.channels[k] = blur_weights(motion.variance_along, motion.variance_across, channel.cos, channel.sin);
    plan.channels[k].shift_x = take_whole_cells(channel.offset_x);
    plan.channels[k].shift_y = take_whole_cells(channel.offset_y);
  }
  CAIRN_DISPATCH(step, stream_, view(), spare_layer(), plan);
  commit_spare_layer();
  set_heading(channels_[0].heading + motion.turn);
}

BeliefSummary BeliefTensor::summarize(const ModeOptions& options) {
  const auto heading_radius = static_cast<int>(std::lround(options.heading_radius / channel_width()));
  ModesPlan plan{{},
                 {},
                 std::clamp(options.max_modes, 1, kMaxModes),
                 options.radius,
                 std::min(heading_radius, (options_.headings - 1) / 2),
                 options.min_share,
                 candidates_.data(),
                 tile_mass_.data(),
                 log_scale_.data(),
                 mode_table_.data()};
  for (int k = 0; k < options_.headings; ++k) {
    plan.offset_x[k] = static_cast<float>(channels_[k].offset_x);
    plan.offset_y[k] = static_cast<float>(channels_[k].offset_y);
  }
  CAIRN_DISPATCH(find_modes, stream_, view(), plan);
  const ModeTable table = mode_table_.download(stream_).front();

  BeliefSummary summary{{}, table.log_scale + std::log(table.total_mass)};
  const std::array<double, 3> unit{1, 1, channel_width()};
  for (int i = 0; i < table.count; ++i) {
    const Moments& m = table.moments[i];
    const Channel& channel = channels_[table.peaks[i].heading];
    const std::array<double, 3> origin{1.0 * table.peaks[i].x, 1.0 * table.peaks[i].y, channel.heading};
    const std::array<double, 3> first{m.x, m.y, m.h};
    const std::array<double, 9> second{m.xx, m.xy, m.xh, m.xy, m.yy, m.yh, m.xh, m.yh, m.hh};
    Mode mode{std::min(1.0F, m.mass / table.total_mass),
              {origin[0] + channel.offset_x, origin[1] + channel.offset_y, origin[2]},
              {},
              {}};
    for (int a = 0; a < 3; ++a) {
      mode.mean[a] = origin[a] + unit[a] * first[a] / m.mass;
      for (int b = 0; b < 3; ++b) {
        mode.covariance[3 * a + b] = unit[a] * unit[b] * (second[3 * a + b] - first[a] * first[b] / m.mass) / m.mass;
      }
    }
    summary.modes.push_back(mode);
  }
  return summary;
}

const Buffer<float>& BeliefTensor::project() {
  if (map_.size() == 0) map_ = {stream_, static_cast<std::size_t>(map_pitch()) * map_rows()};
  map_.zero(stream_);
  CAIRN_DISPATCH(project, stream_, view(), map_.data());
  return map_;
}

std::vector<float> BeliefTensor::belief_map() {
  const std::vector<float> padded = project().download(stream_);
  std::vector<float> map(static_cast<std::size_t>(width_) * height_);
  for (std::size_t y = 0; y < static_cast<std::size_t>(height_); ++y) {
    std::copy_n(&padded[y * map_pitch()], width_, &map[y * width_]);
  }
  return map;
}

std::vector<float> BeliefTensor::download() {
  const std::vector<std::byte> cells = front_.cells.download(stream_);
  const std::vector<std::uint8_t> brick_live = front_.brick_live.download(stream_);
  const std::vector<std::uint8_t> tile_live = front_.tile_live.download(stream_);
  const float peak = peaks_.download(stream_)[peak_slot_];
  const auto slot_of = stream_.device() == Device::cuda ? gpu_slot : cpu_slot;
  std::vector<float> states(static_cast<std::size_t>(options_.headings) * height_ * width_);
  for (std::size_t brick = 0; brick < brick_live.size() && peak > 0; ++brick) {
    const std::size_t heading = brick % options_.headings;
    const Tile& tile = tiling_.tiles[brick / options_.headings];
    if (tile_live[brick / options_.headings] == 0 || brick_live[brick] == 0) continue;
    for (int y = 0; y < std::min(kTileSide, height_ - tile.y); ++y) {
      for (int x = 0; x < std::min(kTileSide, width_ - tile.x); ++x) {
        const std::byte* cell = &cells[(brick * kBrickCells + slot_of(x, y)) * cell_bytes(options_)];
        float value = 0;
        if (options_.exact) {
          std::memcpy(&value, cell, sizeof value);
        } else {
          std::uint16_t half = 0;
          std::memcpy(&half, cell, sizeof half);
          value = half_to_float(half);
        }
        states[(heading * height_ + tile.y + y) * width_ + tile.x + x] = value / peak;
      }
    }
  }
  return states;
}

}  // namespace cairn::kernels
