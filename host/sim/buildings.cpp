#include "host/sim/buildings.hpp"

#include <algorithm>

#include "host/sim/lidar_model.hpp"

namespace cairn {
namespace {

constexpr double kWall = 0.1;

void add_block(FloorPlan& plan, const Point2& corner, double width, double height) {
  fill_box(plan, corner, {corner.x + width, corner.y + height}, FloorPlan::kOccupied);
}

}  // namespace

FloorPlan blank_plan(double width, double height, double resolution) {
  FloorPlan plan{static_cast<int>(std::lround(width / resolution)),
                 static_cast<int>(std::lround(height / resolution)),
                 resolution,
                 {},
                 {}};
  plan.cells.assign(plan.index(0, plan.height), FloorPlan::kUnknown);
  return plan;
}

void fill_box(FloorPlan& plan, const Point2& min, const Point2& max, std::int8_t value) {
  const auto edge = [&](double metres, int cells) {
    return static_cast<int>(std::clamp<double>(std::round(metres / plan.resolution), 0, cells));
  };
  for (int y = edge(min.y, plan.height); y < edge(max.y, plan.height); ++y) {
    std::int8_t* row = &plan.cells[plan.index(0, y)];
    std::fill(row + edge(min.x, plan.width), row + edge(std::max(min.x, max.x), plan.width), value);
  }
}

void add_room(FloorPlan& plan, const Point2& min, const Point2& max) {
  fill_box(plan, {min.x - kWall, min.y - kWall}, {max.x + kWall, max.y + kWall}, FloorPlan::kOccupied);
  fill_box(plan, min, max, FloorPlan::kFree);
}

FloorPlan office_building() {
  constexpr int kOfficesInRow = 6;
  constexpr double kPitch = 4.6;
  FloorPlan plan = blank_plan(37, 15);
  add_room(plan, {1, 6.3}, {28.6, 8.7});
  add_room(plan, {28.6, 2.5}, {36, 14});
  fill_box(plan, {28.4, 6.3}, {28.7, 8.7}, FloorPlan::kFree);
  for (int i = 0; i < kOfficesInRow; ++i) {
    const double left = 1 + i * kPitch;
    const double right = left + kPitch - kWall;
    add_room(plan, {left, 8.8}, {right, 14});
    fill_box(plan, {left + 0.5, 8.6}, {left + 1.6, 8.9}, FloorPlan::kFree);
    add_block(plan, {right - 1.8, 12.2}, 1.8, 0.8);
    // The lower row is the upper one turned half around.
    add_room(plan, {left, 1}, {right, 6.2});
    fill_box(plan, {right - 1.6, 6.1}, {right - 0.5, 6.4}, FloorPlan::kFree);
    add_block(plan, {left, 2}, 1.8, 0.8);
  }
  add_block(plan, {31, 5}, 0.5, 0.5);
  add_block(plan, {33.2, 9}, 0.5, 0.5);
  add_block(plan, {30, 12}, 3, 0.7);
  return plan;
}

FloorPlan warehouse(double width, double height, std::uint64_t seed) {
  constexpr double kAislePitch = 4.5;
  constexpr double kRackDepth = 1.2;
  constexpr double kCrossAisle = 3;
  FloorPlan plan = blank_plan(width, height);
  add_room(plan, {0.5, 0.5}, {width - 0.5, height - 0.5});
  std::mt19937_64 random(seed);
  const auto uniform = [&](double low, double high) { return uniform_from(random, low, high); };
  for (int row = 1; (row + 1) * kAislePitch < width; ++row) {
    const double x = row * kAislePitch;
    for (double y = kCrossAisle; y + 2 * kCrossAisle < height;) {
      const double length = std::min(uniform(6, 20), height - kCrossAisle - y);
      add_block(plan, {x, y}, kRackDepth, length);
      for (int pallet = 0; pallet < length / 4; ++pallet) {
        const double side = uniform(0, 1) < 0.5 ? x - 0.6 : x + kRackDepth;
        add_block(plan, {side, y + uniform(0, length - 1)}, 0.6, uniform(0.6, 1.2));
      }
      y += length + kCrossAisle;
    }
  }
  return plan;
}

}  // namespace cairn
