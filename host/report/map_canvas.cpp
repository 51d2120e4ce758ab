#include "host/report/map_canvas.hpp"

#include <fmt/core.h>
#include <stb_easy_font.h>

#include <algorithm>

namespace cairn {
namespace {

constexpr double kLongSide = 1400;  // Pixels.
constexpr int kMinWidth = 720;
constexpr int kLegendRow = 28;
constexpr int kLegendRows = 3;
constexpr int kMargin = 14;
constexpr int kFontScale = 2;
constexpr Colour kInk{40, 44, 52};
constexpr Colour kPaper{255, 255, 255};
constexpr Colour kUnknown{226, 229, 233};

}  // namespace

FloorPlan backdrop(const std::vector<Point2>& points) {
  Point2 low = points.empty() ? Point2{} : points.front();
  Point2 high = low;
  for (const auto [x, y] : points) {
    low = {std::min(low.x, x), std::min(low.y, y)};
    high = {std::max(high.x, x), std::max(high.y, y)};
  }
  const double cell = std::max({high.x - low.x, high.y - low.y, 1.0}) / 100;
  constexpr int kBorder = 5;
  FloorPlan plan{static_cast<int>((high.x - low.x) / cell) + 2 * kBorder,
                 static_cast<int>((high.y - low.y) / cell) + 2 * kBorder,
                 cell,
                 {low.x - kBorder * cell, low.y - kBorder * cell, 0},
                 {}};
  plan.cells.assign(plan.index(0, plan.height), FloorPlan::kFree);
  return plan;
}

MapCanvas::MapCanvas(const FloorPlan& plan)
    : T_map_grid_(plan.T_map_grid),
      pixels_per_metre_(kLongSide / (std::max(plan.width, plan.height) * plan.resolution)),
      map_width_(static_cast<int>(std::ceil(plan.width * plan.resolution * pixels_per_metre_ - 1e-6))),
      map_height_(static_cast<int>(std::ceil(plan.height * plan.resolution * pixels_per_metre_ - 1e-6))),
      image_{std::max(map_width_, kMinWidth), map_height_ + kLegendRows * kLegendRow + kMargin, 3, {}},
      is_wall_(static_cast<std::size_t>(map_width_) * map_height_),
      legend_y_(map_height_ + kMargin) {
  image_.bytes.assign(std::size_t{3} * image_.width * image_.height, 255);
  draw_plan(plan);
  const double metres = std::pow(10, std::floor(std::log10(250 / pixels_per_metre_)));
  const int bar_end = kMargin + static_cast<int>(metres * pixels_per_metre_);
  fill(kMargin, legend_y_ + 5, bar_end, legend_y_ + 9, kInk);
  legend_x_ = write(bar_end + 8, legend_y_, fmt::format("{:g} m", metres)) + 2 * kMargin;
}

void MapCanvas::draw_plan(const FloorPlan& plan) {
  const double cells_per_pixel = 1 / (pixels_per_metre_ * plan.resolution);
  const auto span = [&](int pixel, int cells) {
    const int first = std::min(static_cast<int>(pixel * cells_per_pixel), cells - 1);
    return std::pair(first, std::clamp(static_cast<int>((pixel + 1) * cells_per_pixel), first + 1, cells));
  };
  for (int y = 0; y < map_height_; ++y) {
    const auto [bottom, top] = span(map_height_ - 1 - y, plan.height);
    for (int x = 0; x < map_width_; ++x) {
      // The most occupied cell stands for a pixel, so that thin walls survive.
      const auto [left, right] = span(x, plan.width);
      std::int8_t cell = FloorPlan::kUnknown;
      for (int row = bottom; row < top; ++row) {
        const std::int8_t* cells = &plan.cells[plan.index(0, row)];
        cell = std::max(cell, *std::max_element(cells + left, cells + right));
      }
      const Colour& not_free = FloorPlan::is_occupied(cell) ? kInk : kUnknown;
      blend(x, y, FloorPlan::is_free(cell) ? kPaper : not_free, 1);
      is_wall_[y * map_width_ + x] = !FloorPlan::is_free(cell);
    }
  }
}

Point2 MapCanvas::to_pixels(const Point2& point) const {
  const Pose2 local = between(T_map_grid_, {point.x, point.y, 0});
  return {std::clamp(local.x * pixels_per_metre_, -kLongSide, 2 * kLongSide),
          std::clamp(map_height_ - local.y * pixels_per_metre_, -kLongSide, 2 * kLongSide)};
}

void MapCanvas::blend(int x, int y, const Colour& colour, double opacity) {
  if (x < 0 || y < 0 || x >= image_.width || y >= image_.height) return;
  std::uint8_t* pixel = &image_.bytes[std::size_t{3} * (y * image_.width + x)];
  for (int i = 0; i < 3; ++i)
    pixel[i] = static_cast<std::uint8_t>(std::lround(pixel[i] + opacity * (colour[i] - pixel[i])));
}

void MapCanvas::fill(int left, int top, int right, int bottom, const Colour& colour) {
  for (int y = top; y < bottom; ++y) {
    for (int x = left; x < right; ++x) blend(x, y, colour, 1);
  }
}

void MapCanvas::shade(const Point2& centre, double side_metres, const Colour& colour, double opacity) {
  const Point2 pixel = to_pixels(centre);
  const double half = std::max(side_metres * pixels_per_metre_, 1.0) / 2;
  const auto edge = [](double at, int size) { return std::clamp(static_cast<int>(std::lround(at)), 0, size); };
  for (int y = edge(pixel.y - half, map_height_); y < edge(pixel.y + half, map_height_); ++y) {
    for (int x = edge(pixel.x - half, map_width_); x < edge(pixel.x + half, map_width_); ++x) {
      if (!is_wall_[y * map_width_ + x]) blend(x, y, colour, opacity);
    }
  }
}

void MapCanvas::disc(const Point2& pixel, double radius, const Colour& colour) {
  for (int y = static_cast<int>(pixel.y - radius - 1); y <= pixel.y + radius + 1 && y < map_height_; ++y) {
    for (int x = static_cast<int>(pixel.x - radius - 1); x <= pixel.x + radius + 1; ++x) {
      blend(x, y, colour, std::clamp(radius + 0.5 - std::hypot(x + 0.5 - pixel.x, y + 0.5 - pixel.y), 0.0, 1.0));
    }
  }
}

void MapCanvas::dot(const Point2& centre, double radius_pixels, const Colour& colour) {
  disc(to_pixels(centre), radius_pixels, colour);
}

void MapCanvas::line(const Point2& from, const Point2& to, double radius_pixels, const Colour& colour) {
  const Point2 a = to_pixels(from);
  const Point2 b = to_pixels(to);
  const int steps = 1 + static_cast<int>(std::hypot(b.x - a.x, b.y - a.y));
  for (int i = 1; i <= steps; ++i)
    disc({a.x + (b.x - a.x) * i / steps, a.y + (b.y - a.y) * i / steps}, radius_pixels, colour);
}

int MapCanvas::write(int x, int y, std::string text) {
  struct Vertex {
    float x, y, z;
    std::uint32_t colour;
  };
  std::vector<Vertex> corners(64 * text.size());
  const int quads = stb_easy_font_print(0, 0, text.data(), nullptr, corners.data(),
                                        static_cast<int>(corners.size() * sizeof(Vertex)));
  const auto scaled = [](float units) { return kFontScale * static_cast<int>(units); };
  for (const Vertex* quad = corners.data(); quad < corners.data() + std::ptrdiff_t{4} * quads; quad += 4) {
    fill(x + scaled(quad[0].x), y + scaled(quad[0].y), x + scaled(quad[2].x), y + scaled(quad[2].y), kInk);
  }
  return x + kFontScale * stb_easy_font_width(text.data());
}

void MapCanvas::add_legend(const Colour& colour, const std::string& label) {
  constexpr int kSwatch = 14;
  std::string text = label;
  if (legend_x_ + 2 * kSwatch + kFontScale * stb_easy_font_width(text.data()) > image_.width) {
    legend_x_ = kMargin;
    legend_y_ += kLegendRow;
  }
  fill(legend_x_, legend_y_, legend_x_ + kSwatch, legend_y_ + kSwatch, colour);
  legend_x_ = write(legend_x_ + kSwatch + 8, legend_y_, label) + 2 * kMargin;
}

}  // namespace cairn
