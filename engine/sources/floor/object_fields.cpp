#include "engine/sources/floor/object_fields.hpp"

#include <algorithm>

#include "kernels/scan/score_math.hpp"

namespace cairn {
namespace {

void draw(const ObjectMark& mark, const Pose2& T_map_grid, double cell_size, kernels::ByteGrid& field) {
  const Pose2 at = between(T_map_grid, {mark.position.x, mark.position.y, 0});
  const double sigma = std::max(mark.sigma, cell_size);
  const auto cell = [&](double metres, int cells) {
    return static_cast<int>(std::clamp<double>(metres / cell_size, 0, cells));
  };
  for (int y = cell(at.y - 3 * sigma, field.height); y < cell(at.y + 3 * sigma, field.height); ++y) {
    for (int x = cell(at.x - 3 * sigma, field.width); x < cell(at.x + 3 * sigma, field.width); ++x) {
      const double squared = std::pow((x + 0.5) * cell_size - at.x, 2) + std::pow((y + 0.5) * cell_size - at.y, 2);
      // Flat on top, so that an ordinary error costs nothing.
      const double level = mark.strength * std::min(1.0, 2 * std::exp(-squared / (2 * sigma * sigma)));
      std::uint8_t& value = field.values[static_cast<std::size_t>(y) * field.width + x];
      value = std::max(value, static_cast<std::uint8_t>(level * kernels::kMaxFieldValue));
    }
  }
}

}  // namespace

ObjectFields::ObjectFields(const ObjectMarks& marks, const CoarseGrid& grid, const Pose2& T_map_grid) {
  for (const auto& [label, places] : marks) labels_.push_back(label);
  std::stable_sort(labels_.begin(), labels_.end(),
                   [&](const std::string& a, const std::string& b) { return marks.at(a).size() > marks.at(b).size(); });
  labels_.resize(std::min(labels_.size(), kMaxClasses));
  for (const std::string& label : labels_) {
    fields_.push_back({grid.free.width, grid.free.height, std::vector<std::uint8_t>(grid.free.values.size())});
    for (const ObjectMark& mark : marks.at(label)) draw(mark, T_map_grid, grid.cell_size, fields_.back());
  }
}

std::map<int, std::vector<Point2>> ObjectFields::by_field(const std::vector<Sighting>& sightings) const {
  std::map<int, std::vector<Point2>> positions;
  for (const Sighting& sighting : sightings) {
    const auto label = std::find(labels_.begin(), labels_.end(), sighting.object.label);
    if (label != labels_.end())
      positions[static_cast<int>(label - labels_.begin())].push_back({sighting.object.x, sighting.object.y});
  }
  return positions;
}

}  // namespace cairn
