#include "engine/registration/scan_pairs.hpp"

#include <Eigen/LU>

#include "engine/registration/kernel_poses.hpp"
#include "engine/setup_constants.hpp"

namespace cairn {
namespace {

constexpr std::size_t kFewestPoints = 10;
constexpr double kSpacing = 0.05;
constexpr double kNeighbourMetres = 0.25;
constexpr double kLongestExtent = 0.5;

kernels::SurfaceColumns columns_of(const Contour& contour) {
  kernels::SurfaceColumns columns{};
  const auto length = [](const Point2& a, const Point2& b) {
    return std::sqrt((a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y));
  };
  for (std::size_t i = 0; i < contour.size(); ++i) {
    const Point2& end = contour[i].beam.end;
    Point2 before = contour[i == 0 ? 0 : i - 1].beam.end;
    Point2 after = contour[std::min(i + 1, contour.size() - 1)].beam.end;
    Point2 normal = contour[i].normal;
    if (!contour[i].is_straight()) {
      // On a curved or a small thing, its neighbours give the tangent.
      if (length(before, end) > kNeighbourMetres) before = end;
      if (length(after, end) > kNeighbourMetres) after = end;
      const double chord = length(before, after);
      if (chord > 0) normal = {(before.y - after.y) / chord, (after.x - before.x) / chord};
    }
    const int at = columns.points++;
    columns.x[at] = static_cast<float>(end.x);
    columns.y[at] = static_cast<float>(end.y);
    columns.normal_x[at] = static_cast<float>(normal.x);
    columns.normal_y[at] = static_cast<float>(normal.y);
    columns.extent[at] = static_cast<float>(std::min(length(before, after) / 2, kLongestExtent));
  }
  return columns;
}

/// Which points lie on fixed surfaces. One that ends at a wall, as the line where a tilted lidar strikes the floor
/// does, has points near that wall, and they move with the rest of it.
std::vector<bool> on_fixed_surfaces(const kernels::SurfaceColumns& scan,
                                    const std::function<bool(const Point2&)>& is_near_fixed) {
  constexpr float kSameFacing = 0.7F;  // The cosine between two normals.
  const auto share_surface = [&](int a, int b) {
    return Pose2{scan.x[a] - scan.x[b], scan.y[a] - scan.y[b], 0}.length() < 2 * kNeighbourMetres &&
           std::abs(scan.normal_x[a] * scan.normal_x[b] + scan.normal_y[a] * scan.normal_y[b]) > kSameFacing;
  };
  std::vector<bool> is_near(scan.points);
  for (int i = 0; i < scan.points; ++i) is_near[i] = is_near_fixed({scan.x[i], scan.y[i]});
  std::vector<bool> is_fixed = is_near;
  for (int loose = 0; loose < scan.points; ++loose) {
    if (is_near[loose]) continue;
    for (const int way : {-1, 1}) {
      for (int i = loose + way; i >= 0 && i < scan.points && is_near[i]; i += way)
        if (share_surface(loose, i)) is_fixed[i] = false;
    }
  }
  return is_fixed;
}

}  // namespace

PoseFix ScanPair::tempered() const {
  const Eigen::Vector3d noise = model::kMovedMetres * doubted;
  const Eigen::Vector3d pull = fix.information * noise;
  return {fix.mean, fix.information - pull * pull.transpose() / (1 + noise.dot(pull))};
}

double ScanPair::credit() const {
  return std::pow(
      std::clamp((overlap - model::kChanceOverlap) / (model::kUsualOverlap - model::kChanceOverlap), 0.0, 1.0), 2);
}

ScanPairs::ScanPairs(kernels::Stream& stream)
    : matcher_(std::make_unique<kernels::PairMatcher>(
          stream, kernels::PairModel{model::kSceneMetres, model::kIndependentBeams, model::kNormalRadians})) {}

bool ScanPairs::set_scan(const Beams& beams) {
  const Contour contour = contour_of(thinned(beams, kSpacing, kernels::kMostPoints));
  if (contour.size() < kFewestPoints) return false;
  matcher_->set_scan(scan_ = columns_of(contour));
  return true;
}

void ScanPairs::keep_scan() {
  matcher_->keep_scan();
  has_key_ = true;
  kept_share_ = 1;
  facing_.reset();
}

bool ScanPairs::thin_key(const std::function<bool(const Point2&)>& is_near_fixed) {
  const std::vector<bool> is_fixed = on_fixed_surfaces(scan_, is_near_fixed);
  kernels::SurfaceColumns key{};
  Facing facing{Eigen::Matrix2d::Zero(), Eigen::Matrix2d::Zero()};
  for (int i = 0; i < scan_.points; ++i) {
    const Eigen::Vector2d normal(scan_.normal_x[i], scan_.normal_y[i]);
    (is_fixed[i] ? facing.fixed : facing.loose) += normal * normal.transpose();
    if (!is_fixed[i]) continue;
    for (const auto column :
         {&kernels::SurfaceColumns::x, &kernels::SurfaceColumns::y, &kernels::SurfaceColumns::normal_x,
          &kernels::SurfaceColumns::normal_y, &kernels::SurfaceColumns::extent})
      (key.*column)[key.points] = (scan_.*column)[i];
    ++key.points;
  }
  if (2 * key.points < scan_.points) return false;
  facing_ = facing;
  kept_share_ = static_cast<double>(key.points) / scan_.points;
  if (kept_share_ < 1 - model::kMovingShare) matcher_->set_key(key);
  return true;
}

/// That a point of the key which faces that way moves, against one that may be anything. The more of those that face
/// that way were loose, the likelier it is that the rest are near a wall by chance.
double ScanPairs::moving_odds(const Eigen::Vector2d& way) const {
  if (!facing_) return 1;
  const double loose = way.dot(facing_->loose * way);
  return model::kMovingShare + loose / (loose + way.dot(facing_->fixed * way) + 1e-9);
}

ScanPair ScanPairs::pair_of(const kernels::PairMatch& match) const {
  const kernels::Vec3d strong = major_axis(match.information);
  const Eigen::Vector3d weak(-strong.y, strong.x, 0);
  const Eigen::Matrix3d information = unpacked(match.information);
  // As many independent beams as face that way, less those that a person or a load would supply.
  const double beams = weak.dot(information * weak) * std::pow(model::kSceneMetres / 2, 2);
  const double odds = std::exp(model::kMovingShare * std::min<double>(scan_.points, model::kIndependentBeams) - beams);
  return {{unpacked(match.pose), information},
          match.overlap / kept_share_,
          std::sqrt(moving_odds(weak.head<2>()) * odds) * weak};
}

std::optional<ScanPair> ScanPairs::match(const std::vector<Pose2>& starts,
                                         const std::function<bool(const ScanPair&)>& is_good_enough) {
  ScanPair best = pair_of(matcher_->match({packed(starts.at(0))}).front());
  if (starts.size() > 1 && !is_good_enough(best)) {
    std::vector<kernels::Vec3d> others(starts.size() - 1);
    std::transform(starts.begin() + 1, starts.end(), others.begin(), [](const Pose2& start) { return packed(start); });
    // The first start is the expected one, so another must do clearly better.
    double to_beat = best.overlap + model::kMovingShare;
    for (const kernels::PairMatch& match : matcher_->match(others)) {
      if (match.overlap / kept_share_ <= to_beat) continue;
      best = pair_of(match);
      to_beat = best.overlap + 1 / model::kIndependentBeams;
    }
  }
  return best.overlap > model::kChanceOverlap ? std::optional(best) : std::nullopt;
}

}  // namespace cairn
