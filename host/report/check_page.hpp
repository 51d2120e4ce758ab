#pragma once

#include "host/eval/setup_check.hpp"

namespace cairn {

/// One self-contained HTML page, with no script: the findings, the figures, the map and the charts.
std::string check_page(const std::string& title, FloorPlan plan, const SetupCheck& check);

}  // namespace cairn
