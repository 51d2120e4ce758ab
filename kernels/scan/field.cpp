#include "kernels/scan/field.hpp"

#include <algorithm>
#include <climits>
#include <cstring>

namespace cairn::kernels {
namespace {

/// The layout, for the box around the values above 0.
FieldView layout_for(const ByteGrid& values) {
  int min_x = values.width, min_y = values.height, end_x = 0, end_y = 0;
  for (int y = 0; y < values.height; ++y) {
    for (int x = 0; x < values.width; ++x) {
      if (values.at(x, y) == 0) continue;
      min_x = std::min(min_x, x);
      min_y = std::min(min_y, y);
      end_x = std::max(end_x, x + 1);
      end_y = y + 1;
    }
  }
  const int bands = std::max(end_x - min_x, 0) + kTileSide + 1;
  const int rows = kBoundSide * ceil_div(std::max(end_y - min_y, 0), kBoundSide) + 2 * kStackRows;
  if (std::int64_t{bands} * rows * kTileSide > INT_MAX) throw std::length_error("the grid is too large to score");
  return {nullptr, nullptr, min_x - kTileSide, min_y - kStackRows, bands, rows};
}

/// Each cell becomes the largest of the square that starts at it.
void spread_to_squares(std::vector<std::uint8_t>& image, std::size_t pitch) {
  static_assert(kBoundSide == 4);
  for (const std::size_t step : {std::size_t{1}, std::size_t{2}, pitch, 2 * pitch}) {
    std::uint8_t* cells = image.data();
    for (std::size_t i = 0, end = image.size() - step; i < end; ++i) cells[i] = std::max(cells[i], cells[i + step]);
  }
}

}  // namespace

ScoreField::ScoreField(Stream& stream, const ByteGrid& values) : view_(layout_for(values)) {
  const std::size_t bands = view_.bands;
  const std::size_t rows = view_.rows;
  const std::size_t pitch = bands + kTileSide;
  std::vector<std::uint8_t> image(pitch * rows);
  for (int row = kStackRows; row < view_.last_row(); ++row) {
    for (int band = kTileSide; band < view_.bands; ++band)
      image[row * pitch + band] = std::min<int>(values.at(view_.first_x + band, view_.first_y + row), kMaxFieldValue);
  }
  constexpr std::size_t kBandsAtOnce = 32;
  patches_ = {stream, bands * rows * kTileSide};
  std::vector<std::uint8_t> some(kBandsAtOnce * rows * kTileSide);
  for (std::size_t first = 0; first < bands; first += kBandsAtOnce) {
    const std::size_t count = std::min(kBandsAtOnce, bands - first);
    for (std::size_t band = 0; band < count; ++band) {
      for (std::size_t row = 0; row < rows; ++row)
        std::memcpy(&some[(band * rows + row) * kTileSide], &image[row * pitch + first + band], kTileSide);
    }
    stream.upload(patches_.data() + first * rows * kTileSide, some.data(), count * rows * kTileSide);
  }
  view_.patches = patches_.data();
  if (stream.device() != Device::cpu) return;

  spread_to_squares(image, pitch);
  bounds_ = {stream, bands * rows * kBoundSide};
  for (std::size_t band = 0; band < bands; ++band) {
    for (std::size_t row = 0; row < rows; ++row) {
      std::uint8_t* to = bounds_.data() + (band * kBoundSide + row % kBoundSide) * rows + row - row % kBoundSide;
      for (int x = 0; x < kTileSide; x += kBoundSide) *to++ = image[row * pitch + band + x];
    }
  }
  view_.bounds = bounds_.data();
}

}  // namespace cairn::kernels
