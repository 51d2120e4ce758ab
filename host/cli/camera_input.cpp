#include "host/cli/camera_input.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "engine/slam/keypoints.hpp"
#include "kernels/resample/resample.hpp"

namespace cairn::cli {
namespace {

/// Catches, on the first frame that has any depth, what would otherwise give a wrong map without a word.
bool check_first(const RgbdFrame& frame, const Camera& camera, const SlamOptions& options) {
  const kernels::DepthImage& depth = frame.depth;
  if (!(camera.cx > 0 && camera.cy > 0 && camera.cx < static_cast<float>(depth.width) &&
        camera.cy < static_cast<float>(depth.height)))
    throw InputError(fmt::format("the camera's centre is outside this image of {} x {}", depth.width, depth.height));
  std::vector<std::uint16_t> valid;
  std::copy_if(depth.values.begin(), depth.values.end(), std::back_inserter(valid),
               [](std::uint16_t value) { return value != 0 && value != 65535; });
  if (valid.empty()) return false;
  std::sort(valid.begin(), valid.end());
  const double near = valid[valid.size() / 4] / double{depth.units_per_metre};
  const double far = valid[valid.size() * 3 / 4] / double{depth.units_per_metre};
  constexpr double kLeastVoxels = 10;
  if (near < options.max_depth && far > kLeastVoxels * options.voxel) return true;
  throw InputError(fmt::format(
      "the depth scale looks wrong: at {} a metre, the middle half of the depths are from {:.3g} to {:.3g} m; "
      "set --depth-scale, or slam.voxel and slam.max_depth",
      depth.units_per_metre, near, far));
}

std::optional<Camera> camera_from(const std::vector<double>& numbers) {
  const auto at = [&](int i) { return static_cast<float>(numbers[i]); };
  return numbers.empty() ? std::nullopt : std::optional(Camera{at(0), at(1), at(2), at(3)});
}

}  // namespace

std::optional<Eigen::Isometry3d> pose3_from(const std::vector<double>& numbers, const char* flag) {
  if (numbers.empty()) return std::nullopt;
  const Eigen::Quaterniond rotation(&numbers[3]);
  if (std::abs(rotation.norm() - 1) > 0.01)
    throw InputError(fmt::format("{}: the quaternion's length is {:.3g}, not 1", flag, rotation.norm()));
  return Eigen::Translation3d(Eigen::Vector3d(numbers.data())) * rotation.normalized();
}

CameraInput::CameraInput(const Drive& drive, const SlamOptions& options, int readers, const TimeWindow& window)
    : name_(drive.flags().camera.rgbd),
      options_(options),
      window_(window),
      stream_(drive.options().device, warn),
      frames_(readers, [this] { return next_job(); }) {
  const CameraFlags& flags = drive.flags().camera;
  colour_camera_ = camera_from(flags.colour_camera);
  mount_ = pose3_from(flags.mount, "--mount");
  keep_opencv_on_the_calling_thread();
  if (!flags.rgbd.empty()) {
    camera_ = camera_from(flags.camera).value();
    folder_.emplace(flags.rgbd, flags.depth_scale);
    return;
  }
  name_ = drive.flags().name();
  bag_.emplace(drive.survey(), drive.choices(), drive.sources(),
               BagCamera::Given{camera_from(flags.camera), colour_camera_, flags.depth_scale}, warn);
  note("taking " + bag_->describe());
  camera_ = bag_->camera();
  if (!mount_) mount_ = bag_->mount();
}

double CameraInput::progress() const {
  return bag_ ? bag_->progress() : static_cast<double>(started_) / static_cast<double>(folder_.value().size());
}

ReadAhead<CameraInput::Loaded>::Job CameraInput::next_job() {
  while (true) {
    std::optional<RosCamera::Shot> shot = bag_ ? bag_->next() : std::nullopt;
    if (!shot && (!folder_ || started_ == folder_->size())) return {};
    const double time = shot ? shot->time() : folder_.value().time(started_++);
    first_time_ = first_time_.value_or(time);
    if (time - *first_time_ > window_.to) return {};
    if (window_.is_before(time - *first_time_)) continue;
    if (shot) return [this, own = std::move(*shot)] { return with_keypoints(load(own)); };
    return [this, frame = started_ - 1] { return with_keypoints(load(frame)); };
  }
}

CameraInput::Loaded CameraInput::load(std::size_t frame) const {
  Loaded loaded{folder_.value().depth_path(frame)};
  loaded.frame = folder_.value().read(frame, [&](const std::string& message) { loaded.warnings.push_back(message); });
  if (loaded.frame && colour_camera_ && !loaded.frame->grey.empty()) {
    const kernels::DepthImage& depth = loaded.frame->depth;
    const kernels::OtherView view{*colour_camera_, depth.width, depth.height};
    loaded.frame->grey =
        stream_.run([&](kernels::Stream& on) { return registered(on, loaded.frame->grey, view, depth, camera_); });
  }
  return loaded;
}

CameraInput::Loaded CameraInput::load(const RosCamera::Shot& shot) const {
  Loaded loaded{fmt::format("{}, the frame at {:.3f} s", name_, shot.time())};
  try {
    loaded.frame = shot.decode(stream_);
  } catch (const InputError& error) {
    loaded.warnings.push_back(fmt::format("{}; such frames are left out", error.what()));
  }
  return loaded;
}

CameraInput::Loaded CameraInput::with_keypoints(Loaded loaded) const {
  if (std::optional<RgbdFrame>& frame = loaded.frame)
    frame->keypoints = blaming(loaded.place, [&] { return find_keypoints(*frame, camera_, options_); });
  return loaded;
}

std::optional<RgbdFrame> CameraInput::next() {
  while (std::optional<Loaded> loaded = frames_.next()) {
    for (const std::string& warning : loaded->warnings)
      warnings_.say(warning, bag_ ? loaded->place + ": " + warning : warning);
    std::optional<RgbdFrame>& frame = loaded->frame;
    if (!frame) continue;
    const std::pair own(frame->depth.width, frame->depth.height);
    if (!size_ && blaming(loaded->place, [&] { return check_first(*frame, camera_, options_); })) size_ = own;
    if (size_.value_or(own) != own)
      throw InputError(fmt::format("{}: the image sizes differ: this is {} x {}, unlike the first frame", loaded->place,
                                   own.first, own.second));
    return std::move(frame);
  }
  std::exchange(warnings_, WarningTally(warn)).sum_up();
  if (!size_) throw InputError(name_ + ": no frame could be read that has any depth");
  return std::nullopt;
}

}  // namespace cairn::cli
