#include "host/report/from_above.hpp"

#include <Eigen/Geometry>

namespace cairn {

FloorPlan seen_from_above(const CloudMap& map) {
  constexpr double kMostCells = 1500, kLeastCell = 0.3, kLayer = 0.4;  // Across; and metres.
  Eigen::AlignedBox2d box;
  map.for_each_point([&](double x, double y, double /*z*/) { box.extend(Eigen::Vector2d(x, y)); });
  if (box.isEmpty()) box.extend(Eigen::Vector2d::Zero());
  const double cell = std::max(kLeastCell, box.sizes().maxCoeff() / kMostCells);
  const Eigen::Array2i size = (box.sizes() / cell).array().cast<int>() + 1;
  FloorPlan plan{size.x(), size.y(), cell, {box.min().x(), box.min().y(), 0}, {}};
  std::vector<std::uint64_t> columns(plan.index(0, plan.height));  // A bit for each layer. They wrap around.
  map.for_each_point([&](double x, double y, double z) {
    columns[plan.index(static_cast<int>((x - box.min().x()) / cell), static_cast<int>((y - box.min().y()) / cell))] |=
        std::uint64_t{1} << (static_cast<std::uint64_t>(std::llrint(z / kLayer)) % 64);
  });
  plan.cells.reserve(columns.size());
  for (const std::uint64_t layers : columns) {
    const bool has_three_in_a_row = (layers & layers >> 1U & layers >> 2U) != 0;
    plan.cells.push_back(has_three_in_a_row ? FloorPlan::kOccupied
                         : layers != 0      ? FloorPlan::kFree
                                            : FloorPlan::kUnknown);
  }
  return plan;
}

}  // namespace cairn
