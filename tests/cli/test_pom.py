import csv
import io
import json
import math
import struct

import numpy as np
import pytest
from PIL import Image
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

CARS = [(4 + 3.1 * i + (i * i % 5) / 2, 4 if i % 3 else -4.5, 0.3 * (i % 4)) for i in range(14)]
FRAMES = 100


def seen_from(x):
    return [(cx - x, cy, yaw) for cx, cy, yaw in CARS if abs(cx - x) < 10]


@pytest.fixture(scope="module")
def street(cairn, tmp_path_factory):
    """A drive of 49.5 m past parked cars, its map, and odometry that is 4% too long."""
    folder = tmp_path_factory.mktemp("street")
    for name, scale in (("truth", 1), ("odometry", 1.04)):
        (folder / f"{name}.tum").write_text("".join(f"{i / 10} {scale * i / 2} 0 0 0 0 0 1\n" for i in range(FRAMES)))
    rows = [f"{i / 10},car,{x},{y},{yaw}\n" for i in range(FRAMES) for x, y, yaw in seen_from(i / 2)]
    (folder / "seen.csv").write_text("time,class,x,y,yaw\n" + "".join(rows))
    (folder / "near.yaml").write_text("pom:\n  range: 11\n")
    drive = ["--trajectory", folder / "truth.tum", "--detections", folder / "seen.csv"]
    cairn("pom", "build", *drive, "--config", folder / "near.yaml", "--out", folder / "street.pom")
    return folder


def localize(cairn, street, *arguments, **options):
    start = ["--pom", street / "street.pom", "--odometry", street / "odometry.tum", "--initial-pose", 0, 0, 0]
    done = cairn("localize", *start, "--out", "-", *arguments, **options)
    return np.loadtxt(io.StringIO(done.stdout)), done.stderr


def test_the_mean_is_scikit_learns(cairn, street, tmp_path):
    stored = (street / "street.pom").read_bytes()  # Read as docs/formats.md describes it.
    _, _, _, name, scale, symmetry, count = struct.unpack_from("<iII3sdiI", stored, 24)
    x, y, u, v, value, weight, _ = np.array(list(struct.iter_unpack("<2d4fB", stored[55:]))).T
    assert (name, symmetry, count) == (b"car", 2, len(x))
    prior = math.log(0.05 / 0.95)
    peer = GaussianProcessRegressor(RBF([scale, scale, 1, 1]), alpha=5 / weight, optimizer=None)
    peer.fit(np.c_[x, y, u, v], value - prior)

    poses = np.repeat(CARS, 20, axis=0) + np.random.default_rng(1).normal(0, 0.6, (20 * len(CARS), 3))
    (tmp_path / "at.csv").write_text("class,x,y,yaw\n" + "".join(f"car,{a},{b},{c}\n" for a, b, c in poses))
    rows = csv.DictReader(io.StringIO(cairn("pom", "query", street / "street.pom", tmp_path / "at.csv").stdout))
    expected = prior + peer.predict(np.c_[poses[:, :2], np.cos(2 * poses[:, 2]), np.sin(2 * poses[:, 2])])
    assert np.ptp(expected) > 4
    np.testing.assert_allclose([float(row["logit_mean"]) for row in rows], expected, atol=0.01)


def test_replay_and_stream_remove_drift_alike_and_warn_once_of_an_unknown_class(cairn, street, tmp_path):
    (tmp_path / "more.csv").write_text((street / "seen.csv").read_text() + "1,bin,1,1,0\n2,bin,1,1,0\n")
    poses, log = localize(cairn, street, "--detections", tmp_path / "more.csv", "--plot", tmp_path / "run.png")
    assert poses[-1, 1] == pytest.approx(49.5, abs=0.4)
    assert log.count("class 'bin' is ignored") == 1

    lines = []
    for i in range(FRAMES):
        objects = [{"class": "car", "x": x, "y": y, "yaw": yaw} for x, y, yaw in seen_from(i / 2)]
        lines.append({"type": "odom", "t": i / 10, "x": 1.04 * i / 2, "y": 0, "yaw": 0})
        lines.append({"type": "detections", "t": i / 10, "objects": [*objects, {"class": "bin", "points": [[1, 1]]}]})
    done = cairn(
        "stream", "--pom", street / "street.pom", "--initial-pose", 0, 0, 0, input="\n".join(map(json.dumps, lines))
    )
    last = json.loads(done.stdout.splitlines()[-1])
    assert (last["state"], last["x"]) == ("tracking", pytest.approx(poses[-1, 1], abs=0.1))
    assert done.stderr.count("class 'bin' is ignored") == 1


