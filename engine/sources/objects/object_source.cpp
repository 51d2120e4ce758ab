#include "engine/sources/objects/object_source.hpp"

#include <set>

#include "engine/graph/factors.hpp"
#include "engine/sources/objects/view_match.hpp"
#include "engine/sources/sighted_point.hpp"

namespace cairn {
namespace {

// These only bound the work.
constexpr std::size_t kKeptSightings = 200;
constexpr std::size_t kMostInView = 24;
constexpr std::int64_t kSightingsPerSearch = 5;
constexpr std::size_t kMostFinds = 10;

constexpr Loss kMismatches{Loss::Kind::cauchy, 2};

/// The object is a variable too, so that the graph can see the map's error apart from the sighting's.
fusion::Factors landmark_factors(const Point2& in_odom, const Point2& mapped, double variance) {
  return {mapped, [=](VariableId robot, const Pose2& T_odom_robot, VariableId landmark) {
            const Point2 seen = T_odom_robot.inverse() * in_odom;
            const Eigen::Matrix2d information = Eigen::Matrix2d::Identity() / (variance / 2);
            return std::vector{vector_prior(landmark, Eigen::Vector2d(mapped.x, mapped.y), information),
                               pose2_sees(robot, landmark, {seen.x, seen.y}, information, kMismatches)};
          }};
}

}  // namespace

ObjectSource::ObjectSource(ObjectMap map, const LocalizerOptions& options, Device device)
    : options_(options),
      odometry_(options),
      stream_(device, options.threads),
      model_(std::move(map), options.objects),
      matcher_(std::make_unique<kernels::ViewMatcher>(stream_, model_.grid())) {}

void ObjectSource::move_to_cpu(const Pose2& /*T_odom_robot*/) {
  stream_.move_to_cpu();
  matcher_ = std::make_unique<kernels::ViewMatcher>(stream_, model_.grid());
}

void ObjectSource::set_map(ObjectMap map) {
  model_ = ObjectModel(std::move(map), options_.objects);
  matcher_ = std::make_unique<kernels::ViewMatcher>(stream_, model_.grid());
  view_.reset();
  for (std::size_t i = passed_.size(); i-- > 0;) {
    if (model_.knows(passed_[i])) continue;
    passed_.erase(passed_.begin() + static_cast<std::ptrdiff_t>(i));
    kidnap_weights_.erase(kidnap_weights_.begin() + static_cast<std::ptrdiff_t>(i));
  }
}

ObjectMarks ObjectSource::marks() const {
  const double sigma =
      std::min(std::hypot(options_.objects.detection_noise, options_.objects.map_noise), model_.gate() / 2);
  ObjectMarks marks;
  for (const Object& object : map().map().objects) marks[object.label].push_back({{object.x, object.y}, sigma, 1});
  return marks;
}

void ObjectSource::forget(const Pose2& /*T_odom_robot*/) {
  view_.reset();
  passed_.clear();
  kidnap_weights_.clear();
  places_.clear();
  searched_count_ = passed_count_;
}

void ObjectSource::reset(const Prior& prior, const Pose2& T_odom_robot) {
  forget(T_odom_robot);
  prior_ = prior;
  T_odom_prior_ = T_odom_robot;
  metres_at_prior_.reset();
}

Point2 ObjectSource::from_robot(const Sighting& sighting) const {
  return view_.value().T_odom_robot.inverse() * Point2{sighting.object.x, sighting.object.y};
}

bool ObjectSource::observe(const fusion::Measurement& measurement) {
  const auto* seen = measurement.as<SeenObjects>();
  if (seen == nullptr) return false;
  if (seen->kidnap_log_odds > 0) reset({}, measurement.T_odom_robot);
  seen_ = *seen;
  metres_at_prior_ = metres_at_prior_.value_or(seen_.now.metres);
  view_ = {measurement.T_odom_robot, false, std::nullopt, 1, seen_.finished.size(), std::nullopt, seen_.slip};
  std::vector<Sighting>& in_view = seen_.in_view;
  in_view.erase(std::remove_if(in_view.begin(), in_view.end(), [&](const Sighting& one) { return !model_.knows(one); }),
                in_view.end());
  in_view.resize(std::min(in_view.size(), kMostInView));
  std::stable_partition(in_view.begin(), in_view.end(), [](const Sighting& sighting) { return sighting.is_counted; });
  for (const Sighting& sighting : seen_.finished) {
    if (!model_.knows(sighting) || sighting.is_counted) continue;
    passed_.push_back(sighting);
    kidnap_weights_.push_back(kidnap_weight_);
    ++passed_count_;
  }
  for (; passed_.size() > kKeptSightings; passed_.pop_front()) kidnap_weights_.pop_front();
  return true;
}

std::vector<fusion::Support> ObjectSource::explain(const std::vector<fusion::Guess>& guesses) const {
  return match_view(*matcher_, model_, seen_.in_view, view_.value().T_odom_robot, guesses);
}

std::vector<fusion::Association> ObjectSource::associate(std::size_t landmark,
                                                         const std::vector<GaussianPose>& priors) {
  const Sighting& sighting = seen_.finished.at(landmark);
  std::vector<fusion::Association> associations(priors.size());
  for (std::size_t i = 0; i < priors.size() && model_.knows(sighting); ++i) {
    const SightedPoint point(priors[i], from_robot(sighting));
    const Explanation found = model_.explain(sighting, point.at(), point.covariance());
    const Eigen::Matrix2d spread = point.covariance() + found.variance * Eigen::Matrix2d::Identity();
    associations[i] = {{}, found.unmapped, found.most_odds, found.is_too_vague};
    for (std::size_t k = 0; k < found.count; ++k) {
      const auto& [object, ratio, offset] = found.candidates[k];
      associations[i].branches.push_back({ratio, point.robot_given(spread, offset),
                                          landmark_factors({sighting.object.x, sighting.object.y},
                                                           {map()[object].x, map()[object].y}, found.variance)});
    }
    if (sighting.is_counted) associations[i].remove_evidence();
  }
  return associations;
}

double ObjectSource::learn(const fusion::Guess& best, double probability) {
  double evidence = 0;
  for (const Sighting& sighting : seen_.finished) {
    if (!model_.knows(sighting) || sighting.is_counted) continue;
    const SightedPoint point(best.prior, from_robot(sighting));
    const Explanation found = model_.explain(sighting, point.at(), point.covariance());
    const Explanation::Mean mean = found.mean();
    evidence += std::log(mean.ratio);
    model_.learn(sighting, found, point.covariance(), probability);
    recognized_ += (mean.matched - recognized_) / PlaceEvidence::kRecentSightings;
    if (!map().map().has_heights || found.count != 1 || probability * mean.matched < 0.5) continue;
    const double z = map()[found.candidates[0].object].z - sighting.object.z;
    z_ = z_ ? *z_ + 0.3 * (z - *z_) : z;
  }
  return evidence;
}

bool ObjectSource::prior_allows(const Pose2& T_map_odom) const {
  // Odometry's drift since then blurs the prior, and in the end overrules a wrong one.
  const double metres = seen_.now.metres - metres_at_prior_.value();
  const double slack = model_.gate() + 0.05 * metres + 1e-4 * metres * metres;
  const Pose2 then = T_map_odom * T_odom_prior_;
  const auto& [position, heading, region] = prior_;
  const bool far = position && std::hypot(then.x - position->mean.x, then.y - position->mean.y) >
                                   slack + 3 * std::sqrt(std::max(position->variance_x, position->variance_y));
  const bool turned =
      heading && std::abs(wrap_angle(then.yaw - heading->mean)) > 4 * heading->sigma + 0.05 + 1e-3 * metres;
  const bool outside = region && std::max({region->min.x - then.x, then.x - region->max.x, region->min.y - then.y,
                                           then.y - region->max.y}) > slack;
  return !far && !turned && !outside;
}

/// The mapped objects that are worth registering against. None means all.
std::vector<Object> ObjectSource::targets_for(const fusion::Search& search,
                                              const std::deque<Sighting>& sightings) const {
  double reach = 2 * model_.gate();
  std::vector<Point2> centres;
  if (search.region) {
    reach += 4 * std::sqrt(std::max(search.region->variance_x, search.region->variance_y));
    centres.push_back(search.region->mean);
  } else if (search.effort != fusion::Search::Effort::everywhere && search.is_held_by_others) {
    for (const Pose2& pose : search.followed) centres.push_back({pose.x, pose.y});
  }
  double furthest = 0;
  std::set<int> classes;
  for (std::size_t age = 1; age <= std::min<std::size_t>(sightings.size(), options_.objects.window); ++age) {
    const Point2 seen = from_robot(sightings[sightings.size() - age]);
    furthest = std::max(furthest, std::hypot(seen.x, seen.y));
    classes.insert(map().class_of(sightings[sightings.size() - age].object.label));
  }
  std::set<int> ids;
  std::vector<ObjectIndex::Neighbour> near;
  for (const Point2& centre : centres) {
    for (const int class_id : classes) {
      map().find(class_id, centre, reach + furthest, near);
      for (const ObjectIndex::Neighbour& neighbour : near) ids.insert(neighbour.object);
    }
  }
  std::vector<Object> objects;
  objects.reserve(ids.size());
  for (const int id : ids) objects.push_back(map()[id]);
  return objects;
}

std::optional<fusion::Proposals> ObjectSource::propose(const fusion::Search& search) {
  kidnap_weight_ = search.kidnap_weight;
  if (search.doubt < options_.trust.risk) return std::nullopt;
  const auto is_settled = [](const Sighting& sighting) { return !sighting.is_counted && sighting.is_confirmed; };
  const auto count = passed_count_ + std::count_if(seen_.in_view.begin(), seen_.in_view.end(), is_settled);
  const auto fresh = count - searched_count_;
  if (fresh < std::clamp<std::int64_t>(static_cast<std::int64_t>(passed_.size()) / 4, 1, kSightingsPerSearch))
    return std::nullopt;
  SightingRun run{passed_, {}};
  for (const double then : kidnap_weights_) run.tolls.push_back(std::max(0.0, kidnap_weight_ - then));
  std::copy_if(seen_.in_view.rbegin(), seen_.in_view.rend(), std::back_inserter(run.sightings), is_settled);
  run.tolls.resize(run.sightings.size());
  if (run.sightings.size() < ObjectMap::kMinObjects) return std::nullopt;
  searched_count_ = count;
  ++searches_;

  const Pose2& T_odom_robot = view_.value().T_odom_robot;
  const PlaceEvidence evidence(model_, run, odometry_);
  const std::vector<Object> nearby = targets_for(search, run.sightings);
  std::vector<Pose2> proposed = propose_places(
      stream_, nearby.size() < ObjectMap::kMinObjects ? map().map().objects : nearby, evidence,
      static_cast<std::size_t>(std::clamp<std::int64_t>(fresh, kSightingsPerSearch, 2 * kSightingsPerSearch)),
      options_);
  for (const Pose2& pose : search.followed) proposed.push_back(pose * T_odom_robot.inverse());
  const double handicap =
      prior_.is_uniform() ? 0 : 1.5 * options_.objects.min_lead;  // Enough to settle identical places.
  places_.update(stream_, evidence, proposed,
                 [&](const Pose2& placement) { return prior_allows(placement) ? 0 : -handicap; });

  const std::vector<PlaceSearch::Place>& places = places_.places();
  if (places.empty()) return std::nullopt;
  // The runner-up is wrong, so it shows how well a place can fit by luck.
  const double by_luck = std::max(0.0, places.size() > 1 ? places[1].score : 0);
  double lead = places_.lasting_lead();
  const auto doubt_at = [&](double nats) {
    return std::min(1.0, options_.trust.risk * std::exp(options_.objects.min_lead - nats));
  };
  const bool is_confirmed = search.doubt < 1 && !search.followed.empty() &&
                            is_near(places[0].T_map_odom * T_odom_robot, search.followed.front(), 2 * model_.gate(),
                                    PlaceSearch::kSameRadians);
  if (!is_confirmed && doubt_at(lead) <= model::kSpoiltView &&
      best_mirror_score(stream_, places[0].T_map_odom, evidence, options_) - handicap >= places[0].score)
    lead = 0;
  fusion::Proposals proposals{
      {}, 0, -std::log(2 * M_PI * map().area()), {}, 1.5 * model_.gate(), PlaceSearch::kSameRadians, by_luck};
  for (std::size_t i = 0; i < std::min(places.size(), kMostFinds); ++i) {
    const GaussianPose pose = evidence.robot(places[i].T_map_odom, T_odom_robot);
    // The longer the run, the more surely it has shown the kind of odometry.
    const double other_kinds = std::max(std::exp(-static_cast<double>(places[i].run) / 10), model::kChangesKind);
    proposals.finds.push_back(
        {pose, places[i].score, i == 0 ? doubt_at(lead) : 1, places[i].assumption.odometry_kind, other_kinds});
  }
  return proposals;
}

}  // namespace cairn
