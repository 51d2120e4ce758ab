"""Solves a g2o pose graph with GTSAM, and prints a JSON object."""

import json
import sys
import time
from pathlib import Path

import gtsam


def main() -> None:
    is_3d = "SE3" in Path(sys.argv[1]).read_text()
    graph, initial = gtsam.readG2o(sys.argv[1], is_3d)
    if is_3d:
        graph.addPriorPose3(0, initial.atPose3(0), gtsam.noiseModel.Isotropic.Sigma(6, 1e-3))
    else:
        graph.addPriorPose2(0, initial.atPose2(0), gtsam.noiseModel.Isotropic.Sigma(3, 1e-3))
    start = time.monotonic()
    result = gtsam.LevenbergMarquardtOptimizer(graph, initial).optimize()
    print(json.dumps({"seconds": time.monotonic() - start, "chi2": 2 * graph.error(result)}))


if __name__ == "__main__":
    main()
