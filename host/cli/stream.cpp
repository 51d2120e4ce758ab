#include <fmt/core.h>

#include <cerrno>
#include <cstring>
#include <set>
#include <utility>

#include "engine/detector.hpp"
#include "host/cli/class_watch.hpp"
#include "host/cli/commands.hpp"
#include "host/io/cloud_folder.hpp"
#include "host/io/json_lines.hpp"
#include "host/io/last_pose.hpp"
#include "host/io/line_reader.hpp"
#include "host/io/object_file.hpp"
#include "host/io/warning_tally.hpp"
#include "host/scheduler/pose_saver.hpp"
#include "host/scheduler/scheduler.hpp"

namespace cairn::cli {
namespace {

/// The scheduler's interface, waiting for each piece of work, so that a recorded stream repeats exactly.
struct InTurn {
  Estimate add_odometry(const Odometry& odometry) {
    localizer.add_odometry(odometry);
    return estimate();
  }
  Estimate estimate() {
    for (const std::string& notice : localizer.take_notices()) tell(notice);
    return localizer.estimate();
  }
  std::vector<Finding> findings() const { return localizer.diagnose().findings; }
  void add_scan(const Scan& scan) { localizer.add_scan(scan); }
  void add_detections(const Detections& detections) { localizer.add_detections(detections); }
  void add_fix(const PositionFix& fix) { localizer.add_fix(fix); }
  void add_imu(const ImuSample& sample) { localizer.add_imu(sample); }
  void relocalize(const Prior& prior) { localizer.relocalize(prior); }
  void change_map(const std::function<Maps()>& load) {
    const Maps maps = load();
    if (maps.floor) localizer.set_map(*maps.floor);
    if (maps.objects) localizer.set_objects(*maps.objects);
  }
  Scheduler::Counts counts() const { return {0, 0, 0, localizer.statistics().rejected_odometry}; }

  Localizer localizer;
  Warn tell;
};

/// Warns once of each kind of finding.
class FindingLog {
 public:
  template <class Engine>
  void follow(const Engine& engine, double time) {
    if (std::abs(time - looked_at_) < Scheduler::kFindingSeconds) return;
    looked_at_ = time;
    for (const Finding& finding : engine.findings()) {
      if (told_.emplace(finding.kind, finding.lidar).second) warn(finding.text());
    }
  }

 private:
  double looked_at_ = 0;
  std::set<std::pair<std::string, std::optional<int>>> told_;
};

/// A stream is answered by its odometry. One that has had none for its first seconds is answered by its scans.
class ScanAnswers {
 public:
  explicit ScanAnswers(bool from_the_start) : is_on_(from_the_start), is_forced_(from_the_start) {}

  bool is_due(const StreamMessage& message) {
    constexpr double kPatienceSeconds = 3;
    has_odometry_ = has_odometry_ || std::holds_alternative<Odometry>(message);
    const auto* scan = std::get_if<Scan>(&message);
    if (scan == nullptr || (has_odometry_ && !is_forced_)) return false;
    first_stamp_ = std::min(first_stamp_, scan->time);
    if (!is_on_ && scan->time > first_stamp_ + kPatienceSeconds) {
      warn("no odometry has come, so each scan is answered until some does; --no-odometry does that from the start");
      is_on_ = true;
    }
    return is_on_;
  }

