// What a surfel image shows: its typical depth, the ground, and connected instances of objects. All is in the camera's
// frame.
#pragma once

#include "kernels/gicp/voxels_math.hpp"
#include "kernels/rgbd/rgbd_math.hpp"

namespace cairn::kernels {

/// A surfel's segment is one of these, or kFirstInstance plus its instance's number.
enum Segment : std::uint8_t {
  kBackgroundSegment,
  kFragmentSegment,  ///< Of an object, but too small to tell which.
  kFirstInstance
};
/// Any more in one view are fragments.
inline constexpr int kMostInstances = 256 - kFirstInstance;
/// The fewest surfels that make an instance, or a median.
inline constexpr int kFewestSurfels = 40;

inline constexpr int kMedianStride = 7;
inline constexpr int kGroundSample = 1500;
inline constexpr int kGroundTrials = 24;
inline constexpr int kGroundFits = 3;
inline constexpr float kLeastGroundShare = 0.08F;

struct GroundPlane {
  Vec3 normal;  ///< Towards the camera, or 0 if there is no ground.
  float offset;

  CAIRN_HOST_DEVICE bool exists() const { return dot(normal, normal) > 0; }
  /// Of a plane in a depth image, in metres.
  CAIRN_HOST_DEVICE static float thickness_at(const Vec3& point) { return 0.006F * (1 + point.z); }
  CAIRN_HOST_DEVICE bool holds(const Vec3& point, float thicknesses = 2) const {
    return exists() && fabsf(dot(normal, point) + offset) < thicknesses * thickness_at(point);
  }
  CAIRN_HOST_DEVICE static GroundPlane through(const Vec3& point, const Vec3& normal) {
    return {normal, -dot(normal, point)};
  }
};

/// Weighted moments of the points on a plane, about some point near them.
struct GroundSums {
  float weight;
  Vec3 sum;
  Symmetric3 products;

  CAIRN_HOST_DEVICE GroundSums operator+(const GroundSums& other) const {
    return {weight + other.weight, sum + other.sum, products + other.products};
  }
  /// The first fit takes in more, since its plane is one surfel's.
  CAIRN_HOST_DEVICE static GroundSums of(const Vec3& point, const Vec3& origin, const GroundPlane& plane, int fit) {
    const float thickness = GroundPlane::thickness_at(point);
    const float weight = plane.holds(point, fit == 0 ? 2 : 1) ? 1 / (thickness * thickness) : 0;
    return {weight, weight * (point - origin), weight * outer(point - origin)};
  }
  CAIRN_HOST_DEVICE GroundPlane plane(const Vec3& origin, const GroundPlane& otherwise) const {
    if (weight == 0) return otherwise;
    const Vec3 mean = (1 / weight) * sum;
    const Vec3 normal = greatest_axis(adjugate((1 / weight) * products + -1 * outer(mean)));
    if (!(dot(normal, normal) > 0.5F)) return otherwise;
    return GroundPlane::through(origin + mean, dot(normal, origin + mean) < 0 ? normal : -1 * normal);
  }
};

struct SceneSummary {
  float median_depth;  ///< 0 if hardly anything has a depth.
  GroundPlane ground;
};

/// All pointers are on the device.
struct ScenePlan {
  const Surfel* surfels;
  /// What each surfel is labelled as, 0 being background. Without them, all that is not ground is one kind of thing.
  const std::uint32_t* labels;
  int columns, rows;
  Vec3 up;           ///< The world's, roughly.
  float depth_unit;  ///< Metres, such that any depth fits 16 bits.
  /// Neighbours are of one surface within this share of their depth, and within this many metres.
  float gap_per_depth, widest_gap;
  float largest_object;  ///< Without labels, what reaches more metres than this from its first surfel is a wall.

  SceneSummary* summary;
  std::uint16_t* depths;  ///< 0 for no measurement.
  std::uint8_t* segments;

