#include "tests/support/naive_belief.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>

namespace cairn::testing {
namespace {

using Stencil = std::array<std::array<float, 3>, 3>;

/// The seven-point stencil with the covariance R diag(along, across) R'.
Stencil stencil_for(double along, double across, double heading) {
  const double xx = (along + across) / 2 + (along - across) / 2 * std::cos(2 * heading);
  const double yy = (along + across) / 2 - (along - across) / 2 * std::cos(2 * heading);
  const double xy = (along - across) / 2 * std::sin(2 * heading);
  Stencil w{};
  w[1][0] = w[1][2] = static_cast<float>(std::max(xx - std::abs(xy), 0.0) / 2);
  w[0][1] = w[2][1] = static_cast<float>(std::max(yy - std::abs(xy), 0.0) / 2);
  w[0][0] = w[2][2] = static_cast<float>(std::max(xy, 0.0) / 2);
  w[0][2] = w[2][0] = static_cast<float>(std::max(-xy, 0.0) / 2);
  w[1][1] = 1 - 2 * (w[1][0] + w[0][1] + w[0][0] + w[0][2]);
  return w;
}

}  // namespace

NaiveBelief::NaiveBelief(kernels::ByteGrid free, const kernels::TensorOptions& options)
    : free_(std::move(free)), options_(options) {
  reset();
}

template <class Visit>
void NaiveBelief::for_each_state(const Visit& visit) const {
  for (int k = 0; k < options_.headings; ++k) {
    for (int y = 0; y < free_.height; ++y) {
      for (int x = 0; x < free_.width; ++x) visit(x, y, k);
    }
  }
}

double NaiveBelief::width_of_channel() const { return 2 * M_PI / options_.headings; }
double NaiveBelief::heading(int k) const { return first_heading_ + k * width_of_channel(); }

void NaiveBelief::cut() {
  for (float& state : states) state = state < 2 * options_.floor ? 0 : state;
}

void NaiveBelief::normalize() {
  const float peak = *std::max_element(states.begin(), states.end());
  for (float& state : states) state = peak > 0 ? state / peak : 0;
}

void NaiveBelief::reset(const kernels::Prior& prior) {
  states.assign(index(0, 0, options_.headings), 0);
  offset_x_.assign(options_.headings, 0);
  offset_y_.assign(options_.headings, 0);
  first_heading_ = prior.heading;
  raise(prior, 1);
}

void NaiveBelief::raise(const kernels::Prior& prior, double level) {
  for_each_state([&](int x, int y, int k) {
    if (free_.at(x, y) == 0 || x < prior.min_x || x > prior.max_x || y < prior.min_y || y > prior.max_y) return;
    const double dx = x + offset_x_[k] - prior.x;
    const double dy = y + offset_y_[k] - prior.y;
    const double turn = std::remainder(heading(k) - prior.heading, 2 * M_PI);
    const double squared = prior.information_xx * dx * dx + 2 * prior.information_xy * dx * dy +
                           prior.information_yy * dy * dy + prior.information_heading * turn * turn;
    states[index(x, y, k)] = std::max(states[index(x, y, k)], static_cast<float>(level * std::exp(-squared / 2)));
  });
  cut();
  normalize();
}

void NaiveBelief::step(const kernels::Motion& motion) {
  const int headings = options_.headings;
  std::vector<int> shift_x(headings);
  std::vector<int> shift_y(headings);
  std::vector<Stencil> stencils(headings);
  for (int k = 0; k < headings; ++k) {
    offset_x_[k] += std::cos(heading(k)) * motion.forward - std::sin(heading(k)) * motion.left;
    offset_y_[k] += std::sin(heading(k)) * motion.forward + std::cos(heading(k)) * motion.left;
    offset_x_[k] -= shift_x[k] = static_cast<int>(std::lround(offset_x_[k]));
    offset_y_[k] -= shift_y[k] = static_cast<int>(std::lround(offset_y_[k]));
    stencils[k] = stencil_for(motion.variance_along, motion.variance_across, heading(k));
  }
  std::vector<float> moved(states.size());
  for_each_state([&](int x, int y, int k) {
    if (free_.at(x, y) == 0 || !free_.contains(x - shift_x[k], y - shift_y[k])) return;
    moved[index(x, y, k)] = states[index(x - shift_x[k], y - shift_y[k], k)];
  });
  std::vector<float> blurred(states.size());
  for_each_state([&](int x, int y, int k) {
    if (free_.at(x, y) == 0) return;
    float sum = 0;
    float activation = 0;
    for (int dy = -1; dy <= 1; ++dy) {
      for (int dx = -1; dx <= 1; ++dx) {
        if (free_.at(x + dx, y + dy) == 0) continue;
        sum += stencils[k][dy + 1][dx + 1] * moved[index(x + dx, y + dy, k)];
        activation += stencils[k][dy + 1][dx + 1];
      }
    }
    blurred[index(x, y, k)] = sum / activation;
  });
  const auto side = static_cast<float>(motion.variance_turn / std::pow(width_of_channel(), 2) / 2);
  for_each_state([&](int x, int y, int k) {
    states[index(x, y, k)] = (1 - 2 * side) * blurred[index(x, y, k)] +
                             side * blurred[index(x, y, (k + 1) % headings)] +
                             side * blurred[index(x, y, (k + headings - 1) % headings)];
  });
  first_heading_ += motion.turn;
  cut();
  normalize();
}

double NaiveBelief::likelihood(const kernels::ByteGrid& field, const std::vector<kernels::BeamEnd>& beams, double gain,
                               int x, int y, int k) const {
  const double cos = std::cos(heading(k));
  const double sin = std::sin(heading(k));
  int score = 0;
  for (const kernels::BeamEnd& beam : beams) {
    score += field.at(static_cast<int>(std::floor(x + offset_x_[k] + cos * beam.x - sin * beam.y + 0.5)),
                      static_cast<int>(std::floor(y + offset_y_[k] + sin * beam.x + cos * beam.y + 0.5)));
  }
  return std::exp(gain * score);
}

void NaiveBelief::weigh_states(const kernels::ByteGrid& field, const std::vector<kernels::BeamEnd>& beams,
                               double gain) {
  for_each_state([&](int x, int y, int k) {
    float& state = states[index(x, y, k)];
    if (free_.at(x, y) != 0)
      state = static_cast<float>(std::max(state, options_.floor) * likelihood(field, beams, gain, x, y, k));
  });
  normalize();
  cut();
}

void NaiveBelief::weigh_cells(const std::vector<int>& cells, int wanted, const kernels::ByteGrid& field,
                              const std::vector<kernels::BeamEnd>& beams, double gain) {
  std::map<std::size_t, double> posteriors;
  double prior_sum = 0;
  double posterior_sum = 0;
  std::vector<float> map = belief_map();
  for (float& pixel : map) pixel = std::floor(pixel * 65536);
  const double total = std::accumulate(map.begin(), map.end(), 0.0);
  for (const int cell : cells) {
    const double chance = std::min(std::floor(65536.0 * wanted * map[cell] / total), 65536.0);
    const double stands_for = (65537 - chance) / (chance + 1);
    for (int k = 0; k < options_.headings; ++k) {
      const int x = cell % free_.width;
      const int y = cell / free_.width;
      prior_sum += stands_for * states[index(x, y, k)];
      posteriors[index(x, y, k)] = states[index(x, y, k)] * likelihood(field, beams, gain, x, y, k);
      posterior_sum += stands_for * posteriors[index(x, y, k)];
    }
  }
  for (const auto& [state, posterior] : posteriors)
    states[state] = static_cast<float>(posterior * prior_sum / posterior_sum);
  normalize();
  cut();
}

std::vector<float> NaiveBelief::belief_map() const {
  std::vector<float> map(free_.values.size());
  for_each_state(
      [&](int x, int y, int k) { map[index(x, y, 0)] = std::max(map[index(x, y, 0)], states[index(x, y, k)]); });
  return map;
}

std::vector<std::size_t> NaiveBelief::mode_candidates() const {
  std::map<std::tuple<int, int, int>, std::size_t> best_of_brick;
  for_each_state([&](int x, int y, int k) {
    const auto [best, is_new] =
        best_of_brick.try_emplace({y / kernels::kTileSide, x / kernels::kTileSide, k}, index(x, y, k));
    if (states[index(x, y, k)] > states[best->second]) best->second = index(x, y, k);
  });
  std::vector<std::size_t> candidates;
  candidates.reserve(best_of_brick.size());
  for (const auto& [brick, state] : best_of_brick) candidates.push_back(state);
  std::stable_sort(candidates.begin(), candidates.end(),
                   [&](std::size_t a, std::size_t b) { return states[a] > states[b]; });
  return candidates;
}

std::vector<kernels::Mode> NaiveBelief::modes(const kernels::ModeOptions& options) const {
  const double total = std::accumulate(states.begin(), states.end(), 0.0);
  const long heading_radius =
      std::min<long>(std::lround(options.heading_radius / width_of_channel()), (options_.headings - 1) / 2);
  std::vector<bool> taken(states.size());
  std::vector<kernels::Mode> modes;
  for (const std::size_t peak : mode_candidates()) {
    if (taken[peak] || states[peak] <= options.min_share || static_cast<int>(modes.size()) == options.max_modes)
      continue;
    const auto peak_x = static_cast<int>(peak % free_.width);
    const auto peak_y = static_cast<int>(peak / free_.width % free_.height);
    const auto peak_k = static_cast<int>(peak / free_.values.size());
    std::vector<std::pair<double, std::array<double, 3>>> members;
    kernels::Mode mode{0, {peak_x + offset_x_[peak_k], peak_y + offset_y_[peak_k], heading(peak_k)}, {}, {}};
    for_each_state([&](int x, int y, int k) {
      const double turn = std::remainder(k - peak_k, options_.headings);
      if (taken[index(x, y, k)] || std::max(std::abs(x - peak_x), std::abs(y - peak_y)) > options.radius ||
          std::lround(std::abs(turn)) > heading_radius) {
        return;
      }
      taken[index(x, y, k)] = true;
      mode.mass += states[index(x, y, k)] / total;
      members.push_back({states[index(x, y, k)] / total,
                         {x + offset_x_[k], y + offset_y_[k], heading(peak_k) + turn * width_of_channel()}});
    });
    for (const auto& [share, state] : members) {
      for (int a = 0; a < 3; ++a) mode.mean[a] += share / mode.mass * state[a];
    }
    for (const auto& [share, state] : members) {
      for (int i = 0; i < 9; ++i)
        mode.covariance[i] += share / mode.mass * (state[i / 3] - mode.mean[i / 3]) * (state[i % 3] - mode.mean[i % 3]);
    }
    modes.push_back(mode);
  }
  return modes;
}

std::vector<int> naive_dither(const std::vector<float>& image, int width, int wanted) {
  constexpr int kOne = 65536;
  const int height = static_cast<int>(image.size()) / width;
  double total = 0;
  for (const float pixel : image) total += std::floor(pixel * kOne);
  if (total == 0) return {};
  const float scale = static_cast<float>(wanted) * kOne / static_cast<float>(total);
  std::vector<int> sixteenths(image.size());
  std::vector<int> picks;
  for (int pixel = 0; pixel < width * height; ++pixel) {
    int error = static_cast<int>(std::min<float>(std::floor(image[pixel] * kOne) * scale, kOne)) +
                static_cast<int>(std::floor(sixteenths[pixel] / 16.0 + 0.5));
    if (error > kOne / 2) {
      picks.push_back(pixel);
      error -= kOne;
    }
    for (const auto& [dx, dy, share] : {std::array{1, 0, 7}, {-1, 1, 3}, {0, 1, 5}, {1, 1, 1}}) {
      const int x = pixel % width + dx;
      const int y = pixel / width + dy;
      if (x >= 0 && x < width && y < height) sixteenths[y * width + x] += share * error;
    }
  }
  return picks;
}

}  // namespace cairn::testing
