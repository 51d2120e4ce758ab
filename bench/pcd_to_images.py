"""Writes organized, labelled PCD files as depth and label images."""

import sys
from pathlib import Path

import numpy as np
import open3d as o3d

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for index, name in enumerate(sys.argv[2:]):
        points = o3d.t.io.read_point_cloud(name).point
        images = {"depth": 5000 * np.nan_to_num(points.positions.numpy()[:, 2]), "labels": points.label.numpy()}
        for kind, values in images.items():
            o3d.io.write_image(
                str(folder / f"{kind}{index}.png"), o3d.geometry.Image(values.reshape(480, 640).astype("u2"))
            )
