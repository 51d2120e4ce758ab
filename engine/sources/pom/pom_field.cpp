#include "engine/sources/pom/pom_field.hpp"

#include <algorithm>
#include <random>

namespace cairn {
namespace {

using kernels::kGpTileSide;

// In length scales. At the margin's far side the kernel is 0.002, so tiles agree along their borders.
constexpr double kNeighbourhoodMargin = 3.5;

/// Keeps heavy samples for certain, and light ones by chance with their weight raised to make up for the rest.
std::vector<PomSample> subsampled(const std::vector<PomSample>& samples, double fraction) {
  if (fraction >= 1) return samples;
  double mean_weight = 0;
  for (const PomSample& sample : samples) mean_weight += sample.weight / static_cast<double>(samples.size());
  const auto certain = static_cast<float>(mean_weight / fraction);
  std::mt19937 random(1);
  std::vector<PomSample> kept;
  for (PomSample sample : samples) {
    if (std::ldexp(static_cast<double>(random()), -32) * certain > sample.weight) continue;
    sample.weight = std::max(sample.weight, certain);
    kept.push_back(sample);
  }
  return kept;
}

}  // namespace

double PomField::Layer::tile_side() const { return kGpTileSide * length_scale; }

PomField::PomField(const Pom& map, const PomOptions& options, Device device, int threads, int cached_tiles)
    : heading_radius_(0.5 / options.heading_scale),
      slot_count_(cached_tiles),
      stream_(device, threads),
      model_{static_cast<float>(std::log(kPrior / (1 - kPrior))), static_cast<float>(options.noise)},
      bank_(std::in_place, stream_, cached_tiles, model_),
      peak_finder_(std::in_place, stream_),
      summer_(std::in_place, stream_) {
  map.validate();
  for (const auto& [label, source] : map.layers) {
    Layer& layer = layers_.emplace_back(Layer{label, source.length_scale, source.symmetry, {}, {}});
    for (const PomSample& sample : subsampled(source.samples, options.sample_fraction))
      layer.tiles[GridCell::at({sample.x, sample.y}, layer.tile_side())].push_back(sample);
  }
}

int PomField::layer_of(const std::string& label) const {
  const auto found =
      std::find_if(layers_.begin(), layers_.end(), [&](const Layer& layer) { return layer.label == label; });
  return found == layers_.end() ? kNoLayer : static_cast<int>(found - layers_.begin());
}

bool PomField::covers(int layer, const Point2& place) const {
  return layers_[layer].tiles.count(GridCell::at(place, layers_[layer].tile_side())) != 0;
}

std::vector<kernels::GpSample> PomField::neighbourhood(const Layer& layer, const GridCell& tile) const {
  const Point2 centre = tile.centre(layer.tile_side());
  const auto squared_outside = [](const kernels::Feature& at) {
    const auto beyond = [](float offset) { return std::max(0.0, std::abs(offset) - kGpTileSide / 2.0); };
    return beyond(at.x) * beyond(at.x) + beyond(at.y) * beyond(at.y);
  };
  std::vector<kernels::GpSample> near;
  near.reserve(kernels::kMaxNeighbours);
  tile.for_each_around(1, [&](const GridCell& cell) {
    const auto found = layer.tiles.find(cell);
    if (found == layer.tiles.end()) return;
    for (const PomSample& sample : found->second) {
      const kernels::Feature at{static_cast<float>((sample.x - centre.x) / layer.length_scale),
                                static_cast<float>((sample.y - centre.y) / layer.length_scale),
                                static_cast<float>(heading_radius_ * sample.u),
                                static_cast<float>(heading_radius_ * sample.v)};
      if (squared_outside(at) < kNeighbourhoodMargin * kNeighbourhoodMargin)
        near.push_back({at, sample.value, sample.weight});
    }
  });
  if (near.size() > kernels::kMaxNeighbours) {
    const auto influence = [&](const kernels::GpSample& sample) {
      return std::log(sample.weight) - squared_outside(sample.at) / 2;
    };
    std::nth_element(near.begin(), near.begin() + kernels::kMaxNeighbours, near.end(),
                     [&](const auto& a, const auto& b) { return influence(a) > influence(b); });
    near.resize(kernels::kMaxNeighbours);
  }
  return near;
}

std::vector<PomField::Query> PomField::spots(int layer) const {
  const int symmetry = layers_[layer].symmetry;
  std::vector<Query> queries;
  for (const auto& [tile, samples] : layers_[layer].tiles) {
    for (const PomSample& sample : samples) {
      const bool has_heading = symmetry > 0 && std::hypot(sample.u, sample.v) > 0.5;
      const double yaw = has_heading ? std::atan2(double{sample.v}, double{sample.u}) / symmetry : 0;
      if (sample.at_object) queries.push_back({layer, {sample.x, sample.y, yaw}, has_heading});
    }
  }
  return queries;
}

void PomField::forget_tiles() {
  for (Layer& layer : layers_) layer.slots.clear();
  next_slot_ = 0;
  fresh_.clear();
}

int PomField::slot_of(Layer& layer, const GridCell& tile) {
  const auto [entry, is_new] = layer.slots.try_emplace(tile, next_slot_);
  if (is_new) fresh_.push_back({next_slot_++, neighbourhood(layer, tile)});
  return entry->second;
}

void PomField::factor_fresh() {
  bank_.value().factor(fresh_);
  fresh_.clear();
}

float PomField::heading_radius(const Layer& layer, bool has_heading) const {
  return static_cast<float>(has_heading && layer.symmetry > 0 ? heading_radius_ : 0);
}

void PomField::move_to_cpu() {
  stream_.move_to_cpu();
  bank_.emplace(stream_, slot_count_, model_);
  peak_finder_.emplace(stream_);
  summer_.emplace(stream_);
  forget_tiles();
}

double PomField::area() const {
  double most = 1;
  for (const Layer& layer : layers_)
    most = std::max(most, static_cast<double>(layer.tiles.size()) * std::pow(layer.tile_side(), 2));
  return most;
}

std::vector<PomField::Answer> PomField::evaluate(const std::vector<Query>& queries) {
  std::vector<Answer> answers;
  std::vector<kernels::Feature> features;
  std::vector<int> slots;
  answers.reserve(queries.size());
  features.reserve(queries.size());
  slots.reserve(queries.size());
  const auto flush = [&] {
    factor_fresh();
    const std::vector<kernels::GpResult> results = bank_.value().evaluate(features, slots);
    for (std::size_t i = 0; i < results.size(); ++i) {
      const Layer& layer = layers_[queries[answers.size()].layer];
      const auto& [gradient, likelihood, mean, variance, density] = results[i];
      const double along_yaw =
          static_cast<double>(layer.symmetry) * (gradient.v * features[i].u - gradient.u * features[i].v);
      const double per_metre = 1 / layer.length_scale;
      answers.push_back({likelihood, {gradient.x * per_metre, gradient.y * per_metre, along_yaw}, mean, variance});
    }
    features.clear();
    slots.clear();
  };
  // Queries come in runs on one tile.
  int last_layer = kNoLayer;
  int slot = 0;
  Point2 centre;
  double per_metre = 0;
  for (const auto& [index, pose, has_heading] : queries) {
    Layer& layer = layers_[index];
    if (index != last_layer ||
        2 * std::max(std::abs(pose.x - centre.x), std::abs(pose.y - centre.y)) >= layer.tile_side()) {
      const GridCell tile = GridCell::at({pose.x, pose.y}, layer.tile_side());
      last_layer = index;
      if (next_slot_ == slot_count_ && layer.slots.count(tile) == 0) {
        flush();
        forget_tiles();
      }
      slot = slot_of(layer, tile);
      centre = tile.centre(layer.tile_side());
      per_metre = 1 / layer.length_scale;
    }
    const float radius = heading_radius(layer, has_heading);
    const auto phase = static_cast<float>(layer.symmetry * pose.yaw);
    features.push_back({static_cast<float>((pose.x - centre.x) * per_metre),
                        static_cast<float>((pose.y - centre.y) * per_metre), radius * std::cos(phase),
                        radius * std::sin(phase)});
    slots.push_back(slot);
  }
  flush();
  return answers;
}

std::vector<Eigen::Matrix4d> PomField::moments(const std::vector<Samples>& objects) {
  std::vector<Eigen::Matrix4d> means(objects.size(), Eigen::Matrix4d::Zero());
  std::vector<std::size_t> owners;
  const auto flush = [&] {
    factor_fresh();
    const std::vector<kernels::AnswerSums> sums = summer_.value().sum(bank_.value());
    for (std::size_t i = 0; i < sums.size(); ++i)
      means[owners[i]] += Eigen::Matrix4f::Map(sums[i].values[0]).cast<double>() / objects[owners[i]].count;
    owners.clear();
  };
  for (std::size_t i = 0; i < objects.size(); ++i) {
    const Samples& samples = objects[i];
    const Pose2& pose = samples.object.T_map_object;
    Layer& layer = layers_[samples.object.layer];
    const double side = layer.tile_side();
    const auto add = [&](const Pose2& centre, double reach, const double* offsets, int count) {
      const GridCell low = GridCell::at({centre.x - reach, centre.y - reach}, side);
      const GridCell high = GridCell::at({centre.x + reach, centre.y + reach}, side);
      const Point2 first = low.centre(side);
      const kernels::SampleSet set{{static_cast<float>((pose.x - first.x + side / 2) / layer.length_scale),
                                    static_cast<float>((pose.y - first.y + side / 2) / layer.length_scale),
                                    static_cast<float>(wrap_angle(layer.symmetry * pose.yaw))},
                                   static_cast<float>(std::cos(pose.yaw)),
                                   static_cast<float>(std::sin(pose.yaw)),
                                   static_cast<float>(1 / layer.length_scale),
                                   static_cast<float>(layer.symmetry),
                                   heading_radius(layer, samples.object.has_heading),
                                   static_cast<int>(high.x - low.x + 1),
                                   static_cast<int>(high.y - low.y + 1)};
      if (next_slot_ + set.columns * set.rows > slot_count_) {
        flush();
        forget_tiles();
      }
      summer_.value().add(set, offsets, count, [&](int column, int row) {
        return slot_of(layer, {low.x + column, low.y + row});
      });
      owners.push_back(i);
    };
    // Samples that are far apart go one by one, since most of the tiles between them are not needed.
    if (std::pow(std::ceil(2 * samples.reach / side) + 1, 2) <= std::min(samples.count, slot_count_)) {
      add(pose, samples.reach, samples.offsets, samples.count);
      continue;
    }
    for (const double* offset = samples.offsets; offset < samples.offsets + 3 * samples.count; offset += 3)
      add(pose * Pose2{offset[0], offset[1], 0}, 0, offset, 1);
  }
  flush();
  return means;
}

std::vector<kernels::GridPeak> PomField::peaks(int layer, bool has_heading, const std::vector<Lattice>& lattices,
                                               double least_mass) {
  Layer& in = layers_[layer];
  const auto scaled = [&](const Eigen::Vector3d& by) {
    return kernels::Vec3{static_cast<float>(by.x() / in.length_scale), static_cast<float>(by.y() / in.length_scale),
                         static_cast<float>(by.z() * in.symmetry)};
  };
  std::vector<kernels::GridPeak> found;
  kernels::NodeGrids grids;
  std::vector<int> indices;
  const auto flush = [&] {
    factor_fresh();
    for (kernels::GridPeak peak :
         peak_finder_.value().find(bank_.value(), grids, heading_radius(in, has_heading), static_cast<float>(kPrior),
                                   static_cast<float>(least_mass))) {
      peak.grid = indices[peak.grid];
      found.push_back(peak);
    }
    grids = {};
    indices.clear();
  };
  for (std::size_t i = 0; i < lattices.size(); ++i) {
    const auto& [middle, steps, sigmas, reach] = lattices[i];
    const GridCell home = GridCell::at({middle.x, middle.y}, in.tile_side());
    const Point2 centre = home.centre(in.tile_side());
    const kernels::NodeGrid grid{reach.x(),
                                 reach.y(),
                                 scaled({middle.x - centre.x, middle.y - centre.y, middle.yaw}) +
                                     kernels::Vec3{kGpTileSide / 2, kGpTileSide / 2, 0},
                                 scaled(steps.col(0)),
                                 scaled(steps.col(1)),
                                 static_cast<float>(sigmas.x()),
                                 static_cast<float>(sigmas.y())};
    const kernels::NodeGrids::Cover cover = kernels::NodeGrids::cover_of(grid);
    if (cover.tiles > slot_count_) continue;
    if (next_slot_ + cover.tiles > slot_count_) {
      flush();
      forget_tiles();
    }
    grids.add(grid, cover, [&](int column, int row) { return slot_of(in, {home.x + column, home.y + row}); });
    indices.push_back(static_cast<int>(i));
  }
  flush();
  return found;
}

}  // namespace cairn