def test_the_estimator_runs_its_cuda_kernels(cairn, street, tmp_path):
    (tmp_path / "quick.yaml").write_text("pom:\n  samples: 8\n  min_evidence: 3\n  detection_fraction: 0.5\n")
    arguments = ["--detections", street / "seen.csv", "--initial-sigma", 0.1, 0.01, "--config", tmp_path / "quick.yaml"]
    on_cuda, log = localize(cairn, street, *arguments, "--device", "cuda", program="cairn-emulated")
    assert "emulated Orin" in log
    assert on_cuda[-1, 1] == pytest.approx(49.5, abs=0.8)
    np.testing.assert_allclose(on_cuda, localize(cairn, street, *arguments, "--device", "cpu")[0], atol=0.02)


def test_labelled_points_serve_as_detections(cairn, street, tmp_path):
    rows = ["time;class;x;y"]
    for i in range(FRAMES):
        for x, y, yaw in seen_from(i / 2):
            c, s = math.cos(yaw), math.sin(yaw)
            end, flank = math.copysign(2.15, -c * x - s * y), math.copysign(0.9, s * x - c * y)
            outline = [(a, flank) for a in np.linspace(-2.15, 2.15, 15)] + [(end, b) for b in np.linspace(-0.9, 0.9, 7)]
            rows += [
                f"{i / 10};Car;{x + c * a - s * b};{y + s * a + c * b};{y + 10 + x + i / 2:.0f}" for a, b in outline
            ]
    (tmp_path / "points.csv").write_text("\r\n".join([rows[0] + ";instance", *rows[1:]]).replace(".", ","), "utf-16")
    poses, _ = localize(cairn, street, "--points", tmp_path / "points.csv")
    assert poses[-1, 1] == pytest.approx(49.5, abs=0.5)


def test_spots_update_and_show(cairn, street, tmp_path):
    lot, spots = tmp_path / "lot.pom", tmp_path / "spots.csv"
    spots.write_text("class,x,y\npallet,3,20\n")
    cairn("pom", "build", "--spots", spots, "--out", lot)
    cairn("pom", "update", lot, "--trajectory", street / "truth.tum", "--detections", street / "seen.csv")
    shown = cairn("pom", "show", lot, "--out", tmp_path / "lot.png").stdout
    assert "drives: 2" in shown and "'car'" in shown and "'pallet'" in shown
    red, green, _ = np.asarray(Image.open(tmp_path / "lot.png"), int)[:-100].transpose(2, 0, 1)
    assert 0.001 < np.mean(red - green > 50) < 0.05

    before = lot.read_bytes()
    spots.write_text("class,x,y\npallet,3,nan\n")
    assert "spots.csv:2" in cairn("pom", "update", lot, "--spots", spots, expect=2).stderr
    assert lot.read_bytes() == before


def test_a_pom_alone_needs_a_start(cairn, street):
    drive = ["--odometry", street / "odometry.tum", "--detections", street / "seen.csv", "--out", "-"]
    assert "--initial-pose" in cairn("localize", "--pom", street / "street.pom", *drive, expect=2).stderr


def test_a_semantickitti_sequence_makes_a_map(cairn, data, tmp_path):
    sequence = data / "clouds/semantickitti/00"
    cairn("pom", "build", "--trajectory", sequence / "poses.txt", "--points", sequence, "--out", tmp_path / "a.pom")
    points = np.fromfile(sequence / "velodyne/000000.bin", "f4").reshape(-1, 4)
    labels = np.fromfile(sequence / "labels/000000.label", "u4")
    cars, counts = np.unique(labels[labels & 0xFFFF == 10], return_counts=True)
    nearest = points[labels == cars[counts.argmax()], :2]
    x, y = (nearest.min(0) + nearest.max(0)) / 2 - [0.29, 0]  # The camera is ahead of the lidar.
    (tmp_path / "at.csv").write_text(f"class,x,y\ncar,{x},{y}\ncar,5,0\n")
    on_car, on_road = csv.DictReader(io.StringIO(cairn("pom", "query", tmp_path / "a.pom", tmp_path / "at.csv").stdout))
    assert float(on_car["likelihood"]) > 0.25 and float(on_road["likelihood"]) < 0.05
