#include <fmt/core.h>

#include "engine/odometry/odometry_history.hpp"
#include "engine/sources/pom/pom_builder.hpp"
#include "host/cli/class_watch.hpp"
#include "host/cli/commands.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/csv_reader.hpp"
#include "host/io/object_file.hpp"
#include "host/io/pom_file.hpp"
#include "host/report/pom_plot.hpp"

namespace cairn::cli {
namespace {

void add_drive(const Recording::Files& files, const LocalizerOptions& options, PomBuilder& builder) {
  if (files.detections.empty() && files.points.empty())
    throw InputError("--trajectory requires --detections or --points");
  Recording recording(files, {}, warn);
  ClassWatch classes({}, options);
  OdometryHistory path(0);
  while (const std::optional<Recording::Moment> moment = recording.next()) {
    const auto& pose = std::get<Odometry>(moment->record);
    path.append(pose.time, between(path.latest(), pose.T_odom_robot));
    try {
      builder.add_pose(pose.T_odom_robot);
      for (const Detections& frame : moment->detections) {
        classes.check(frame);
        builder.add_detections(path.at(frame.time), frame);
      }
    } catch (const InputError& error) {
      throw InputError(recording.locate(error.what()));
    }
  }
  if (builder.detections_in_view() >= builder.detections_out_of_view()) return;
  warn(fmt::format("{} detections are outside pom.range and pom.field_of_view, and only {} inside",
                   builder.detections_out_of_view(), builder.detections_in_view()));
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
  if (files.odometry.empty() && arguments.spots.empty()) throw InputError("--trajectory or --spots is required");
  check_distinct({files.odometry, files.times, files.detections, files.points, arguments.spots, engine.config}, {out});
  const LocalizerOptions options = engine.options();
  Pom map = arguments.earlier.empty() ? Pom{} : read_pom(arguments.earlier);
  PomBuilder builder(options);
  if (!files.odometry.empty()) add_drive(files, options, builder);
  if (!arguments.spots.empty()) {
    for (const Object& spot : read_object_list(arguments.spots).objects) builder.add_spot(spot);
  } else if (builder.detections_in_view() == 0 && map.layers.empty()) {
    throw InputError(files.detections + files.points + ": no object was seen within pom.range and pom.field_of_view");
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
