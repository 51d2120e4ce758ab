#include "engine/slam/keypoints.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <map>
#include <opencv2/features2d.hpp>
#include <opencv2/imgproc.hpp>

#include "engine/geometry/pose3.hpp"

namespace cairn {
namespace {

constexpr int kLevels = 2;
constexpr float kLevelScale = 1.5F;
constexpr int kContrast = 14;
constexpr int kBorder = 19;
constexpr int kPatchesAcross = 8;
constexpr int kSpacing = 5;  // Pixels.
constexpr int kWindow = 2;   // Pixels each way, for the depth.
constexpr double kPixelSigma = 0.6;

struct Corner {
  cv::KeyPoint at;  ///< In its level's pixels.
  cv::Point2f full;
  int rank = 0;  ///< By strength, within its patch and label.
};

/// A plane through the inverse depths around a pixel; nothing at an edge, where a corner is no fixed point.
std::optional<float> depth_at(const kernels::DepthImage& depth, const cv::Point2f& at) {
  const int u = cvRound(at.x);
  const int v = cvRound(at.y);
  const float middle = depth.values[v * depth.width + u];
  kernels::Vec3 sums{};
  for (int dv = -kWindow; dv <= kWindow; ++dv) {
    for (int du = -kWindow; du <= kWindow; ++du) {
      const float value = depth.values[(v + dv) * depth.width + u + du];
      if (!(std::abs(value - middle) < kernels::kDepthJump * middle)) return std::nullopt;
      sums = sums + (1 / value) * kernels::Vec3{static_cast<float>(du), static_cast<float>(dv), 1};
    }
  }
  static_assert(kWindow == 2, "25 pixels, whose squared offsets add up to 50");
  const float inverse =
      sums.z / 25 + (sums.x * (at.x - static_cast<float>(u)) + sums.y * (at.y - static_cast<float>(v))) / 50;
  return middle < 65535 ? std::optional(1 / (inverse * depth.units_per_metre)) : std::nullopt;
}

/// Degrees, towards the intensity centroid.
float orientation(const cv::Mat& image, const cv::Point2f& at) {
  constexpr int kRadius = 12;
  int across = 0;
  int down = 0;
  for (int dv = -kRadius; dv <= kRadius; ++dv) {
    const std::uint8_t* row = image.ptr(cvRound(at.y) + dv) + cvRound(at.x);
    const auto reach = static_cast<int>(std::sqrt(static_cast<float>(kRadius * kRadius - dv * dv)));
    for (int du = -reach; du <= reach; ++du) {
      across += du * row[du];
      down += dv * row[du];
    }
  }
  return cv::fastAtan2(static_cast<float>(down), static_cast<float>(across));
}

/// Where the edges around a pixel meet. Unlike a FAST corner, that is the same point from any distance.
cv::Point2f sharpened(const cv::Mat& image, const cv::Point2f& at) {
  constexpr int kRadius = 4;
  const cv::Point centre(cvRound(at.x), cvRound(at.y));
  cv::Matx22f normal(50, 0, 0, 50);
  cv::Vec2f pull;
  for (int dv = -kRadius; dv <= kRadius; ++dv) {
    const std::uint8_t* row = image.ptr(centre.y + dv) + centre.x;
    for (int du = -kRadius; du <= kRadius; ++du) {
      const cv::Vec2f slope(static_cast<float>(row[du + 1] - row[du - 1]),
                            static_cast<float>(row[du + image.cols] - row[du - image.cols]));
      const cv::Matx22f edge =
          slope * slope.t() * (1 - static_cast<float>(du * du + dv * dv) / (2 * kRadius * kRadius + 1));
      normal += edge;
      pull += edge * cv::Vec2f(static_cast<float>(du), static_cast<float>(dv));
    }
  }
  const cv::Vec2f shift = normal.inv() * pull;
  return cv::norm(shift) < kRadius - 1 ? cv::Point2f(centre) + cv::Point2f(shift) : at;
}

std::vector<Corner> spread(std::vector<Corner> corners, const RgbdFrame& frame, const SlamOptions& options) {
  std::stable_sort(corners.begin(), corners.end(),
                   [](const Corner& a, const Corner& b) { return a.at.response > b.at.response; });
  const int width = frame.depth.width;
  const std::vector<std::uint16_t>& labels = frame.instances.empty() ? frame.labels : frame.instances;
  std::vector<bool> taken(frame.grey.size());
  std::map<std::tuple<int, int, int>, int> counts;
  std::vector<Corner> kept;
  for (Corner& corner : corners) {
    const int u = cvRound(corner.full.x);
    const int v = cvRound(corner.full.y);
    if (taken[v * width + u] || depth_at(frame.depth, corner.full).value_or(HUGE_VALF) > options.max_depth) continue;
    for (int row = v - kSpacing; row <= v + kSpacing; ++row)
      std::fill_n(taken.begin() + row * width + u - kSpacing, 2 * kSpacing + 1, true);
    corner.rank =
        counts[{u * kPatchesAcross / width, v * kPatchesAcross / width, labels.empty() ? 0 : labels[v * width + u]}]++;
    kept.push_back(corner);
  }
  std::stable_sort(kept.begin(), kept.end(), [](const Corner& a, const Corner& b) { return a.rank < b.rank; });
  kept.resize(std::min<std::size_t>(kept.size(), options.keypoints));
  return kept;
}

}  // namespace

std::optional<std::string> opencv_version() { return cv::getVersionString(); }

void require_opencv() {}

void keep_opencv_on_the_calling_thread() { cv::setNumThreads(0); }

std::vector<Keypoint> find_keypoints(const RgbdFrame& frame, const Camera& camera, const SlamOptions& options) {
  frame.validate();
  if (frame.grey.empty()) return {};
  std::array<cv::Mat, kLevels> levels{cv::Mat(frame.grey).reshape(1, frame.depth.height)};
  std::vector<Corner> corners;
  for (int level = 0; level < kLevels; ++level) {
    if (level > 0) cv::resize(levels[level - 1], levels[level], {}, 1 / kLevelScale, 1 / kLevelScale);
    const cv::Mat& image = levels[level];
    std::vector<cv::KeyPoint> found;
    cv::FAST(image, found, kContrast);
    const auto scale = static_cast<float>(std::pow(kLevelScale, level));
    for (cv::KeyPoint& corner : found) {
      corner.class_id = level;
      if (cv::Rect(kBorder, kBorder, image.cols - 2 * kBorder, image.rows - 2 * kBorder).contains(corner.pt))
        corners.push_back({corner, (corner.pt + cv::Point2f(0.5F, 0.5F)) * scale - cv::Point2f(0.5F, 0.5F)});
    }
  }
  corners = spread(std::move(corners), frame, options);

  std::vector<Keypoint> keypoints;
  const cv::Ptr<cv::ORB> orb = cv::ORB::create(0, kLevelScale, 1, kBorder - 1);
  for (int level = 0; level < kLevels; ++level) {
    std::vector<cv::KeyPoint> chosen;
    for (int i = 0; i < static_cast<int>(corners.size()); ++i) {
      if (const cv::KeyPoint& at = corners[i].at; at.class_id == level)
        chosen.emplace_back(at.pt, 31, orientation(levels[level], at.pt), 0, 0, i);
    }
    cv::Mat descriptors;
    if (!chosen.empty()) orb->compute(levels[level], chosen, descriptors);
    for (int i = 0; i < descriptors.rows; ++i) {
      const cv::Point2f at = sharpened(levels[0], corners[chosen[i].class_id].full);
      const std::optional<float> depth = depth_at(frame.depth, at);
      if (!depth) continue;
      const double sigma =
          std::hypot(kPixelSigma * *depth / camera.fx, options.depth_noise * *depth * *depth / 3, 0.001);
      keypoints.push_back({{}, at.x, at.y, to_eigen(camera.at(at.x, at.y, *depth)), sigma});
      std::memcpy(keypoints.back().descriptor.words, descriptors.ptr(i), sizeof(kernels::Descriptor));
    }
  }
  return keypoints;
}

}  // namespace cairn
