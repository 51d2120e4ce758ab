"""The generated site's scans and poses, read without Cairn. The ROS tests use it too."""

import numpy as np


def read_pcd(path):
    header, _, body = path.read_bytes().partition(b"DATA binary\n")
    sizes = next(line.split()[1:] for line in header.splitlines() if line.startswith(b"SIZE"))
    return np.frombuffer(body, f"f{int(sizes[0])}").reshape(-1, len(sizes))


def pcd(points, kind="f4"):
    size = np.dtype(kind).itemsize
    header = f"FIELDS x y z\nSIZE {size} {size} {size}\nTYPE F F F\nPOINTS {len(points)}\nDATA binary\n"
    return header.encode() + np.asarray(points, kind).tobytes()


def rigid(pose):
    """The 4 x 4 matrix of x, y, z, qx, qy, qz, qw."""
    x, y, z, w = np.array(pose[3:]) / np.linalg.norm(pose[3:])
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.block([[np.eye(3) + 2 * w * cross + 2 * cross @ cross, np.c_[list(pose[:3])]], [np.eye(4)[3]]])


def numbers_of(matrix):
    """Its inverse, for a turn that is not near half of one."""
    w = np.sqrt(1 + np.trace(matrix[:3, :3])) / 2
    turn = (matrix - matrix.T)[[2, 0, 1], [1, 2, 0]] / (4 * w)
    return [*map(float, matrix[:3, 3]), *map(float, turn), float(w)]


def on_the_ramp(folder):
    """Each scan's time, its file and its true pose, from the ramp's foot to half way up."""
    rows = zip(
        np.loadtxt(folder / "site/drive/poses.tum"), sorted((folder / "site/drive/scans").iterdir()), strict=True
    )
    return [(float(row[0]), path, rigid(row[1:])) for row, path in rows if 58 <= row[0] <= 66]
