#include <fmt/core.h>

#include "host/cli/commands.hpp"

namespace cairn::cli {

int run_eval(const EvalArguments& arguments) {
  const std::vector<TumPose> reference = read_trajectory(arguments.reference);
  const std::vector<TumPose> estimate = read_trajectory(arguments.estimate);
  TrajectoryError error;
  try {
    error = compare(reference, estimate, arguments.comparison);
  } catch (const InputError& cause) {
    throw InputError(fmt::format("{} and {}: {}", arguments.reference, arguments.estimate, cause.what()));
  }
  const std::array<std::pair<std::string_view, Statistics>, 4> rows{{{"absolute_m", error.absolute.metres},
                                                                     {"absolute_deg", error.absolute.degrees},
                                                                     {"relative_m", error.relative.metres},
                                                                     {"relative_deg", error.relative.degrees}}};
  if (arguments.json) {
    char separator = '{';
    for (const auto& [name, s] : rows) {
      fmt::print(R"({}"{}":{{"count":{},"rmse":{},"mean":{},"median":{},"min":{},"max":{}}})", separator, name, s.count,
                 s.rmse, s.mean, s.median, s.min, s.max);
      separator = ',';
    }
    fmt::print("}}\n");
    return 0;
  }
  fmt::print("{:<13}{:>8}{:>12}{:>12}{:>12}{:>12}\n", "error", "count", "rmse", "mean", "median", "max");
  for (const auto& [name, s] : rows) {
    fmt::print("{:<13}{:>8}{:>12.6f}{:>12.6f}{:>12.6f}{:>12.6f}\n", name, s.count, s.rmse, s.mean, s.median, s.max);
  }
  return 0;
}

}  // namespace cairn::cli
