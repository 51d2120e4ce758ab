"""Localization among objects, as its users run it."""

import json
import os

import numpy as np
import pytest
from PIL import Image


def write_rows(path, header, rows):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in [header.split(), *rows]))


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """Sixty poles along a straight road that runs north, and a drive down it whose odometry runs along x."""
    folder, rng = tmp_path_factory.mktemp("street"), np.random.default_rng(1)
    poles = np.c_[rng.uniform(0, 220, 60), rng.uniform(3, 12, 60) * rng.choice([-1, 1], 60)]
    write_rows(folder / "map.csv", "class x y", [("pole", 1000 - y, 500 + x) for x, y in poles])
    seen = [(i / 10, "Pole", x - i, y) for i in range(200) for x, y in poles if abs(x - i) < 20]
    write_rows(folder / "seen.csv", "time class x y", seen)
    (folder / "odom.tum").write_text("".join(f"{i / 10} {i} 0 0 0 0 0 1\n" for i in range(200)))
    with open(folder / "drive.jsonl", "w") as stream:
        for i in range(200):
            objects = [{"class": c, "x": x, "y": y} for t, c, x, y in seen if t == i / 10]
            print(json.dumps({"type": "odom", "t": i / 10, "x": i, "y": 0, "yaw": 0}), file=stream)
            print(json.dumps({"type": "detections", "t": i / 10, "objects": objects}), file=stream)
    return folder


def localize(street, *more, objects="map.csv", odometry="odom.tum"):
    files = ["--objects", street / objects, "--odometry", street / odometry, "--detections", street / "seen.csv"]
    return ["localize", *files, "--out", "-", *more]


def errors(poses):
    return np.hypot(poses[:, 1] - 1000, poses[:, 2] - 500 - 10 * poses[:, 0])


def test_localize_is_silent_until_its_fix_and_smooths_the_whole_drive(cairn, street, tmp_path):
    done = cairn(*localize(street, "--smoothed", tmp_path / "all.tum", "--plot", tmp_path / "p.png"))
    poses, smoothed = np.loadtxt(done.stdout.splitlines()), np.loadtxt(tmp_path / "all.tum")
    assert 80 < len(poses) < 195 and errors(poses).max() < 0.05
    assert len(smoothed) == 200 and errors(smoothed).max() < 0.05
    assert (np.array(Image.open(tmp_path / "p.png"))[:1300] == (0, 114, 178)).all(axis=2).sum() > 500


def test_the_estimator_runs_its_kernels_under_cuda(cairn, street):
    emulated = cairn(*localize(street, "--device", "cuda"), program="cairn-emulated")
    on_cpu = np.loadtxt(cairn(*localize(street, "--device", "cpu")).stdout.splitlines())
    assert "running on CUDA" in emulated.stderr and "GPU failed" not in emulated.stderr
    assert np.loadtxt(emulated.stdout.splitlines()) == pytest.approx(on_cpu, abs=0.005)


def test_matching_says_when_it_leaves_a_failed_gpu(cairn, street):
    job = ["objects", "match", street / "map.csv", street / "map.csv", "--json"]
    done = cairn(*job, program="cairn-emulated", env={**os.environ, "CAIRN_EMULATOR_FAIL_AFTER": "3"})
    assert "running on CUDA" in done.stderr and "as the GPU failed" in done.stderr
    assert done.stdout == cairn(*job).stdout


def test_stream_takes_detections(cairn, street):
    done = cairn("stream", "--objects", street / "map.csv", input=(street / "drive.jsonl").read_text())
    answers = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(answers) == 200 and (answers[0]["x"], answers[0]["state"]) == (None, "searching")
    assert (answers[-1]["x"], answers[-1]["y"], answers[-1]["yaw"]) == pytest.approx((1000, 699, np.pi / 2), abs=0.05)


def test_a_built_map_matches_the_surveyed_one(cairn, street, tmp_path):
    drive = ["--trajectory", street / "odom.tum", "--detections", street / "seen.csv"]
    cairn("objects", "build", *drive, "--out", tmp_path / "built.csv")
    result = json.loads(cairn("objects", "match", tmp_path / "built.csv", street / "map.csv", "--json").stdout)
    assert result["proved"] and result["clear"] and result["best"]["inliers"] > 48 > 2 * result["rival"]["inliers"]
    assert [*result["best"]["translation"], result["best"]["yaw"]] == pytest.approx([1000, 500, 0, np.pi / 2], abs=0.05)
    text = cairn("objects", "match", tmp_path / "built.csv", street / "map.csv").stdout
    assert all(part in text for part in ("yaw 90.0", "inliers: ", "rival: ", ", proved optimal"))


def test_each_reason_that_it_cannot_work_is_named(cairn, street, tmp_path):
    write_rows(tmp_path / "two.csv", "class x y", [("pole", 0, 0), ("pole", 5, 0)])
    write_rows(tmp_path / "cars.csv", "class x y", [("car", i, i * i) for i in range(5)])
    (tmp_path / "later.tum").write_text("1000 0 0 0 0 0 0 1\n1001 1 0 0 0 0 0 1\n")
    assert "two.csv: too few objects" in cairn(*localize(street, objects=tmp_path / "two.csv"), expect=2).stderr
    assert "no class in common" in cairn(*localize(street, objects=tmp_path / "cars.csv"), expect=2).stderr
    assert "stamps do not overlap" in cairn(*localize(street, odometry=tmp_path / "later.tum"), expect=2).stderr


@pytest.mark.parametrize(("objects", "limit"), [("map-poles.csv", 0.5), ("map-cars-50-moved.csv", 1.5)])
def test_a_real_drive_is_found_and_tracked(cairn, data, tmp_path, objects, limit):
    city = data / "streets/kitti00"
    drive = ["--odometry", city / "odometry-drifting.tum", "--detections", city / "detections.csv"]
    cairn("localize", "--objects", city / objects, *drive, "--out", tmp_path / "o.tum")
    poses, truth = np.loadtxt(tmp_path / "o.tum"), np.loadtxt(city / "reference.tum")
    distances = np.linalg.norm(poses[:, 1:3] - truth[-len(poses) :, 1:3], axis=1)
    assert len(poses) > 4000 and distances.mean() < limit and distances.max() < 10


def test_out_objects_drops_a_pole_that_is_gone_and_adds_one_that_is_new(cairn, street, tmp_path):
    poles = np.loadtxt(street / "map.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    new = np.abs(poles[:, 1] - 660).argmin()
    stale = [*np.delete(poles, new, 0), (1000.5, 670)]
    write_rows(tmp_path / "stale.csv", "class x y", [("pole", x, y) for x, y in stale])
    cairn(*localize(street, "--out-objects", tmp_path / "new.csv", objects=tmp_path / "stale.csv"))
    updated = np.loadtxt(tmp_path / "new.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    assert len(updated) == len(poles)
    assert np.linalg.norm(updated[:, None] - poles, axis=2).min(0).max() < 0.3
