// Where new hypotheses come from: priors, the sources' searches, and failures of the odometry.
#include <algorithm>
#include <utility>

#include "engine/fusion/branching.hpp"
#include "engine/fusion/hypotheses.hpp"
#include "engine/fusion/work_limits.hpp"
#include "engine/odometry/motion_model.hpp"

namespace cairn::fusion {
namespace {

bool is_heavier(const Hypothesis& a, const Hypothesis& b) { return a.weight() > b.weight(); }

}  // namespace

Hypothesis Hypotheses::fresh(const GaussianPose& pose, double past, std::size_t odometry_kind) {
  Hypothesis hypothesis;
  hypothesis.id = next_id_++;
  hypothesis.prior = odometry_->state_at(pose, odometry_kind);
  hypothesis.odometry_kind = odometry_kind;
  hypothesis.pose = pose;
  hypothesis.past = past;
  hypothesis.present.resize(channels_.size());
  return hypothesis;
}

void Hypotheses::add_modes(const Proposals& belief, double weight) {
  for (const Proposal& place : belief.places)
    hypotheses_.push_back(fresh(place.spread, weight + std::log(place.share)));
  if (!belief.places.empty()) hypotheses_.back().look_alikes = belief.left_out / belief.places.back().share;
  has_own_look_alikes_ = !belief.places.empty();
  pooled_look_alikes_ = 0;
  sort_by_weight(hypotheses_);
  for (Channel& channel : channels_) channel.drop_view();
}

void Hypotheses::reset(const Proposals& prior, const Pose2& T_odom_robot, bool is_guess) {
  hypotheses_.clear();
  reckoned_.clear();
  established_.reset();
  T_odom_robot_ = T_odom_robot;
  elsewhere_ = prior.places.empty() ? 0 : std::log(model::kWrongStart);
  anywhere_ = is_guess || prior.places.empty() ? elsewhere_ : std::log(model::kKidnap);
  add_modes(prior, 0);
}

void Hypotheses::start_at(const GaussianPose& pose, double wrong, const Stamp& stamp) {
  reset({}, stamp.T_odom_robot, true);
  elsewhere_ = anywhere_ = std::log(wrong);
  established_ = next_id_;
  const GaussianPose invertible{pose.mean, pose.covariance + round_covariance(1e-3, 1e-4)};
  const Trail start{stamp, next_serial_++, {}};
  for (std::size_t kind = 0; kind < odometry_->kinds.size(); ++kind) {
    Hypothesis& hypothesis = hypotheses_.emplace_back(fresh(invertible, -std::log(odometry_->kinds.size()), kind));
    hypothesis.id = *established_;
    hypothesis.extend_trail(start);
    reckoned_.emplace_back(hypothesis).past += elsewhere_;
  }
}

void Hypotheses::adopt(const Proposals& belief, double log_ratio, const Pose2& T_odom_robot) {
  move(between(T_odom_robot_, T_odom_robot), T_odom_robot);
  is_from_belief_ = true;
  double weight = -HUGE_VAL;
  std::vector<Hypothesis> held;
  for (Hypothesis& hypothesis : std::exchange(hypotheses_, {})) {
    if (hypothesis.is_held()) {
      held.push_back(std::move(hypothesis));
    } else {
      weight = log_sum(weight, hypothesis.weight_with_look_alikes());
    }
  }
  // That belief has all the map in it, so it is never far behind for good.
  add_modes(belief, std::max(weight + log_ratio, elsewhere_ + std::log(model::kKidnap)));
  allow_kidnap(std::log(model::kKidnap));
  if (held.empty()) return reckoned_.clear();
  for (Hypothesis& hypothesis : held) {
    hypothesis.past += std::max(log_ratio, 0.0);
    insert(std::move(hypothesis), false);
  }
  sort_by_weight(hypotheses_);
  choose_best();
}

/// Each is weighed by the latest view of every source, as the others have been. Its past is yet to be set.
std::vector<Hypothesis> Hypotheses::born(std::size_t source, const std::vector<Guess>& guesses) {
  std::vector<Hypothesis> newcomers;
  if (guesses.empty()) return newcomers;
  const View own = channels_[source].source->view().value();
  for (const Support& support : channels_[source].source->explain(guesses)) {
    const Guess& guess = guesses[newcomers.size()];
    Hypothesis& newcomer = newcomers.emplace_back(fresh(guess.prior, 0));
    newcomer.anchor = guess.anchor;
    newcomer.weigh(source, own, support);
  }
  for (std::size_t other = 0; other < channels_.size(); ++other) {
    const std::optional<View> view = channels_[other].source->view();
    if (other == source || reliability_.is_set_aside(other) || !view ||
        !is_near(view->T_odom_robot, T_odom_robot_, kStaleMetres, M_PI))
      continue;
    const GaussianPose back =
        with_noise(between(T_odom_robot_, view->T_odom_robot), odometry_->kinds[OdometryModel::kLearnt]);
    std::vector<Guess> then;
    then.reserve(newcomers.size());
    for (const Hypothesis& newcomer : newcomers)
      then.push_back({newcomer.pose * back, newcomer.pose.mean * back.mean, newcomer.anchor});
    const std::vector<Support> supports = channels_[other].source->explain(then);
    for (std::size_t i = 0; i < newcomers.size(); ++i) newcomers[i].present[other].log_ratio = supports[i].log_ratio;
  }
  return newcomers;
}

/// Returns its index. Of two in one place the heavier stays. If they have branched from one, their weights add up, and
/// they join only if it `joins_kin`. Otherwise they rest on the same evidence.
std::size_t Hypotheses::insert(Hypothesis newcomer, bool joins_kin) {
  const auto twin = std::find_if(hypotheses_.begin(), hypotheses_.end(), [&](const Hypothesis& other) {
    return (joins_kin || other.id != newcomer.id) && is_same_place(other.pose.mean, newcomer.pose.mean) &&
           is_one_storey(other.anchor.get(), newcomer.anchor.get());
  });
  const auto index = static_cast<std::size_t>(twin - hypotheses_.begin());
  if (twin == hypotheses_.end()) {
    hypotheses_.push_back(std::move(newcomer));
    return index;
  }
  const double gain = twin->id == newcomer.id ? log_sum(0, -std::abs(twin->weight() - newcomer.weight())) : 0;
  twin->look_alikes = newcomer.look_alikes = std::max(twin->look_alikes, newcomer.look_alikes);
  twin->is_vetted = newcomer.is_vetted = twin->is_vetted || newcomer.is_vetted;
  twin->doubt = newcomer.doubt = std::min(twin->doubt, newcomer.doubt);
  twin->id = newcomer.id = newcomer.id == established_ ? newcomer.id : twin->id;
  if (!newcomer.anchor) newcomer.anchor = twin->anchor;
  if (is_heavier(newcomer, *twin)) *twin = std::move(newcomer);
  twin->past += gain;
  return index;
}

/// Copies of the best guess whose odometry has failed.
void Hypotheses::add_slips(std::size_t source, const View& view, const Turn& turn) {
  const Hypothesis& before = turn.before.value();
  const Hypothesis parent = best();
  std::vector<Guess> guesses;
  std::vector<double> pasts;
  const auto add = [&](const Pose2& mean, const Eigen::Matrix3d& spread, double log_odds) {
    guesses.push_back({{mean, spread + parent.prior.pose().covariance}, mean, parent.anchor});
    pasts.push_back(parent.past + (parent.is_slipping ? 0 : log_odds));
  };
  if (parent.weight() < before.weight() - kNotableChange) {
    // Odometry also freezes and then catches up at once, so the robot may not have moved at all.
    for (const Pose2& mean : {parent.prior.mean, before.pose.mean})
      add(mean, round_covariance(model::kSlipMetres, model::kSlipRadians), std::min(turn.kidnap_log_odds, 0.0));
  }
  if (view.novelty && parent.present[source].log_ratio < kPoorFit) {
    // Wheels that spin make no jump, and err only in the direction of travel.
    const Eigen::Vector3d step = difference(parent.prior.mean, before.pose.mean);
    const double heading = std::atan2(step.y(), step.x());
    const Eigen::Vector3d along = model::kSlipMetres * Eigen::Vector3d(std::cos(heading), std::sin(heading), 0);
    add(parent.prior.mean, along * along.transpose(), std::log(model::kSlip));
  }
  std::vector<Hypothesis> copies = born(source, guesses);
  for (std::size_t i = 0; i < copies.size(); ++i) {
    copies[i].past = pasts[i];
    copies[i].is_slipping = true;
    copies[i].is_vetted = !needs_vetting(parent) && !turn.may_be_kidnapped();
    if (copies[i].present[source].fits) insert(std::move(copies[i]));
  }
}

/// Before a measurement that says little by itself, so that what it takes many of them to show has a chance to.
void Hypotheses::add_alternatives() {
  constexpr double kVariedMetres = 5;
  const Hypothesis leader = *std::min_element(hypotheses_.begin(), hypotheses_.end(), is_heavier);
  if (unvaried_metres_ > kVariedMetres)
    add_other_kinds(leader, std::min(model::kChangesKind * std::exchange(unvaried_metres_, 0), model::kStartsToFit),
                    *odometry_, hypotheses_);
  for (Hypothesis again : reckoned_) {
    again.past += std::log(model::kStartsToFit);
    if (again.past < leader.past - kFarBehind) continue;
    hypotheses_.push_back(again);
    again.past += std::log(model::kHasDrifted);
    again.prior.covariance.topLeftCorner<3, 3>() += round_covariance(model::kDriftMetres, model::kDriftRadians);
    again.refresh();
    hypotheses_.push_back(std::move(again));
  }

  // Where no source can search, a kidnap to any place like this one would earn the same, and is never found out.
  const double metres = std::exchange(unmarked_metres_, 0);
  std::optional<double> log_density;
  for (std::size_t i = 0; i < channels_.size(); ++i) {
    if (reliability_.is_set_aside(i) || !channels_[i].source->view()) continue;
    log_density = channels_[i].source->unsearched_log_density();
    if (!log_density) return;
  }
  if (!log_density) return;
  // They drop out as the drive reaches the ends of the map.
  const double left = std::exp(-metres * std::sqrt(2 * M_PI * std::exp(*log_density)));
  for (Hypothesis& hypothesis : hypotheses_) {
    const double by_kidnap =
        anywhere_ + std::min(*log_density + log_volume(hypothesis.prior.pose()), -std::log(model::kLookAlikes));
    hypothesis.look_alikes = std::max(left * hypothesis.look_alikes,
                                      model::kLookAlikes * std::exp(std::min(by_kidnap - hypothesis.past, kFarBehind)));
  }
}

Search Hypotheses::search_wanted(const Turn& turn) const {
  Search search;
  search.kidnap_weight = anywhere_;
  search.may_be_kidnapped = turn.may_be_kidnapped();
  for (std::size_t i = 0; i < channels_.size() && !search.region; ++i) {
    if (!reliability_.is_set_aside(i)) search.region = channels_[i].source->region();
  }
  if (empty()) return search;
  const double total = total_weight();
  const Hypothesis& leader = *std::min_element(hypotheses_.begin(), hypotheses_.end(), is_heavier);
  for (const Hypothesis& hypothesis : hypotheses_) {
    if (hypothesis.id == leader.id && leader.doubt == 0) search.doubt -= std::exp(hypothesis.weight() - total);
    search.followed.push_back(hypothesis.pose.mean);
  }
  for (const Channel& channel : channels_) {
    const std::optional<View> view = channel.source->view();
    search.is_held_by_others |=
        view && view->is_dense && leader.present[index_of(*channel.source)].fits && leader.look_alikes < model::kKidnap;
  }
  const double lead = total - elsewhere();
  const double evidence = leader.present_weight();
  const bool has_worsened = turn.has_jumped() && turn.before && evidence < turn.before->present_weight() / 2;
  if (lead >= kSearchInTurn) {
    search.effort = Search::Effort::nowhere;
  } else if (!has_worsened && (lead >= kSearchEverywhere || evidence >= kFarBehind)) {
    search.effort = Search::Effort::in_turn;
  }
  return search;
}

void Hypotheses::add_proposals(std::size_t source, const Proposals& proposals) {
  add_finds(source, proposals);
  if (proposals.places.empty()) return;
  // The weight, for each unit of volume, that a place has from a kidnap; and from having been left out so far.
  const double by_kidnap = anywhere_ + proposals.log_density;
  double unfollowed = by_kidnap;
  for (const Hypothesis& hypothesis : hypotheses_) {
    if (hypothesis.look_alikes > 0)
      unfollowed = std::max(unfollowed, hypothesis.past + std::log(std::min(hypothesis.look_alikes, 1.0)) -
                                            log_volume(hypothesis.prior.pose()));
  }
  struct Origin {
    double past;
    bool is_from_parent, is_vetted;
  };
  std::vector<std::size_t> owners;
  std::vector<Guess> guesses;
  std::vector<Origin> origins;
  for (const Proposal& place : proposals.places) {
    const auto owner = std::find_if(hypotheses_.begin(), hypotheses_.end(), [&](const Hypothesis& hypothesis) {
      const Hypothesis::Present& now = hypothesis.present[source];
      return now.fits && now.correction > -1 && is_same_place(hypothesis.pose.mean, place.peak);
    });
    owners.push_back(owner - hypotheses_.begin());
    if (owner != hypotheses_.end()) continue;
    // A hypothesis that is near, or vague, may have led here.
    const Hypothesis* parent = nullptr;
    double best_reach = unfollowed + 1;
    for (const Hypothesis& from : hypotheses_) {
      const double reach = from.past + log_density(from.prior.pose(), place.peak);
      if (reach > best_reach) parent = &from;
      best_reach = std::max(best_reach, reach);
    }
    const GaussianPose around{place.peak,
                              place.spread.covariance + round_covariance(model::kPlaceMetres, model::kPlaceRadians)};
    guesses.push_back({parent != nullptr ? parent->prior.pose() : around, place.peak});
    origins.push_back({parent != nullptr ? parent->past : unfollowed + log_volume(around), parent != nullptr,
                       parent != nullptr && !needs_vetting(*parent)});
  }
  std::vector<Hypothesis> newcomers = born(source, guesses);
  const std::size_t nobody = hypotheses_.size();
  std::size_t next = 0;
  for (std::size_t& owner : owners) {
    if (owner != nobody) {
      hypotheses_[owner].past = std::max(hypotheses_[owner].past, by_kidnap + log_volume(hypotheses_[owner].pose));
      continue;
    }
    newcomers[next].past = origins[next].past;
    newcomers[next].doubt = origins[next].is_from_parent ? 0 : model::kSpoiltView;
    newcomers[next].is_vetted = origins[next].is_vetted;
    owner = insert(std::move(newcomers[next++]));
  }
  // What was left out is taken to fit as the middle one of the list's second half does.
  const auto second_half = owners.begin() + static_cast<std::ptrdiff_t>(owners.size() / 2);
  const auto typical = second_half + (owners.end() - second_half) / 2;
  std::stable_sort(second_half, owners.end(),
                   [&](std::size_t a, std::size_t b) { return is_heavier(hypotheses_[b], hypotheses_[a]); });
  // Those that other sources have favoured go only as fast as this search lets go of them.
  pooled_look_alikes_ = std::min(pooled_look_alikes_, proposals.left_out / (1 - proposals.left_out));
  for (Hypothesis& hypothesis : hypotheses_) hypothesis.look_alikes = pooled_look_alikes_;
  hypotheses_[*typical].look_alikes = std::max(pooled_look_alikes_, proposals.left_out / proposals.places.back().share);
  has_own_look_alikes_ = true;
}

/// After a loss, a search may have let go of the right place among its look-alikes, or never have had room for it.
bool Hypotheses::needs_vetting(const Hypothesis& hypothesis) const {
  const auto can_vet = [&](const Channel& channel) {
    const std::optional<View> view = channel.source->view();
    return view && view->is_dense && !is_set_aside(*channel.source) &&
           (established_ || channel.source->searches_each_view_alone());
  };
  return !is_from_belief_ && hypothesis.id != established_ && !hypothesis.is_vetted &&
         std::any_of(channels_.begin(), channels_.end(), can_vet);
}

bool Hypotheses::is_vetting_due() const {
  const Hypothesis& leader = *std::min_element(hypotheses_.begin(), hypotheses_.end(), is_heavier);
  return unvetted_metres_ >= model::kViewMetres && needs_vetting(leader) &&
         leader.weight() > total_weight() + std::log(0.5);
}

void Hypotheses::vet_leader(std::size_t source, const Search& search) {
  Hypothesis& leader = *std::min_element(hypotheses_.begin(), hypotheses_.end(), is_heavier);
  const Rivals rivals = channels_[source].source->rivals_of(leader.pose, leader.anchor.get());
  unvetted_metres_ = 0;
  if (!rivals.are_all && !search.region) return;
  leader.is_vetted = true;
  unvetted_metres_ = HUGE_VAL;
  const double past = leader.past + leader.present[source].correction;
  std::vector<Guess> guesses;
  guesses.reserve(rivals.places.size());
  for (const Rivals::Place& rival : rivals.places) guesses.push_back({rival.pose, rival.pose.mean, rival.anchor});
  std::vector<Hypothesis> newcomers = born(source, guesses);
  for (std::size_t i = 0; i < newcomers.size(); ++i) {
    // A rival has not been judged by the other sources' past, so it can draw level and no more.
    newcomers[i].past = past + std::min(rivals.places[i].log_ratio, 0.0) - newcomers[i].present[source].correction;
    newcomers[i].is_vetted = true;
    insert(std::move(newcomers[i]));
  }
}

void Hypotheses::add_finds(std::size_t source, const Proposals& proposals) {
  // A find and the hypotheses at its place have judged the same evidence. They give way only if they have done far
  // worse.
  constexpr double kFarWorse = 4;
  std::vector<Guess> guesses;
  guesses.reserve(proposals.finds.size());
  for (const Find& find : proposals.finds) guesses.push_back({find.pose, find.pose.mean, find.anchor});
  std::vector<Hypothesis> newcomers = born(source, guesses);
  // Those that an earlier search left in doubt have now been judged again.
  const auto is_outdated = [&](const Hypothesis& old) {
    return !guesses.empty() && old.doubt > model::kSpoiltView && old.id != established_;
  };
  hypotheses_.erase(std::remove_if(hypotheses_.begin(), hypotheses_.end(), is_outdated), hypotheses_.end());
  for (std::size_t i = 0; i < newcomers.size(); ++i) {
    const Find& find = proposals.finds[i];
    const double doubt = find.doubt < model::kKidnap ? 0 : find.doubt;
    Hypothesis& newcomer = newcomers[i];
    // A place that fits by luck is no likelier than one that the map does not show.
    const double log_prior = std::min(proposals.log_density + log_volume(find.pose), -proposals.by_luck);
    newcomer.past = anywhere_ + log_prior + find.log_ratio - newcomer.present[source].log_ratio;
    newcomer.odometry_kind = find.odometry_kind;
    newcomer.prior = odometry_->state_at(find.pose, find.odometry_kind);
    newcomer.unheld_metres = 0;
    // A search that is sure of one place has also looked at those which another source left out.
    const bool is_sure = doubt <= model::kSpoiltView && proposals.by_luck > 0;
    newcomer.look_alikes = is_sure ? 0 : pooled_look_alikes_;
    newcomer.doubt = doubt;
    newcomer.is_vetted = is_sure;
    if (is_sure) pooled_look_alikes_ = 0;
    const auto is_there = [&](const Hypothesis& other) {
      return is_near(other.pose.mean, find.pose.mean, proposals.same_metres, proposals.same_radians) &&
             is_one_storey(other.anchor.get(), find.anchor.get());
    };
    double weight_there = -HUGE_VAL;
    for (Hypothesis& other : hypotheses_) {
      if (!is_there(other)) continue;
      weight_there = log_sum(weight_there, other.weight());
      if (other.doubt > 0) other.doubt = doubt;
      if (is_sure) other.look_alikes = 0;
      other.is_vetted = other.is_vetted || is_sure;
      if (other.id == established_) newcomer.id = other.id;
    }
    if (weight_there > newcomer.weight() - kFarWorse) continue;
    hypotheses_.erase(std::remove_if(hypotheses_.begin(), hypotheses_.end(), is_there), hypotheses_.end());
    if (i == 0 && find.other_kinds > 0) add_other_kinds(newcomer, find.other_kinds, *odometry_, hypotheses_);
    hypotheses_.push_back(std::move(newcomer));
  }
}

}  // namespace cairn::fusion
