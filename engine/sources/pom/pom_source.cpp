#include "engine/sources/pom/pom_source.hpp"

#include "engine/sources/pom/peaks.hpp"
#include "engine/sources/sighted_point.hpp"

namespace cairn {

PomSource::PomSource(const Pom& map, const LocalizerOptions& options, Device device)
    : options_(options), field_(map, options.pom, device, options.threads), factors_(field_) {}

ObjectMarks PomSource::marks() {
  constexpr double kUsuallyTaken = 0.5;
  ObjectMarks marks;
  for (int layer = 0; layer < field_.layer_count(); ++layer) {
    const std::vector<PomField::Query> spots = field_.spots(layer);
    const std::vector<PomField::Answer> answers = field_.evaluate(spots);
    const double sigma = std::hypot(options_.objects.detection_noise, field_.length_scale(layer) / 2);
    for (std::size_t i = 0; i < spots.size(); ++i) {
      const Point2 position{spots[i].T_map_object.x, spots[i].T_map_object.y};
      marks[field_.label_of(layer)].push_back({position, sigma, std::min(1.0, answers[i].likelihood / kUsuallyTaken)});
    }
  }
  return marks;
}

double PomSource::resolving_metres() const {
  constexpr double kSamePeak = 3;  // Length scales.
  double metres = HUGE_VAL;
  for (int layer = 0; layer < field_.layer_count(); ++layer)
    metres = std::min(metres, kSamePeak * field_.length_scale(layer));
  return metres;
}

bool PomSource::observe(const fusion::Measurement& measurement) {
  const auto* seen = measurement.as<SeenObjects>();
  if (seen == nullptr) return false;
  view_ = {measurement.T_odom_robot, false, std::nullopt, 1, seen->finished.size(), std::nullopt, seen->slip};
  kidnap_log_odds_ = seen->kidnap_log_odds;
  landmarks_.clear();
  for (const Sighting& sighting : seen->finished) {
    Landmark& landmark = landmarks_.emplace_back(Landmark{nullptr, sighting.is_counted});
    const int layer = field_.layer_of(sighting.object.label);
    if (layer == PomField::kNoLayer || (detection_credit_ += options_.pom.detection_fraction) < 1) continue;
    detection_credit_ -= 1;
    landmark.observation = std::make_shared<const PomObservation>(
        observation_of(sighting, layer, measurement.T_odom_robot, options_.pom.samples));
  }
  return true;
}

std::vector<fusion::Association> PomSource::associate(std::size_t landmark, const std::vector<GaussianPose>& priors) {
  std::vector<fusion::Association> associations(priors.size());
  Landmark& seen = landmarks_.at(landmark);
  if (!seen.observation) return associations;
  const PomObservation& observation = *seen.observation;
  const Pose2& T_robot_object = observation.T_robot_object;
  GaussianPose noisy{T_robot_object};
  noisy.covariance.topLeftCorner<2, 2>() = observation.spread();
  noisy.covariance = (T_robot_object * GaussianPose{{}, noisy.covariance}).covariance;
  std::vector<GaussianPose> guesses;
  guesses.reserve(priors.size());
  for (const GaussianPose& prior : priors) guesses.push_back(prior * noisy);
  if (!seen.chance) seen.chance = chance_mass(field_, observation, guesses.front().mean);
  const double mapped = mapped_.value();
  const auto peaks = find_peaks(field_, observation, guesses, 0.01 * (1 - mapped) / mapped * *seen.chance);

  const fusion::Factors factors{
      std::nullopt, [this, shared = seen.observation, T_odom_seen = view_.value().T_odom_robot](
                        VariableId robot, const Pose2& T_odom_robot, VariableId /*landmark*/) {
        PomObservation from_there = *shared;
        from_there.T_robot_object = between(T_odom_robot, T_odom_seen) * shared->T_robot_object;
        return std::vector{factors_.make(robot, from_there)};
      }};
  for (std::size_t i = 0; i < priors.size(); ++i) {
    associations[i].is_too_vague = !peaks[i];
    if (!peaks[i]) continue;
    const SightedPoint point(priors[i], {T_robot_object.x, T_robot_object.y});
    if (field_.covers(observation.layer, point.at())) associations[i].unmapped = 1 - mapped;
    for (const Peak& peak : peaks[i].value()) {
      const double ratio = mapped * peak.mass / *seen.chance;
      associations[i].branches.push_back(
          {ratio, point.robot_given(guesses[i].covariance.topLeftCorner<2, 2>(), peak.shift, peak.covariance),
           factors});
    }
    if (seen.is_counted) associations[i].remove_evidence();
  }
  return associations;
}

double PomSource::learn(const fusion::Guess& best, double probability) {
  double evidence = 0;
  for (std::size_t i = 0; i < landmarks_.size(); ++i) {
    const fusion::Association found = associate(i, {best.prior}).front();
    if (landmarks_[i].is_counted || found.unmapped == 1) continue;
    const double ratio = found.unmapped + found.mapped();
    evidence += std::log(ratio);
    mapped_.learn(found.mapped() / ratio, probability);
  }
  return evidence;
}

}  // namespace cairn
