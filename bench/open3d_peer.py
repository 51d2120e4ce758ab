"""Open3D's RGB-D odometry, frame to frame, on a TUM folder. Prints each method's positions and frames a second."""

import json
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import open3d as o3d


def listed(folder: Path, name: str) -> list[str]:
    return [str(folder / line.split(maxsplit=1)[1]) for line in (folder / name).read_text().splitlines()]


def main(folder: Path, scale: float, fx: float, fy: float, cx: float, cy: float) -> None:
    odometry = o3d.t.pipelines.odometry
    camera = o3d.core.Tensor(np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]))
    colours, depths = listed(folder, "rgb.txt"), listed(folder, "depth.txt")
    steps = [odometry.OdometryConvergenceCriteria(count) for count in (20, 10, 5)]
    results = {}
    for name, method in (("point to plane", odometry.Method.PointToPlane), ("hybrid", odometry.Method.Hybrid)):
        start = time.perf_counter()
        poses, last, motion = [np.eye(4)], None, np.eye(4)
        for i, depth in enumerate(depths):
            colour = o3d.t.io.read_image(colours[min(i, len(colours) - 1)])
            frame = o3d.t.geometry.RGBDImage(colour, o3d.t.io.read_image(depth))
            if last is not None:
                chosen = method if i < len(colours) else odometry.Method.PointToPlane
                # It starts from the last motion, as Cairn does, and keeps that if it fails.
                with suppress(RuntimeError):
                    found = odometry.rgbd_odometry_multi_scale(
                        frame, last, camera, o3d.core.Tensor(motion), scale, 4.0, steps, chosen
                    )
                    motion = found.transformation.numpy()
                poses.append(poses[-1] @ motion)
            last = frame
        results[name] = {
            "rate": len(depths) / (time.perf_counter() - start),
            "positions": [p[:3, 3].tolist() for p in poses],
        }
    print("\n" + json.dumps(results))


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(float, sys.argv[2:]))
