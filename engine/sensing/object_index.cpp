#include "engine/sensing/object_index.hpp"

#include <nanoflann.hpp>

namespace cairn {
namespace {

struct Cloud {
  std::vector<std::array<double, 2>> points;
  std::vector<int> objects;

  std::size_t kdtree_get_point_count() const { return points.size(); }
  double kdtree_get_pt(std::size_t i, std::size_t axis) const { return points[i][axis]; }
  template <class Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};

/// nanoflann's own result types changed between releases; this protocol did not.
// NOLINTBEGIN(readability-identifier-naming)
struct Collector {
  using DistanceType = double;
  const Cloud& cloud;
  double squared_radius;
  std::vector<ObjectIndex::Neighbour>& found;

  double worstDist() const { return squared_radius; }
  static bool full() { return true; }
  static void sort() {}
  bool addPoint(double squared_distance, std::size_t i) {
    found.push_back({cloud.objects[i], squared_distance});
    return true;
  }
};
// NOLINTEND(readability-identifier-naming)

}  // namespace

struct ObjectIndex::Tree {
  explicit Tree(Cloud points) : cloud(std::move(points)), tree(2, cloud) {
    tree.buildIndex();
    // From the distance to about the twelfth neighbour, so that it suits a street and a room alike.
    const std::size_t rank = std::min<std::size_t>(13, cloud.points.size());
    const std::size_t stride = cloud.points.size() / 200 + 1;
    std::vector<double> squared_radii;
    for (std::size_t i = 0; i < cloud.points.size(); i += stride) {
      std::array<unsigned, 13> indices{};
      std::array<double, 13> squares{};
      tree.knnSearch(cloud.points[i].data(), rank, indices.data(), squares.data());
      squared_radii.push_back(squares[rank - 1]);
    }
    std::sort(squared_radii.begin(), squared_radii.end());
    density = static_cast<double>(rank) / (M_PI * std::max(squared_radii[squared_radii.size() / 2], 10.0));
  }

  Cloud cloud;
  nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, Cloud>, Cloud, 2, unsigned> tree;
  double density;
};

ObjectIndex::ObjectIndex(ObjectMap map) : map_(std::move(map)) {
  std::vector<Cloud> clouds;
  for (int i = 0; i < static_cast<int>(map_.objects.size()); ++i) {
    const Object& object = map_.objects[i];
    const int class_id = classes_.try_emplace(object.label, classes_.size()).first->second;
    clouds.resize(classes_.size());
    clouds[class_id].points.push_back({object.x, object.y});
    clouds[class_id].objects.push_back(i);
  }
  for (Cloud& cloud : clouds) trees_.push_back(std::make_unique<Tree>(std::move(cloud)));
  // A map may list one thing twice, which says nothing of its scale.
  constexpr double kSameThing = 0.1;
  std::vector<double> gaps;
  for (std::size_t i = 0; i < map_.objects.size(); i += map_.objects.size() / 200 + 1) {
    double squared = HUGE_VAL;
    for (int class_id = 0; class_id < class_count(); ++class_id) {
      for (const Neighbour& other : nearest(class_id, {map_.objects[i].x, map_.objects[i].y}, 3))
        squared =
            std::min(squared, other.squared_distance > kSameThing * kSameThing ? other.squared_distance : HUGE_VAL);
    }
    gaps.push_back(std::isinf(squared) ? kSameThing : std::sqrt(squared));
  }
  std::sort(gaps.begin(), gaps.end());
  if (!gaps.empty()) spacing_ = gaps[gaps.size() / 2];
}

double ObjectIndex::area() const {
  double most = 1;
  for (const auto& tree : trees_) most = std::max(most, static_cast<double>(tree->cloud.points.size()) / tree->density);
  return most;
}

const std::vector<int>& ObjectIndex::members(int class_id) const { return trees_.at(class_id)->cloud.objects; }

std::vector<ObjectIndex::Neighbour> ObjectIndex::nearest(int class_id, const Point2& centre, std::size_t count) const {
  const Tree& tree = *trees_.at(class_id);
  const std::array<double, 2> query{centre.x, centre.y};
  std::vector<unsigned> indices(count);
  std::vector<double> squares(count);
  std::vector<Neighbour> found(tree.tree.knnSearch(query.data(), count, indices.data(), squares.data()));
  for (std::size_t i = 0; i < found.size(); ++i) found[i] = {tree.cloud.objects[indices[i]], squares[i]};
  return found;
}

ObjectIndex::ObjectIndex(ObjectIndex&&) noexcept = default;
ObjectIndex& ObjectIndex::operator=(ObjectIndex&&) noexcept = default;
ObjectIndex::~ObjectIndex() = default;

int ObjectIndex::class_of(const std::string& label) const {
  const auto found = classes_.find(label);
  return found == classes_.end() ? kNoClass : found->second;
}

double ObjectIndex::density(int class_id) const { return trees_.at(class_id)->density; }

void ObjectIndex::find(int class_id, const Point2& centre, double radius, std::vector<Neighbour>& found) const {
  found.clear();
  if (class_id == kNoClass) return;
  Collector collector{trees_[class_id]->cloud, radius * radius, found};
  const std::array<double, 2> query{centre.x, centre.y};
  trees_[class_id]->tree.findNeighbors(collector, query.data(), {});
}

}  // namespace cairn
