#include "engine/docking/dock_evidence.hpp"

#include <algorithm>
#include <map>

#include "engine/constants.hpp"

namespace cairn {

namespace {

/// Whether the last two scans that could tell both pass through a point, since thin things are often missed once.
std::optional<bool> is_passed_through(const std::deque<PlacedScan>& scans, const Point2& point, double margin) {
  std::optional<bool> is_through;
  for (std::size_t age = 0; age < std::min<std::size_t>(2, scans.size()) && is_through != false; ++age) {
    // Smoothing has widened the taught outline by about half of the margin.
    if (const auto now = scans[scans.size() - 1 - age].sees_through(point, margin, margin / 2)) is_through = now;
  }
  return is_through;
}

/// A surface returns a beam surely only within 60 degrees of its normal. Mixed returns leave streaks along the beam.
double facing_share(const DockPoint& point, const Pose2& viewer) {
  const double dx = viewer.x - point.x;
  const double dy = viewer.y - point.y;
  return std::clamp(2 * (dx * point.normal_x + dy * point.normal_y) / std::hypot(dx, dy), 0.0, 1.0);
}

}  // namespace

TaughtSurface::TaughtSurface(const std::vector<DockPoint>& points, double piece_metres, const Rates& rates)
    : rates_(rates) {
  constexpr std::size_t kPointsInPiece = 4;
  std::map<std::pair<double, double>, Piece> cells;
  double returns = 0;
  for (const DockPoint& point : points) {
    Piece& piece = cells[{std::floor(point.x / piece_metres), std::floor(point.y / piece_metres)}];
    piece.points.push_back(point);
    piece.weight += point.weight;
    returns += point.weight;
  }
  // What the teaching scans seldom hit, later ones will often miss.
  for (auto& [cell, piece] : cells) {
    std::stable_sort(piece.points.begin(), piece.points.end(),
                     [](const DockPoint& a, const DockPoint& b) { return a.weight > b.weight; });
    piece.points.resize(std::min(kPointsInPiece, piece.points.size()));
    piece.weight = std::min(1.0, piece.weight * static_cast<double>(cells.size()) / returns);
    pieces_.push_back(std::move(piece));
  }
}

double TaughtSurface::log_ratio(const std::deque<PlacedScan>& scans, const Pose2& T_cloud_surface,
                                double margin) const {
  const double if_hit = std::log(rates_.if_there / rates_.by_chance);
  const double if_through = std::log((1 - rates_.if_there) / (1 - rates_.by_chance));
  const Pose2 viewer = between(T_cloud_surface, scans.back().T_cloud_robot);
  double sum = 0;
  for (const Piece& piece : pieces_) {
    double nats = 0;
    int judged = 0;
    for (const DockPoint& point : piece.points) {
      const std::optional<bool> is_through =
          is_passed_through(scans, T_cloud_surface * Point2{point.x, point.y}, margin);
      if (!is_through) continue;
      nats += *is_through ? facing_share(point, viewer) * if_through : if_hit;
      ++judged;
    }
    sum += piece.weight * nats / std::max(judged, 1);
  }
  return model::kScanWeight * sum;
}

}  // namespace cairn
