// What `cairn check` found, for people and for programs.
#pragma once

#include "host/eval/setup_check.hpp"

namespace cairn {

/// Each figure's name, and the figure in words.
std::vector<std::pair<std::string, std::string>> figures_of(const Diagnosis& diagnosis);
/// One sentence on the whole.
std::string verdict_of(const Diagnosis& diagnosis);

std::string check_text(const Diagnosis& diagnosis);
/// docs/check.md has its members. A figure that the drive has not shown is null.
std::string check_json(const Diagnosis& diagnosis);

}  // namespace cairn
