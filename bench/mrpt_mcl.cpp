// MRPT's Monte Carlo localization behind Cairn's readers, as a peer to measure against.
#include <mrpt/bayes/CParticleFilter.h>
#include <mrpt/maps/COccupancyGridMap2D.h>
#include <mrpt/obs/CActionCollection.h>
#include <mrpt/obs/CActionRobotMovement2D.h>
#include <mrpt/obs/CObservation2DRangeScan.h>
#include <mrpt/obs/CSensoryFrame.h>
#include <mrpt/random/RandomGenerators.h>
#include <mrpt/slam/CMonteCarloLocalization2D.h>

#include "bench/program.hpp"
#include "host/io/atomic_file.hpp"
#include "host/io/carmen.hpp"
#include "host/io/map_file.hpp"
#include "host/io/trajectory_file.hpp"

namespace cairn::bench {
namespace {

using mrpt::maps::COccupancyGridMap2D;
using mrpt::obs::CActionRobotMovement2D;

constexpr int kFirstParticles = 200000;
constexpr int kBeams = 30;
constexpr float kMaxRange = 30;

/// In the plan's grid frame.
std::shared_ptr<COccupancyGridMap2D> grid_of(const FloorPlan& plan) {
  const auto resolution = static_cast<float>(plan.resolution);
  auto grid = std::make_shared<COccupancyGridMap2D>(0, static_cast<float>(plan.width) * resolution, 0,
                                                    static_cast<float>(plan.height) * resolution, resolution);
  for (int y = 0; y < plan.height; ++y) {
    for (int x = 0; x < plan.width; ++x) {
      const std::int8_t cell = plan.cells[plan.index(x, y)];
      if (FloorPlan::is_free(cell)) grid->setCell(x, y, 0.99F);
      if (FloorPlan::is_occupied(cell)) grid->setCell(x, y, 0.01F);
    }
  }
  auto& likelihood = grid->likelihoodOptions;
  likelihood.likelihoodMethod = COccupancyGridMap2D::lmLikelihoodField_Thrun;
  likelihood.LF_stdHit = 0.2F;
  likelihood.LF_maxCorrsDistance = 0.4F;
  likelihood.LF_decimation = 1;
  likelihood.enableLikelihoodCache = true;
  return grid;
}

mrpt::obs::CSensoryFrame observation_of(const Scan& scan) {
  const std::size_t stride = std::max<std::size_t>(1, scan.ranges.size() / kBeams);
  const std::size_t count = (scan.ranges.size() - 1) / stride + 1;
  auto observation = std::make_shared<mrpt::obs::CObservation2DRangeScan>();
  observation->resizeScan(count);
  for (std::size_t i = 0; i < count; ++i) {
    const float range = scan.ranges[i * stride];
    observation->setScanRange(i, range);
    observation->setScanRangeValidity(i, range > 0 && range < std::min<double>(kMaxRange, scan.range_max));
  }
  observation->aperture = static_cast<float>(scan.angle_increment * static_cast<double>(stride * (count - 1)));
  observation->maxRange = kMaxRange;
  const Pose2 mount = scan.mount.value().T_robot_lidar;
  observation->sensorPose =
      mrpt::poses::CPose3D(mount.x, mount.y, 0, mount.yaw + scan.angle_min + observation->aperture / 2);
  mrpt::obs::CSensoryFrame frame;
  frame.insert(observation);
  return frame;
}

mrpt::obs::CActionCollection action_of(const Pose2& motion) {
  CActionRobotMovement2D::TMotionModelOptions model;
  model.modelSelection = CActionRobotMovement2D::mmGaussian;
  model.gaussianModel.minStdXY = 0.05;
  model.gaussianModel.minStdPHI = to_radians(3);
  CActionRobotMovement2D movement;
  movement.computeFromOdometry({motion.x, motion.y, motion.yaw}, model);
  mrpt::obs::CActionCollection actions;
  actions.insert(movement);
  return actions;
}

void localize(const char* map_path, const char* log_path, const char* out_path) {
  const Warn ignore = [](const std::string&) {};
  const FloorPlan plan = read_map(map_path, ignore);
  const auto grid = grid_of(plan);
  mrpt::random::getRandomGenerator().randomize(1);
  mrpt::slam::CMonteCarloLocalization2D particles;
  particles.options.metricMap = grid;
  particles.options.KLD_params.KLD_minSampleSize = 1000;
  particles.options.KLD_params.KLD_maxSampleSize = 50000;
  particles.resetUniformFreeSpace(grid.get(), 0.7, kFirstParticles);
  mrpt::bayes::CParticleFilter filter;
  filter.m_options.powFactor = 0.5;

  CarmenReader log(log_path, {}, ignore);
  AtomicFile out(out_path);
  std::optional<Pose2> T_odom_updated;
  Pose2 T_grid_updated;
  while (const std::optional<LogRecord> record = log.next()) {
    const auto* scan = std::get_if<Scan>(&*record);
    if (scan == nullptr) continue;
    const Pose2 T_odom_robot = scan->T_odom_robot.value();
    Pose2 motion = between(T_odom_updated.value_or(T_odom_robot), T_odom_robot);
    if (!T_odom_updated || !is_near(motion, {}, 0.25, 0.2)) {  // AMCL's thresholds.
      // The first update weighs all the particles; KLD sampling would draw only its maximum from them.
      filter.m_options.adaptiveSampleSize = T_odom_updated.has_value();
      filter.m_options.BETA = 0;
      const auto actions = action_of(motion);
      const auto frame = observation_of(*scan);
      filter.executeOn(particles, &actions, &frame);
      const mrpt::poses::CPose2D mean = particles.getMeanVal();
      T_grid_updated = {mean.x(), mean.y(), mean.phi()};
      T_odom_updated = T_odom_robot;
      motion = {};
    }
    out.write(tum_line(scan->time, plan.T_map_grid * T_grid_updated * motion));
  }
  out.commit();
}

}  // namespace
}  // namespace cairn::bench

int main(int argc, char** argv) {
  return cairn::bench::run_program(argc, 3, "MAP.yaml DRIVE.log OUT.tum",
                                   [&] { cairn::bench::localize(argv[1], argv[2], argv[3]); });
}
