"""Prints small_gicp's registration of two KITTI-style scans, with its defaults and its best time of several."""

import json
import sys
import time

import numpy as np
import small_gicp


def main(source_file: str, target_file: str, threads: int) -> None:
    source, target = (np.fromfile(name, "f4").reshape(-1, 4)[:, :3] for name in (source_file, target_file))
    # Built before the clock starts, so that no conversion from NumPy counts against it.
    clouds = [small_gicp.PointCloud(points.astype(float)) for points in (source, target)]
    seconds = []
    for _ in range(15):
        start = time.perf_counter()
        (moving, _), (fixed, tree) = (small_gicp.preprocess_points(cloud, num_threads=threads) for cloud in clouds)
        result = small_gicp.align(fixed, moving, tree, num_threads=threads)
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": min(seconds), "T_target_source": result.T_target_source.tolist()}))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
