// A small floor plan, and the scan likelihood on it by brute force, in doubles.
#pragma once

#include <Eigen/Geometry>
#include <functional>
#include <optional>
#include <vector>

#include "kernels/walls/match_math.hpp"

namespace cairn::testing {

class NaiveWalls {
 public:
  enum Cell { kFree, kWall, kUnknown };
  static constexpr double kResolution = 0.05;
  static constexpr int kReach = 20;  // Cells.

  NaiveWalls(int width, int height, std::function<Cell(const Eigen::Vector2d&)> plan)
      : width_(width), height_(height), plan_(std::move(plan)), cells_to_wall_(width + 2, height + 2) {
    cells_to_wall_.setConstant(kReach);
    for (int y = 0; y < height; ++y) {
      for (int x = 0; x < width; ++x) {
        const auto is_open = [&](int i, int j) { return cell(i, j) != kWall; };
        if (is_open(x, y) || !(is_open(x - 1, y) || is_open(x + 1, y) || is_open(x, y - 1) || is_open(x, y + 1)))
          continue;
        for (int j = std::max(y - kReach, -1); j <= std::min(y + kReach, height); ++j) {
          for (int i = std::max(x - kReach, -1); i <= std::min(x + kReach, width); ++i)
            cells_to_wall_(i + 1, j + 1) = std::min(cells_to_wall_(i + 1, j + 1), std::hypot(i - x, j - y));
        }
      }
    }
    for (int y = -1; y <= height; ++y) {
      for (int x = -1; x <= width; ++x) {
        double& cells = cells_to_wall_(x + 1, y + 1);
        if (cell(x, y) == kWall) cells = -cells;
        stored_.push_back(
            kernels::WallField::cell_of(static_cast<int>(std::lround(cells * std::abs(cells))), cell(x, y) == kFree));
      }
    }
  }

  kernels::WallField field() const { return {stored_.data(), width_, height_, 0.05F, 20, 1}; }

  /// Of the scan's pieces, for each chain of one kind of walls.
  Eigen::ArrayXd log_likelihoods(const kernels::ScanColumns& scan, const Eigen::Isometry2d& pose,
                                 const kernels::ScanModel& model, int kind_index) const {
    const kernels::WallKind& kind = model.kinds[kind_index];
    const double depth = model.depth(kind.is_thickened);
    const auto rates = [&](int chain) {
      return Eigen::Vector3d(kind.rates[0][chain], kind.rates[1][chain], kind.rates[2][chain]);
    };
    Eigen::Matrix3Xd forward = Eigen::Matrix3Xd::Constant(3, kernels::kChains, 1.0 / 3);
    for (int i = 0; i < scan.pieces; ++i) {
      const Eigen::Vector2d from = pose * Eigen::Vector2d(scan.from_x[i], scan.from_y[i]);
      const Eigen::Vector2d to = pose * Eigen::Vector2d(scan.to_x[i], scan.to_y[i]);
      const double gap = distance(to) + depth;
      const double on = 1 / (1 + std::pow(gap / (kind.tolerance + model.bearing_radians * (to - from).norm()), 4));
      Eigen::Vector3d seen(on, 1 - on, 0);
      if (!is_free(from) && !is_free((2 * from + to) / 3) && !is_free((from + 2 * to) / 3)) {
        seen.setOnes();
      } else if (std::abs(gap) > model.kinds[0].tolerance / 2 && is_blocked(from, to, scan.margin[i], depth).value()) {
        seen = {on, 0, 1 - on};
      } else if (distance(to) > 0 && !is_free(to)) {
        seen = {1, 1 - on, 1 - on};
      }
      const double repeats = kind.repeats[scan.joins[i]];
      for (int chain = 0; chain < kernels::kChains; ++chain) {
        const Eigen::Matrix3d transition =
            repeats * Eigen::Matrix3d::Identity() + (1 - repeats) * rates(chain).replicate<1, 3>();
        forward.col(chain) = seen.cwiseProduct(transition * forward.col(chain));
      }
    }
    return forward.colwise().sum().array().log().transpose();
  }

  /// Nothing for a beam that only clips a cell, which longer strides may or may not notice.
  std::optional<bool> is_blocked(const Eigen::Vector2d& from, const Eigen::Vector2d& to, double margin,
                                 double depth) const {
    constexpr double kStride = kResolution / 100;
    const auto cells_at = [&](const Eigen::Vector2d& point) {
      const Eigen::Array2i at = cell_at(point);
      return cells_to_wall_(at.x() + 1, at.y() + 1);
    };
    const Eigen::Vector2d ray = (to - from).normalized();
    const double skipped = is_free(from) && cells_at(from) > 1.5 ? 0 : 2;
    int inside = 0;
    int most_inside = 0;
    for (int step = 0; skipped + step * kStride < (to - from).norm() - margin; ++step) {
      const Eigen::Vector2d point = from + (skipped + step * kStride) * ray;
      if (!contains(cell_at(point).x(), cell_at(point).y())) break;
      inside = cells_at(point) * kResolution + depth < 1e-6 ? inside + 1 : 0;
      most_inside = std::max(most_inside, inside);
    }
    return most_inside > 0 && most_inside < 60 ? std::nullopt : std::optional(most_inside > 0);
  }

 private:
  static Eigen::Array2i cell_at(const Eigen::Vector2d& point) {
    return (point.array() / kResolution).floor().cast<int>();
  }
  bool contains(int x, int y) const { return x >= 0 && y >= 0 && x < width_ && y < height_; }
  Cell cell(int x, int y) const {
    return contains(x, y) ? plan_(kResolution * Eigen::Vector2d(x + 0.5, y + 0.5)) : kUnknown;
  }
  bool is_free(const Eigen::Vector2d& point) const { return cell(cell_at(point).x(), cell_at(point).y()) == kFree; }

  double distance(const Eigen::Vector2d& point) const {
    const Eigen::Array2d at = point.array() / kResolution + 0.5;
    if ((at <= 0).any() || at.x() >= width_ + 1 || at.y() >= height_ + 1) return kReach * kResolution;
    const Eigen::Array2d share = at - at.floor();
    const Eigen::Matrix2d corners = cells_to_wall_.block<2, 2>(static_cast<int>(at.x()), static_cast<int>(at.y()));
    return kResolution *
           Eigen::Vector2d(1 - share.x(), share.x()).dot(corners * Eigen::Vector2d(1 - share.y(), share.y()));
  }

  int width_, height_;
  std::function<Cell(const Eigen::Vector2d&)> plan_;
  Eigen::MatrixXd cells_to_wall_;
  std::vector<std::int16_t> stored_;
};

}  // namespace cairn::testing
