#include "engine/registration/sweep_search.hpp"

#include <algorithm>
#include <climits>
#include <set>

#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

constexpr int kSearchHeadings = kernels::kArcs * kernels::kArcHeadings;
constexpr double kHeadingStep = 2 * M_PI / kSearchHeadings;

template <class Measure>
double median_by(std::vector<Eigen::Vector3d> points, const Measure& measure) {
  const auto middle = points.begin() + static_cast<std::ptrdiff_t>(points.size() / 2);
  std::nth_element(points.begin(), middle, points.end(),
                   [&](const Eigen::Vector3d& a, const Eigen::Vector3d& b) { return measure(a) < measure(b); });
  return measure(*middle);
}

double across(const Eigen::Vector3d& point) { return point.head<2>().norm(); }
double height_of(const Eigen::Vector3d& point) { return point.z(); }

/// The height that most of the nearest level surfels share.
std::optional<double> floor_among(std::vector<Eigen::Vector3d> level) {
  constexpr std::size_t kNearest = 60, kLeast = 8;
  constexpr double kThickness = 0.5;  // Metres.
  if (level.size() < kLeast) return std::nullopt;
  const auto end = level.begin() + static_cast<std::ptrdiff_t>(std::min(level.size(), kNearest));
  std::partial_sort(level.begin(), end, level.end(),
                    [](const Eigen::Vector3d& a, const Eigen::Vector3d& b) { return across(a) < across(b); });
  level.erase(end, level.end());
  std::sort(level.begin(), level.end(),
            [](const Eigen::Vector3d& a, const Eigen::Vector3d& b) { return a.z() < b.z(); });
  std::size_t most = 0;
  double height = 0;
  for (std::size_t first = 0, last = 0; first < level.size(); ++first) {
    while (last < level.size() && level[last].z() < level[first].z() + kThickness) ++last;
    if (last - first <= most) continue;
    most = last - first;
    height = level[first + most / 2].z();
  }
  return most >= kLeast ? std::optional(height) : std::nullopt;
}

/// In cells. They are spread evenly over what the sweep shows from above, so that a tall wall does not have them all.
std::vector<Eigen::Vector3d> chosen_points(const std::vector<Eigen::Vector3d>& standing, double centre, double cell) {
  constexpr double kCellsTall = 3;
  std::map<std::array<int, 3>, Eigen::Vector3d> spread;
  for (const Eigen::Vector3d& point : standing) {
    const Eigen::Vector3d at = (point - centre * Eigen::Vector3d::UnitZ()) / cell;
    if (across(at) > SearchVolume::kReach || std::abs(at.z()) > SearchVolume::kRise) continue;
    const Eigen::Array3i key = (at.array() / Eigen::Array3d(1, 1, kCellsTall)).floor().cast<int>();
    spread.try_emplace({key.y(), key.x(), key.z()}, at);
  }
  std::vector<Eigen::Vector3d> all;
  all.reserve(spread.size());
  for (const auto& [key, at] : spread) all.push_back(at);
  const int count =
      std::min(kernels::kMostCorrelatedPoints,
               kernels::kPointsInByte * kernels::ceil_div(static_cast<int>(all.size()), kernels::kPointsInByte));
  std::vector<Eigen::Vector3d> chosen(count);
  for (int i = 0; i < count; ++i) chosen[i] = all[i * all.size() / count];
  return chosen;
}

}  // namespace

SweepSearch::SweepSearch(kernels::Stream& stream, SearchVolume& volume, const SweepSurfels& sweep, const Limits& limits)
    : stream_(stream), volume_(volume), limits_(limits), level_(levelling(sweep.up)) {
  std::vector<Eigen::Vector3d> standing;
  std::vector<Eigen::Vector3d> level;
  const kernels::Rigid3 to_level = to_rigid(level_);
  for (const kernels::Surfel& surfel : sweep.on_host(stream)) {
    const bool is_level = kernels::bin_of(surfel, to_level) / kernels::kFacings == kernels::kLevel;
    (is_level ? level : standing).push_back(level_ * to_eigen(surfel.at));
  }
  if (standing.empty()) return;
  const SearchVolume::Layout layout = volume.layout_for(median_by(standing, across));
  centre_ = median_by(standing, height_of);
  floor_ = floor_among(level);
  const std::vector<Eigen::Vector3d> points = chosen_points(standing, centre_, layout.cell);
  if (points.empty()) return;
  layout_ = layout;
  points_ = static_cast<int>(points.size());
  std::vector<int> offsets;
  offsets.reserve(points.size() * kSearchHeadings);
  for (int heading = 0; heading < kSearchHeadings; ++heading) {
    const Eigen::Matrix3d turn = rotation_about_z(heading * kHeadingStep);
    for (const Eigen::Vector3d& point : points) {
      const Eigen::Array3i at = (turn * point).array().rint().cast<int>();
      offsets.push_back(at.z() * layout.layer_bytes() + at.y() * layout.row_bytes() + at.x());
    }
  }
  offsets_ = {stream, offsets};
}

SweepSearch::~SweepSearch() {
  try {
    if (queued_ > taken_) stream_.await_fetches();
  } catch (const DeviceError&) {  // The next use of the stream reports it.
  }
}

