#pragma once

#include <array>
#include <string>
#include <vector>

#include "engine/floor_plan.hpp"
#include "host/io/image_file.hpp"

namespace cairn {

using Colour = std::array<std::uint8_t, 3>;

// Close to Okabe and Ito's colours, which colour-blind readers can tell apart.
inline constexpr Colour kBlue{0, 114, 178};
inline constexpr Colour kOrange{230, 159, 0};
inline constexpr Colour kRed{213, 40, 0};
inline constexpr Colour kPink{204, 70, 160};
inline constexpr Colour kGreen{0, 158, 115};
inline constexpr Colour kGrey{190, 196, 204};

/// Open ground around some points, for a picture that has no floor plan.
FloorPlan backdrop(const std::vector<Point2>& points);

/// A picture of a floor plan to draw on, with a legend and a scale bar beneath. Points are in the map frame.
class MapCanvas {
 public:
  explicit MapCanvas(const FloorPlan& plan);

  /// Tints the free part of a square that is aligned with the plan's grid.
  void shade(const Point2& centre, double side_metres, const Colour& colour, double opacity);
  void dot(const Point2& centre, double radius_pixels, const Colour& colour);
  void line(const Point2& from, const Point2& to, double radius_pixels, const Colour& colour);
  void add_legend(const Colour& colour, const std::string& label);

  double pixels_per_metre() const { return pixels_per_metre_; }
  const Image& image() const { return image_; }

 private:
  void draw_plan(const FloorPlan& plan);
  Point2 to_pixels(const Point2& point) const;
  void blend(int x, int y, const Colour& colour, double opacity);
  void fill(int left, int top, int right, int bottom, const Colour& colour);
  void disc(const Point2& pixel, double radius, const Colour& colour);
  /// Returns the x just past the text.
  int write(int x, int y, std::string text);

  Pose2 T_map_grid_;
  double pixels_per_metre_;
  int map_width_, map_height_;
  Image image_;
  std::vector<bool> is_wall_;
  int legend_x_, legend_y_;
};

}  // namespace cairn
