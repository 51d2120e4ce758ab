// Built against an installed Cairn: the methods whose headers need Eigen.
#include <cairn.hpp>
#include <cstdio>
#include <engine/registration.hpp>
#include <engine/slam.hpp>

int main(int, char** argv) {
  cairn::PointCloud corner, moved;
  cairn::ObjectMap here, there;
  for (int i = 0; i < 400; ++i) {
    corner.points.push_back({i < 200 ? 0.01F * i : 0, i < 200 ? 0 : 0.01F * (i - 200), 0});
    moved.points.push_back({corner.points.back().x + 0.02F, corner.points.back().y, 0});
    if (i < 12) here.objects.push_back({"tree", 3.0 * i, 1.0 * (i * i * i % 17)});
    if (i < 12) there.objects.push_back({"tree", 3.0 * i + 5, here.objects.back().y});
  }
  cairn::Slam slam({100, 100, 32, 32}, {}, std::nullopt);
  slam.add({0, {64, 64, std::vector<std::uint16_t>(64 * 64, 2000)}});
  cairn::write_camera_map(argv[1], slam);
  const cairn::Slam resumed({100, 100, 32, 32}, {}, std::nullopt, cairn::read_camera_map(argv[1]).get());
  std::printf("%.4f %.4f\n", cairn::register_clouds(corner, moved).fit.T_body_source(0, 3),
              cairn::match_objects(here, there).best.value().T_target_source(0, 3));
}
