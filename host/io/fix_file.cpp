#include "host/io/fix_file.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "host/io/csv_reader.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

enum FixColumn : std::size_t { kTime, kX, kY, kSigma, kSigmaX, kSigmaY, kVarianceX, kVarianceY, kCovarianceXy };

PositionFix fix_of(const CsvReader& row) {
  const auto variance = [&](FixColumn own, FixColumn sigma_of_axis) {
    if (const std::optional<double> given = row.number(own)) return *given;
    const std::optional<double> sigma =
        row.text(sigma_of_axis).empty() ? row.number(kSigma) : row.number(sigma_of_axis);
    if (!sigma) row.fail("a fix needs its uncertainty: sigma, or sigma_x and sigma_y, or var_x and var_y");
    return *sigma * std::abs(*sigma);
  };
  const PositionFix fix{row.number(kTime).value(),
                        {row.number(kX).value(), row.number(kY).value()},
                        variance(kVarianceX, kSigmaX),
                        variance(kVarianceY, kSigmaY),
                        row.number(kCovarianceXy).value_or(0)};
  try {
    fix.validate();
  } catch (const InputError& error) {
    row.fail(error.what());
  }
  return fix;
}

}  // namespace

std::vector<PositionFix> read_fixes(const std::filesystem::path& path) {
  CsvReader row(path, {{{"time", "t", "timestamp", "stamp"}, true},
                       {{"x", "easting"}, true},
                       {{"y", "northing"}, true},
                       {{"sigma", "std"}, false},
                       {{"sigma_x", "std_x"}, false},
                       {{"sigma_y", "std_y"}, false},
                       {{"var_x"}, false},
                       {{"var_y"}, false},
                       {{"cov_xy"}, false}});
  std::vector<PositionFix> fixes;
  while (row.next()) {
    if (fixes.size() == kMaxFixes) row.fail(fmt::format("fixes are limited to {}", kMaxFixes));
    fixes.push_back(fix_of(row));
  }
  if (fixes.empty()) throw InputError(path.string() + ": there is no fix");
  std::stable_sort(fixes.begin(), fixes.end(),
                   [](const PositionFix& a, const PositionFix& b) { return a.time < b.time; });
  return fixes;
}

}  // namespace cairn
