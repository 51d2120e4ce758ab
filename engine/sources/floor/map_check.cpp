#include "engine/sources/floor/map_check.hpp"

#include <Eigen/Core>
#include <map>

#include "engine/geometry/decompositions.hpp"
#include "engine/setup_constants.hpp"

namespace cairn {
namespace {

constexpr double kStrideMetres = 0.5, kStrideRadians = 1;
constexpr double kSurfaceCell = 0.5, kDrivenCell = 2;  // Metres.
/// Someone who walks by is in one place for fewer.
constexpr int kLastingViews = 5;
constexpr std::size_t kMostUntracked = 200;
/// Metres. Further off, a small error of the heading passes for a change.
constexpr double kSureRange = 10;

/// Joins cells that touch, and adds up their metres.
void add_regions(std::map<GridCell, double> cells, double side, MapRegion::Kind kind, std::vector<MapRegion>& regions) {
  while (!cells.empty()) {
    MapRegion region{kind, {HUGE_VAL, HUGE_VAL}, {-HUGE_VAL, -HUGE_VAL}, 0};
    for (std::vector<GridCell> open{cells.begin()->first}; !open.empty();) {
      const GridCell cell = open.back();
      open.pop_back();
      const auto found = cells.find(cell);
      if (found == cells.end()) continue;
      const auto [x, y] = cell.centre(side);
      region = {kind,
                {std::min(region.min.x, x - side / 2), std::min(region.min.y, y - side / 2)},
                {std::max(region.max.x, x + side / 2), std::max(region.max.y, y + side / 2)},
                region.metres + found->second};
      cells.erase(found);
      cell.for_each_around(1, [&](const GridCell& next) { open.push_back(next); });
    }
    regions.push_back(region);
  }
}

}  // namespace

bool MapCheck::is_due(const Pose2& T_odom_robot) const {
  return !T_odom_last_ || !is_near(*T_odom_last_, T_odom_robot, kStrideMetres, kStrideRadians);
}

void MapCheck::add(const Estimate& estimate, const Pose2& T_odom_robot, const Contour& pieces) {
  const double metres = between(T_odom_last_.value_or(T_odom_robot), T_odom_robot).length();
  T_odom_last_ = T_odom_robot;
  if (estimate.state != State::tracking) {
    const bool is_ambiguous = estimate.reason == Reason::rival || estimate.reason == Reason::unobserved_direction;
    if (is_ambiguous || estimate.reason == Reason::no_fit) untracked_.push_back({T_odom_robot, metres, is_ambiguous});
    if (untracked_.size() > kMostUntracked) untracked_.pop_front();
    return;
  }
  for (const auto& [T_odom_then, driven, is_ambiguous] : std::exchange(untracked_, {})) {
    const Pose2 then = estimate.T_map_robot * between(T_odom_robot, T_odom_then);
    (is_ambiguous ? ambiguous_ : unfitting_)[GridCell::at({then.x, then.y}, kDrivenCell)] += driven;
  }
  tracked_metres_ += metres;
  ++views_;
  const Pose2 T_grid_robot = between(T_map_grid_, estimate.T_map_robot);
  judge_surfaces(T_grid_robot, pieces);
  measure_scale(T_grid_robot, pieces);
}

void MapCheck::count(const Point2& in_grid, Outcome outcome) {
  Cell& cell = cells_[GridCell::at(T_map_grid_ * in_grid, kSurfaceCell)];
  cell.views.at(outcome) += static_cast<int>(std::exchange(cell.last_view.at(outcome), views_) != views_);
}

void MapCheck::judge_surfaces(const Pose2& T_grid_robot, const Contour& pieces) {
  const double apart = 2 * walls_.on_wall_metres();
  Beams beams;
  for (const SurfacePoint& piece : pieces) beams.push_back(piece.beam);
  for (const auto& [origin, end] : transformed(T_grid_robot, beams)) {
    const double range = std::hypot(end.x - origin.x, end.y - origin.y);
    const auto at = [&, from = origin, to = end](double metres) {
      return Point2{from.x + metres / range * (to.x - from.x), from.y + metres / range * (to.y - from.y)};
    };
    // Up to the first wall that it meets squarely enough to have passed through.
    double metres = apart;
    double clearance = walls_.distance(at(metres));
    for (; metres < std::min(range - apart, kSureRange) && clearance > walls_.resolution() / 2;
         clearance = walls_.distance(at(metres))) {
      metres += clearance;
    }
    const double gap = walls_.distance(end);
    if (metres < std::min(range - apart, kSureRange) && walls_.distance(at(metres - apart)) > apart / 2) {
      count(at(metres), kRemoved);
    } else if (range < kSureRange && gap < apart) {
      count(end, kFits);
    } else if (range < kSureRange && walls_.is_free(end)) {
      count(end, kAdded);
    }
  }
}

/// Fits the view again, with its scale free, and with the depth at which the plan has drawn its walls' faces.
void MapCheck::measure_scale(const Pose2& T_grid_robot, const Contour& pieces) {
  using Vector = Eigen::Matrix<double, 5, 1>;
  constexpr int kScale = 3, kDepth = 4, kIterations = 4;
  const Vector loose = Vector(0.3, 0.3, 0.1, model::kScaleError, 1).cwiseAbs2().cwiseInverse();
  Vector fit = Vector::Zero();
  fit[kScale] = scale_weight_ > 0 ? scale_sum_ / scale_weight_ : 0;
  Eigen::Matrix<double, 5, 5> information;
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    const double reach = walls_.on_wall_metres() * (iteration < kIterations / 2 ? 2 : 1);
    const double cos = std::cos(T_grid_robot.yaw + fit[2]);
    const double sin = std::sin(T_grid_robot.yaw + fit[2]);
    const auto turned = [&](const Point2& p) { return Eigen::Vector2d(cos * p.x - sin * p.y, sin * p.x + cos * p.y); };
    information = loose.asDiagonal();
    Vector gradient = loose.cwiseProduct(fit);
    for (const SurfacePoint& piece : pieces) {
      if (!piece.is_straight()) continue;
      const Eigen::Vector2d arm = turned(piece.beam.end);
      const Eigen::Vector2d out = turned(piece.normal) * (turned(piece.normal).dot(arm) > 0 ? -1 : 1);
      // A thin wall's distance has no sign, so it is read from in front.
      const Eigen::Vector2d before =
          Eigen::Vector2d(T_grid_robot.x, T_grid_robot.y) + fit.head<2>() + (1 + fit[kScale]) * arm + reach * out;
      const double residual = walls_.distance({before.x(), before.y()}) - reach + fit[kDepth];
      const double inlier = std::max(0.0, 1 - std::pow(residual / reach, 2));
      const Vector jacobian(out.x(), out.y(), out.y() * arm.x() - out.x() * arm.y(), out.dot(arm), 1);
      const double weight = inlier * inlier / (model::kSceneMetres * model::kSceneMetres);
      information += weight * jacobian * jacobian.transpose();
      gradient += weight * residual * jacobian;
    }
    fit -= solve_symmetric(information, gradient);
  }
  const double seen = 1 / solve_symmetric(information, Vector::Unit(kScale))(kScale) - loose[kScale];
  // One misplaced wall, far off, passes for a scale that is very precise.
  const double weight = seen / (1 + seen * model::kNotableMapScale * model::kNotableMapScale);
  scale_weight_squares_ += weight * weight;
  scale_weight_ += weight;
  scale_sum_ += weight * fit[kScale];
  scale_squares_ += weight * fit[kScale] * fit[kScale];
}

