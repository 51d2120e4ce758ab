#include "kernels/scene/scene.hpp"

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

Scene::Scene(Stream& stream, SurfelImage& image, const std::vector<std::uint32_t>& labels, const SceneOptions& options)
    : stream_(stream),
      image_(image),
      depth_unit_(options.max_depth / 0xFFFF),
      segments_(stream, image.columns() * image.rows()),
      host_depths_(segments_.size()),
      host_segments_(segments_.size()) {
  if (!labels.empty() && labels.size() != segments_.size()) throw std::invalid_argument("each surfel needs a label");
  if (segments_.size() == 0) return;
  constexpr float kGlancing = 6;  // Neighbours on a surface seen at ten degrees, against one seen face on.
  const Buffer<std::uint32_t> device_labels(stream, labels);
  const Buffer<SceneSummary> summary(stream, 1);
  const Buffer<std::uint16_t> depths(stream, segments_.size());
  const ScenePlan plan{image.surfels(),
                       device_labels.data(),
                       image.columns(),
                       image.rows(),
                       options.up,
                       depth_unit_,
                       kGlancing / image.camera().fx,
                       options.widest_gap,
                       options.largest_object,
                       summary.data(),
                       depths.data(),
                       segments_.data()};
  CAIRN_DISPATCH(read_scene, stream, plan);
  depths.fetch(stream, host_depths_);
  segments_.fetch(stream, host_segments_);
  stream.download(&summary_, summary.data(), sizeof summary_);
}

Cloud Scene::still_surfaces(float furthest, const std::vector<int>& moving) const {
  Buffer<Surfel> still(stream_, segments_.size());
  StillPlan plan{image_.surfels(), segments_.data(), still.data(), image_.columns(), image_.rows(), furthest, {}};
  for (const int segment : moving) plan.moving[segment / 32] |= 1U << (segment % 32);
  CAIRN_DISPATCH(pick_still, stream_, plan);
  return Cloud(std::move(still));
}

void Scene::set_owners(const std::vector<int>& by_segment, const std::vector<OwnedBox>& boxes, bool is_ground_owned) {
  const Buffer<int> table(stream_, by_segment);
  const Buffer<OwnedBox> device_boxes(stream_, boxes);
  const OwnersPlan plan{image_.surfels(),
                        segments_.data(),
                        table.data(),
                        device_boxes.data(),
                        image_.owners_to_fill(),
                        static_cast<int>(segments_.size()),
                        static_cast<int>(boxes.size()),
                        summary_.ground,
                        is_ground_owned};
  CAIRN_DISPATCH(assign_owners, stream_, plan);
}

}  // namespace cairn::kernels
