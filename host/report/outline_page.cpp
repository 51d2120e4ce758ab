#include "host/report/outline_page.hpp"

#include <fmt/core.h>

#include "host/report/markup.hpp"
#include "report_page.hpp"

namespace cairn {

std::string outline_page(const std::string& title, const std::vector<Point2>& points,
                         const std::vector<StampedPose>& path) {
  std::string data = R"({"title":)" + json_text(title) + R"(,"points":[)";
  for (const auto [x, y] : points) data += fmt::format("[{:.3f},{:.3f}],", x, y);
  if (!points.empty()) data.pop_back();
  data += R"(],"path":[)";
  for (const StampedPose& pose : path) data += fmt::format("[{:.3f},{:.3f}],", pose.T_map_robot.x, pose.T_map_robot.y);
  if (!path.empty()) data.pop_back();
  constexpr std::string_view kPlace = "SCAN_DATA";
  std::string page(kOutlinePage);
  return page.replace(page.find(kPlace), kPlace.size(), data + "]}");
}

}  // namespace cairn
