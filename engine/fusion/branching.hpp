// How hypotheses split at a landmark, over what it may be, and join again.
#pragma once

#include "engine/fusion/hypothesis.hpp"

namespace cairn::fusion {

/// The sources are asked in turn, and each only for the case that those before it do not have the landmark on their
/// maps, so that it counts once. `taken` is the start of the trail's new entry. The result is sorted.
std::vector<Hypothesis> branched(const std::vector<Hypothesis>& parents, const std::vector<Source*>& sources,
                                 std::size_t landmark, const Trail& taken);

/// Copies of a hypothesis with each other kind of odometry, which each have this probability.
void add_other_kinds(const Hypothesis& parent, double probability, const OdometryModel& odometry,
                     std::vector<Hypothesis>& hypotheses);

}  // namespace cairn::fusion
