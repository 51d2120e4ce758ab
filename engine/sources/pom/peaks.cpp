#include "engine/sources/pom/peaks.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>

namespace cairn {
namespace {

constexpr double kSigmas = 3;
constexpr double kGridStep = 0.8;  // In length scales, or in sigmas where those are shorter.
constexpr double kMaxCoarsening = 2;
constexpr int kAmpleNodes = 500;
constexpr int kMaxNodes = 20000;
constexpr int kMaxQueries = 40000;
constexpr int kChanceReach = 14;  // Length scales.

PomField::Lattice lattice_of(const GaussianPose& guess, double length_scale) {
  Eigen::SelfAdjointEigenSolver<Eigen::Matrix2d> eigen;
  eigen.computeDirect(guess.covariance.topLeftCorner<2, 2>());
  const Eigen::Array2d sigmas = eigen.eigenvalues().array().max(1e-6).sqrt();
  // A vague guess gets a coarser grid, as long as no peak can fall between its nodes.
  const Eigen::Array2d fine = kGridStep * sigmas.min(length_scale);
  const double coarsening =
      std::clamp(std::sqrt((2 * kSigmas * sigmas / fine).prod() / kAmpleNodes), 1.0, kMaxCoarsening);
  const Eigen::Array2d metres = kGridStep * sigmas.min(coarsening * length_scale);
  PomField::Lattice lattice{
      guess.mean, {}, metres / sigmas, (kSigmas * sigmas / metres).round().min(kMaxNodes).cast<int>()};
  lattice.steps.topRows<2>() = eigen.eigenvectors() * metres.matrix().asDiagonal();
  // An object that is off to one side says that the robot's heading is off too.
  lattice.steps.row(2) = guess.covariance.bottomLeftCorner<1, 2>() * eigen.eigenvectors() *
                         (metres / sigmas.square()).matrix().asDiagonal();
  return lattice;
}

}  // namespace

std::vector<std::optional<std::vector<Peak>>> find_peaks(PomField& field, const PomObservation& observation,
                                                         const std::vector<GaussianPose>& guesses, double least_mass) {
  std::vector<std::optional<std::vector<Peak>>> peaks(guesses.size(), std::vector<Peak>{});
  std::vector<PomField::Lattice> lattices;
  std::vector<std::size_t> owners;
  int queries = 0;
  for (std::size_t i = 0; i < guesses.size() && queries <= kMaxQueries; ++i) {
    const PomField::Lattice lattice = lattice_of(guesses[i], field.length_scale(observation.layer));
    const int nodes = (2 * lattice.reach + 1).prod();
    if (nodes > kMaxNodes) {
      peaks[i].reset();
      continue;
    }
    queries += nodes;
    lattices.push_back(lattice);
    owners.push_back(i);
  }
  for (const kernels::GridPeak& peak : field.peaks(observation.layer, observation.has_heading, lattices, least_mass)) {
    constexpr double kWithinCell = 1.0 / 24;
    const Eigen::Matrix2d steps = lattices[peak.grid].steps.topRows<2>();
    Eigen::Matrix2d spread;
    spread << peak.xx + kWithinCell, peak.xy, peak.xy, peak.yy + kWithinCell;
    peaks[owners[peak.grid]].value().push_back(
        {peak.mass, steps * Eigen::Vector2d(peak.x, peak.y), steps * spread * steps.transpose()});
  }
  return peaks;
}

double chance_mass(PomField& field, const PomObservation& observation, const Pose2& T_map_object) {
  const double step = field.length_scale(observation.layer);
  std::vector<PomField::Query> queries;
  GridCell{}.for_each_around(kChanceReach, [&](const GridCell& cell) {
    const Point2 offset = cell.centre(step);
    // On a wrong map an object may line up with the mapped ones, as along the same street, or it may not.
    const double turn = (cell.x + cell.y) % 2 == 0 ? 0 : static_cast<double>(queries.size());
    queries.push_back({observation.layer,
                       {T_map_object.x + offset.x, T_map_object.y + offset.y, T_map_object.yaw + turn},
                       observation.has_heading});
  });
  // With one more object than the map has here, so that a lone match is not taken for certain.
  double sum = 2 * M_PI;
  for (const PomField::Answer& answer : field.evaluate(queries))
    sum += std::max(0.0, answer.likelihood - PomField::kPrior);
  return sum / static_cast<double>(queries.size());
}

}  // namespace cairn
