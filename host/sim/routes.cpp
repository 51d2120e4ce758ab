#include "host/sim/routes.hpp"

#include <algorithm>
#include <queue>
#include <utility>

#include "engine/sources/floor/coarse_grid.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {
constexpr int kOpenCost = 10;
constexpr double kComfortableClearance = 0.9;
constexpr double kRouteMetres = 30;
}  // namespace

RoutePlanner::RoutePlanner(const FloorPlan& plan) : T_map_grid_(plan.T_map_grid) {
  plan.validate();
  FloorPlan fenced = plan;
  for (std::int8_t& cell : fenced.cells) cell = FloorPlan::is_free(cell) ? FloorPlan::kFree : FloorPlan::kOccupied;
  const DistanceField walls(fenced, default_thread_count());
  BeliefOptions fine;
  fine.headings = 1;  // No tensor is built, so the budget need not hold one.
  const CoarseGrid grid = coarsen(fenced, walls, fine);
  cell_size_ = grid.cell_size;
  cost_ = grid.free;
  for (int y = 0; y < cost_.height; ++y) {
    for (int x = 0; x < cost_.width; ++x) {
      const double clearance = walls.distance({(x + 0.5) * cell_size_, (y + 0.5) * cell_size_});
      const double crowding = std::max(0.0, 1 - clearance / kComfortableClearance);
      const bool border = x == 0 || y == 0 || x == cost_.width - 1 || y == cost_.height - 1;
      std::uint8_t& cost = cost_.values[y * cost_.width + x];
      cost = cost == 0 || border || clearance < kRobotRadius
                 ? 0
                 : static_cast<std::uint8_t>(kOpenCost * (1 + 8 * crowding * crowding));
    }
  }
  places_ = largest_component();
  if (places_.size() < 20) throw InputError("the map has no free space that a simulated robot can drive in");
}

std::vector<int> RoutePlanner::largest_component() const {
  std::vector<std::uint8_t> unseen = cost_.values;
  std::vector<int> largest;
  for (int seed = 0; seed < static_cast<int>(unseen.size()); ++seed) {
    if (std::exchange(unseen[seed], 0) == 0) continue;
    std::vector<int> component{seed};
    for (std::size_t i = 0; i < component.size(); ++i) {
      for (const int step : {-1, 1, -cost_.width, cost_.width}) {
        if (std::exchange(unseen[component[i] + step], 0) != 0) component.push_back(component[i] + step);
      }
    }
    if (component.size() > largest.size()) largest = std::move(component);
  }
  return largest;
}

Point2 RoutePlanner::centre(int cell) const {
  const auto [y, x] = std::div(cell, cost_.width);
  return T_map_grid_ * Point2{(x + 0.5) * cell_size_, (y + 0.5) * cell_size_};
}

Point2 RoutePlanner::random_place(Random& random) const { return centre(places_[random() % places_.size()]); }

int RoutePlanner::cell_at(const Point2& place) const {
  const Pose2 local = between(T_map_grid_, {place.x, place.y, 0});
  const auto cell_of = [&](double metres) {
    return static_cast<int>(std::clamp(std::floor(metres / cell_size_), -1.0, 1e6));
  };
  if (cost_.at(cell_of(local.x), cell_of(local.y)) == 0)
    throw InputError("the start is not in free space clear of the walls");
  return cell_of(local.y) * cost_.width + cell_of(local.x);
}

RoutePlanner::Reach RoutePlanner::explore(const Point2& start, double metres) const {
  // Dijkstra's search outwards from the start.
  struct Visit {
    double cost;
    int cell, parent;
    bool operator<(const Visit& other) const { return std::pair(cost, cell) > std::pair(other.cost, other.cell); }
  };
  std::priority_queue<Visit> frontier;
  Reach reach;
  auto& [reached, parents] = reach;
  frontier.push({0, cell_at(start), -1});
  while (!frontier.empty() && frontier.top().cost < metres / cell_size_ * kOpenCost) {
    const Visit visit = frontier.top();
    frontier.pop();
    if (!parents.emplace(visit.cell, visit.parent).second) continue;
    reached.push_back(visit.cell);
    for (int n = 0; n < 9; ++n) {
      const int next = visit.cell + (n / 3 - 1) * cost_.width + n % 3 - 1;
      if (cost_.values[next] == 0 || parents.count(next) != 0) continue;
      frontier.push({visit.cost + cost_.values[next] * (n % 2 == 0 ? M_SQRT2 : 1), next, visit.cell});
    }
  }
  if (reached.size() < 10) throw InputError("the start has no room around it to drive in");
  return reach;
}

std::vector<Point2> RoutePlanner::random_route(const Point2& start, Random& random) const {
  const Reach reach = explore(start, kRouteMetres);
  const std::size_t far_half = reach.cells.size() / 2;
  return route_through(reach, start, reach.cells[far_half + random() % far_half]);
}

std::vector<Point2> RoutePlanner::route_to(const Point2& start, const Point2& goal) const {
  const Reach reach = explore(start, HUGE_VAL);
  if (reach.parents.count(cell_at(goal)) == 0) throw InputError("there is no way to the goal");
  return route_through(reach, start, cell_at(goal));
}

std::vector<Point2> RoutePlanner::route_through(const Reach& reach, const Point2& start, int goal) const {
  std::vector<Point2> route;
  for (int cell = goal; cell >= 0; cell = reach.parents.at(cell)) route.push_back(centre(cell));
  std::reverse(route.begin(), route.end());
  route.front() = start;
  for (int pass = 0; pass < 8; ++pass) {
    for (std::size_t i = 1; i + 1 < route.size(); ++i) {
      route[i] = {(route[i - 1].x + 2 * route[i].x + route[i + 1].x) / 4,
                  (route[i - 1].y + 2 * route[i].y + route[i + 1].y) / 4};
    }
  }
  return route;
}

}  // namespace cairn