 private:
  bool is_on_, is_forced_, has_odometry_ = false;
  double first_stamp_ = HUGE_VAL;
};

StreamMessage with_its_file(StreamMessage message) {
  const auto* named = std::get_if<CloudInFile>(&message);
  if (named == nullptr) return message;
  auto cloud = std::make_shared<CloudScan>(read_cloud_scan(named->path, named->cloud.time));
  cloud->mount = named->cloud.mount;
  cloud->T_odom_robot = named->cloud.T_odom_robot;
  cloud->validate();
  return scan_of(std::move(cloud));
}

std::optional<Detections> detect_in(const StreamMessage& message, Detector& detector) {
  if (const auto* odometry = std::get_if<Odometry>(&message)) detector.add_odometry(*odometry);
  const auto* scan = std::get_if<Scan>(&message);
  return scan != nullptr ? std::optional(detector.detect(*scan)) : std::nullopt;
}

/// Returns the answer, if the message has one.
template <class Engine>
std::optional<Estimate> deliver(StreamMessage message, bool no_scan, Engine& engine) {
  if (const auto* odometry = std::get_if<Odometry>(&message)) return engine.add_odometry(*odometry);
  if (auto* scan = std::get_if<Scan>(&message); scan != nullptr && !no_scan) engine.add_scan(std::move(*scan));
  if (auto* detections = std::get_if<Detections>(&message)) engine.add_detections(std::move(*detections));
  if (const auto* fix = std::get_if<PositionFix>(&message)) engine.add_fix(*fix);
  if (const auto* sample = std::get_if<ImuSample>(&message)) engine.add_imu(*sample);
  if (const auto* prior = std::get_if<Prior>(&message)) engine.relocalize(*prior);
  if (const auto* map = std::get_if<MapChange>(&message))
    engine.change_map([map = *map] {
      return map.of_objects ? Maps{{}, read_objects(map.path)} : Maps{load_map(map.path), {}};
    });
  return std::nullopt;
}

template <class Engine>
int serve(Engine& engine, const StreamArguments& arguments, ClassWatch classes, std::optional<Detector> detector) {
  constexpr double kSavePeriod = 2;  // Seconds.
  std::optional<PoseSaver> saver;
  if (!arguments.pose_file.empty()) saver.emplace(arguments.pose_file, kSavePeriod, warn);
  LineReader lines("-");
  ScanAnswers scan_answers(arguments.no_odometry);
  FindingLog findings;
  std::int64_t answered = 0;
  std::int64_t bad = 0;
  catch_interrupts();
  while (!interrupted()) {
    bool has_line = false;
    std::optional<Estimate> answer;
    try {
      const std::optional<std::string_view> line = lines.next();
      if (!line) break;
      has_line = true;
      if (line->find_first_not_of(" \t") == std::string_view::npos) continue;
      StreamMessage message = with_its_file(parse_message(*line));
      if (const auto* detections = std::get_if<Detections>(&message)) classes.check(*detections);
      const bool answers_scan = !arguments.start.no_scan && scan_answers.is_due(message);
      std::optional<Detections> found = detector ? detect_in(message, *detector) : std::nullopt;
      answer = deliver(std::move(message), arguments.start.no_scan, engine);
      if (found) engine.add_detections(std::move(*found));
      if (answers_scan) answer = engine.estimate();
    } catch (const LineError& error) {
      warn(error.what());
      ++bad;
    } catch (const InputError& error) {
      if (!has_line) throw;  // The input itself has failed.
      warn(lines.locate(error.what()));
      ++bad;
    }
    if (!answer) continue;
    ++answered;
    if (saver) saver->offer(*answer);
    if (std::fputs(json_line(*answer).c_str(), stdout) < 0 || std::fflush(stdout) != 0) {
      throw InputError(fmt::format("standard output: cannot write: {}", std::strerror(errno)));
    }
    findings.follow(engine, answer->time);
  }
  findings.follow(engine, HUGE_VAL);
  const Scheduler::Counts counts = engine.counts();
  note(
      fmt::format("{} poses; {} bad lines, {} odometry jumps left out, {} odometry samples merged, {} scans and {} "
                  "frames of detections dropped",
                  answered, bad, counts.rejected_odometry, counts.merged_odometry, counts.dropped_scans,
                  counts.dropped_detections));
  return interrupted() ? kInterruptedExit : 0;
}

void start_from_last_pose(const std::string& path, Localizer& localizer) {
  try {
    if (const std::optional<Prior> prior = read_last_pose(path, warn)) localizer.relocalize(*prior);
  } catch (const InputError& error) {
    warn(fmt::format("{}: {}; starting without the saved pose", path, error.what()));
  }
}

}  // namespace

int run_stream(const StreamArguments& arguments, const EngineFlags& engine) {
  std::vector<std::string> inputs = arguments.start.files();
  inputs.push_back(engine.config);
  check_distinct(inputs, {arguments.pose_file});
  const LocalizerOptions options = arguments.realtime ? for_realtime(engine.options()) : engine.options();
  Maps maps;
  maps.has_fixes = arguments.has_fixes;
  maps = load_maps(arguments.start, std::move(maps));
  ClassWatch classes(maps, options);
  Localizer localizer = start_localizer(std::exchange(maps, {}), arguments.start, options);
  if (!arguments.pose_file.empty() && arguments.start.prior().is_uniform())
    start_from_last_pose(arguments.pose_file, localizer);
  WarningTally tally(warn);
  std::mutex of_tally;
  const Warn tell = [&](const std::string& warning) {
    const std::lock_guard lock(of_tally);
    tally.say(warning, warning);
  };
  std::optional<Detector> detector;
  if (arguments.detect) detector.emplace(options, tell);
  int status = 0;
  if (arguments.realtime) {
    Scheduler scheduler(std::move(localizer), tell);
    status = serve(scheduler, arguments, std::move(classes), std::move(detector));
  } else {
    InTurn in_turn{std::move(localizer), tell};
    status = serve(in_turn, arguments, std::move(classes), std::move(detector));
  }
  tally.sum_up();
  return status;
}

}  // namespace cairn::cli
