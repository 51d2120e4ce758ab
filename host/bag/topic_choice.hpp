// Choosing among a bag's topics. What cannot be settled throws InputError that lists the choices.
#pragma once

#include "host/bag/bag_survey.hpp"

namespace cairn {

using Names = std::vector<std::string>;

/// For people.
std::string listed(const Names& names);
Names joined(Names first, const Names& second);

/// The topic that was asked for, with or without its leading slash.
std::string named(const BagSurvey& survey, const std::string& asked, const Names& candidates, const char* flag);
void expect_one(const BagSurvey& survey, std::size_t count, const char* what, const char* flag, const Names& choices);

/// Those of the topics whose namespace is the innermost that has `member` in it. If none has it, all of them.
Names in_namespace_of(const std::string& member, const Names& topics);
/// Likewise, but a robot's topics may be in namespaces of their own below the robot's.
Names of_robot(const std::string& member, Names topics);

}  // namespace cairn
