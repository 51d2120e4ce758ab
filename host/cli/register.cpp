#include <fmt/format.h>

#include "engine/registration/cloud_registration.hpp"
#include "host/cli/commands.hpp"
#include "host/eval/stopwatch.hpp"
#include "host/io/cloud_file.hpp"

namespace cairn::cli {
namespace {

PointCloud load_cloud(const std::string& path) {
  CloudFile file = read_cloud(path);
  note(fmt::format("{}: {} points, and {} dropped as not finite", path, file.cloud.points.size(), file.dropped));
  return std::move(file.cloud);
}

const char* verdict_of(const BodyFit& fit) {
  if (fit.missing) return "no overlap";
  if (!fit.observable) return "unobservable";
  return fit.converged ? "registered" : "not converged";
}

template <class Matrix>
std::string by_rows(const Matrix& matrix, const char* format, const char* between_numbers, const char* between_rows) {
  std::string text;
  for (int row = 0; row < matrix.rows(); ++row) {
    for (int column = 0; column < matrix.cols(); ++column)
      text += (column > 0 ? between_numbers
               : row > 0  ? between_rows
                          : "") +
              fmt::format(fmt::runtime(format), matrix(row, column));
  }
  return text;
}

}  // namespace

int run_register(const RegisterArguments& arguments, const EngineFlags& engine) {
  const LocalizerOptions settings = engine.options();
  const PointCloud source = load_cloud(arguments.source);
  const PointCloud target = load_cloud(arguments.target);
  CloudRegistrationOptions options;
  if (arguments.metric == "point-to-point") options.metric = kernels::Metric::point_to_point;
  if (arguments.metric == "point-to-plane") options.metric = kernels::Metric::point_to_plane;
  options.voxel = arguments.voxel;
  options.reach = arguments.max_distance;
  options.T_target_source = to_isometry(pose_from(arguments.initial_pose));
  double seconds = 0;
  const auto [fit, planar, voxel, voxels] = on_announced_device(settings, [&](Device device) {
    kernels::Stream stream(device, settings.threads);
    const Stopwatch stopwatch;
    CloudRegistration result = blaming(arguments.source + " onto " + arguments.target,
                                       [&] { return register_clouds(stream, source, target, options); });
    seconds = stopwatch.seconds();
    return result;
  });
  const Eigen::Matrix4d matrix = fit.T_body_source.matrix();
  if (arguments.json) {
    fmt::print(
        R"({{"version":1,"verdict":"{}","T_target_source":[[{}]],"covariance":[[{}]],"weakest":[{}],"inliers":{},"voxels":{},)"
        R"("voxel":{},"rmse":{:.6g},"iterations":{},"planar":{},"seconds":{:.6f}}})"
        "\n",
        verdict_of(fit), by_rows(matrix, "{}", ",", "],["), by_rows(fit.covariance, "{:.4g}", ",", "],["),
        by_rows(fit.weakest, "{:.4f}", "", ","), fit.inliers, voxels, voxel, fit.rmse, fit.iterations, planar, seconds);
    return 0;
  }
  fmt::print("{}\n", by_rows(matrix, "{:.12f}", " ", "\n"));
  note(fmt::format("{} in {}D: {} of {} voxels of {:.3g} m are inliers, rmse {:.3g} m, {} iterations", verdict_of(fit),
                   planar ? 2 : 3, fit.inliers, voxels, voxel, fit.rmse, fit.iterations));
  if (fit.missing) warn("the clouds hardly overlap at this pose; give --initial-pose, or a larger --max-distance");
  if (!fit.missing && !fit.observable)
    warn("the clouds can slide along the translation and rotation " + by_rows(fit.weakest, "{:.2f}", "", " "));
  return 0;
}

}  // namespace cairn::cli
