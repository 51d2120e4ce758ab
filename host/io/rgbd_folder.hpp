#pragma once

#include <filesystem>

#include "engine/rgbd.hpp"
#include "host/io/line_reader.hpp"

namespace cairn {

/// A recording in the TUM RGB-D or the TorWIC layout. Frames may be read on several threads.
class RgbdFolder {
 public:
  /// A `units_per_metre` of 0 is the layout's own. Throws InputError if the folder is in neither layout.
  RgbdFolder(const std::filesystem::path& folder, double units_per_metre);

  std::size_t size() const { return frames_.size(); }
  double time(std::size_t frame) const { return frames_[frame].time; }
  const std::filesystem::path& depth_path(std::size_t frame) const { return frames_[frame].depth; }

  /// A frame whose depth, or one of whose masks, cannot be read is a warning and nothing; without its colour it is a
  /// warning and a frame. Throws InputError for images that differ in size, or depth that is not 16-bit.
  std::optional<RgbdFrame> read(std::size_t frame, const Warn& warn) const;

 private:
  struct Files {
    double time;
    std::filesystem::path depth, colour, labels, instances;
  };

  void list_tum(const std::filesystem::path& folder);
  void list_torwic(const std::filesystem::path& folder);

  std::vector<Files> frames_;
  double units_per_metre_;
  bool has_labels_ = false, has_instances_ = false;
};

}  // namespace cairn
