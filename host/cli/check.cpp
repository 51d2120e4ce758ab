#include <fmt/core.h>

#include "engine/calibration/findings.hpp"
#include "host/bag/bag_drive.hpp"
#include "host/cli/commands.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/config_file.hpp"
#include "host/report/check_page.hpp"
#include "host/report/check_text.hpp"

namespace cairn::cli {
namespace {

/// A bag is replayed in the order of its stamps, which hides from the localizer how its scans arrived.
void add_arrival(const BagSurvey& survey, const BagChoices& choices, const LocalizerOptions& options,
                 Diagnosis& diagnosis) {
  BagDrive drive(survey, choices, options, [](const std::string&) {});
  while (drive.next()) continue;
  for (LidarDiagnosis& lidar : diagnosis.lidars) {
    lidar.arrival_delay = drive.order().arrival_delay(lidar.lidar);
    lidar.clock_offset -= drive.order().clock_offset(lidar.lidar);
  }
  diagnosis.findings = findings_of(diagnosis, options);
}

}  // namespace

int run_check(const CheckArguments& arguments, const EngineFlags& engine) {
  const std::string& log = arguments.files.log;
  if (!arguments.has_scans()) throw InputError("--bag or --log is required");
  if (arguments.start.map.empty() && arguments.bags.empty()) throw InputError("--map is required");
  if (std::error_code ignored; log == "-" || std::filesystem::is_fifo(log, ignored))
    throw InputError("--log must be a file, since it is read more than once");
  std::vector<std::string> inputs = arguments.inputs(arguments.start.files());
  inputs.push_back(engine.config);
  check_distinct(inputs, {arguments.report, arguments.out_config});
  const LocalizerOptions options = engine.options();
  std::optional<AtomicFile> report;
  std::optional<AtomicFile> config;
  if (!arguments.report.empty()) report.emplace(arguments.report);
  if (!arguments.out_config.empty()) config.emplace(arguments.out_config);

  Drive drive(arguments, options);
  drive.announce();
  const FloorPlan plan = drive.floor_plan(arguments.start.map);
  announced(choose_device(options.device));
  catch_interrupts();
  const auto open = [&] { return drive.records(); };
  SetupCheck check = check_setup(plan, open, options, arguments.start.prior(), interrupted);
  if (interrupted()) return kInterruptedExit;
  const std::string name = arguments.name();
  if (check.diagnosis.lidars.empty()) throw InputError(name + ": it has no scan to check");
  if (drive.is_bag()) add_arrival(drive.survey(), drive.choices(), options, check.diagnosis);

  if (report) {
    report->write(check_page(std::filesystem::path(name).filename(), plan, check));
    report->commit();
  }
  if (config) {
    config->write(config_text(mended(options, check.diagnosis.findings)));
    config->commit();
  }
  fmt::print("{}", arguments.json ? check_json(check.diagnosis) : check_text(check.diagnosis));
  return 0;
}

}  // namespace cairn::cli
