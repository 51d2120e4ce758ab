#pragma once

#include <functional>

#include "engine/slam/slam_map.hpp"

namespace cairn {

/// The mapped objects: which of them a view shows, how much each has changed, and their growth and removal.
class Library {
 public:
  static constexpr int kBackground = 0;
  static constexpr int kNobody = kernels::kNoOwner;

  /// The objects' states live in the EM.
  Library(kernels::Stream& stream, SemiStaticEm& em, const LocalizerOptions& options, const SlamMap* earlier);

  /// For each of a view's instances, its object; kNobody if it is new, and nothing if it spans several.
  using Association = std::vector<std::optional<int>>;
  Association associate(const View& view, const Eigen::Isometry3d& T_world_camera) const;
  /// The same for each segment, with kNobody for any doubt.
  static View::Owners owners(const Association& association);

  /// In metres, for each object of which enough is in view and not hidden. `meanwhile` shares a wait with it.
  std::map<int, double> measure_changes(View& view, const Association& association,
                                        const Eigen::Isometry3d& T_world_camera,
                                        const std::function<void()>& meanwhile) const;

  /// How much likelier the view's surfaces are at this pose than in another building, in nats.
  double log_ratio(View& view, const Eigen::Isometry3d& T_world_camera) const;

  /// For a keyframe: counts its verdicts, and removes the objects that several views have spoken against. One whose
  /// place may have drifted waits longer, since a loop may be about to close.
  void prune(const EmResult& result, double time, const std::function<bool(int place)>& may_have_drifted);
  /// After a loop has been closed, with each place's motion. What only seemed to have changed is taken back.
  void move_places(const std::vector<Eigen::Isometry3d>& motions,
                   const std::function<bool(int place)>& may_have_drifted);
  int place_of(int object, int landmark) const {
    return object == kBackground ? appearances.at(object).looks[landmark].place : histories_.at(object).place;
  }
  /// Makes objects of the new instances, and adds the view to those that it agrees with. Returns the owners.
  View::Owners integrate(View& view, Association association, const EmResult& result, double time, int place);

  /// Those whose boxes may be in view, with the camera's pose in each one's frame. The background is always one.
  Volumes::Poses in_view(const View& view, const Eigen::Isometry3d& T_world_camera) const;

  ObjectMap object_map() const;
  std::vector<MapChangeEvent> changes() const;
  SlamMap snapshot() const;
  bool is_full() const { return volumes_.is_full(); }

  std::map<int, Appearance> appearances;

 private:
  struct Birth {
    double time;
    bool in_known_space;  ///< Otherwise it was merely discovered.
  };
  struct History {
    int place = 0;
    int newest_beside = 0;  ///< The newest object that there was, when this one was last seen unchanged.
    int views_against = 0;  ///< Since the last one for it,
    Consistency belief{};   ///< when it had this belief.
  };

  /// Where an object is no instance of the view, its surfaces may still be there as part of something else.
  std::vector<kernels::OwnedBox> boxes_of(const std::vector<int>& objects,
                                          const Eigen::Isometry3d& T_world_camera) const;

  /// The share of an instance that is in each box of its class, the largest first. There are at least two.
  std::vector<std::pair<double, int>> overlaps(const View& view, const View::Instance& instance,
                                               const Eigen::Isometry3d& T_world_camera) const;
  /// Two sides of one object may have been met apart. Once they are seen as one, the larger takes over.
  std::optional<int> join_parts(const View& view, const View::Instance& instance, const EmResult& result);
  int create(const View& view, const View::Instance& instance, double time, int place);
  void add_points(int id, const View& view, const View::Instance& instance);
  /// An object that came towards the camera hides its old place, but two cannot fill the same space.
  bool stands_in(int newer, int older) const;
  bool is_displaced(int id, const Association& association) const;
  void remove(int id);
  Box box_of(int id) const { return appearances.at(id).box.moved_by(em_.objects.at(id).pose); }

  SemiStaticEm& em_;
  LocalizerOptions options_;
  Volumes volumes_;
  int next_id_ = 1;
  std::map<int, Birth> births_;
  std::map<int, History> histories_;
  std::vector<MapChangeEvent> removals_;
};

}  // namespace cairn
