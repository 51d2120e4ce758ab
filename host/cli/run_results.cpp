#include "host/cli/run_results.hpp"

#include "host/io/map_file.hpp"
#include "host/io/object_file.hpp"
#include "host/report/change_plot.hpp"

namespace cairn::cli {

RunResults::RunResults(const LocalizeArguments& arguments, const Maps& maps, const LocalizerOptions& options,
                       const std::vector<TumPose>& reference)
    : map_path_(arguments.out_map), is_3d_(maps.cloud != nullptr) {
  if (!arguments.smoothed.empty()) smoothed_.emplace(arguments.smoothed);
  if (!arguments.plot.empty()) plot_.emplace(arguments.plot, maps, reference);
  if (!arguments.report.empty()) {
    report_.emplace(arguments.report, arguments.name(), maps, reference,
                    arguments.reference.empty() ? "the bag's AMCL poses" : "the reference");
  }
  // A frame has too few objects to be worth a launch, and what was learnt then outlives a failure of the GPU.
  if (!arguments.out_objects.empty())
    objects_.emplace(arguments.out_objects, maps.objects.value(), options, Device::cpu);
  if (map_path_.empty()) return;
  if (!maps.floor) throw InputError("--out-map requires a floor plan");
  changes_.emplace(files_of_map(map_path_).back(), *maps.floor);
}

std::vector<std::string> RunResults::files_of_map(const std::string& path) {
  if (path.empty()) return {};
  const std::string stem = std::filesystem::path(path).replace_extension();
  return {path, stem + ".png", stem + "-changes.png"};
}

void RunResults::add(Localizer& localizer, const Estimate& estimate, const Recording::Moment& moment, const Scan* scan,
                     double seconds) {
  if (plot_ && estimate.has_pose) plot_->maker.add(localizer, estimate);
  if (report_) report_->maker.add(localizer, estimate, scan, seconds);
  const bool floor_is_aside = std::count(estimate.set_aside.begin(), estimate.set_aside.end(), Source::floor) != 0;
  // A scan that came too late to be placed is not where the estimate is.
  if (changes_ && scan != nullptr && scan->T_odom_robot && estimate.state == State::tracking && !floor_is_aside)
    changes_->maker.add(estimate.time, estimate.T_map_robot, scan->lidar, localizer.latest_beams());
  for (const Detections& frame : moment.detections) {
    if (objects_) objects_->maker.add(estimate, frame);
  }
}

void RunResults::mark(const std::string& notice) {
  if (report_) report_->maker.mark(notice.substr(0, notice.find_first_of(":(")));
}

void RunResults::commit(Localizer& localizer) {
  if (smoothed_) {
    if (is_3d_) {
      for (const auto& [time, pose] : localizer.smoothed_in_full()) smoothed_->write(full_tum_line(time, pose));
    } else {
      for (const auto& [time, pose, z] : localizer.smoothed()) smoothed_->write(tum_line(time, pose, z));
    }
    smoothed_->commit();
  }
  if (plot_) plot_->commit(encode_png(plot_->maker.finish(localizer)));
  if (report_) report_->commit(report_->maker.finish(localizer));
  if (objects_) objects_->commit(objects_csv(objects_->maker.finish()));
  if (!changes_) return;
  const FloorPlan updated = changes_->maker.updated();
  write_map(map_path_, updated);
  changes_->commit(encode_png(draw_changes(changes_->maker.original(), updated)));
}

}  // namespace cairn::cli
