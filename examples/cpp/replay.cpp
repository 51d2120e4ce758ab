// Finds the robot of a CARMEN log on a floor plan, and prints where it ends: replay map.yaml drive.log
#include <cairn.hpp>
#include <iostream>

int main(int argc, char** argv) try {
  if (argc != 3) throw cairn::InputError("usage: replay MAP LOG");
  const auto warn = [](const std::string& message) { std::cerr << message << '\n'; };
  cairn::Localizer localizer(cairn::read_map(argv[1], warn));
  const auto log = cairn::open_log(argv[2], warn);
  while (const auto record = log->next()) {
    if (const auto* odometry = std::get_if<cairn::Odometry>(&*record)) localizer.add_odometry(*odometry);
    if (const auto* scan = std::get_if<cairn::Scan>(&*record)) localizer.add_scan(*scan);
  }
  const cairn::Estimate estimate = localizer.estimate();
  const auto [x, y, yaw] = estimate.T_map_robot;
  std::cout << to_string(estimate.state) << ' ' << x << ' ' << y << ' ' << yaw << '\n';
} catch (const cairn::InputError& error) {
  std::cerr << error.what() << '\n';
  return 2;
}
