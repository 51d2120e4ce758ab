#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <memory>
#include <variant>

#include "engine/measurements.hpp"
#include "engine/object_map.hpp"
#include "engine/prior.hpp"

namespace cairn {

struct RgbdFrame;

/// The measurements that wait for the localizer, in order of arrival. It never grows past its limits: it merges
/// odometry, drops the oldest scans, detections, fixes, IMU samples and camera frames, and keeps only the newest prior
/// and object map.
class Backlog {
 public:
  using Frame = std::shared_ptr<const RgbdFrame>;
  using Item = std::variant<Odometry, Scan, Detections, Prior, ObjectMap, Frame, PositionFix, ImuSample>;
  static constexpr std::size_t kMaxOdometry = 1024;
  static constexpr std::size_t kMaxScans = 4;
  static constexpr std::size_t kMaxDetections = 64;  ///< Frames. Each is cheap, and an object needs several.
  static constexpr std::size_t kMaxFrames = 2;
  static constexpr std::size_t kMaxFixes = 16;
  static constexpr std::size_t kMaxImuSamples = 2048;

  void push(Item item);
  Item pop();

  bool empty() const { return items_.empty(); }
  std::size_t size() const { return items_.size(); }
  std::int64_t merged_odometry() const { return dropped_[Item(Odometry{}).index()]; }
  std::int64_t dropped_scans() const { return dropped_[Item(Scan{}).index()]; }
  std::int64_t dropped_detections() const { return dropped_[Item(Detections{}).index()]; }
  std::int64_t dropped_frames() const { return dropped_[Item(Frame{}).index()]; }

 private:
  /// Returns how many samples went.
  std::size_t merge_odometry(std::size_t samples);

  std::deque<Item> items_;
  // For each kind of item.
  std::array<std::size_t, std::variant_size_v<Item>> waiting_{};
  std::array<std::int64_t, std::variant_size_v<Item>> dropped_{};
};

}  // namespace cairn
