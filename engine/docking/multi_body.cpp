#include "engine/docking/multi_body.hpp"

#include <algorithm>

namespace cairn {
namespace {

using Eigen::Isometry3d;

constexpr float kCoarsening = 4;
constexpr int kMinInliers = 8;
constexpr double kMinShareOfBody = 0.06;
/// Of what the scan has at the object's place, and the background does not explain.
constexpr double kMinShareOfScan = 0.5;
constexpr std::size_t kFinalists = 8;
constexpr double kTie = 0.9;  // Of the best support.
constexpr double kTurnStep = to_radians(15);
constexpr int kMostSteps = 4;  // Each way.

/// Metres and radians between two poses of a body, at its centre.
std::pair<double, double> gap(const Body& body, const Isometry3d& a, const Isometry3d& b) {
  return {(a.inverse() * body.extent.centre - b.inverse() * body.extent.centre).norm(),
          Eigen::AngleAxisd(a.linear() * b.linear().transpose()).angle()};
}

bool is_same_pose(const Body& body, const Isometry3d& a, const Isometry3d& b, double metres) {
  const auto [shift, turn] = gap(body, a, b);
  return shift + turn * body.extent.radius < metres;
}

/// Over a disc of shifts and a range of turns about `pivot`, with the guess itself first.
std::vector<GicpStart> starts_around(const Body& body, const Isometry3d& guess, const Eigen::Vector3d& pivot,
                                     double shift, double turn) {
  const int steps = std::min(kMostSteps, static_cast<int>(std::ceil(shift / body.grid.view().cell - 0.2)));
  const auto turns = static_cast<int>(std::ceil(turn / kTurnStep - 0.2));
  std::vector<GicpStart> starts{{&body, guess}};
  for (int x = -steps; x <= steps; ++x) {
    for (int y = -steps; y <= steps; ++y) {
      for (int k = -turns; k <= turns && x * x + y * y <= steps * (steps + 1); ++k) {
        const double step = shift / std::max(steps, 1);
        const Isometry3d motion = to_isometry({x * step, y * step, k * turn / std::max(turns, 1)});
        if (x != 0 || y != 0 || k != 0)
          starts.push_back({&body, Eigen::Translation3d(pivot) * motion * Eigen::Translation3d(-pivot) * guess});
      }
    }
  }
  return starts;
}

/// The distinct poses that the starts lead to, refined at the fine scale; the best supported first.
std::vector<BodyFit> finalists(kernels::Stream& stream, const Surface& surface, const kernels::Cloud& scan,
                               const std::vector<GicpStart>& starts, std::size_t count, const GicpOptions& options) {
  const auto better = [](const BodyFit& a, const BodyFit& b) { return a.support > b.support; };
  const float reach = surface.fine.grid.view().cell;
  std::vector<BodyFit> fits =
      fit_bodies(stream, scan.downsampled(stream, reach), starts, false, coarse_options(options));
  std::stable_sort(fits.begin(), fits.end(), better);
  std::vector<GicpStart> distinct;
  for (const BodyFit& fit : fits) {
    const auto is_same = [&](const GicpStart& other) {
      return is_same_pose(surface.fine, fit.T_body_source, other.T_body_source, reach);
    };
    if (distinct.size() < count && std::none_of(distinct.begin(), distinct.end(), is_same))
      distinct.push_back({&surface.fine, fit.T_body_source});
  }
  fits = fit_bodies(stream, scan, distinct, false, options);
  std::stable_sort(fits.begin(), fits.end(), better);
  return fits;
}

std::vector<kernels::Surfel> near_body(const std::vector<kernels::Surfel>& surfels, const Body& body,
                                       const Isometry3d& T_body_scan, double margin) {
  const Eigen::Vector3d centre = T_body_scan.inverse() * body.extent.centre;
  std::vector<kernels::Surfel> near;
  std::copy_if(surfels.begin(), surfels.end(), std::back_inserter(near), [&](const kernels::Surfel& surfel) {
    return (to_eigen(surfel.at) - centre).norm() < body.extent.radius + margin;
  });
  return near;
}

bool has_enough(const BodyFit& fit, const Body& body) {
  return fit.inliers >= std::max<double>(kMinInliers, kMinShareOfBody * body.grid.view().count);
}

/// `unexplained` is the scan without the background.
std::optional<BodyFit> find_object(kernels::Stream& stream, const Surface& object, std::size_t index,
                                   const std::vector<kernels::Surfel>& unexplained, const Isometry3d& guess,
                                   const SearchLimits& limits, const GicpOptions& options) {
  const Body& body = object.fine;
  const double reach = body.grid.view().cell;
  const kernels::Cloud scan(stream, near_body(unexplained, body, guess, body.extent.radius + 1.5 * limits.shift));
  std::optional<BodyFit> best;
  double beyond_limits = 0;
  for (const BodyFit& fit : finalists(
           stream, object, scan, starts_around(object.coarse, guess, body.extent.centre, limits.shift, limits.turn),
           kFinalists, options)) {
    if (!has_enough(fit, body) || (limits.rules_out && limits.rules_out(index, fit.T_body_source))) continue;
    const auto [shift, turn] = gap(body, guess, fit.T_body_source);
    if (shift > 1.2 * limits.shift + reach || turn > 1.2 * limits.turn + 0.05) {
      beyond_limits = std::max(beyond_limits, fit.support);
    } else if (!best) {
      best = fit;
    } else if (fit.support > kTie * best->support &&
               !is_same_pose(body, best->T_body_source, fit.T_body_source, reach)) {
      best->ambiguous = true;
    }
  }
  if (!best || best->support < kTie * beyond_limits) return std::nullopt;
  const auto present = static_cast<double>(near_body(unexplained, body, best->T_body_source, reach).size());
  return best->inliers >= kMinShareOfScan * present ? best : std::nullopt;
}

}  // namespace

Surface::Surface(kernels::Stream& stream, const kernels::Cloud& surfels, const Extent& extent, double reach,
                 bool planar)
    : fine{{stream, surfels, static_cast<float>(reach), planar}, extent},
      coarse{{stream, surfels.downsampled(stream, static_cast<float>(reach)), kCoarsening * static_cast<float>(reach),
              planar},
             extent} {}

GicpOptions coarse_options(GicpOptions fine) {
  fine.metric = kernels::Metric::point_to_plane;
  fine.min_alignment = std::min(0.0, fine.min_alignment);
  fine.epsilon = 0.1;
  fine.robust_scale = 0.6;
  fine.tolerance = 0.02;
  fine.max_iterations = 12;
  fine.max_weight = 1;
  return fine;
}

std::vector<BodyFit> align(kernels::Stream& stream, const ReferenceModel& model, const kernels::Cloud& scan,
                           const std::vector<std::optional<Isometry3d>>& T_body_scan, const GicpOptions& options) {
  std::vector<GicpStart> starts;
  for (std::size_t i = 0; i < model.size(); ++i) {
    if (const std::optional<Isometry3d>& guess = T_body_scan.at(i)) starts.push_back({&model[i].fine, *guess});
  }
  const std::vector<BodyFit> fitted = fit_bodies(stream, scan, starts, true, options);
  std::vector<BodyFit> fits(model.size());
  for (std::size_t i = 0, next = 0; i < model.size(); ++i) {
    if (T_body_scan[i]) fits[i] = fitted[next++];
    fits[i].missing = i == 0 ? fits[i].inliers < kMinInliers : !has_enough(fits[i], model[i].fine);
  }
  return fits;
}

std::vector<BodyFit> search(kernels::Stream& stream, const ReferenceModel& model, const kernels::Cloud& scan,
                            const Isometry3d& T_model_scan, const SearchLimits& limits, const GicpOptions& options) {
  const Surface& background = model.at(0);
  const std::vector<GicpStart> starts = starts_around(background.coarse, T_model_scan, model.back().fine.extent.centre,
                                                      background.coarse.grid.view().cell, kTurnStep);
  // The guess is trusted unless another start is clearly better, since a corridor fits anywhere along itself.
  BodyFit ground = finalists(stream, background, scan, {starts.front()}, 1, options).front();
  if (2 * ground.inliers < ground.source_size) {
    const BodyFit other = finalists(stream, background, scan, starts, 1, options).front();
    if (kTie * other.support > ground.support) ground = other;
  }
  std::vector<std::optional<Isometry3d>> guesses(model.size());
  std::vector<kernels::Surfel> unexplained = scan.download(stream);
  Isometry3d T_ground_scan = T_model_scan;
  if (ground.inliers >= kMinInliers) {
    guesses[0] = T_ground_scan = ground.T_body_source;
    const std::vector<bool> explained =
        explained_by(stream, scan, {&background.fine, T_ground_scan}, std::min(0.0, options.min_alignment));
    std::size_t kept = 0;
    for (std::size_t i = 0; i < explained.size(); ++i) {
      if (!explained[i]) unexplained[kept++] = unexplained[i];
    }
    unexplained.resize(kept);
  }
  std::vector<bool> ambiguous(model.size());
  for (std::size_t i = 1; i < model.size(); ++i) {
    const std::optional<BodyFit> found = find_object(stream, model[i], i, unexplained, T_ground_scan, limits, options);
    if (found) guesses[i] = found->T_body_source;
    ambiguous[i] = found && found->ambiguous;
  }
  std::vector<BodyFit> fits = align(stream, model, scan, guesses, options);
  for (std::size_t i = 0; i < model.size(); ++i) {
    fits[i].ambiguous = ambiguous[i];
    if (fits[i].missing) fits[i].T_body_source = T_ground_scan;
  }
  return fits;
}

}  // namespace cairn
