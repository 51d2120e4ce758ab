#pragma once

#include <functional>
#include <string>

namespace cairn {

/// Receives problems that do not stop the work.
using Warn = std::function<void(const std::string&)>;

}  // namespace cairn
