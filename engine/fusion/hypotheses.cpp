#include "engine/fusion/hypotheses.hpp"

#include <algorithm>
#include <utility>

#include "engine/fusion/branching.hpp"
#include "engine/fusion/work_limits.hpp"
#include "engine/odometry/motion_model.hpp"

namespace cairn::fusion {
namespace {

constexpr double kAllButCertain = 0.99;
constexpr double kFarAhead = 0.9;

/// Branches of one place that are too near to be told apart.
bool is_kin(const Hypothesis& a, const Hypothesis& b) {
  constexpr double kSquaredSigmas = 6;
  return a.id == b.id && is_one_storey(a.anchor.get(), b.anchor.get()) &&
         squared_sigmas_apart(a.pose, b.pose) < kSquaredSigmas;
}

}  // namespace

bool Hypotheses::Turn::has_jumped() const {
  return kidnap_log_odds > std::log(model::kUnseenKidnap) + kNotableChange / 2;
}

void Hypotheses::add_source(Source& source) {
  channels_.push_back({&source, 0, HUGE_VAL});
  reliability_.add_source();
  for (std::vector<Hypothesis>* list : {&hypotheses_, &reckoned_}) {
    for (Hypothesis& hypothesis : *list) hypothesis.present.emplace_back();
  }
}

void Hypotheses::remove_source(const Source& source) {
  const auto index = static_cast<std::ptrdiff_t>(index_of(source));
  channels_.erase(channels_.begin() + index);
  reliability_.remove_source(index);
  for (std::vector<Hypothesis>* list : {&hypotheses_, &reckoned_}) {
    for (Hypothesis& hypothesis : *list) hypothesis.present.erase(hypothesis.present.begin() + index);
  }
}

std::size_t Hypotheses::index_of(const Source& source) const {
  const auto is_its = [&](const Channel& channel) { return channel.source == &source; };
  return std::find_if(channels_.begin(), channels_.end(), is_its) - channels_.begin();
}

void Hypotheses::move(const Pose2& motion, const Pose2& T_odom_robot) {
  for (std::vector<Hypothesis>* list : {&hypotheses_, &reckoned_}) {
    for (Hypothesis& hypothesis : *list) hypothesis.move(motion, *odometry_, motion_noise_);
  }
  motion_noise_.setZero();
  T_odom_robot_ = T_odom_robot;
  unvaried_metres_ += motion.length();
  unmarked_metres_ += motion.length();
  unvetted_metres_ += motion.length();
  reliability_.drive(motion.length(), elsewhere() < total_weight() + std::log(0.5));
}

void Hypotheses::follow(const Pose2& T_odom_robot) {
  constexpr double kStepMetres = 2;
  constexpr double kStepRadians = 1;
  if (!is_near(T_odom_robot_, T_odom_robot, kStepMetres, kStepRadians))
    move(between(T_odom_robot_, T_odom_robot), T_odom_robot);
}

void Hypotheses::allow_kidnap(double log_odds) {
  // While a search is still judging a place, the evidence for it must go on counting there.
  const bool has_jumped = log_odds > std::log(model::kKidnap);
  for (const Hypothesis& hypothesis : hypotheses_) {
    if (has_jumped || hypothesis.doubt == 0) anywhere_ = std::max(anywhere_, hypothesis.past + log_odds);
  }
  elsewhere_ = std::max(elsewhere_, anywhere_);
}

void Hypotheses::drop_view(std::size_t source) {
  channels_[source].drop_view();
  for (Hypothesis& hypothesis : hypotheses_) {
    if (std::exchange(hypothesis.present[source], {}).match) hypothesis.refresh();
  }
}

bool Hypotheses::update(const std::vector<Source*>& sources, std::int64_t sample) {
  const View first = sources.front()->view().value();
  Turn turn{{{first.T_odom_robot, sample}, next_serial_++, {}}, std::nullopt, std::log(model::kUnseenKidnap)};
  if (!empty()) turn.before = best();
  move(between(T_odom_robot_, first.stalled_at.value_or(first.T_odom_robot)), first.T_odom_robot);

  for (const Source* source : sources) {
    if (!empty() && !is_set_aside(*source))
      turn.kidnap_log_odds = std::max(turn.kidnap_log_odds, source->kidnap_log_odds(best().pose.mean));
  }
  allow_kidnap(turn.kidnap_log_odds);
  if (turn.may_be_kidnapped()) {
    is_from_belief_ = false;
    unvetted_metres_ = HUGE_VAL;
    for (Hypothesis& hypothesis : hypotheses_) hypothesis.is_vetted = false;
  }
  for (std::size_t i = 0; i < channels_.size(); ++i) {
    Source& other = *channels_[i].source;
    const bool is_new = std::find(sources.begin(), sources.end(), &other) != sources.end();
    if (!is_new && turn.may_be_kidnapped()) other.forget(T_odom_robot_);
    const std::optional<View> view = other.view();
    if (reliability_.is_set_aside(i) || !view || !is_near(view->T_odom_robot, T_odom_robot_, kStaleMetres, M_PI))
      drop_view(i);
  }

  if (!first.is_dense) pool_look_alikes();
  if (!is_set_aside(*sources.front())) take_step(first, turn);
  take_landmarks(sources, first.landmarks, turn);
  for (const Source* source : sources) take_view(index_of(*source), turn);
  return turn.may_be_kidnapped();
}

/// A search has left places out, and found one like them. Other sources can tell them apart, and the best of them may
/// then do as well as any that is followed, so they keep their share.
void Hypotheses::pool_look_alikes() {
  if (!has_own_look_alikes_) return;
  double followed = -HUGE_VAL;
  double left_out = -HUGE_VAL;
  for (const Hypothesis& hypothesis : hypotheses_) {
    followed = log_sum(followed, hypothesis.weight());
    left_out = log_sum(left_out, hypothesis.weight() + std::log(hypothesis.look_alikes));
  }
  pooled_look_alikes_ = std::exp(left_out - followed);
  for (Hypothesis& hypothesis : hypotheses_) hypothesis.look_alikes = pooled_look_alikes_;
  has_own_look_alikes_ = false;
}

/// For a view that says how the robot has moved.
void Hypotheses::take_step(const View& view, const Turn& turn) {
  if (view.slip && !empty()) {
    Hypothesis slipped = best();
    slipped.prior.move(view.slip->mean, view.slip->covariance, odometry_->kinds[slipped.odometry_kind],
                       slipped.prior.errors);
    slipped.present.assign(channels_.size(), {});
    slipped.refresh();
    hypotheses_.push_back(std::move(slipped));
  }
  if (!view.step) return;
  for (Hypothesis& hypothesis : hypotheses_) {
    if (hypothesis.at_last_step) {
      hypothesis.prior = odometry_->state_at(*hypothesis.at_last_step * *view.step, hypothesis.odometry_kind);
      hypothesis.refresh();
      Trail next = turn.taken;
      next.step_covariance = view.step->covariance;
      hypothesis.extend_trail(std::move(next));
    }
    // A step confirms no place, but keeps one that was certain.
    if (hypothesis.id == established_) hypothesis.unheld_metres = 0;
    hypothesis.at_last_step = hypothesis.prior.pose();
  }
}

void Hypotheses::take_landmarks(const std::vector<Source*>& sources, std::size_t count, Turn& turn) {
  if (count == 0 || empty()) return;
  std::vector<Source*> trusted;
  for (Source* source : sources) {
    learn(index_of(*source));
    if (!is_set_aside(*source)) trusted.push_back(source);
  }
  for (std::size_t landmark = 0; landmark < count && !trusted.empty(); ++landmark) {
    add_alternatives();
    turn.taken.serial = next_serial_++;
    hypotheses_ = branched(hypotheses_, trusted, landmark, turn.taken);
    allow_kidnap(std::log(model::kUnseenKidnap));
    choose_best();
  }
}

/// Returns whether all were weighed. A dense view that is much like the last one changes them all as it does the best.
bool Hypotheses::weigh(std::size_t source, const View& view, bool has_jumped) {
  Channel& channel = channels_[source];
  const auto weigh_range = [&](std::size_t first, std::size_t end) {
    std::vector<Guess> guesses;
    for (std::size_t i = first; i < end; ++i) guesses.push_back(hypotheses_[i].guess());
    for (const Support& support : channel.source->explain(guesses)) {
      Hypothesis& hypothesis = hypotheses_[first++];
      hypothesis.weigh(source, view, support);
      // One dense view may mislead, and a second confirms whatever the place was found by.
      if (view.is_dense && (hypothesis.present[source].fits || hypothesis.doubt <= model::kSpoiltView))
        hypothesis.doubt = 0;
    }
  };
  const bool is_much_alike = view.is_dense && !view.novelty && !has_jumped && !is_vetting_due();
  const std::size_t at_once = is_much_alike && std::abs(channel.unchecked_change) < HUGE_VAL ? 1 : hypotheses_.size();
  const double before = best().weight();
  weigh_range(0, at_once);
  const double change = best().weight() - before;
  channel.unchecked_change += change;
  if (is_much_alike && std::abs(channel.unchecked_change) < kNotableChange) {
    for (std::size_t i = 1; i < hypotheses_.size(); ++i) hypotheses_[i].present[source].log_ratio += change;
    return false;
  }
  weigh_range(at_once, hypotheses_.size());
  channel.unchecked_change = 0;
  return true;
}

void Hypotheses::take_view(std::size_t source, const Turn& turn) {
  const View view = channels_[source].source->view().value();
  if (reliability_.is_set_aside(source)) {
    if (view.novelty && !empty()) learn(source);
    return;
  }
  if (!empty() && !weigh(source, view, turn.has_jumped())) return;
  if (view.is_dense && turn.before) add_slips(source, view, turn);
  const std::optional<Proposals> proposals = channels_[source].source->propose(search_wanted(turn));
  if (proposals) add_proposals(source, *proposals);
  if (empty()) return;
  if (view.is_dense && is_vetting_due()) vet_leader(source, search_wanted(turn));
  prune(view, source);
  if (!view.novelty) return;
  keep(source, view, turn);
  prune(view, source);
}

void Hypotheses::learn(std::size_t source) {
  const double probability = probability_of_best();
  reliability_.add(source, channels_[source].source->learn(best().guess(), probability), probability);
}

void Hypotheses::keep(std::size_t source, const View& view, const Turn& turn) {
  learn(source);
  if (view.is_dense && best().id == established_ && probability_of_best() > kAllButCertain) is_from_belief_ = false;
  elsewhere_ += view.novelty.value() * channels_[source].by_chance;
  for (Hypothesis& hypothesis : hypotheses_) {
    Trail next = turn.taken;
    next.fix = hypothesis.keep(source, view, *odometry_);
    next.is_dense = view.is_dense;
    next.starts_afresh = view.stalled_at.has_value();
    if (next.fix) hypothesis.extend_trail(std::move(next));
  }
  // Dense views do not move a hypothesis that they do not fit, so it is its own dead reckoning.
  if (view.is_dense && best().present[source].fits) reckoned_.clear();
  if (!view.is_dense && best().present[source].fits) add_alternatives();
}

double Hypotheses::elsewhere() const {
  double weight = elsewhere_;
  for (const Channel& channel : channels_) weight += channel.by_chance;
  return weight;
}

double Hypotheses::total_weight() const {
  double total = elsewhere();
  for (const Hypothesis& hypothesis : hypotheses_) total = log_sum(total, hypothesis.weight_with_look_alikes());
  return total;
}

double Hypotheses::probability_of_best() const {
  const double total = total_weight();
  double probability = 0;
  for (const Hypothesis& hypothesis : hypotheses_) {
    if (&hypothesis == &best() || is_kin(hypothesis, best())) probability += std::exp(hypothesis.weight() - total);
  }
  return probability;
}

void Hypotheses::prune(const View& view, std::size_t source) {
  std::vector<Hypothesis> all = std::exchange(hypotheses_, {});
  sort_by_weight(all);
  const double top = all.front().weight();
  double top_past = -HUGE_VAL;
  for (const Hypothesis& hypothesis : all) top_past = std::max(top_past, hypothesis.past);
  bool has_established = false;
  hypotheses_.reserve(all.size());
  for (Hypothesis& hypothesis : all) {
    // One bad view does not end a hypothesis with a good past.
    const bool is_close = hypothesis.weight_with_look_alikes() > top - kFarBehind ||
                          hypothesis.past > std::max(elsewhere_, top_past - kFarBehind);
    const bool has_room = hypotheses_.size() < (view.is_dense ? kMostPlaces : kMostHypotheses) ||
                          hypothesis.look_alikes > pooled_look_alikes_;
    const bool is_established = hypothesis.id == established_ && !std::exchange(has_established, true);
    const bool joins_kin = view.is_dense && hypothesis.present[source].fits;
    if (is_established || (is_close && has_room)) insert(std::move(hypothesis), joins_kin);
  }
  if (view.is_dense) {
    // At most one place is right, so the third shows what a wrong one can earn here, as in a building of like
    // corridors.
    const auto earned = [&](std::size_t i) {
      return i < hypotheses_.size() ? hypotheses_[i].present[source].log_ratio : 0;
    };
    channels_[source].by_chance =
        model::kChanceShare * std::clamp(std::min(earned(0), earned(2)), 0.0, model::kMostByChance);
  }
  choose_best();
}

/// They must be sorted.
void Hypotheses::choose_best() {
  const double total = total_weight();
  const auto share = [&](double weight) { return std::exp(weight - total); };
  const auto share_of = [&](std::int64_t id) {
    double sum = 0;
    for (const Hypothesis& hypothesis : hypotheses_) sum += hypothesis.id == id ? share(hypothesis.weight()) : 0;
    return sum;
  };
  const bool is_doubted = best().doubt > model::kSpoiltView;
  if (share_of(best().id) > kAllButCertain && best().doubt < 1 - kAllButCertain && !needs_vetting(best()) &&
      probability_of_best() > kFarAhead)
    established_ = best().id;
  if (best().id == established_ && best().unheld_metres == 0 && 1 - share_of(best().id) < model::kKidnap)
    reckon_from_best();
  // The guess stays with the place that was certain, and in that with the branches that the odometry leads to.
  const auto is_old = [&](const Hypothesis& hypothesis) { return hypothesis.id == established_; };
  const auto is_reckoned = [&](const Hypothesis& hypothesis) {
    return is_old(hypothesis) && reckoned_.size() == 1 && is_kin(hypothesis, reckoned_[0]);
  };
  const auto prefer = [&](const auto& is_preferred) {
    double ahead = 1 - share(elsewhere());
    for (const Hypothesis& hypothesis : hypotheses_) ahead -= is_preferred(hypothesis) ? share(hypothesis.weight()) : 0;
    const auto first = std::find_if(hypotheses_.begin(), hypotheses_.end(), is_preferred);
    const bool stays = first != hypotheses_.end() && (is_doubted || ahead < kFarAhead);
    if (stays) std::rotate(hypotheses_.begin(), first, first + 1);
    return stays;
  };
  if (!prefer(is_reckoned)) prefer(is_old);
}

void Hypotheses::reckon_from_best() {
  if (reckoned_.size() != 1 || reckoned_[0].id != best().id || probability_of_best() > kFarAhead) {
    reckoned_ = {best()};
    reckoned_[0].present.assign(channels_.size(), {});
    reckoned_[0].refresh();
  }
  reckoned_[0].past = best().past + std::log(model::kUnseenKidnap);
}

Belief Hypotheses::belief(const Pose2& T_odom_robot) const {
  const Pose2 since = between(T_odom_robot_, T_odom_robot);
  const auto pose_now = [&](const Hypothesis& hypothesis) {
    return hypothesis.pose *
           GaussianPose{since,
                        with_noise(since, odometry_->kinds[hypothesis.odometry_kind]).covariance + motion_noise_};
  };
  const double total = total_weight();
  Belief belief;
  std::vector<const Hypothesis*> leaders;
  double of_best_id = 0;
  for (const Hypothesis& hypothesis : hypotheses_) {
    const double probability = std::exp(hypothesis.weight() - total);
    belief.left_out += hypothesis.look_alikes * probability;
    of_best_id += hypothesis.id == best().id ? probability : 0;
    const auto leader = std::find_if(leaders.begin(), leaders.end(),
                                     [&](const Hypothesis* other) { return is_kin(*other, hypothesis); });
    if (leader == leaders.end()) {
      leaders.push_back(&hypothesis);
      belief.places.push_back(
          {pose_now(hypothesis), probability, rise_between(hypothesis.anchor.get(), best().anchor.get())});
    } else if (probability > 0) {
      Belief::Place& place = belief.places[leader - leaders.begin()];
      place.probability += probability;
      place.pose = mixed(place.pose, pose_now(hypothesis), probability / place.probability);
    }
  }
  belief.elsewhere = std::exp(elsewhere() - total);
  if (empty()) return belief;
  // Landmarks that match by chance would drag the guess about.
  if (!reckoned_.empty() && reckoned_[0].id == best().id && of_best_id < kAllButCertain * (1 - belief.left_out))
    belief.places.insert(belief.places.begin(), {pose_now(reckoned_[0]), 0});
  belief.log_ratio = best().present_weight();
  belief.doubt = {best().doubt, best().doubt > 0 ? Reason::little_evidence : Reason::none};
  if (needs_vetting(best()) && belief.elsewhere < 0.5) belief.doubt = {1, Reason::rival};
  std::optional<double> sharpest;
  for (std::size_t i = 0; i < channels_.size(); ++i) {
    if (reliability_.is_set_aside(i) || !channels_[i].source->view()) continue;
    const Doubt doubt = channels_[i].source->doubt();
    sharpest = std::min(doubt.metres, sharpest.value_or(HUGE_VAL));
    if (doubt.probability > belief.doubt.probability) belief.doubt = doubt;
  }
  belief.doubt.metres = sharpest.value_or(0);
  return belief;
}

}  // namespace cairn::fusion
