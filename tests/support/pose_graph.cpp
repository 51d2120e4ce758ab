#include "tests/support/pose_graph.hpp"

#include <fstream>
#include <sstream>

#include "engine/graph/factors.hpp"

namespace cairn::testing {
namespace {

Pose2 read_pose2(std::istream& words) {
  Pose2 pose;
  words >> pose.x >> pose.y >> pose.yaw;
  return pose;
}

Eigen::Isometry3d read_pose3(std::istream& words) {
  Eigen::Translation3d position;
  Eigen::Quaterniond q;
  words >> position.x() >> position.y() >> position.z() >> q.x() >> q.y() >> q.z() >> q.w();
  return position * q.normalized();
}

Eigen::MatrixXd read_upper_triangle(std::istream& words, int size) {
  Eigen::MatrixXd matrix(size, size);
  for (int row = 0; row < size; ++row) {
    for (int column = row; column < size; ++column) {
      words >> matrix(row, column);
      matrix(column, row) = matrix(row, column);
    }
  }
  return matrix;
}

}  // namespace

FactorGraph read_g2o(const std::filesystem::path& path) {
  FactorGraph graph;
  std::map<int, VariableId> ids;
  std::vector<std::string> edges;
  std::ifstream file(path);
  for (std::string line, kind; std::getline(file, line);) {
    std::istringstream words(line);
    int from = 0;
    words >> kind >> from;
    if (kind == "VERTEX_SE2") ids[from] = graph.add(pose2_variable(read_pose2(words)));
    if (kind == "VERTEX_SE3:QUAT") ids[from] = graph.add(pose3_variable(read_pose3(words)));
    if (kind.rfind("EDGE", 0) != 0) continue;
    edges.push_back(line);
    if (ids.empty()) ids[from] = graph.add(pose2_variable({}));
    if (int to = 0; words >> to && to == from + 1 && ids.count(to) == 0) {
      ids[to] = graph.add(pose2_variable(pose2_of(graph[ids.at(from)]) * read_pose2(words)));
    }
  }
  for (const std::string& line : edges) {
    std::istringstream words(line);
    std::string kind;
    int from = 0;
    int to = 0;
    words >> kind >> from >> to;
    if (kind == "EDGE_SE2") {
      const Pose2 motion = read_pose2(words);
      graph.add(pose2_between(ids.at(from), ids.at(to), motion, read_upper_triangle(words, 3)));
    } else {
      const Eigen::Isometry3d motion = read_pose3(words);
      graph.add(pose3_between(ids.at(from), ids.at(to), motion, read_upper_triangle(words, 6)));
    }
  }
  const VariableId first = ids.at(0);
  graph.add(graph[first].size == 3 ? pose2_prior(first, pose2_of(graph[first]), 1e6 * Eigen::Matrix3d::Identity())
                                   : pose3_prior(first, pose3_of(graph[first]), 1e6 * Matrix6d::Identity()));
  return graph;
}

}  // namespace cairn::testing