MapDiagnosis MapCheck::diagnose() const {
  MapDiagnosis map;
  map.tracked_metres = tracked_metres_;
  map.scale.value = 1;
  for (const Untracked& stretch : untracked_)
    (stretch.is_ambiguous ? map.still_ambiguous_metres : map.still_unfitting_metres) += stretch.metres;
  // Views of the same walls share their errors.
  const double telling = scale_weight_ > 0 ? scale_weight_ * scale_weight_ / scale_weight_squares_ : 0;
  if (const double independent = telling * kStrideMetres / model::kViewMetres; independent > 1) {
    const double mean = scale_sum_ / scale_weight_;
    const double variance = std::max(scale_squares_ / scale_weight_ - mean * mean, telling / scale_weight_);
    map.scale = {1 + mean, std::sqrt(variance / independent)};
  }
  std::map<GridCell, double> added;
  std::map<GridCell, double> removed;
  for (const auto& [place, cell] : cells_) {
    const int most = *std::max_element(cell.views.begin(), cell.views.end());
    if (most < kLastingViews) continue;
    map.surface_metres += kSurfaceCell;
    if (most > 2 * cell.views[kFits]) (most == cell.views[kAdded] ? added : removed)[place] = kSurfaceCell;
  }
  add_regions(added, kSurfaceCell, MapRegion::Kind::added, map.regions);
  add_regions(removed, kSurfaceCell, MapRegion::Kind::removed, map.regions);
  add_regions({ambiguous_.begin(), ambiguous_.end()}, kDrivenCell, MapRegion::Kind::ambiguous, map.regions);
  add_regions({unfitting_.begin(), unfitting_.end()}, kDrivenCell, MapRegion::Kind::unfitting, map.regions);
  std::stable_sort(map.regions.begin(), map.regions.end(),
                   [](const MapRegion& a, const MapRegion& b) { return a.metres > b.metres; });
  return map;
}

}  // namespace cairn
