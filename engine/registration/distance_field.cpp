#include "engine/registration/distance_field.hpp"

#include <algorithm>

#include "kernels/runtime/parallel_cpu.hpp"

namespace cairn {
namespace {

constexpr int kMaxReachCells = 120;  // Twice its square still fits 16 bits.

bool is_surface(const FloorPlan& plan, int x, int y) {
  const auto open = [&](int i, int j) {
    return plan.contains(i, j) && !FloorPlan::is_occupied(plan.cells[plan.index(i, j)]);
  };
  return !open(x, y) && (open(x - 1, y) || open(x + 1, y) || open(x, y - 1) || open(x, y + 1));
}

}  // namespace

DistanceField::DistanceField(const FloorPlan& plan, int threads)
    : resolution_(plan.resolution),
      field_{nullptr,
             plan.width,
             plan.height,
             static_cast<float>(plan.resolution),
             static_cast<float>(1 / plan.resolution),
             0},
      cells_(field_.size()) {
  const auto reach =
      static_cast<std::int16_t>(std::clamp(std::ceil(kReach / plan.resolution), 2.0, 1.0 * kMaxReachCells));
  field_.cells = cells_.data();
  field_.reach = static_cast<float>(reach * plan.resolution);
  for (int squared = -reach * reach; squared <= reach * reach; ++squared)
    metres_.push_back(static_cast<float>(std::copysign(std::sqrt(std::abs(squared)), squared) * resolution_));
  const int width = plan.width;
  const int height = plan.height;
  // The exact transform, separably: first the distance within each column, then the best column for each cell.
  // With a short reach, plain minima that the compiler vectorizes beat the lower envelope of parabolas.
  const auto row = [&](int y) { return &cells_[field_.index(0, y)]; };
  constexpr int kRowsAtOnce = 64;
  kernels::cpu::parallel_for(threads, height, kRowsAtOnce, [&](int y) {
    for (int x = 0; x < width; ++x) row(y)[x] = is_surface(plan, x, y) ? std::int16_t{0} : reach;
  });
  const auto relax = [width](std::int16_t* to, const std::int16_t* from, int extra) {
    for (int x = 0; x < width; ++x) to[x] = std::min(to[x], static_cast<std::int16_t>(from[x] + extra));
  };
  for (int y = 1; y < height; ++y) relax(row(y), row(y - 1), 1);
  for (int y = height - 2; y >= 0; --y) relax(row(y), row(y + 1), 1);
  kernels::cpu::parallel_for(threads, height, kRowsAtOnce, [&](int y) {
    std::vector<std::int16_t> padded(width + 2 * reach, static_cast<std::int16_t>(reach * reach));
    std::int16_t* squares = &padded[reach];
    for (int x = 0; x < width; ++x) squares[x] = static_cast<std::int16_t>(row(y)[x] * row(y)[x]);
    std::copy_n(squares, width, row(y));
    for (int dx = -reach; dx <= reach; ++dx) relax(row(y), squares + dx, dx * dx);
    const std::int8_t* cells = &plan.cells[plan.index(0, y)];
    std::transform(row(y), row(y) + width, cells, row(y), [](std::int16_t squared, std::int8_t cell) {
      return kernels::WallField::cell_of(FloorPlan::is_occupied(cell) ? -squared : squared, FloorPlan::is_free(cell));
    });
  });
  fill_border(reach);
}

/// Each cell of it is one further from the walls than the plan's cell beside it, and is not free.
void DistanceField::fill_border(int reach_cells) {
  const auto fill = [&](int x, int y) {
    const int inner = field_.index(std::clamp(x, 0, field_.width - 1), std::clamp(y, 0, field_.height - 1));
    const float cells = std::min(field_.cells_to_wall(inner) + 1, static_cast<float>(reach_cells));
    cells_[field_.index(x, y)] =
        kernels::WallField::cell_of(static_cast<int>(std::lround(cells * std::abs(cells))), false);
  };
  for (int x = -1; x <= field_.width; ++x) {
    fill(x, -1);
    fill(x, field_.height);
  }
  for (int y = 0; y < field_.height; ++y) {
    fill(-1, y);
    fill(field_.width, y);
  }
}

double DistanceField::distance(const Point2& point) const {
  const double u = point.x / resolution_ + 0.5;
  const double v = point.y / resolution_ + 0.5;
  if (!(u > 0 && v > 0 && u < field_.width + 1 && v < field_.height + 1)) return field_.reach;
  const int x = static_cast<int>(u);
  const int y = static_cast<int>(v);
  const float* by_square = &metres_[metres_.size() / 2];
  const auto along_row = [&](int first) {
    const auto metres = [&](int index) -> double { return by_square[cells_[index] >> 1]; };
    return metres(first) + (u - x) * (metres(first + 1) - metres(first));
  };
  const double low = along_row(y * field_.stride() + x);
  return low + (v - y) * (along_row((y + 1) * field_.stride() + x) - low);
}

Fit DistanceField::fit(const Beams& beams) const {
  Fit fit;
  const double share = 1 / static_cast<double>(beams.size());
  for (const Beam& beam : beams) {
    if (is_on_wall(beam.end)) {
      fit.on_wall += share;
    } else if (field_.is_blocked(in_floats(beam.origin), in_floats(beam.end), 0, 0)) {
      fit.through_wall += share;
    }
  }
  return fit;
}

}  // namespace cairn
