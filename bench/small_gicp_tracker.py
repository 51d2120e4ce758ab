"""Repeats the registrations of cloud_bench with small_gicp, and prints them in the same way."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import small_gicp


def main(site: Path, prepared_map: str, tasks: Path, threads: int) -> None:
    fixed = small_gicp.PointCloud(np.fromfile(prepared_map, "f4").reshape(-1, 3).astype(float))
    tree = small_gicp.KdTree(fixed, num_threads=threads)
    small_gicp.estimate_covariances(fixed, tree, num_threads=threads)
    files = sorted((site / "scans").iterdir())
    for task in map(json.loads, tasks.read_text().splitlines()):
        points = np.frombuffer(files[task["index"]].read_bytes().partition(b"DATA binary\n")[2], "f4")
        cloud, start = small_gicp.PointCloud(points.reshape(-1, 3).astype(float)), np.reshape(task["start"], (4, 4))
        began = time.perf_counter()
        moving, _ = small_gicp.preprocess_points(cloud, task["voxel"], num_threads=threads)
        result = small_gicp.align(
            fixed, moving, tree, start, max_correspondence_distance=task["reach"], num_threads=threads
        )
        seconds = time.perf_counter() - began
        print(json.dumps({**task, "seconds": seconds, "pose": result.T_target_source.ravel().tolist()}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]), int(sys.argv[4]))
