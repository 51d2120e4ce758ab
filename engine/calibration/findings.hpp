#pragma once

#include "engine/diagnosis.hpp"
#include "engine/options.hpp"

namespace cairn {

/// What is worth mending among a diagnosis's figures, for a robot that ran with these options. The gravest come first.
std::vector<Finding> findings_of(const Diagnosis& diagnosis, const LocalizerOptions& options);

}  // namespace cairn
