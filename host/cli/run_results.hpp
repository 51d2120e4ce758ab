#pragma once

#include "engine/sources/floor/floor_plan_keeper.hpp"
#include "engine/sources/objects/map_keeper.hpp"
#include "host/cli/commands.hpp"
#include "host/io/atomic_file.hpp"
#include "host/report/run_plot.hpp"
#include "host/report/run_report.hpp"

namespace cairn::cli {

/// The outputs of `localize` that are made at the end. Their files are opened first, so that a bad path is found before
/// the work.
class RunResults {
 public:
  RunResults(const LocalizeArguments& arguments, const Maps& maps, const LocalizerOptions& options,
             const std::vector<TumPose>& reference);

  /// What `--out-map` writes: the YAML file, its image, and the picture of the changes. Nothing for an empty path.
  static std::vector<std::string> files_of_map(const std::string& path);

  /// `scan` is the moment's, if the localizer was given it.
  void add(Localizer& localizer, const Estimate& estimate, const Recording::Moment& moment, const Scan* scan,
           double seconds);
  void mark(const std::string& notice);
  void commit(Localizer& localizer);

 private:
  template <class Maker>
  struct Output {
    template <class... Arguments>
    explicit Output(const std::string& path, const Arguments&... arguments) : file(path), maker(arguments...) {}

    void commit(std::string_view bytes) {
      file.write(bytes);
      file.commit();
    }

    AtomicFile file;
    Maker maker;
  };

  std::optional<AtomicFile> smoothed_;
  std::optional<Output<RunPlot>> plot_;
  std::optional<Output<RunReport>> report_;
  std::optional<Output<ObjectMapKeeper>> objects_;
  std::optional<Output<FloorPlanKeeper>> changes_;
  std::string map_path_;
  bool is_3d_;
};

}  // namespace cairn::cli
