#include "engine/sources/cloud/cloud_source.hpp"

#include <algorithm>
#include <utility>

#include "engine/cloud_constants.hpp"

namespace cairn {
namespace {

constexpr double kSigmasSearched = 3;
/// The standard deviations beyond which a guess is searched around, and not only matched from.
constexpr double kMostMatchedMetres = 0.7, kMostMatchedRadians = 0.1;
/// So many of a search's best places are matched finely, and followed.
constexpr std::size_t kPlacesMatched = 16, kPlacesFollowed = 12;
constexpr double kSearchAgainSeconds = 3;
/// How far off a search leaves a place.
const Eigen::Matrix3d kSearchedVertical = Eigen::Vector3d(1, 0.01, 0.01).asDiagonal();
/// How far two parts of a map may differ.
const Eigen::Matrix3d kMatchedVertical = Eigen::Vector3d(0.05, 0.02, 0.02).cwiseAbs2().asDiagonal();

GaussianPose around(const SweepFit& fit) {
  return {to_pose2(fit.fix.mean), round_covariance(model::kPlaceMetres, model::kPlaceRadians)};
}

SweepSearch::Limits limits_around(const Prior::Position& position) {
  SweepSearch::Limits limits;
  const Eigen::Vector2d mean(position.mean.x, position.mean.y);
  const Eigen::Vector2d half = kSigmasSearched * Eigen::Vector2d(position.variance_x, position.variance_y).cwiseSqrt();
  limits.box.min().head<2>() = mean - half;
  limits.box.max().head<2>() = mean + half;
  return limits;
}

SweepSearch::Limits limits_of(const Prior& prior) {
  SweepSearch::Limits limits = prior.position ? limits_around(*prior.position) : SweepSearch::Limits{};
  if (const std::optional<Prior::Region>& region = prior.region) {
    limits.box.clamp({Eigen::Vector3d(region->min.x, region->min.y, -HUGE_VAL),
                      Eigen::Vector3d(region->max.x, region->max.y, HUGE_VAL)});
  }
  if (prior.heading)
    std::tie(limits.heading, limits.most_turn) = std::pair(prior.heading->mean, kSigmasSearched * prior.heading->sigma);
  return limits;
}

/// Those that fit nearly as well as the first.
std::size_t count_alike(const std::vector<SweepFit>& places) {
  return std::count_if(places.begin(), places.end(), [&](const SweepFit& place) {
    return place.log_ratio > places.front().log_ratio - model::kClearLead;
  });
}

}  // namespace

CloudSource::CloudSource(kernels::Stream& stream, std::shared_ptr<const CloudMap> map, const CloudOptions& options)
    : finder_(std::make_unique<SiteFinder>(stream, std::move(map),
                                           static_cast<std::size_t>(options.memory_budget_mb) << 20U)) {}

/// What is far off stays in view for longer.
double CloudSource::view_metres() const { return std::max(model::kViewMetres, latest_.sweep->range / 2); }

bool CloudSource::is_search_due(const std::optional<Moment>& last) const {
  return !last || latest_.has_jumped || between(last->T_odom_robot, now_.T_odom_robot).length() >= view_metres() / 2 ||
         std::abs(now_.time - last->time) >= kSearchAgainSeconds;
}

bool CloudSource::observe(const fusion::Measurement& measurement) {
  constexpr double kKeptMetres = 0.1;
  constexpr double kMetresOfRadian = 1;
  const auto* seen = measurement.as<SweepView>();
  if (seen == nullptr) return false;
  latest_ = *seen;
  now_ = {measurement.time, measurement.T_odom_robot};
  found_.reset();
  near_.reset();
  judged_.clear();
  was_outdone_ = std::exchange(is_outdone_, false);
  view_ = {now_.T_odom_robot, true, std::nullopt};
  const Pose2 since = kept_ ? between(kept_->T_odom_robot, now_.T_odom_robot) : Pose2{};
  const double metres = since.length() + kMetresOfRadian * std::abs(since.yaw);
  const bool is_overdue = !kept_ || (is_searching_ && std::abs(now_.time - kept_->time) >= kSearchAgainSeconds);
  if (metres < kKeptMetres && !is_overdue && !seen->has_jumped && !was_outdone_) return true;
  view_->novelty = seen->has_jumped ? 0 : std::min(1.0, metres / view_metres());
  kept_ = now_;
  return true;
}

double CloudSource::kidnap_log_odds(const Pose2& /*T_map_robot*/) const {
  if (latest_.has_jumped || was_outdone_) return 0;
  return std::log(latest_.has_changed ? model::kKidnap : model::kUnseenKidnap);
}

fusion::Doubt CloudSource::doubt() const {
  return {is_outdone_ ? 0.5 : 0, is_outdone_ ? Reason::rival : Reason::none, model::kOnMap.metres};
}

void CloudSource::forget(const Pose2& /*T_odom_robot*/) {
  finder_->stop_watching();
  view_.reset();
  kept_.reset();
  searched_.reset();
  searched_near_.reset();
  judged_.clear();
  is_outdone_ = false;
}

void CloudSource::reset(const Prior& prior, const Pose2& T_odom_robot) {
  forget(T_odom_robot);
  // A whole pose becomes a hypothesis instead.
  prior_ = prior.position && prior.heading ? Prior{} : prior;
}

void CloudSource::move_to_cpu(const Pose2& T_odom_robot) {
  forget(T_odom_robot);
  finder_->move_to_cpu();
}

GaussianPose3 CloudSource::prior_of(const fusion::Guess& guess) const {
  const SpatialAnchor& anchor = *guess.anchor;
  return {moved_over(anchor.at(latest_.T_odom_robot), guess.prior.mean),
          joined(guess.prior.covariance,
                 anchor.vertical_covariance_at(latest_.T_odom_robot) + latest_.vertical_noise + kMatchedVertical)};
}

fusion::Support CloudSource::support_of(const fusion::Guess& guess, const GaussianPose3& prior,
                                        const SweepFit& fit) const {
  const GaussianPose3 whole = fused(prior, fit.fix);
  const PoseFix alone = from_above(fit.fix, part_of(prior.covariance, kVerticalAxes));
  const GaussianPose pose = fused(guess.prior, alone);
  judged_.push_back({pose.mean, fit});
  const SpatialAnchor anchor{whole.mean, latest_.T_odom_robot, part_of(whole.covariance, kVerticalAxes)};
  return {fit.log_ratio, fusion::Match{pose, alone, std::make_shared<const SpatialAnchor>(anchor)}};
}

/// For a guess that is too vague to match from, or has no height yet. Other places within it that fit are look-alikes.
fusion::Support CloudSource::search_near(const fusion::Guess& guess) const {
  constexpr std::size_t kTried = 4;
  const auto& [mean, covariance] = guess.prior;
  SweepSearch::Limits limits = limits_of({Prior::Position{{mean.x, mean.y}, covariance(0, 0), covariance(1, 1)},
                                          Prior::Heading{mean.yaw, std::sqrt(covariance(2, 2))},
                                          {}});
  std::vector<SweepFit> fits;
  if (guess.anchor) {
    const GaussianPose3 prior = prior_of(guess);
    const double half = model::kStoreyMetres / 2 + kSigmasSearched * std::sqrt(prior.covariance(2, 2));
    limits.box.min().z() = prior.mean(2, 3) - half;
    limits.box.max().z() = prior.mean(2, 3) + half;
    fits = finder_->match(*latest_.sweep, {prior.mean}, Matching::far);
  }
  const auto stays_vague = [&](const SweepFit& fit) {
    return fused(guess.prior, from_above(fit.fix, kSearchedVertical)).position_sigma() > kMostMatchedMetres / 2;
  };
  // Off the map and in a tunnel every sweep comes here, and its match claims nothing.
  if (fits.empty() || (fits.front().log_ratio > 0 && !stays_vague(fits.front())) || near_ ||
      is_search_due(searched_near_)) {
    searched_near_ = now_;
    const auto covers = [&](const SweepSearch::Limits& done) {
      return done.box.contains(limits.box) &&
             std::abs(wrap_angle(limits.heading - done.heading)) + limits.most_turn <= done.most_turn;
    };
    if (!near_ || !covers(near_->first)) near_.emplace(limits, finder_->search(*latest_.sweep, limits, kTried));
    fits.insert(fits.end(), near_->second.begin(), near_->second.end());
  }
  std::vector<std::pair<double, fusion::Support>> weighed;
  for (const SweepFit& fit : fits) {
    const GaussianPose3 prior{moved_over(fit.fix.mean, mean), joined(covariance, kSearchedVertical)};
    const fusion::Support support = support_of(guess, prior, fit);
    const GaussianPose moved{support.match.value().pose.mean,
                             round_covariance(model::kPlaceMetres, model::kPlaceRadians)};
    weighed.emplace_back(fit.log_ratio - squared_sigmas_apart(guess.prior, moved) / 2, support);
  }
  if (weighed.empty()) return {std::log(model::kUseless), std::nullopt};
  auto [most, best] =
      *std::max_element(weighed.begin(), weighed.end(), [](const auto& a, const auto& b) { return a.first < b.first; });
  const fusion::Match chosen = best.match.value();
  for (const auto& [weight, other] : weighed) {
    const fusion::Match& match = other.match.value();
    const bool is_apart =
        !is_near(match.pose.mean, chosen.pose.mean, TrustOptions::kUsualMetres, 2 * model::kPlaceRadians) ||
        !fusion::is_one_storey(match.anchor.get(), chosen.anchor.get());
    if (is_apart && chosen.pose.position_sigma() <= kMostMatchedMetres / 2 &&
        weight > std::max(0.0, most - model::kClearLead))
      best.look_alikes += 1;
  }
  return best;
}

/// Null unless the anchor is of a place that the search has just matched.
const SweepFit* CloudSource::found_for(const SpatialAnchor& anchor) const {
  if (!found_) return nullptr;
  const auto is_it = [&](const SweepFit& fit) { return fit.fix.mean.matrix() == anchor.T_map_robot.matrix(); };
  const auto place = std::find_if(found_->begin(), found_->end(), is_it);
  return place != found_->end() ? &*place : nullptr;
}

std::vector<fusion::Support> CloudSource::explain(const std::vector<fusion::Guess>& guesses) const {
  std::vector<fusion::Support> supports(guesses.size());
  std::vector<std::size_t> owners;
  std::vector<Eigen::Isometry3d> starts;
  bool coarsely = false;
  for (std::size_t i = 0; i < guesses.size(); ++i) {
    const fusion::Guess& guess = guesses[i];
    const double metres = guess.prior.position_sigma();
    const double radians = std::sqrt(guess.prior.covariance(2, 2));
    if (!guess.anchor || metres > kMostMatchedMetres || radians > kMostMatchedRadians) {
      supports[i] = search_near(guess);
      continue;
    }
    if (const SweepFit* fit = found_for(*guess.anchor)) {
      supports[i] = support_of(guess, prior_of(guess), *fit);
      continue;
    }
    owners.push_back(i);
    starts.push_back(moved_over(guess.anchor->at(latest_.T_odom_robot), guess.start));
    const double tilt = std::sqrt(latest_.vertical_noise(1, 1) + latest_.vertical_noise(2, 2));
    coarsely = coarsely || metres + (radians + tilt) * latest_.sweep->range > model::kHitMetres;
  }
  auto owner = owners.begin();
  for (const SweepFit& fit : finder_->match(*latest_.sweep, starts, coarsely ? Matching::far : Matching::near)) {
    const fusion::Guess& guess = guesses[*owner];
    supports[*owner++] = support_of(guess, prior_of(guess), fit);
  }
  return supports;
}

const SweepFit* CloudSource::fit_at(const Pose2& T_map_robot) const {
  const SweepFit* best = nullptr;
  for (const auto& [pose, fit] : judged_) {
    if (is_near(pose, T_map_robot, 2 * model::kPlaceMetres, 2 * model::kPlaceRadians) &&
        (best == nullptr || fit.log_ratio > best->log_ratio))
      best = &fit;
  }
  return best;
}

double CloudSource::learn(const fusion::Guess& best, double /*probability*/) {
  const SweepFit* judged = fit_at(best.start);
  return view_.value().novelty.value_or(0) *
         (judged != nullptr ? judged->log_ratio : explain({best}).front().log_ratio);
}

const std::vector<SweepFit>& CloudSource::search_everywhere() {
  if (found_) return *found_;
  searched_ = now_;
  finder_->stop_watching();
  const SweepSearch::Limits limits = region_ ? limits_around(*region_) : limits_of(std::exchange(prior_, {}));
  return found_.emplace(finder_->search(*latest_.sweep, limits, kPlacesMatched));
}

fusion::Anchor CloudSource::anchor_of(const SweepFit& fit) const {
  return std::make_shared<const SpatialAnchor>(SpatialAnchor{fit.fix.mean, latest_.T_odom_robot, kSearchedVertical});
}

fusion::Proposals CloudSource::proposals_of(const std::vector<SweepFit>& places) const {
  // The ratios are against places that a search has picked, so the map's size has been paid for.
  fusion::Proposals proposals{{}, 0, 0, {}, TrustOptions::kUsualMetres, 2 * model::kPlaceRadians};
  const std::size_t alike = count_alike(places);
  // A place that stands alone may be trusted at once. Among look-alikes, the rivals of whichever leads are asked for.
  proposals.by_luck = std::max(model::kLuckyFit, alike < places.size() ? places[alike].log_ratio : 0);
  for (std::size_t i = 0; i < std::min(alike, kPlacesFollowed); ++i) {
    fusion::Find& find =
        proposals.finds.emplace_back(fusion::Find{around(places[i]), places[i].log_ratio, alike == 1 ? 0 : 0.5});
    find.other_kinds = 0;
    find.anchor = anchor_of(places[i]);
  }
  return proposals;
}

/// A robot that was carried off unseen may still fit where it is believed to be, but not as well as where it is.
void CloudSource::watch(const fusion::Search& search) {
  constexpr double kAsGood = 0.85;  // Of the search's best score.
  constexpr std::size_t kMostMatched = 3;
  const std::vector<SweepSearch::Place> places = finder_->watch(latest_.sweep, latest_.T_odom_robot);
  std::vector<Eigen::Isometry3d> starts;
  for (const auto& [place, score] : places) {
    const auto is_there = [&, &place = place](const Pose2& pose) {
      return is_near(pose, to_pose2(place), view_metres() / 2, 2 * model::kPlaceRadians);
    };
    // The search has agreed with a place that is followed.
    if (score >= kAsGood * places.front().score &&
        std::any_of(search.followed.begin(), search.followed.end(), is_there))
      return;
    if (starts.size() < kMostMatched) starts.push_back(place);
  }
  double best = 0;
  for (const Judged& judged : judged_) best = std::max(best, judged.fit.log_ratio);
  for (const SweepFit& fit : finder_->match(*latest_.sweep, starts, Matching::far))
    is_outdone_ = is_outdone_ || fit.log_ratio > best + model::kClearLead;
}

std::optional<fusion::Proposals> CloudSource::propose(const fusion::Search& search) {
  region_ = search.region;
  is_searching_ = search.effort == fusion::Search::Effort::everywhere || search.doubt > model::kSpoiltView;
  if (search.may_be_kidnapped || (is_searching_ && is_search_due(searched_))) return proposals_of(search_everywhere());
  if (!is_searching_) watch(search);
  return std::nullopt;
}

fusion::Rivals CloudSource::rivals_of(const GaussianPose& best, const SpatialAnchor* anchor) {
  const std::vector<SweepFit>& places = search_everywhere();
  const SweepFit* own = fit_at(best.mean);
  const double least = (own != nullptr ? own->log_ratio : 0) - model::kClearLead;
  fusion::Rivals rivals;
  for (const SweepFit& place : places) {
    const fusion::Anchor there = anchor_of(place);
    const bool is_itself =
        is_near(to_pose2(place.fix.mean), best.mean, TrustOptions::kUsualMetres, 2 * model::kPlaceRadians) &&
        fusion::is_one_storey(there.get(), anchor);
    if (place.log_ratio > least && !is_itself) rivals.places.push_back({around(place), 0, there});
  }
  // A place that fits no better than chance has any number of rivals.
  rivals.are_all = least > 0 && rivals.places.size() < kPlacesFollowed;
  return rivals;
}

}  // namespace cairn
