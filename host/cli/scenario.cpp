#include <fmt/core.h>

#include "host/bag/bag_writer.hpp"
#include "host/cli/commands.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/cloud_folder.hpp"
#include "host/io/config_file.hpp"
#include "host/io/dock_file.hpp"
#include "host/io/map_file.hpp"
#include "host/io/object_file.hpp"
#include "host/io/pom_file.hpp"
#include "host/sim/storey_site.hpp"
#include "host/sim/warehouse_site.hpp"
#include "host/sim/yard.hpp"

namespace cairn::cli {
namespace {

void make_folder(const std::filesystem::path& folder) {
  if (std::error_code error; !std::filesystem::create_directories(folder, error) && error)
    throw InputError(fmt::format("{}: cannot write: {}", folder.string(), error.message()));
}

void write_site_drive(StoreySite site, const SpinningLidar& lidar, double period, const std::filesystem::path& folder) {
  make_folder(folder / "scans");
  std::string times;
  std::string poses;
  for (int i = 0; i * period < site.seconds(); ++i) {
    write_cloud_scan(folder / "scans" / fmt::format("{:04}.pcd", i), site.sweep(lidar, i * period));
    times += fmt::format("{:.6f}\n", i * period);
    poses += full_tum_line(i * period, to_numbers(site.pose_at(i * period)));
  }
  write_file(folder / "times.txt", times);
  write_file(folder / "poses.tum", poses);
}

}  // namespace

int run_site_scenario(const std::filesystem::path& folder, const EngineFlags& engine) {
  SpinningLidar surveying;
  surveying.rings = 32;
  surveying.lowest = -0.5;
  surveying.highest = 0.5;
  surveying.seconds = 0;
  write_site_drive({engine.seed, 0}, surveying, 0.8, folder / "survey");
  write_site_drive({engine.seed, 1}, {}, 0.2, folder / "drive");
  return 0;
}

int run_warehouse_scenario(const std::filesystem::path& folder, const EngineFlags& engine) {
  make_folder(folder);
  const WarehouseSite site(engine.seed);
  write_file(folder / "robot.yaml", WarehouseSite::configuration());
  const Maps maps = site.maps(read_config(folder / "robot.yaml"));
  write_map(folder / "map.yaml", maps.floor.value());
  write_map(folder / "today.yaml", site.today());
  write_file(folder / "objects.csv", objects_csv(maps.objects.value()));
  write_pom(folder / "spots.pom", maps.pom.value());
  write_dock(folder / "table.dock", maps.docks.front());

  AtomicFile log(folder / "drive.log");
  AtomicFile seen(folder / "seen.csv");
  AtomicFile truth(folder / "truth.tum");
  seen.write("time,class,x,y,yaw\n");
  Shift shift(site, engine.seed);
  Pose2 last;
  while (std::optional<Shift::Tick> tick = shift.next()) {
    const double time = tick->odometry.time;
    if (tick->scan) tick->scan->T_odom_robot = tick->odometry.T_odom_robot;
    log.write(tick->scan ? carmen_line(*tick->scan) : carmen_line(tick->odometry));
    for (const Object& object : tick->detections.value_or(Detections{}).objects)
      seen.write(fmt::format("{:.6f},{},{:.3f},{:.3f},{}\n", time, object.label, object.x, object.y,
                             object.yaw ? fmt::format("{:.3f}", *object.yaw) : ""));
    truth.write(tum_line(time, last = tick->T_map_robot));
  }
  for (AtomicFile* file : {&log, &seen, &truth}) file->commit();
  const auto [x, y, yaw] = between(WarehouseSite::table_today(), last);
  note(fmt::format("the lidar fails from {} to {} s, and the robot is carried off after {} m", Shift::kBlindFrom,
                   Shift::kBlindUntil, Shift::kKidnapMetres));
  note(fmt::format("against the table it truly ends at x {:.4f}, y {:.4f}, yaw {:.4f}", x, y, yaw));
  return 0;
}

int run_yard_scenario(const std::string& out, const std::string& truth, const EngineFlags& engine) {
  check_distinct({}, {out, truth});
  YardDrive drive(engine.seed);
  BagWriter bag(out, YardDrive::kStartTime, drive.plan(), YardDrive::kLidar);
  std::string poses;
  Simulator::Tick last;
  while (std::optional<Simulator::Tick> tick = drive.next()) {
    last = std::move(*tick);
    bag.add(last.odometry);
    if (last.scan) bag.add(*last.scan);
    poses += tum_line(last.odometry.time, last.T_map_robot);
  }
  bag.commit();
  if (!truth.empty()) write_file(truth, poses);
  const auto [x, y, yaw] = between(YardDrive::table_at_the_end(), last.T_map_robot);
  note(fmt::format("the drive takes {:.0f} s; against the table it truly ends at x {:.4f}, y {:.4f}, yaw {:.4f}",
                   last.odometry.time - YardDrive::kStartTime, x, y, yaw));
  return 0;
}

}  // namespace cairn::cli
