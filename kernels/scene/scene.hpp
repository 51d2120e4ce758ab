#pragma once

#include "kernels/gicp/cloud.hpp"
#include "kernels/rgbd/rgbd.hpp"
#include "kernels/scene/scene_math.hpp"

namespace cairn::kernels {

struct SceneOptions {
  Vec3 up;  ///< The world's, roughly, in the camera's frame.
  float max_depth;
  float widest_gap;      ///< Metres between neighbours on one object.
  float largest_object;  ///< Metres from its first surfel, if there are no labels.
};

/// A surfel image, cut into ground, instances and background on the device. The surfels stay there, and the host gets
/// three bytes for each: its depth and its segment.
class Scene {
 public:
  /// `labels` is empty, or has one for each surfel. The image must outlive the scene.
  Scene(Stream& stream, SurfelImage& image, const std::vector<std::uint32_t>& labels, const SceneOptions& options);

  const SceneSummary& summary() const { return summary_; }
  /// Metres, or 0 for no measurement.
  float depth(int surfel) const { return depth_unit_ * static_cast<float>(host_depths_[surfel]); }
  const std::vector<std::uint8_t>& segments() const { return host_segments_; }

  /// Flat surfels and silhouettes that are nearer than `furthest` and in none of the `moving` segments. It must be
  /// downsampled, which drops the others.
  Cloud still_surfaces(float furthest, const std::vector<int>& moving) const;
  /// Gives the image its owners. `by_segment` covers the segments that there are.
  void set_owners(const std::vector<int>& by_segment, const std::vector<OwnedBox>& boxes, bool is_ground_owned);

 private:
  Stream& stream_;
  SurfelImage& image_;
  float depth_unit_;
  Buffer<std::uint8_t> segments_;
  SceneSummary summary_{};
  std::vector<std::uint16_t> host_depths_;
  std::vector<std::uint8_t> host_segments_;
};

}  // namespace cairn::kernels
