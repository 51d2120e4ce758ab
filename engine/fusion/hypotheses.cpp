#include "engine/fusion/hypotheses.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "engine/constants.hpp"
#include "engine/odometry/motion_model.hpp"

namespace cairn::fusion {
namespace {

// These only bound the work, by leaving out what could not matter. All but the first are in nats.
constexpr std::size_t kMaxHypotheses = 32;
constexpr double kFarBehind = 15;        // It is then no better off than if it were proposed afresh.
constexpr double kNotableChange = 7;     // In the evidence of views from one spot.
constexpr double kPoorFit = 10;          // A slip could then be paid for.
constexpr double kSearchEverywhere = 9;  // The lead over "somewhere else" below which an ordinary match could win,
constexpr double kSearchInTurn = 28;     // and below which a very good one could.

double log_sum(double a, double b) { return std::max(a, b) + std::log1p(std::exp(-std::abs(a - b))); }

bool is_heavier(const Hypothesis& a, const Hypothesis& b) { return a.weight() > b.weight(); }

}  // namespace

Hypotheses::Hypotheses(std::vector<Source*> sources, const OdometryOptions& noise, const Proposals& prior)
    : sources_(std::move(sources)), noise_(noise) {
  reset(prior, {}, false);
}

GaussianPose Hypotheses::motion_to(const Pose2& T_odom_robot) const {
  return with_noise(between(T_odom_robot_, T_odom_robot), noise_);
}

void Hypotheses::replace_with(const Proposals& belief, double weight, const Pose2& T_odom_robot) {
  hypotheses_.clear();
  by_chance_.assign(sources_.size(), 0);
  for (const Proposal& place : belief.places) {
    Hypothesis& hypothesis = hypotheses_.emplace_back();
    hypothesis.id = next_id_++;
    hypothesis.prior = hypothesis.pose = place.spread;
    hypothesis.past = weight + std::log(place.share);
    hypothesis.present.resize(sources_.size());
  }
  hypotheses_.back().look_alikes = belief.left_out / belief.places.back().share;
  std::stable_sort(hypotheses_.begin(), hypotheses_.end(), is_heavier);
  T_odom_robot_ = T_odom_robot;
  unchecked_change_ = HUGE_VAL;
}

void Hypotheses::reset(const Proposals& prior, const Pose2& T_odom_robot, bool is_guess) {
  elsewhere_ = std::log(model::kWrongStart);
  anywhere_ = is_guess ? elsewhere_ : std::log(model::kKidnap);
  replace_with(prior, 0, T_odom_robot);
}

void Hypotheses::adopt(const Proposals& belief, double log_ratio, const Pose2& T_odom_robot) {
  double weight = -HUGE_VAL;
  for (const Hypothesis& hypothesis : hypotheses_) weight = log_sum(weight, hypothesis.weight_with_look_alikes());
  // That belief has all the map in it, so it is never far behind for good.
  weight = std::max(weight + log_ratio, elsewhere_ + std::log(model::kKidnap));
  replace_with(belief, weight, T_odom_robot);
  allow_kidnap(std::log(model::kKidnap));
}

void Hypotheses::allow_kidnap(double log_odds) {
  for (const Hypothesis& hypothesis : hypotheses_) anywhere_ = std::max(anywhere_, hypothesis.past + log_odds);
  elsewhere_ = std::max(elsewhere_, anywhere_);
}

void Hypotheses::suspect_kidnap() {
  allow_kidnap(-std::log(model::kUnseenKidnap));
  unchecked_change_ = HUGE_VAL;
}

void Hypotheses::steer(const GaussianPose& pose) { hypotheses_.front().prior = hypotheses_.front().pose = pose; }

/// Returns whether all were weighed. A view that is much like the last one changes them all as it does the best.
bool Hypotheses::weigh(std::size_t source, const View& view, bool has_jumped) {
  const auto weigh_range = [&](std::size_t first, std::size_t end) {
    std::vector<Guess> guesses;
    for (std::size_t i = first; i < end; ++i) guesses.push_back({hypotheses_[i].prior, hypotheses_[i].pose.mean});
    for (const Support& support : sources_[source]->explain_all(guesses)) {
      Hypothesis& hypothesis = hypotheses_[first++];
      hypothesis.weigh(source, support);
      hypothesis.is_new = hypothesis.is_new && !view.locates;
    }
  };
  const bool is_much_alike = view.locates && !view.novelty && !has_jumped;
  const std::size_t at_once = is_much_alike ? 1 : hypotheses_.size();
  const double before = best().weight();
  weigh_range(0, at_once);
  const double change = best().weight() - before;
  unchecked_change_ += change;
  if (is_much_alike && std::abs(unchecked_change_) < kNotableChange) {
    for (std::size_t i = 1; i < hypotheses_.size(); ++i) hypotheses_[i].present[source] += change;
    return false;
  }
  weigh_range(at_once, hypotheses_.size());
  unchecked_change_ = view.locates ? 0 : unchecked_change_ - change;
  return true;
}

/// It is weighed by the latest view of every source, as the others have been.
Hypothesis Hypotheses::born(std::size_t source, const Guess& guess, const Support& support, double past) {
  Hypothesis newcomer;
  newcomer.id = next_id_++;
  newcomer.prior = newcomer.pose = guess.prior;
  newcomer.past = past;
  newcomer.present.resize(sources_.size());
  newcomer.weigh(source, support);
  for (std::size_t other = 0; other < sources_.size(); ++other) {
    const std::optional<View> view = other != source ? sources_[other]->view() : std::nullopt;
    if (!view) continue;
    const GaussianPose then = newcomer.pose * motion_to(view->T_odom_robot);
    newcomer.present[other] = sources_[other]->explain({then, then.mean}).log_ratio;
  }
  return newcomer;
}

/// Returns its index. Of two in one place the heavier stays: they rest on the same evidence, so they do not add up.
std::size_t Hypotheses::insert(Hypothesis newcomer) {
  const auto twin = std::find_if(hypotheses_.begin(), hypotheses_.end(), [&](const Hypothesis& other) {
    return is_same_place(other.pose.mean, newcomer.pose.mean);
  });
  const auto index = static_cast<std::size_t>(twin - hypotheses_.begin());
  if (twin == hypotheses_.end()) {
    hypotheses_.push_back(std::move(newcomer));
    return index;
  }
  twin->look_alikes = newcomer.look_alikes = std::max(twin->look_alikes, newcomer.look_alikes);
  twin->is_new = newcomer.is_new = twin->is_new && newcomer.is_new;
  twin->id = newcomer.id = newcomer.id == established_ ? newcomer.id : twin->id;
  if (is_heavier(newcomer, *twin)) *twin = std::move(newcomer);
  return index;
}

/// Copies of the best guess whose odometry has failed. `jump` is the log odds that the view has jumped.
void Hypotheses::add_slips(std::size_t source, const View& view, const Hypothesis& before, double jump) {
  const Hypothesis parent = best();
  std::vector<Guess> guesses;
  std::vector<double> pasts;
  const auto add = [&](const Pose2& mean, const Eigen::Matrix3d& spread, double log_odds) {
    guesses.push_back({{mean, spread + parent.prior.covariance}, mean});
    pasts.push_back(parent.past + (parent.is_slipping ? 0 : log_odds));
  };
  if (parent.weight() < before.weight() - kNotableChange) {
    // Odometry also freezes and then catches up at once, so the robot may not have moved at all.
    for (const Pose2& mean : {parent.prior.mean, before.pose.mean})
      add(mean, round_covariance(model::kSlipMetres, model::kSlipRadians), std::min(jump, 0.0));
  }
  if (view.novelty && parent.present[source] < kPoorFit) {
    // Wheels that spin make no jump, and err only in the direction of travel.
    const Eigen::Vector3d step = difference(parent.prior.mean, before.pose.mean);
    const double heading = std::atan2(step.y(), step.x());
    const Eigen::Vector3d along = model::kSlipMetres * Eigen::Vector3d(std::cos(heading), std::sin(heading), 0);
    add(parent.prior.mean, along * along.transpose(), std::log(model::kSlip));
  }
  const std::vector<Support> supports = sources_[source]->explain_all(guesses);
  for (std::size_t i = 0; i < guesses.size(); ++i) {
    Hypothesis slipped = born(source, guesses[i], supports[i], pasts[i]);
    slipped.is_slipping = true;
    if (slipped.match) insert(std::move(slipped));
  }
}

void Hypotheses::add_proposals(std::size_t source, const Proposals& proposals) {
  // The weight, for each unit of volume, that a place has from a kidnap; and from having been left out so far.
  const double by_kidnap = anywhere_ + proposals.log_density;
  double unfollowed = by_kidnap;
  for (const Hypothesis& hypothesis : hypotheses_) {
    if (hypothesis.look_alikes > 0) unfollowed = std::max(unfollowed, hypothesis.past - log_volume(hypothesis.prior));
  }
  struct Newcomer {
    double past;
    bool is_from_parent;
  };
  std::vector<std::size_t> owners;
  std::vector<Guess> guesses;
  std::vector<Newcomer> newcomers;
  for (const Proposal& place : proposals.places) {
    const auto owner = std::find_if(hypotheses_.begin(), hypotheses_.end(), [&](const Hypothesis& hypothesis) {
      return hypothesis.match && hypothesis.correction > -1 && is_same_place(hypothesis.pose.mean, place.peak);
    });
    owners.push_back(owner - hypotheses_.begin());
    if (owner != hypotheses_.end()) continue;
    const auto reach = [&](const Hypothesis& from) { return from.past + log_density(from.prior, place.peak); };
    const Hypothesis& parent =
        *std::max_element(hypotheses_.begin(), hypotheses_.end(),
                          [&](const Hypothesis& a, const Hypothesis& b) { return reach(a) < reach(b); });
    // A hypothesis that is near, or vague, may have led here.
    const bool is_from_parent = reach(parent) > unfollowed + 1;
    const GaussianPose around{place.peak,
                              place.spread.covariance + round_covariance(model::kPlaceMetres, model::kPlaceRadians)};
    guesses.push_back({is_from_parent ? parent.prior : around, place.peak});
    newcomers.push_back({is_from_parent ? parent.past : unfollowed + log_volume(around), is_from_parent});
  }
  const std::vector<Support> supports = sources_[source]->explain_all(guesses);
  for (Hypothesis& hypothesis : hypotheses_) hypothesis.look_alikes = 0;
  const std::size_t nobody = hypotheses_.size();
  std::size_t next = 0;
  for (std::size_t& owner : owners) {
    if (owner != nobody) {
      hypotheses_[owner].past = std::max(hypotheses_[owner].past, by_kidnap + log_volume(hypotheses_[owner].pose));
      continue;
    }
    Hypothesis newcomer = born(source, guesses[next], supports[next], newcomers[next].past);
    newcomer.is_new = !newcomers[next++].is_from_parent;
    owner = insert(std::move(newcomer));
  }
  if (owners.empty()) return;
  // What was left out is taken to fit as the middle one of the list's second half does.
  const auto second_half = owners.begin() + static_cast<std::ptrdiff_t>(owners.size() / 2);
  const auto typical = second_half + (owners.end() - second_half) / 2;
  std::stable_sort(second_half, owners.end(),
                   [&](std::size_t a, std::size_t b) { return is_heavier(hypotheses_[b], hypotheses_[a]); });
  hypotheses_[*typical].look_alikes = proposals.left_out / proposals.places.back().share;
}

/// `evidence_before` is the best guess's, from before a jump in the view; or nothing without one.
Search Hypotheses::search_wanted(std::optional<double> evidence_before) const {
  const double lead = total_weight() - elsewhere();
  if (lead >= kSearchInTurn) return Search::nowhere;
  const double evidence = std::min_element(hypotheses_.begin(), hypotheses_.end(), is_heavier)->present_weight();
  const bool has_worsened = evidence_before && evidence < *evidence_before / 2;
  return has_worsened || (lead < kSearchEverywhere && evidence < kFarBehind) ? Search::everywhere : Search::in_turn;
}

double Hypotheses::elsewhere() const { return std::accumulate(by_chance_.begin(), by_chance_.end(), elsewhere_); }

double Hypotheses::total_weight() const {
  double total = elsewhere();
  for (const Hypothesis& hypothesis : hypotheses_) total = log_sum(total, hypothesis.weight_with_look_alikes());
  return total;
}

/// Leaves them sorted.
void Hypotheses::prune() {
  std::vector<Hypothesis> all = std::exchange(hypotheses_, {});
  std::stable_sort(all.begin(), all.end(), is_heavier);
  const double top = all.front().weight();
  double top_past = -HUGE_VAL;
  for (const Hypothesis& hypothesis : all) top_past = std::max(top_past, hypothesis.past);
  for (Hypothesis& hypothesis : all) {
    // One bad view does not end a hypothesis with a good past.
    const bool is_close = hypothesis.weight_with_look_alikes() > top - kFarBehind ||
                          hypothesis.past > std::max(elsewhere_, top_past - kFarBehind);
    const bool has_room = hypotheses_.size() < kMaxHypotheses || hypothesis.look_alikes > 0;
    if (hypothesis.id == established_ || (is_close && has_room)) insert(std::move(hypothesis));
  }
  // At most one place is right, so the third shows what a wrong one can earn here, as in a building of like corridors.
  for (std::size_t source = 0; source < sources_.size(); ++source) {
    const double wrong = hypotheses_.size() > 2 ? std::min(hypotheses_[2].present[source], best().present[source]) : 0;
    by_chance_[source] = model::kChanceShare * std::clamp(wrong, 0.0, model::kMostByChance);
  }
}

void Hypotheses::choose_best() {
  constexpr double kAllButCertain = 0.99;
  constexpr double kFarAhead = 0.9;
  const double total = total_weight();
  const auto share = [&](double weight) { return std::exp(weight - total); };
  if (share(best().weight()) > kAllButCertain) established_ = best().id;
  const auto old = std::find_if(hypotheses_.begin(), hypotheses_.end(),
                                [&](const Hypothesis& hypothesis) { return hypothesis.id == established_; });
  if (old != hypotheses_.end() && 1 - share(old->weight()) - share(elsewhere()) < kFarAhead)
    std::rotate(hypotheses_.begin(), old, old + 1);
}

void Hypotheses::keep(std::size_t source, const View& view) {
  sources_[source]->learn(best().pose.mean, std::exp(best().weight() - total_weight()));
  elsewhere_ += view.novelty.value() * by_chance_[source];
  for (Hypothesis& hypothesis : hypotheses_) hypothesis.keep(source, view);
}

void Hypotheses::update(Source& source) {
  const auto index = static_cast<std::size_t>(std::find(sources_.begin(), sources_.end(), &source) - sources_.begin());
  const View view = source.view().value();
  const Hypothesis before = best();
  const GaussianPose motion = motion_to(view.stalled_at.value_or(view.T_odom_robot));
  for (Hypothesis& hypothesis : hypotheses_) hypothesis.move(motion);
  T_odom_robot_ = view.T_odom_robot;

  // Each part of the view that has changed multiplies the odds of a kidnap.
  const double jump = std::log(model::kUnseenKidnap) * (1 - source.share_changed(best().pose.mean) / model::kJumpShare);
  allow_kidnap(std::min(jump, std::log(model::kJumpOdds)));
  const bool has_jumped = jump > std::log(model::kUnseenKidnap) + kNotableChange / 2;
  if (!weigh(index, view, has_jumped)) return;
  if (view.locates) add_slips(index, view, before, jump);
  const Search search = search_wanted(has_jumped ? std::optional(before.present_weight()) : std::nullopt);
  if (const std::optional<Proposals> proposals = source.propose(search)) add_proposals(index, *proposals);
  prune();
  choose_best();
  if (!view.novelty) return;
  keep(index, view);
  prune();
  choose_best();
}

Belief Hypotheses::belief(const Pose2& T_odom_robot) const {
  const GaussianPose motion = motion_to(T_odom_robot);
  const double total = total_weight();
  Belief belief;
  for (const Hypothesis& hypothesis : hypotheses_) {
    belief.places.push_back({hypothesis.pose * motion, std::exp(hypothesis.weight() - total)});
    belief.left_out += hypothesis.look_alikes * belief.places.back().probability;
  }
  belief.elsewhere = std::exp(elsewhere() - total);
  belief.log_ratio = best().present_weight();
  if (best().is_new) belief.doubt = {model::kSpoiltView, Reason::little_evidence};
  for (const Source* source : sources_) {
    const Doubt doubt = source->doubt();
    const double metres = std::max(doubt.metres, belief.doubt.metres);
    if (doubt.probability > belief.doubt.probability) belief.doubt = doubt;
    belief.doubt.metres = metres;
  }
  return belief;
}

}  // namespace cairn::fusion
