#include <fmt/core.h>

#include "host/bag/bag_sources.hpp"
#include "host/cli/commands.hpp"
#include "host/io/map_file.hpp"
#include "host/io/text.hpp"

namespace cairn::cli {

int run_bag_map(const DriveFlags& flags, const std::string& out) {
  check_distinct(flags.inputs({}), {out});
  write_map(out, read_bag_map(BagSurvey(flags.bags, warn), flags.bag));
  return 0;
}

int run_bag_info(const std::vector<std::string>& paths) {
  const BagSurvey survey(paths, warn);
  std::int64_t count = 0;
  double first = HUGE_VAL;
  double last = 0;
  std::size_t name_width = 5;
  std::size_t type_width = 4;
  for (const auto& [name, topic] : survey.topics) {
    count += topic.count;
    first = std::min(first, topic.first);
    last = std::max(last, topic.last);
    name_width = std::max(name_width, name.size());
    type_width = std::max(type_width, topic.topic.type.size());
  }
  fmt::print("files: {}\nstart: {:.3f}\nseconds: {:.3f}\nmessages: {}\n\n", survey.files.size(), first, last - first,
             count);
  const auto row = [&](const auto& name, const auto& type, const auto& messages, const auto& rate, const auto& frame) {
    fmt::print("{:{}}  {:{}}  {:>8}  {:>6}{}\n", name, name_width, type, type_width, messages, rate, frame);
  };
  row("topic", "type", "messages", "Hz", "  frame");
  for (const auto& [name, topic] : survey.topics) {
    const double seconds = topic.last - topic.first;
    row(name, topic.topic.type, topic.count,
        seconds > 0.1 ? fmt::format("{:.1f}", static_cast<double>(topic.count - 1) / seconds) : "-",
        topic.frame.empty() ? "" : "  " + excerpt(topic.frame));
  }
  try {
    fmt::print("\nlocalize would take {}\n", BagSources(survey, {}).describe());
  } catch (const InputError& error) {
    fmt::print("\nlocalize would say: {}\n", error.what());
  }
  return 0;
}

}  // namespace cairn::cli