void SweepSearch::list_slabs() {
  const double cell = layout_.cell;
  for (const SearchVolume::Tile::Column& column : tile_->columns) {
    const Eigen::Vector2d corner = tile_->corner.head<2>() + cell * Eigen::Vector2d(column.x - 1, column.y - 1);
    const Eigen::AlignedBox2d slab(corner,
                                   corner + cell * Eigen::Vector2d(kernels::kSlabColumns + 1, kernels::kSlabRows + 1));
    if (!slab.intersects({limits_.box.min().head<2>(), limits_.box.max().head<2>()})) continue;
    std::set<int> layers;
    const auto add_between = [&](double low, double high) {
      const auto layer = [&](double z) { return static_cast<int>(std::lround((z - tile_->corner.z()) / cell)); };
      low = std::max(low, limits_.box.min().z() + centre_);
      high = std::min(high, limits_.box.max().z() + centre_);
      if (low > high) return;
      const int last = std::min(layer(high), tile_->layers - SearchVolume::kRise - 1);
      for (int z = std::max(layer(low), SearchVolume::kRise); z <= last; ++z) layers.insert(z);
    };
    if (floor_ && !column.floors.empty()) {
      // The lowest point stands for a floor that has been cut out of the map.
      add_between(column.lowest - *floor_ + centre_, column.lowest - *floor_ + centre_);
      for (const float floor : column.floors) add_between(floor - *floor_ + centre_, floor - *floor_ + centre_);
    } else {
      add_between(column.lowest, column.highest);
    }
    for (const int z : layers) slabs_.push_back(z * layout_.layer_bytes() + column.y * layout_.row_bytes() + column.x);
  }
}

void SweepSearch::take_peaks() {
  constexpr std::size_t kMostCandidates = 4096;
  if (taken_ == queued_) return;
  stream_.await_fetches();
  for (std::size_t i = 0; i < peaks_.size(); ++i) {
    const kernels::Peak peak = peaks_[i];
    if (peak.score() < least_score_) continue;
    const int slab = slabs_[taken_ + i / kernels::kSlabPeaks];
    const auto within = static_cast<int>(i % kernels::kSlabPeaks);
    const int heading = within / kernels::kSlabSquares * kernels::kArcHeadings + peak.heading();
    const Eigen::Vector3i cell(
        slab % layout_.row_bytes() + within % kernels::kSlabSquares * kernels::kSlabRows + peak.column(),
        slab % layout_.layer_bytes() / layout_.row_bytes() + peak.row(), slab / layout_.layer_bytes());
    const Eigen::Vector3d at = tile_->corner + layout_.cell * cell.cast<double>() - centre_ * Eigen::Vector3d::UnitZ();
    const double turn = wrap_angle(heading * kHeadingStep + to_pose2(level_).yaw - limits_.heading);
    if (limits_.box.exteriorDistance(at) > layout_.cell || std::abs(turn) > limits_.most_turn + kHeadingStep) continue;
    candidates_.push_back({peak.score(), heading, at});
    if (candidates_.size() == 2 * kMostCandidates) {
      thin(kMostCandidates);
      least_score_ = candidates_.back().score + 1;
    }
  }
  taken_ = queued_;
}

void SweepSearch::thin(std::size_t count) {
  std::stable_sort(candidates_.begin(), candidates_.end(),
                   [](const Candidate& a, const Candidate& b) { return a.score > b.score; });
  candidates_.resize(std::min(count, candidates_.size()));
}

bool SweepSearch::advance(int slabs) {
  take_peaks();
  while (queued_ == slabs_.size()) {
    if (next_tile_ == layout_.tiles_x * layout_.tiles_y) return false;
    const int index = next_tile_++;
    if (!volume_.box_of(layout_, index).intersects({limits_.box.min().head<2>(), limits_.box.max().head<2>()}))
      continue;
    tile_ = volume_.tile(stream_, layout_, index);
    slabs_.clear();
    taken_ = queued_ = 0;
    list_slabs();
  }
  const auto first = slabs_.begin() + static_cast<std::ptrdiff_t>(queued_);
  const auto count = static_cast<int>(std::min<std::ptrdiff_t>(slabs, slabs_.end() - first));
  const kernels::Buffer<int> corners(stream_, std::vector<int>(first, first + count));
  peaks_.resize(static_cast<std::size_t>(count) * kernels::kSlabPeaks);
  const kernels::Buffer<kernels::Peak> peaks(stream_, peaks_.size());
  correlate(stream_,
            {tile_->field.data(), layout_.row_bytes(), corners.data(), count, offsets_.data(), points_, peaks.data()});
  peaks.fetch(stream_, peaks_);
  queued_ += count;
  stream_.submit();
  return true;
}

std::vector<SweepSearch::Place> SweepSearch::finish(std::size_t count) {
  constexpr double kCellsApart = 2.5;
  constexpr double kRadiansApart = 0.2;
  while (advance(INT_MAX)) {
  }
  thin(candidates_.size());
  std::vector<Candidate> apart;
  std::vector<Place> places;
  for (const Candidate& candidate : candidates_) {
    if (places.size() == count) break;
    const auto is_same = [&](const Candidate& other) {
      const Eigen::Vector3d gap = (other.at - candidate.at) / layout_.cell;
      return across(gap) < kCellsApart && std::abs(gap.z()) < kCellsApart - 1 &&
             std::abs(wrap_angle((other.heading - candidate.heading) * kHeadingStep)) < kRadiansApart;
    };
    if (std::any_of(apart.begin(), apart.end(), is_same)) continue;
    apart.push_back(candidate);
    places.push_back(
        {Eigen::Translation3d(candidate.at) * to_isometry({0, 0, candidate.heading * kHeadingStep}) * level_,
         static_cast<double>(candidate.score) / (kernels::kMostFieldValue * points_)});
  }
  return places;
}

}  // namespace cairn
