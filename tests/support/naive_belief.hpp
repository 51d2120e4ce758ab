// The naive reference for the belief and scan kernels: a plain array, and one loop for each line of the algorithm.
#pragma once

#include <vector>

#include "kernels/scan/scan.hpp"

namespace cairn::testing {

class NaiveBelief {
 public:
  NaiveBelief(kernels::ByteGrid free, const kernels::TensorOptions& options);

  void reset(const kernels::Prior& prior = {});
  void raise(const kernels::Prior& prior, double level);
  /// One step, of at most one cell.
  void step(const kernels::Motion& motion);
  void weigh_states(const kernels::ByteGrid& field, const std::vector<kernels::BeamEnd>& beams, double gain);
  /// `cells` are y * width + x, picked by a dithering that aimed for `wanted`.
  void weigh_cells(const std::vector<int>& cells, int wanted, const kernels::ByteGrid& field,
                   const std::vector<kernels::BeamEnd>& beams, double gain);

  std::vector<float> belief_map() const;
  std::vector<kernels::Mode> modes(const kernels::ModeOptions& options) const;

  /// [heading][y][x], as shares of the peak.
  std::vector<float> states;

 private:
  std::size_t index(int x, int y, int k) const { return (std::size_t{1} * k * free_.height + y) * free_.width + x; }
  double heading(int k) const;
  double width_of_channel() const;
  double likelihood(const kernels::ByteGrid& field, const std::vector<kernels::BeamEnd>& beams, double gain, int x,
                    int y, int k) const;
  template <class Visit>
  void for_each_state(const Visit& visit) const;
  std::vector<std::size_t> mode_candidates() const;
  void cut();
  void normalize();

  kernels::ByteGrid free_;
  kernels::TensorOptions options_;
  double first_heading_ = 0;
  std::vector<double> offset_x_, offset_y_;
};

/// Textbook Floyd-Steinberg, pushing each error on to four neighbours. Returns the picked pixels in order.
std::vector<int> naive_dither(const std::vector<float>& image, int width, int wanted);

}  // namespace cairn::testing
