#include "host/eval/map_difficulty.hpp"
#include "tests/support/matchers.hpp"

namespace cairn::testing {
namespace {

TEST(Simulation, RaysMeetWallsWhereGeometrySays) {
  const FloorPlan plan = distinct_hall();  // The room's nearest wall cells are centred on x = 15.025 and y = 0.975.
  EXPECT_NEAR(cast_ray(plan, {13.5, 5, 0}, 20), 1.525, 1e-9);
  EXPECT_NEAR(cast_ray(plan, {8, 3, -M_PI / 3}, 20), 2.025 / std::sin(M_PI / 3), 0.03);
  EXPECT_EQ(cast_ray(plan, {8, 3, 0}, 2), HUGE_VAL);
}

TEST(Simulation, TheRobotStaysInFreeSpaceAndOnlyAnOmnidirectionalOneSlides) {
  const FloorPlan plan = office_building();
  for (const bool omnidirectional : {false, true}) {
    SimulationOptions options;
    options.scan_rate = 0;
    options.omnidirectional = omnidirectional;
    Simulator simulator(plan, options);
    double sideways = 0;
    for (Pose2 last = simulator.next().T_map_robot; simulator.distance() < 200;) {
      const Pose2 pose = simulator.next().T_map_robot;
      ASSERT_EQ(plan.cells[plan.index(static_cast<int>(pose.x / 0.05), static_cast<int>(pose.y / 0.05))],
                FloorPlan::kFree);
      sideways += std::abs(between(std::exchange(last, pose), pose).y);
    }
    EXPECT_EQ(sideways > 10, omnidirectional) << sideways;
  }
}

TEST(MapDifficulty, IsAHalfInARoomThatLooksTheSameTurnedAroundAndNothingInADistinctOne) {
  FloorPlan symmetric = blank_plan(10, 7);
  add_room(symmetric, {1, 1}, {9, 6});
  DifficultyOptions options;
  options.places = 80;
  EXPECT_NEAR(measure_difficulty(symmetric, test_options(), options, [](double) {}).share(), 0.5, 0.15);
  EXPECT_LT(measure_difficulty(distinct_hall(), test_options(), options, [](double) {}).share(), 0.03);
}

}  // namespace
}  // namespace cairn::testing
