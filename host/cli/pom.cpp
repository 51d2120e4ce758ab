#include <fmt/core.h>

#include "engine/sources/pom/pom_builder.hpp"
#include "host/bag/topic_choice.hpp"
#include "host/cli/commands.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/csv_reader.hpp"
#include "host/io/object_file.hpp"
#include "host/io/pom_file.hpp"
#include "host/report/pom_plot.hpp"

namespace cairn::cli {
namespace {

/// Nothing if it was interrupted.
std::optional<PomBuilder> learnt_from_drive(const MappingFlags& flags, const LocalizerOptions& options) {
  std::optional<PomBuilder> builder;
  const auto prepare = [&](bool uses_detector) {
    LocalizerOptions suited = options;
    // What the detector cannot reach is not free.
    if (uses_detector) suited.pom.range = std::min(options.pom.range, options.detector.range);
    PomBuilder& made = builder.emplace(suited);
    return MapMaker{[&made](const Pose2& pose) { made.add_pose(pose); },
                    [&made](const Pose2& pose, double, const Detections& frame) { made.add_detections(pose, frame); }};
  };
  if (!replay_for_mapping(flags, options, prepare) || !builder) return std::nullopt;
  if (builder->detections_in_view() < builder->detections_out_of_view())
    warn(fmt::format("{} detections are outside pom.range and pom.field_of_view, and only {} inside",
                     builder->detections_out_of_view(), builder->detections_in_view()));
  return builder;
}

std::size_t object_samples(const PomLayer& layer) {
  return std::count_if(layer.samples.begin(), layer.samples.end(),
                       [](const PomSample& sample) { return sample.at_object; });
}

PomField field_of(const Pom& map, const EngineFlags& engine) {
  const LocalizerOptions options = engine.options();
  return on_announced_device(options,
                             [&](Device device) { return PomField(map, options.pom, device, options.threads); });
}

}  // namespace

int run_pom_build(const PomBuildArguments& arguments, const EngineFlags& engine) {
  const Recording::Files& files = arguments.files;
  const std::string& out = arguments.out.empty() ? arguments.earlier : arguments.out;
  const bool has_drive = arguments.has_scans() || !files.odometry.empty();
  if (!has_drive && arguments.has_detection_file())
    throw InputError("--detections requires --trajectory, --bag or --log, and so does --points");
  if (!has_drive && arguments.spots.empty()) throw InputError("--trajectory or --spots is required, or --bag or --log");
  check_distinct(arguments.inputs(joined(arguments.start.files(), {arguments.spots, engine.config})), {out});
  const LocalizerOptions options = engine.options();
  Pom map = arguments.earlier.empty() ? Pom{} : read_pom(arguments.earlier);
  std::optional<PomBuilder> learnt = has_drive ? learnt_from_drive(arguments, options) : PomBuilder(options);
  if (!learnt) return kInterruptedExit;
  PomBuilder& builder = *learnt;
  if (!arguments.spots.empty()) {
    for (const Object& spot : read_object_list(arguments.spots).objects) builder.add_spot(spot);
  } else if (builder.detections_in_view() == 0 && map.layers.empty()) {
    throw InputError((arguments.has_detection_file() ? files.detections + files.points : arguments.name()) +
                     ": no object was seen within pom.range and pom.field_of_view");
  }
  map = builder.merged_into(std::move(map));
  for (const auto& [label, layer] : map.layers) {
    if (object_samples(layer) == 0) warn(fmt::format("no object of class {} stayed in one place", excerpt(label)));
  }
  write_pom(out, map);
  note(fmt::format("{}: {} classes and {} samples, from {} drives", out, map.layers.size(), map.sample_count(),
                   map.drives));
  return 0;
}

int run_pom_show(const ShowArguments& arguments, const EngineFlags& engine) {
  check_distinct({arguments.map, engine.config}, {arguments.out});
  const Pom map = read_pom(arguments.map);
  if (!arguments.out.empty()) {
    PomField field = field_of(map, engine);
    MapCanvas canvas(backdrop(extent_of(map)));
    draw_pom(map, field, canvas);
    write_file(arguments.out, encode_png(canvas.image()));
    if (arguments.out == "-") return 0;
  }
  fmt::print("drives: {}\n", map.drives);
  for (const auto& [label, layer] : map.layers) {
    fmt::print("class {}: {} samples at objects and {} in free space, length scale {} m\n", excerpt(label),
               object_samples(layer), layer.samples.size() - object_samples(layer), layer.length_scale);
  }
  return 0;
}

int run_pom_query(const PomQueryArguments& arguments, const EngineFlags& engine) {
  PomField field = field_of(read_pom(arguments.map), engine);
  const std::vector<Object> objects = read_object_list(arguments.objects).objects;
  std::vector<PomField::Query> queries;
  for (const Object& object : objects) {
    if (queries.emplace_back(field.query_for(object)).layer == PomField::kNoLayer)
      throw InputError(fmt::format("{}: {} has no class {}", arguments.objects, arguments.map, excerpt(object.label)));
  }
  const std::vector<PomField::Answer> answers = field.evaluate(queries);
  fmt::print("class,x,y,likelihood,logit_mean,logit_variance\n");
  for (std::size_t i = 0; i < objects.size(); ++i) {
    fmt::print("{},{},{},{:.6g},{:.6g},{:.6g}\n", csv_field(objects[i].label), objects[i].x, objects[i].y,
               answers[i].likelihood, answers[i].mean, answers[i].variance);
  }
  return 0;
}

}  // namespace cairn::cli
