// What each method's update may ask of a GPU once it has warmed up.
#include <gtest/gtest.h>

#include "engine/slam/keypoints.hpp"
#include "kernels/motion/pair_math.hpp"
#include "tests/gpu_emulator/job_profile.hpp"

namespace cairn::testing {
namespace {

/// Also checks what holds for every job: it ends near the truth and where the CPU does, and it needs no new memory.
JobProfile checked_profile(Job (*make)(Device), double metres_from_truth, double metres_from_cpu) {
  const Job on_gpu = make(Device::cuda);
  JobProfile profile(on_gpu);
  const Job on_cpu = make(Device::cpu);
  for (int i = 0; i < on_gpu.updates; ++i) on_cpu.update(i);
  EXPECT_LT(on_gpu.error().length(), metres_from_truth);
  EXPECT_LT(between(on_cpu.error(), on_gpu.error()).length(), metres_from_cpu);
  EXPECT_GT(profile.counts.launches, 0);
  EXPECT_EQ(profile.counts.allocations, 0);
  EXPECT_EQ(profile.counts.frees, 0);
  EXPECT_EQ(profile.counts.pageable_copies, 0);
  return profile;
}

TEST(GpuJobs, AFloorUpdateUploadsLittleButTheScanAndOnlyTheMatchersRunLong) {
  const JobProfile profile = checked_profile(floor_job, 0.05, 0.001);
  EXPECT_LE(profile.each(profile.counts.bytes_up),
            2048 + sizeof(kernels::ScanColumns) + sizeof(kernels::SurfaceColumns));
  for (const emulator::KernelReport& kernel : profile.kernels) {
    const auto is = [&](const char* name) { return kernel.name.find(name) != std::string::npos; };
    // A matcher's block runs all of its Gauss-Newton steps.
    EXPECT_LT(kernel.traffic.longest_warp, is("match_guesses")  ? 15000
                                           : is("match_to_key") ? 8000
                                                                : 5000)
        << kernel.name;
    if (is("match_guesses")) {
      EXPECT_LE(profile.each(kernel.traffic.launches), 2);  // All the hypotheses at once, and the best for learning.
    }
  }
}

TEST(GpuJobs, AnObjectSearchWaitsAtMostThreeTimes) {
  const JobProfile profile = checked_profile(object_search_job, 0.2, 1e-6);
  EXPECT_LE(profile.each(profile.counts.syncs), 3);
  EXPECT_LT(profile.each(profile.counts.bytes_down), 2000.0 * 2000 / 8 / 2);  // Half of the whole matrix.
}

TEST(GpuJobs, APomUpdateAllocatesNothing) { checked_profile(pom_job, 0.5, 0.005); }

TEST(GpuJobs, ADockScanIsAFewGraphsAndTwoWaits) {
  const JobProfile profile = checked_profile(dock_job, 0.005, 0.001);
  EXPECT_LE(profile.each(profile.counts.submissions), 10);
  EXPECT_LE(profile.each(profile.counts.syncs), 2);
}

TEST(GpuJobs, ATrackedSweepIsAFewGraphsAndTwoWaits) {
  const JobProfile profile = checked_profile(cloud_job, 0.05, 0.01);
  EXPECT_LE(profile.each(profile.counts.submissions), 10);
  EXPECT_LE(profile.each(profile.counts.syncs), 2);
}

/// Exits with the number of sweeps that were not tracked closely.
[[noreturn]] void drive_on_unplugged(const Job& job, int launches) {
  const std::int64_t last_launch = emulator::counts().launches + launches;
  emulator::unplug_after(launches);
  int missed = 0;
  for (int i = 0; i < job.updates; ++i) {
    job.update(i);
    std::cerr << job.error().length() << " m\n";
    missed += job.error().length() < 0.05 ? 0 : 1;
  }
  _exit(emulator::counts().launches == last_launch ? missed : job.updates);
}

TEST(GpuJobs, WhenTheGpuFailsOnlyThatSweepIsLost) {
  const Job job = cloud_job(Device::cuda);
  const auto lost_one_at_most = [](int status) { return WIFEXITED(status) && WEXITSTATUS(status) <= 1; };
  // Each forks, so one warm-up serves for failures all through an update.
  for (int launches = 0; launches < 100; launches += 19)
    EXPECT_EXIT(drive_on_unplugged(job, launches), lost_one_at_most, "") << launches;
}

TEST(GpuJobs, ASlamFrameBringsLittleDown) {
  if (!opencv_version()) GTEST_SKIP() << "this build has no OpenCV";
  const JobProfile profile = checked_profile(slam_job, 0.02, 0.002);
  EXPECT_LE(profile.each(profile.counts.submissions), 25);
  EXPECT_LE(profile.each(profile.counts.syncs), 5);
  EXPECT_LE(profile.each(profile.counts.bytes_down), 100000);
}

}  // namespace
}  // namespace cairn::testing
