"""A room in which a robot turns fast, and whose beams are each cast from where it was at that beam's own time."""

import numpy as np
from bags import EPOCH
from PIL import Image, ImageDraw

OUTLINE = np.array([(1, 1), (11, 1), (11, 5), (8, 5), (8, 8), (3, 8), (3, 6.5), (1, 6.5), (1, 1)], float)
SECONDS, SWEEP, BEAMS = 24, 0.1, 720
ANGLES = np.arange(BEAMS) * 2 * np.pi / BEAMS - np.pi
SCAN_TIMES = np.arange(0.013, SECONDS - SWEEP, SWEEP)


def write_map(folder):
    picture = Image.new("L", (480, 360), 254)
    ImageDraw.Draw(picture).line([(40 * x, 360 - 40 * y) for x, y in OUTLINE], 0)
    picture.save(folder / "map.png")
    keys = "resolution: 0.025\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    (folder / "map.yaml").write_text("image: map.png\n" + keys)
    return folder


def pose_at(time):
    return 5 + 2 * np.sin(0.3 * time), 3.5 + np.sin(0.5 * time), 1.5 * np.sin(time) + 0.3 * time


def ranges_at(times):
    """Of the beams at ANGLES."""
    x, y, yaw = (np.asarray(value)[:, None] for value in pose_at(times))
    cos, sin = np.cos(yaw + ANGLES[:, None]), np.sin(yaw + ANGLES[:, None])
    (ax, ay), (dx, dy) = OUTLINE[:-1].T, np.diff(OUTLINE, axis=0).T
    across = cos * dy - sin * dx
    reach, along = ((ax - x) * dy - (ay - y) * dx) / across, ((ax - x) * sin - (ay - y) * cos) / across
    return np.where((reach > 0) & (along >= 0) & (along <= 1), reach, np.inf).min(1)


def with_odometry(make, scans):
    """Each scan arrives when its sweep is over."""
    rows = [make.odometry(time, pose_at(time)) for time in np.arange(0, SECONDS + SWEEP, 0.02)]
    rows += [(time + SWEEP, topic, message) for time, topic, message in scans]
    return [make.tf(0, "base_link", "lidar", (0, 0, 0), z=0.5, topic="/tf_static"), *sorted(rows, key=lambda r: r[0])]


def degrees_off(poses, since=SECONDS / 2):
    """The 90th percentile of the heading's error."""
    late = poses[poses[:, 0] - EPOCH > since]
    errors = 2 * np.arctan2(late[:, 6], late[:, 7]) - pose_at(late[:, 0] - EPOCH)[2]
    return np.degrees(np.percentile(np.abs(np.angle(np.exp(1j * errors))), 90))