  CAIRN_HOST_DEVICE int size() const { return columns * rows; }
  CAIRN_HOST_DEVICE int ground_stride() const { return (size() / kGroundSample + 1) | 1; }
  CAIRN_HOST_DEVICE float fewest_on_ground() const {
    return kLeastGroundShare * static_cast<float>(size()) / static_cast<float>(ground_stride());
  }
  CAIRN_HOST_DEVICE bool faces_up(const Surfel& surfel) const {
    return surfel.flatness > 0 && dot(surfel.normal, up) > 0.5F;
  }
  CAIRN_HOST_DEVICE int depth_code(const Surfel& surfel) const {
    // NOLINTNEXTLINE(bugprone-incorrect-roundings): depths are positive, and this vectorizes.
    return surfel.weight > 0 ? clamped(static_cast<int>(surfel.at.z / depth_unit + 0.5F), 1, 0xFFFF) : 0;
  }
  /// Only surfels of one kind join, and those of kind 0 do not.
  CAIRN_HOST_DEVICE std::uint32_t kind_of(int index, const GroundPlane& ground) const {
    if (surfels[index].weight == 0) return 0;
    return labels != nullptr ? labels[index] : static_cast<std::uint32_t>(!ground.holds(surfels[index].at));
  }
  CAIRN_HOST_DEVICE float squared_gap(int a, int b) const {
    return dot(surfels[a].at - surfels[b].at, surfels[a].at - surfels[b].at);
  }
  CAIRN_HOST_DEVICE bool touch(int a, int b) const {
    const float gap = smaller(gap_per_depth * larger(surfels[a].at.z, surfels[b].at.z), widest_gap);
    return squared_gap(a, b) <= gap * gap;
  }
  /// Of a connected set: kFirstInstance if it is an instance.
  CAIRN_HOST_DEVICE Segment segment_of(int count, float squared_reach) const {
    if (labels == nullptr && squared_reach > largest_object * largest_object) return kBackgroundSegment;
    return count >= kFewestSurfels ? kFirstInstance : kFragmentSegment;
  }
};

CAIRN_HOST_DEVICE std::uint8_t instance_segment(int number) {
  return number < kMostInstances ? static_cast<std::uint8_t>(kFirstInstance + number) : std::uint8_t{kFragmentSegment};
}

/// The surfels that odometry can use, with weight 0 for the others. All pointers are on the device.
struct StillPlan {
  const Surfel* surfels;
  const std::uint8_t* segments;
  Surfel* still;
  int columns, rows;
  float furthest;
  std::uint32_t moving[8];  ///< A bit for each segment.

  /// Where a surface ends in front of another, it is tangent to the ray. A box seen face on slides without these.
  CAIRN_HOST_DEVICE Surfel outline_at(int index) const {
    constexpr int kShadow = 6;  // Surfels without depth that may lie beside an edge.
    if (index < kShadow * columns || index >= (rows - kShadow) * columns || (index + kShadow) % columns < 2 * kShadow)
      return {};
    const Vec3 at = surfels[index].at;
    Vec3 outwards{};
    for (int way = 0; way < 9; ++way) {
      const int du = way % 3 - 1;
      const int dv = way / 3 - 1;
      int step = 1;
      while (step < kShadow && surfels[index + step * (dv * columns + du)].weight == 0) ++step;
      if (surfels[index + step * (dv * columns + du)].at.z > (1 + 2 * kDepthJump) * at.z)
        outwards = outwards + Vec3{static_cast<float>(du), static_cast<float>(dv), 0};
    }
    if (dot(outwards, outwards) < 4) return {};
    const Vec3 ray = normalized(at);
    return {at, 1, normalized(outwards - dot(outwards, ray) * ray), kOutline};
  }

  CAIRN_HOST_DEVICE Surfel at(int index) const {
    const Surfel own = surfels[index];
    const int segment = segments[index];
    if (own.weight == 0 || own.at.z >= furthest || (moving[segment / 32] >> (segment % 32) & 1U) != 0) return {};
    return own.flatness > 0 ? own : outline_at(index);
  }
};

inline constexpr int kNoOwner = -1;

/// What is in it, and not ground, belongs to its owner.
struct OwnedBox {
  Rigid3 T_box_camera;
  Vec3 half;
  int owner;
};

/// All pointers are on the device.
struct OwnersPlan {
  const Surfel* surfels;
  const std::uint8_t* segments;
  const int* by_segment;
  const OwnedBox* boxes;  ///< Later ones win.
  int* owners;
  int size, box_count;
  GroundPlane ground;
  bool is_ground_owned;

  CAIRN_HOST_DEVICE int at(int index) const {
    int owner = by_segment[segments[index]];
    if (box_count == 0 && is_ground_owned) return owner;
    const Vec3 point = surfels[index].at;
    if (ground.holds(point)) return is_ground_owned ? owner : kNoOwner;
    for (const OwnedBox* box = boxes; box < boxes + box_count; ++box) {
      const Vec3 in_box = box->T_box_camera * point;
      if (fabsf(in_box.x) <= box->half.x && fabsf(in_box.y) <= box->half.y && fabsf(in_box.z) <= box->half.z)
        owner = box->owner;
    }
    return owner;
  }
};

// `read_scene` fills the plan's summary, depths and segments. Instances are numbered in the order of their first
// surfels.
namespace cpu {
void read_scene(const Stream& stream, const ScenePlan& plan);
void pick_still(const Stream& stream, const StillPlan& plan);
void assign_owners(const Stream& stream, const OwnersPlan& plan);
}  // namespace cpu
namespace gpu {
void read_scene(const Stream& stream, const ScenePlan& plan);
void pick_still(const Stream& stream, const StillPlan& plan);
void assign_owners(const Stream& stream, const OwnersPlan& plan);
}  // namespace gpu

}  // namespace cairn::kernels
