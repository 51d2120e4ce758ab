#include "engine/slam/library.hpp"

#include <algorithm>

#include "engine/geometry/pose3.hpp"
#include "engine/method_constants.hpp"

namespace cairn {
namespace {

constexpr double kBoxMargin = 2.5;  // Voxels.
/// Of an instance, in an object's box. A second object needs less, since a mix must not be integrated.
constexpr double kMinObjectOverlap = 0.15;
constexpr double kMinVisible = 0.2;
constexpr float kMinCompared = 20;
constexpr double kAgreeingVoxels = 0.75;       // The mean difference between a field and a view of the same surface.
constexpr double kLostVelocityVariance = 1.5;  // A moving object gets there by going unseen.
constexpr int kViewsToCount = 3;               // Keyframes that show that an object is there, or is gone.
constexpr int kViewsToCloseLoop = 40;          // From the edge of the range to where its landmarks were made.
constexpr std::size_t kMaxRemovals = 100'000;

}  // namespace

Library::Library(kernels::Stream& stream, SemiStaticEm& em, const LocalizerOptions& options, const SlamMap* earlier)
    : em_(em),
      options_(options),
      volumes_(stream, options.slam.voxel, std::size_t{1 << 20} * options.belief.memory_budget_mb) {
  appearances[kBackground];
  em_.objects[kBackground].mobility = Mobility::fixed;
  if (earlier == nullptr) return;
  for (const auto& [id, entry] : earlier->objects) {
    em_.objects[id] = entry.state;
    appearances[id] = entry.appearance;
    for (Look& look : appearances[id].looks) look.place = 0;
    histories_[id] = {0, id, 0, entry.state.belief};
    volumes_.upload(id, entry.field);
    next_id_ = id + 1;
  }
}

Volumes::Poses Library::in_view(const View& view, const Eigen::Isometry3d& T_world_camera) const {
  Volumes::Poses poses;
  for (const auto& [id, object] : em_.objects) {
    const Box box = box_of(id);
    if (id == kBackground || view.may_show(T_world_camera.inverse() * box.pose.head<3>().eval(), box.half.norm()))
      poses[id] = isometry_of(object.pose).inverse() * T_world_camera;
  }
  return poses;
}

std::vector<std::pair<double, int>> Library::overlaps(const View& view, const View::Instance& instance,
                                                      const Eigen::Isometry3d& T_world_camera) const {
  constexpr std::size_t kSample = 100;
  std::vector<Eigen::Vector3d> points;
  for (std::size_t i = 0; i < instance.surfels.size(); i += instance.surfels.size() / kSample + 1)
    points.push_back(T_world_camera * to_eigen(view.point(instance.surfels[i])));
  std::vector<std::pair<double, int>> shares{{0, kNobody}, {0, kNobody}};
  for (const auto& [id, pose] : in_view(view, T_world_camera)) {
    if (id == kBackground || appearances.at(id).label != instance.label) continue;
    const auto inside =
        std::count_if(points.begin(), points.end(), box_of(id).holds_within(kBoxMargin * options_.slam.voxel));
    shares.emplace_back(static_cast<double>(inside) / static_cast<double>(points.size()), id);
  }
  std::sort(shares.rbegin(), shares.rend());
  return shares;
}

Library::Association Library::associate(const View& view, const Eigen::Isometry3d& T_world_camera) const {
  Association association;
  for (const View::Instance& instance : view.instances) {
    const auto shares = overlaps(view, instance, T_world_camera);
    if (shares[1].first > kMinObjectOverlap / 2 && shares[0].first < 1 - kMinObjectOverlap / 2) {
      association.emplace_back();
    } else {
      association.emplace_back(shares[0].first > kMinObjectOverlap ? shares[0].second : kNobody);
    }
  }
  return association;
}

View::Owners Library::owners(const Association& association) {
  View::Owners owners(kernels::kFirstInstance, kNobody);
  owners[kernels::kBackgroundSegment] = kBackground;
  for (const std::optional<int>& object : association) owners.push_back(object.value_or(kNobody));
  return owners;
}

std::vector<kernels::OwnedBox> Library::boxes_of(const std::vector<int>& objects,
                                                 const Eigen::Isometry3d& T_world_camera) const {
  std::vector<kernels::OwnedBox> boxes;
  for (const int id : objects) {
    const Box box = box_of(id);
    boxes.push_back({to_rigid(isometry_of(box.pose).inverse() * T_world_camera),
                     to_vec3(box.half.array() + options_.slam.voxel), id});
  }
  return boxes;
}

double Library::log_ratio(View& view, const Eigen::Isometry3d& T_world_camera) const {
  const Volumes::Poses poses = in_view(view, T_world_camera);
  std::vector<int> objects;
  for (const auto& [id, pose] : poses) {
    if (id != kBackground) objects.push_back(id);
  }
  // Any building has a floor, so the ground is left out.
  view.scene.set_owners(owners(associate(view, T_world_camera)), boxes_of(objects, T_world_camera), false);
  double nats = 0;
  double blocks = 0;
  for (const auto& [id, change] : volumes_.compare_blocks(view, poses)) {
    if (change.compared < kMinCompared) continue;
    const bool agrees = change.difference < kAgreeingVoxels * change.compared;
    nats += std::log(agrees ? model::kBlockAgrees / model::kBlockByChance
                            : (1 - model::kBlockAgrees) / (1 - model::kBlockByChance));
    ++blocks;
  }
  return nats * model::kIndependentBlocks / std::max(blocks, model::kIndependentBlocks);
}

std::map<int, double> Library::measure_changes(View& view, const Association& association,
                                               const Eigen::Isometry3d& T_world_camera,
                                               const std::function<void()>& meanwhile) const {
  Volumes::Poses poses = in_view(view, T_world_camera);
  poses.erase(kBackground);
  const auto is_instance = [&](int id) { return std::count(association.begin(), association.end(), id) > 0; };
  view.scene.set_owners(owners(association), {}, true);
  std::map<int, double> changes;
  std::vector<int> suspects;
  for (const auto& [id, change] : volumes_.measure_change(view, poses, meanwhile)) {
    // What came towards the camera hides its old surface, so then the new one counts too.
    const bool shows = change.compared >= kMinCompared &&
                       (is_instance(id) ? 2 * change.compared : change.visible) >= kMinVisible * change.surface;
    if (shows && is_instance(id)) {
      if (em_.objects.at(id).mobility != Mobility::moving)
        changes[id] = change.difference / change.compared * options_.slam.voxel;
    } else if (shows || is_displaced(id, association)) {
      suspects.push_back(id);
    }
  }
  if (suspects.empty()) return changes;

  // They may only have been segmented with something else.
  view.scene.set_owners(owners(association), boxes_of(suspects, T_world_camera), true);
  Volumes::Poses theirs;
  for (const int id : suspects) theirs[id] = poses.at(id);
  for (const auto& [id, change] : volumes_.measure_change(view, theirs)) {
    const double voxels = change.compared < kMinCompared ? HUGE_VAL : change.difference / change.compared;
    if (voxels < kAgreeingVoxels) {
      changes[id] = voxels * options_.slam.voxel;
    } else if (voxels > kernels::kTruncation / 2 || is_displaced(id, association)) {
      changes[id] = options_.slam.max_shift;
    }
  }
  return changes;
}

bool Library::is_displaced(int id, const Association& association) const {
  return std::any_of(association.begin(), association.end(), [&](const std::optional<int>& other) {
    // The box of something far larger has room for it.
    return other > histories_.at(id).newest_beside && box_of(*other).half.norm() < 3 * box_of(id).half.norm() &&
           stands_in(*other, id);
  });
}

bool Library::stands_in(int newer, int older) const {
  const Box box = box_of(older);
  const auto holds = box_of(newer).holds_within(0);
  const Eigen::Isometry3d T_world_box = isometry_of(box.pose);
  constexpr int kSteps = 5;
  int inside = 0;
  for (int i = 0; i < kSteps * kSteps; ++i) {
    const int row = i / kSteps;
    const Eigen::Array3d share = (Eigen::Array3d(i % kSteps, row, 2) - 2) * 2 / kSteps;
    inside += static_cast<int>(holds(T_world_box * (share * box.half.array()).matrix()));
  }
  return appearances.at(newer).label == appearances.at(older).label && inside > kMinObjectOverlap * kSteps * kSteps;
}

void Library::remove(int id) {
  em_.remove(id);
  volumes_.remove(id);
  appearances.erase(id);
  births_.erase(id);
  histories_.erase(id);
}

void Library::prune(const EmResult& result, double time, const std::function<bool(int place)>& may_have_drifted) {
  std::vector<int> gone;
  for (const auto& [id, object] : em_.objects) {
    if (id == kBackground) continue;
    History& history = histories_.at(id);
    if (const auto verdict = result.verdicts.find(id); verdict != result.verdicts.end()) {
      ++history.views_against;
      if (verdict->second.consistent) history = {history.place, next_id_ - 1, 0, object.belief};
    }
    const bool counts = appearances.at(id).views >= kViewsToCount;
    const bool has_left = object.mobility == Mobility::moving && object.velocity_variance > kLostVelocityVariance;
    const bool is_refuted =
        object.belief.expectation() < options_.slam.min_consistency &&
        (!counts || history.views_against >= kViewsToCount + (may_have_drifted(history.place) ? kViewsToCloseLoop : 0));
    if (!has_left && !is_refuted) continue;
    gone.push_back(id);
    if (counts && removals_.size() < kMaxRemovals)
      removals_.push_back({MapChangeEvent::Kind::vanished, time, summary_of(object, appearances.at(id)), std::nullopt});
  }
  for (const int id : gone) remove(id);
}

void Library::move_places(const std::vector<Eigen::Isometry3d>& motions,
                          const std::function<bool(int place)>& may_have_drifted) {
  volumes_.warp(kBackground, motions);
  std::vector<int> doubles;
  for (auto& [id, object] : em_.objects) {
    if (id == kBackground) {
      const Eigen::Isometry3d T_world_object = isometry_of(object.pose);
      const Eigen::Isometry3d T_object_world = T_world_object.inverse();
      for (int i = 0; i < static_cast<int>(object.landmarks.size()); ++i) {
        object.landmarks[i].in_object =
            T_object_world * (motions[place_of(id, i)] * (T_world_object * object.landmarks[i].in_object));
      }
      object.belief = {};
      continue;
    }
    History& history = histories_.at(id);
    const Eigen::Isometry3d& motion = motions[history.place];
    object.pose << motion * object.pose.head<3>().eval(), object.pose[3] + to_pose2(motion).yaw;
    if (may_have_drifted(history.place)) {
      object.belief = history.belief;
      history.views_against = 0;
    }
    const auto is_its_original = [&, id = id](const auto& older) {
      return older.first != kBackground && older.first < id && older.second.place != history.place &&
             may_have_drifted(older.second.place) && stands_in(id, older.first);
    };
    if (std::any_of(histories_.begin(), histories_.end(), is_its_original)) doubles.push_back(id);
  }
  for (const int id : doubles) remove(id);
}

int Library::create(const View& view, const View::Instance& instance, double time, int place) {
  const int id = next_id_++;
  EmObject& object = em_.objects[id];
  object.mobility = instance.mobility;
  object.belief.sigma = options_.slam.change_noise / 2;
  std::vector<Eigen::Vector3d> points;
  for (const int surfel : instance.surfels) points.push_back(em_.pose() * to_eigen(view.point(surfel)));
  for (const Eigen::Vector3d& point : points) object.pose.head<3>() += point / points.size();
  appearances[id].label = instance.label;
  histories_[id] = {place, id, 0, object.belief};
  births_[id] = {time, volumes_.has_seen_free(kBackground, points)};
  return id;
}

std::optional<int> Library::join_parts(const View& view, const View::Instance& instance, const EmResult& result) {
  constexpr int kViewsToJoin = 2;
  const auto shares = overlaps(view, instance, em_.pose());
  auto [kept, part] = std::pair(shares[0].second, shares[1].second);
  for (const int id : {kept, part}) {
    if (id == kNobody || (result.verdicts.count(id) != 0 && !result.verdicts.at(id).consistent)) return std::nullopt;
  }
  if (appearances.at(kept).points.size() < appearances.at(part).points.size()) std::swap(kept, part);
  if (++appearances.at(part).views_joined < kViewsToJoin) return std::nullopt;
  remove(part);
  return kept;
}

void Library::add_points(int id, const View& view, const View::Instance& instance) {
  Appearance& appearance = appearances.at(id);
  const Eigen::Isometry3d T_object_camera = isometry_of(em_.objects.at(id).pose).inverse() * em_.pose();
  const std::size_t known = appearance.points.size();
  // Neighbouring rows meet the same voxels, so the latest are kept by their low bits.
  std::array<std::pair<VoxelIndex, Eigen::Vector4f*>, 512> latest{};
  for (const int i : instance.surfels) {
    const Eigen::Vector3d point = T_object_camera * to_eigen(view.point(i));
    const VoxelIndex index = voxel_at(point, options_.slam.voxel);
    auto& [known_index, sum] = latest[low_bits(index)];
    if (sum == nullptr || index != known_index)
      sum = &appearance.points.try_emplace(known_index = index, Eigen::Vector4f::Zero()).first->second;
    *sum += point.homogeneous().cast<float>();
    if ((*sum)[3] > 1000) *sum /= 2;
  }
  if (appearance.points.size() == known) return;
  // A voxel that was hit once, where others were hit many times, is noise.
  std::vector<Eigen::Vector4f> sums;
  sums.reserve(appearance.points.size());
  float total = 0;
  for (const auto& [index, sum] : appearance.points) total += sums.emplace_back(sum)[3];
  const float fewest = std::min(0.1F * total / static_cast<float>(sums.size()), 2.0F);
  std::vector<Eigen::Vector3d> points;
  points.reserve(sums.size());
  for (const Eigen::Vector4f& sum : sums) {
    if (sum[3] > fewest) points.emplace_back(sum.hnormalized().cast<double>());
  }
  appearance.box = Box::around(points);
}

View::Owners Library::integrate(View& view, Association association, const EmResult& result, double time, int place) {
  Volumes::Poses poses{{kBackground, em_.pose()}};
  for (std::size_t i = 0; i < association.size(); ++i) {
    std::optional<int>& id = association[i];
    if (!id) id = join_parts(view, view.instances[i], result);
    if (!id) continue;
    const auto verdict = result.verdicts.find(*id);
    if (*id == kNobody && !volumes_.is_full()) id = create(view, view.instances[i], time, place);
    if (appearances.count(*id) == 0 || (verdict != result.verdicts.end() && !verdict->second.consistent)) {
      id.reset();
      continue;
    }
    add_points(*id, view, view.instances[i]);
    appearances.at(*id).views_joined = 0;
    if (poses.emplace(*id, isometry_of(em_.objects.at(*id).pose).inverse() * em_.pose()).second)
      ++appearances.at(*id).views;
  }
  for (auto pose = poses.begin(); pose != poses.end();)
    pose = appearances.count(pose->first) == 0 ? poses.erase(pose) : std::next(pose);
  View::Owners owned = owners(association);
  view.scene.set_owners(owned, {}, true);
  volumes_.integrate(view, owned, poses, place);
  return owned;
}

ObjectMap Library::object_map() const {
  ObjectMap map;
  for (const auto& [id, object] : em_.objects) {
    if (id != kBackground && appearances.at(id).views >= kViewsToCount)
      map.objects.push_back(summary_of(object, appearances.at(id)));
  }
  return map;
}

std::vector<MapChangeEvent> Library::changes() const {
  std::vector<MapChangeEvent> events = removals_;
  for (const auto& [id, birth] : births_) {
    if (appearances.at(id).views < kViewsToCount) continue;
    const Object now = summary_of(em_.objects.at(id), appearances.at(id));
    MapChangeEvent* origin = nullptr;
    double nearest = options_.slam.max_shift;
    for (MapChangeEvent& event : events) {
      if (!event.before || event.after || event.before->label != now.label) continue;
      const double distance = std::hypot(event.before->x - now.x, event.before->y - now.y);
      if (distance < nearest) origin = &event;
      nearest = std::min(nearest, distance);
    }
    if (origin != nullptr) {
      *origin = {MapChangeEvent::Kind::moved, origin->time, origin->before, now};
    } else if (birth.in_known_space) {
      events.push_back({MapChangeEvent::Kind::appeared, birth.time, std::nullopt, now});
    }
  }
  std::stable_sort(events.begin(), events.end(), [](const auto& a, const auto& b) { return a.time < b.time; });
  return events;
}

SlamMap Library::snapshot() const {
  SlamMap map{options_.slam.voxel, std::nullopt, {}};
  for (const auto& [id, object] : em_.objects) map.objects[id] = {object, appearances.at(id), volumes_.download(id)};
  return map;
}

}  // namespace cairn
