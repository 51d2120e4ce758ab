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
  if (arguments.log.empty() && arguments.bags.empty()) throw InputError("--bag or --log is required");
  if (arguments.start.map.empty() && arguments.bags.empty()) throw InputError("--map is required");
  if (std::error_code ignored; arguments.log == "-" || std::filesystem::is_fifo(arguments.log, ignored))
    throw InputError("--log must be a file, since it is read more than once");
  std::vector<std::string> inputs = arguments.start.files();
  inputs.insert(inputs.end(), {arguments.log, engine.config});
  for (const std::filesystem::path& file : bag_files(arguments.bags)) inputs.push_back(file);
  check_distinct(inputs, {arguments.report, arguments.out_config});
  const LocalizerOptions options = engine.options();
  const BagChoices choices = arguments.choices();
  std::optional<AtomicFile> report;
  std::optional<AtomicFile> config;
  if (!arguments.report.empty()) report.emplace(arguments.report);
  if (!arguments.out_config.empty()) config.emplace(arguments.out_config);

  std::optional<BagSurvey> survey;
  if (!arguments.bags.empty()) note("taking " + BagSources(survey.emplace(arguments.bags, warn), choices).describe());
  const FloorPlan plan =
      arguments.start.map.empty() ? read_bag_map(survey.value(), choices) : load_map(arguments.start.map);
  announced(choose_device(options.device));
  catch_interrupts();
  Warn once = warn;
  const auto open = [&]() -> std::unique_ptr<RecordSource> {
    const Warn tell = std::exchange(once, [](const std::string&) {});
    if (survey) return std::make_unique<BagDrive>(*survey, choices, options, tell);
    return std::make_unique<CarmenReader>(arguments.log, options.lidar.mount, tell);
  };
  SetupCheck check = check_setup(plan, open, options, arguments.start.prior(), interrupted);
  if (interrupted()) return kInterruptedExit;
  const std::string name = survey ? survey->name : arguments.log;
  if (check.diagnosis.lidars.empty()) throw InputError(name + ": it has no scan to check");
  if (survey) add_arrival(*survey, choices, options, check.diagnosis);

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
