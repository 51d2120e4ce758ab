// The dense belief over (x, y, heading). Lengths are in cells, with cell (i, j) centred on (i, j); angles in radians.
#pragma once

#include <array>
#include <climits>
#include <complex>
#include <cstddef>
#include <vector>

#include "kernels/belief/modes_math.hpp"
#include "kernels/belief/tiling.hpp"
#include "kernels/runtime/buffer.hpp"

namespace cairn::kernels {

struct TensorOptions {
  int headings = 128;
  float floor = 1e-8F;  ///< The belief that every free state keeps, as a share of the peak.
  bool exact = false;   ///< 32-bit cells and no skipping: the slow mode that the fast one is tested against.
};

/// The robot's motion in its own frame, with the variance of its error.
struct Motion {
  double forward = 0, left = 0, turn = 0;
  double variance_along = 0, variance_across = 0, variance_turn = 0;
};

/// A Gaussian cut to a box. With no information it is uniform.
struct Prior {
  double x = 0, y = 0, heading = 0;
  double information_xx = 0, information_xy = 0, information_yy = 0, information_heading = 0;
  int min_x = 0, min_y = 0, max_x = INT_MAX, max_y = INT_MAX;

  /// It leaves every state at the floor.
  static Prior nowhere() {
    Prior prior;
    prior.max_x = -1;
    return prior;
  }
};

struct ModeOptions {
  int max_modes = 8;
  int radius = 10;              ///< Half the side of a mode's window.
  double heading_radius = 0.4;  ///< Half its angle.
  float min_share = 1e-4F;      ///< Of the best peak, for a peak to count.
};

struct Mode {
  double mass;                       ///< Its share of the whole belief.
  std::array<double, 3> peak;        ///< x, y, heading.
  std::array<double, 3> mean;        ///< The heading is near the peak's, not wrapped.
  std::array<double, 9> covariance;  ///< Of the states in its window.
};

struct BeliefSummary {
  std::vector<Mode> modes;  ///< By falling peak. Empty when the walls have taken all the belief.
  /// The log of the mass that steps have left, up to a constant. It compares tensors that saw the same drive blind.
  double log_mass = 0;
};

/// Where the states of one heading really lie: steps move whole cells, and the rest is carried here.
struct Channel {
  double heading, cos, sin;
  double offset_x, offset_y;
};

/// Results repeat bit for bit on one device and vector width, whatever the number of threads.
class BeliefTensor {
 public:
  /// `free` is non-zero where the robot can be. The belief starts empty: call `reset`.
  BeliefTensor(Stream& stream, const ByteGrid& free, const TensorOptions& options);

  /// The device memory that a tensor of this many tiles takes.
  static std::size_t bytes_needed(std::size_t tiles, const TensorOptions& options);

  void reset(const Prior& prior = {});
  void clear();
  /// Raises the belief to the prior, scaled to `level` times the present peak, wherever it is lower.
  void raise(const Prior& prior, double level);

  /// Algorithm 1, in as many equal steps as keep each within one cell and within the blur's reach. Returns how many.
  /// Nothing is allocated on the device or copied from it. With `steps_per_blur`, most steps do not blur positions,
  /// which takes a CPU about half the time, and a later one blurs for them all.
  int move(const Motion& motion, int steps_per_blur = 1);

  BeliefSummary summarize(const ModeOptions& options = {});

  /// Each cell's best heading, as a share of the peak. It stays on the device, in rows of `map_pitch()`.
  const Buffer<float>& project();
  int map_pitch() const { return tiling_.tiles_x * kTileSide; }
  int map_rows() const { return tiling_.tiles_y * kTileSide; }
  /// The same on the host, in rows of `width()`.
  std::vector<float> belief_map();

  /// Every state as a share of the peak, [heading][y][x], for tests and tools.
  std::vector<float> download();

  int width() const { return width_; }
  int height() const { return height_; }
  int tile_count() const { return static_cast<int>(tiling_.tiles.size()); }
  const std::vector<Channel>& channels() const { return channels_; }
  Stream& stream() const { return stream_; }

  // For kernels that change the belief in place: launch on `view()`, then call `commit()`.
  TensorView view() const;
  void commit() { peak_slot_ = (peak_slot_ + 1) % 3; }
  // For those that write the whole belief to the other layer.
  Layer spare_layer() const { return back_.layer(); }
  void commit_spare_layer();

 private:
  struct Storage {
    Buffer<std::byte> cells;
    Buffer<std::uint8_t> brick_live, tile_live;
    Layer layer() const { return {cells.data(), brick_live.data(), tile_live.data()}; }
  };

  /// The variances of position from the steps since the last blur.
  struct OwedBlur {
    double along = 0, across = 0;
    int steps = 0;
  };

  void seed(const Prior& prior, double level, bool keep);
  void step(const Motion& motion);
  void set_heading(double heading);
  double channel_width() const;

  Stream& stream_;
  TensorOptions options_;
  int width_, height_;
  Tiling tiling_;
  std::vector<Channel> channels_;
  std::vector<std::complex<double>> channel_turns_;  ///< From the first.
  Buffer<Tile> tiles_;
  Buffer<int> tile_at_;
  Storage front_, back_;
  Buffer<float> peaks_;
  int peak_slot_ = 0;
  OwedBlur owed_;
  Buffer<double> log_scale_;
  Buffer<int> reached_;
  Buffer<Candidate> candidates_;
  Buffer<float> tile_mass_;
  Buffer<ModeTable> mode_table_;
  Buffer<float> map_;
};

}  // namespace cairn::kernels
