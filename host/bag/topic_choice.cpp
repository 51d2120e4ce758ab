#include "host/bag/topic_choice.hpp"

#include <fmt/format.h>

#include "host/io/text.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {

std::string listed(const Names& names) { return names.empty() ? "none" : fmt::format("{}", fmt::join(names, ", ")); }

Names joined(Names first, const Names& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

std::string named(const BagSurvey& survey, const std::string& asked, const Names& candidates, const char* flag) {
  std::string name = "/" + frame_name(asked);
  if (std::find(candidates.begin(), candidates.end(), name) != candidates.end()) return name;
  throw InputError(fmt::format("{}: {} {} is no such topic; the choices are: {}", survey.name, flag, excerpt(asked),
                               listed(candidates)));
}

void expect_one(const BagSurvey& survey, std::size_t count, const char* what, const char* flag, const Names& choices) {
  if (count > 1)
    throw InputError(
        fmt::format("{}: it has several {}; choose with {} among: {}", survey.name, what, flag, listed(choices)));
}

Names in_namespace_of(const std::string& member, const Names& topics) {
  const auto depth = [&](const std::string& topic) {
    const std::size_t length = topic.rfind('/') + 1;
    return member.compare(0, length, topic, 0, length) == 0 ? length : 0;
  };
  std::size_t deepest = 0;
  for (const std::string& topic : topics) deepest = std::max(deepest, depth(topic));
  Names inside;
  std::copy_if(topics.begin(), topics.end(), std::back_inserter(inside),
               [&](const std::string& topic) { return depth(topic) == deepest; });
  return inside;
}

Names of_robot(const std::string& member, Names topics) {
  const std::string robot = member.substr(0, member.find('/', 1) + 1);
  const auto is_other = [&](const std::string& topic) { return topic.rfind(robot, 0) != 0; };
  if (!std::all_of(topics.begin(), topics.end(), is_other))
    topics.erase(std::remove_if(topics.begin(), topics.end(), is_other), topics.end());
  return topics;
}

}  // namespace cairn
