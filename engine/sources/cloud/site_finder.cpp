#include "engine/sources/cloud/site_finder.hpp"

#include <algorithm>

#include "engine/cloud_constants.hpp"

namespace cairn {

namespace {

/// The best so many, with none that is at the place of a better one.
std::vector<SweepFit> best_apart(std::vector<SweepFit> fits, std::size_t count) {
  std::stable_sort(fits.begin(), fits.end(),
                   [](const SweepFit& a, const SweepFit& b) { return a.log_ratio > b.log_ratio; });
  std::vector<SweepFit> places;
  for (const SweepFit& fit : fits) {
    const auto is_same = [&](const SweepFit& other) {
      const Vector6d gap = difference(other.fix.mean, fit.fix.mean);
      return gap.head<3>().norm() < TrustOptions::kUsualMetres && gap.tail<3>().norm() < 2 * model::kPlaceRadians;
    };
    if (places.size() < count && std::none_of(places.begin(), places.end(), is_same)) places.push_back(fit);
  }
  return places;
}

}  // namespace

std::vector<SweepFit> SiteFinder::match(const SweepSurfels& sweep, const std::vector<Eigen::Isometry3d>& starts,
                                        Matching matching) {
  std::vector<SweepFit> fits(starts.size());
  std::vector<bool> is_done(starts.size());
  for (std::size_t first = 0; first < starts.size(); ++first) {
    if (is_done[first]) continue;
    fits[first] = {{starts[first]}, std::log(model::kUseless)};
    const std::shared_ptr<const Site::Patch> patch = site_.patch_at(starts[first].translation());
    if (!patch) continue;
    std::vector<std::size_t> owners;
    std::vector<Eigen::Isometry3d> in_patch;
    for (std::size_t i = first; i < starts.size(); ++i) {
      if (!site_.is_one_patch(starts[first].translation(), starts[i].translation())) continue;
      owners.push_back(i);
      in_patch.push_back(Eigen::Translation3d(-patch->origin) * starts[i]);
      is_done[i] = true;
    }
    auto owner = owners.begin();
    for (SweepFit& fit : match_sweep(stream_, sweep, patch->surroundings, in_patch, matching)) {
      fit.fix.mean.pretranslate(patch->origin);
      fits[*owner++] = fit;
    }
  }
  return fits;
}

std::vector<SweepFit> SiteFinder::search(const SweepSurfels& sweep, SweepSearch::Limits limits, std::size_t count) {
  constexpr std::size_t kScreenedForEach = 4;
  limits.box.translate(-site_.origin());
  std::vector<Eigen::Isometry3d> starts;
  for (const SweepSearch::Place& place :
       SweepSearch(stream_, site_.volume(), sweep, limits).finish(kScreenedForEach * count))
    starts.push_back(Eigen::Translation3d(site_.origin()) * place.T_volume_robot);
  const std::vector<SweepFit> rough = best_apart(match(sweep, starts, Matching::quick), count);
  starts.clear();
  for (const SweepFit& fit : rough) starts.push_back(fit.fix.mean);
  std::vector<SweepFit> fits = match(sweep, starts, Matching::near);
  return best_apart(std::move(fits), count);
}

std::vector<SweepSearch::Place> SiteFinder::watch(const std::shared_ptr<const SweepSurfels>& sweep,
                                                  const Eigen::Isometry3d& T_odom_robot) {
  constexpr int kSlabsInTurn = 8;
  constexpr std::size_t kWatched = 32;
  if (std::exchange(is_watch_due_, false)) watch_.emplace(stream_, site_.volume(), *watched_, SweepSearch::Limits{});
  if (!watch_) {
    watched_ = sweep;
    watched_->fetch(stream_);
    stream_.submit();
    is_watch_due_ = true;
    T_odom_watched_ = T_odom_robot;
    return {};
  }
  if (watch_->advance(kSlabsInTurn)) return {};
  std::vector<SweepSearch::Place> places = watch_->finish(kWatched);
  for (auto& [pose, score] : places)
    pose = Eigen::Translation3d(site_.origin()) * pose * T_odom_watched_.inverse() * T_odom_robot;
  watch_.reset();
  return places;
}

void SiteFinder::stop_watching() {
  watch_.reset();
  is_watch_due_ = false;
}

void SiteFinder::move_to_cpu() {
  stop_watching();
  site_.drop_patches();
}

}  // namespace cairn
