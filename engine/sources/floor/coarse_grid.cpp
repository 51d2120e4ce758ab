#include "engine/sources/floor/coarse_grid.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "engine/constants.hpp"
#include "kernels/runtime/error.hpp"
#include "kernels/scan/score_math.hpp"

namespace cairn {
namespace {

Point2 centre_of(int x, int y, double cell_size) { return {(x + 0.5) * cell_size, (y + 0.5) * cell_size}; }

/// For each coarse cell along one axis, the plan's cells [first, last) whose centres it holds, or else the one it is
/// in.
std::vector<std::pair<int, int>> spans(int plan_cells, double plan_cells_per_cell) {
  std::vector<std::pair<int, int>> result(static_cast<std::size_t>(std::ceil(plan_cells / plan_cells_per_cell - 1e-9)));
  for (int i = 0; i < static_cast<int>(result.size()); ++i) {
    const auto edge = [&](double cell) { return static_cast<int>(std::ceil(cell * plan_cells_per_cell - 0.5 - 1e-9)); };
    const auto middle = static_cast<int>((i + 0.5) * plan_cells_per_cell);
    const auto [first, last] =
        plan_cells_per_cell < 1 ? std::pair(middle, middle + 1) : std::pair(edge(i), edge(i + 1));
    result[i] = {std::min(first, plan_cells), std::min(last, plan_cells)};
  }
  return result;
}

kernels::ByteGrid free_cells(const FloorPlan& plan, const DistanceField& walls, double cell_size, double robot_radius) {
  const auto columns = spans(plan.width, cell_size / plan.resolution);
  const auto rows = spans(plan.height, cell_size / plan.resolution);
  kernels::ByteGrid grid{static_cast<int>(columns.size()), static_cast<int>(rows.size()), {}};
  grid.values.reserve(columns.size() * rows.size());
  for (int y = 0; y < grid.height; ++y) {
    for (int x = 0; x < grid.width; ++x) {
      int free = 0;
      int all = 0;
      bool occupied = false;
      for (int j = rows[y].first; j < rows[y].second; ++j) {
        for (int i = columns[x].first; i < columns[x].second; ++i, ++all) {
          free += static_cast<int>(FloorPlan::is_free(plan.cells[plan.index(i, j)]));
          occupied |= FloorPlan::is_occupied(plan.cells[plan.index(i, j)]);
        }
      }
      // Some point of the cell must have room for the robot, not necessarily its centre.
      const double room = robot_radius - cell_size * M_SQRT1_2;
      grid.values.push_back(
          static_cast<std::uint8_t>(!occupied && free > 0 && 2 * free >= all &&
                                    (room <= 0 || walls.distance(centre_of(x, y, cell_size)) >= room)));
    }
  }
  return grid;
}

}  // namespace

kernels::TensorOptions tensor_options(const BeliefOptions& options) {
  return {options.headings, static_cast<float>(options.floor), options.exact};
}

CoarseGrid coarsen(const FloorPlan& plan, const DistanceField& walls, const BeliefOptions& options) {
  const double budget = options.memory_budget_mb * 1048576.0;
  // The images beside the tensor cover walls and unknown space too, at up to 30 bytes a cell.
  const double area = plan.resolution * plan.resolution * plan.width * plan.height;
  const double longest = plan.resolution * std::max(plan.width, plan.height);
  double cell_size = std::max({options.cell_size, std::sqrt(30 * area / budget), longest / FloorPlan::kMaxSide});
  while (true) {
    kernels::ByteGrid free = free_cells(plan, walls, cell_size, options.robot_radius);
    const std::size_t tiles = kernels::Tiling(free).tiles.size();
    if (tiles == 0) {
      throw InputError(fmt::format("the map has no free space that holds a {:.2f} m cell and a robot of radius {} m",
                                   cell_size, options.robot_radius));
    }
    const std::size_t bytes = kernels::BeliefTensor::bytes_needed(tiles, tensor_options(options));
    if (static_cast<double>(bytes) <= budget) return {cell_size, std::move(free), bytes};
    cell_size = std::ceil(100 * cell_size * std::sqrt(static_cast<double>(bytes) / budget)) / 100;
  }
}

kernels::ByteGrid likelihood_field(const CoarseGrid& grid, const DistanceField& walls, double sigma) {
  constexpr int kSteps = 256;
  const double stray = 1 / std::expm1(kBeamLogRatio);
  const auto log_likelihood = [&](double distance) {
    return std::log1p(std::exp(-distance * distance / (2 * sigma * sigma)) / stray);
  };
  // Whatever is out of the distance field's reach scores 0, like whatever is off the map.
  const double reach = walls.view().reach;
  std::vector<std::uint8_t> by_distance(kSteps + 1);
  for (int i = 0; i <= kSteps; ++i) {
    const double above_far = log_likelihood(reach * i / kSteps) - log_likelihood(reach);
    by_distance[i] = static_cast<std::uint8_t>(std::lround(kernels::kMaxFieldValue * above_far / kBeamLogRatio));
  }
  kernels::ByteGrid field{grid.free.width, grid.free.height, {}};
  field.values.reserve(grid.free.values.size());
  for (int y = 0; y < field.height; ++y) {
    for (int x = 0; x < field.width; ++x) {
      const double to_face = walls.distance(centre_of(x, y, grid.cell_size));
      const double distance = std::max({0.0, to_face, -to_face - model::kWallDepth});
      field.values.push_back(by_distance[std::min(static_cast<int>(distance / reach * kSteps), kSteps)]);
    }
  }
  return field;
}

}  // namespace cairn
