#include "host/report/pom_plot.hpp"

#include <algorithm>
#include <set>

namespace cairn {
namespace {

constexpr Colour kSeen{232, 238, 246};
constexpr std::array kClassColours{kPink, kGreen, kOrange, kBlue, kRed};
constexpr int kHeadings = 8;
constexpr int kCellsAcross = 5;  // Of the squares that the likelihood is drawn in, for each length scale.

void draw_layer(const PomLayer& layer, int index, const Colour& colour, PomField& field, MapCanvas& canvas) {
  const double pixel = 1 / canvas.pixels_per_metre();
  const double side = std::clamp(pixel, layer.length_scale / kCellsAcross, layer.length_scale);
  const auto reach = static_cast<int>(2.5 * layer.length_scale / side);
  std::set<GridCell> cells;
  for (const PomSample& sample : layer.samples) {
    if (sample.at_object)
      GridCell::at({sample.x, sample.y}, side).for_each_around(reach, [&](const GridCell& cell) {
        cells.insert(cell);
      });
  }
  const int headings = layer.symmetry > 0 ? kHeadings : 1;
  for (auto cell = cells.begin(); cell != cells.end();) {
    constexpr std::size_t kBatch = 1 << 16;
    std::vector<PomField::Query> queries;
    for (; cell != cells.end() && queries.size() < kBatch; ++cell) {
      const auto [x, y] = cell->centre(side);
      for (int i = 0; i < headings; ++i)
        queries.push_back({index, {x, y, 2 * M_PI * i / (headings * std::max(1, layer.symmetry))}});
    }
    const std::vector<PomField::Answer> answers = field.evaluate(queries);
    for (std::size_t first = 0; first < queries.size(); first += headings) {
      double best = PomField::kPrior;
      for (int i = 0; i < headings; ++i) best = std::max(best, answers[first + i].likelihood);
      canvas.shade({queries[first].T_map_object.x, queries[first].T_map_object.y}, side, colour,
                   best - PomField::kPrior);
    }
  }
}

}  // namespace

std::vector<Point2> extent_of(const Pom& map) {
  std::vector<Point2> points;
  for (const auto& [label, layer] : map.layers) {
    for (const PomSample& sample : layer.samples) points.push_back({sample.x, sample.y});
  }
  return points;
}

void draw_pom(const Pom& map, PomField& field, MapCanvas& canvas) {
  for (const auto& [label, layer] : map.layers) {
    for (const PomSample& sample : layer.samples) {
      if (!sample.at_object) canvas.shade({sample.x, sample.y}, 1.6 * layer.length_scale, kSeen, 1);
    }
  }
  canvas.add_legend(kSeen, "seen");
  std::size_t drawn = 0;
  for (const auto& [label, layer] : map.layers) {
    const Colour& colour = kClassColours[drawn % kClassColours.size()];
    draw_layer(layer, field.layer_of(label), colour, field, canvas);
    if (drawn++ < kClassColours.size()) canvas.add_legend(colour, label.substr(0, 20) + " likely");
  }
}

}  // namespace cairn
