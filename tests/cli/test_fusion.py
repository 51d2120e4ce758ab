import csv
import io
import os
import re

import numpy as np
import pytest
from bags import Messages, write_mcap
from PIL import Image
from test_docking import write_drive
from test_slam import CAMERA, FRAMES, START, STEP, recordings  # noqa: F401

FAILED = "carrying on on the CPU from the last estimate"


@pytest.fixture(scope="module")
def shift(cairn, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shift")
    (folder / "said.txt").write_text(cairn("shift", "--out", folder).stderr)
    return folder


def fused(log="drive.log"):
    maps = ["--map", "map.yaml", "--objects", "objects.csv", "--pom", "spots.pom", "--dock", "table.dock"]
    return ["localize", "--config", "robot.yaml", *maps, "--log", log, "--detections", "seen.csv"]


def test_the_shift_is_followed_to_the_moved_table_and_the_plan_is_updated(cairn, shift):
    original = (shift / "map.png").read_bytes()
    said = cairn(*fused(), "--out", "o.tum", "--status", "s.csv", "--out-map", "new.yaml", cwd=shift).stderr
    errors = np.hypot(*(np.loadtxt(shift / "o.tum") - np.loadtxt(shift / "truth.tum"))[:, 1:3].T)
    rows = list(csv.DictReader((shift / "s.csv").open()))
    tracking = np.array([row["state"] == "tracking" for row in rows])
    assert (errors[tracking.argmax() :] < 0.5).mean() > 0.98 and tracking.mean() > 0.9
    assert (tracking & (errors > 0.5)).sum() < 15 and not any(row["set_aside"] for row in rows)
    docked = [
        re.search(r"against .* at x (\S+), y (\S+), yaw (\S+)", text).groups()
        for text in (said, (shift / "said.txt").read_text())
    ]
    np.testing.assert_allclose(*np.array(docked, float), atol=0.025)

    before, today, after = (np.array(Image.open(shift / f"{name}.png")) == 0 for name in ("map", "today", "new"))
    assert not (before & today & ~after).any() and (before & ~after).sum() > 50
    assert (after & ~before & today).sum() > 50 and (shift / "map.png").read_bytes() == original
    assert (np.array(Image.open(shift / "new-changes.png")) == [213, 40, 0]).all(2).sum() > 200


@pytest.mark.parametrize("output", [["--out-map", "map.yaml"], ["--out-map", "map.yml"], ["--plot", "map.png"]])
def test_the_original_map_is_never_overwritten(cairn, shift, output):
    assert "would overwrite" in cairn(*fused(), "--out", "o.tum", *output, cwd=shift, expect=2).stderr


def test_a_turning_lidar_does_not_bend_the_updated_plan(cairn, tmp_path):
    cells = np.full((140, 220), 0, "u1")
    cells[10:130, 10:210] = 254
    Image.fromarray(cells).save(tmp_path / "map.png")
    keys = ["image: map.png", "resolution: 0.05", "origin: [-5.5, -3.5, 0]", "negate: 0", "occupied_thresh: 0.65"]
    (tmp_path / "map.yaml").write_text("\n".join([*keys, "free_thresh: 0.2"]))

    def pose(time):
        return 1 + np.sin(1.2 * time), -np.cos(1.2 * time), 1.2 * time

    bearings, tick = np.linspace(-np.pi, np.pi, 360, endpoint=False), 0.2 / 360
    make, rows = Messages(), []
    for time in np.arange(0, 60, 0.05):
        rows.append(make.odometry(time, pose(time)))
        if len(rows) % 5 == 1:
            x, y, yaw = pose(time + tick * np.arange(360))
            cos, sin = np.cos(yaw + bearings) + 1e-9, np.sin(yaw + bearings) + 1e-9
            ranges = np.minimum((5 * np.sign(cos) - x) / cos, (3 * np.sign(sin) - y) / sin)
            rows.append(make.scan(time, -np.pi, np.pi / 180, ranges, tick=tick))
    write_mcap(tmp_path / "a.mcap", rows)
    job = ["--map", "map.yaml", "--bag", "a.mcap", "--initial-pose", *pose(0), "--out", "o.tum"]
    assert "ended tracking" in cairn("localize", *job, "--out-map", "new.yaml", cwd=tmp_path).stderr
    np.testing.assert_array_equal(np.array(Image.open(tmp_path / "new.png")) == 0, cells == 0)


def test_slam_takes_wheels_and_localize_takes_a_camera(cairn, recordings, tmp_path):  # noqa: F811
    tum, _ = recordings
    (tmp_path / "o.tum").write_text("".join(f"{7 + i / 10} 0 {-STEP * i} 0 0 0 0 1\n" for i in range(FRAMES)))
    (tmp_path / "c.yaml").write_text("slam: {stride: 2}\nclasses: {1: {fixed: true}}\n")
    rig = [
        "--rgbd",
        tum,
        *CAMERA,
        "--mount",
        *START[1:],
        "--odometry",
        tmp_path / "o.tum",
        "--config",
        tmp_path / "c.yaml",
    ]
    poses = np.loadtxt(io.StringIO(cairn("slam", *rig, *START, "--out", "-", "--save", tmp_path / "a.map").stdout))
    np.testing.assert_allclose(poses[-1, 1:4], [0, -STEP * (FRAMES - 1), 1], atol=0.02)
    (tmp_path / "o.tum").write_text("".join(f"{7 + i / 10} 50 {-STEP * i} 0 0 0 0 1\n" for i in range(FRAMES)))
    guess = ["--initial-pose", 0, 0, 0, "--initial-sigma", 0.02, 0.01]
    for saved in ([], ["--slam-map", tmp_path / "a.map"]):
        done = cairn("localize", *rig, *guess, *saved, "--out", "-")
        np.testing.assert_allclose(np.loadtxt(io.StringIO(done.stdout))[-1, 1:3], [0, -STEP * (FRAMES - 1)], atol=0.02)
        assert "ended tracking" in done.stderr
    # A saved map has its own voxel, so the configured one changes nothing.
    statuses = []
    for voxel in (0.5, 0.05):
        (tmp_path / "c.yaml").write_text(f"slam: {{stride: 2, voxel: {voxel}}}\nclasses: {{1: {{fixed: true}}}}\n")
        done = cairn("localize", *rig, *guess, *saved, "--out", tmp_path / "p.tum", "--status", "-")
        assert "warning" not in done.stderr
        statuses.append(done.stdout)
    assert statuses[0] == statuses[1] and "tracking" in statuses[0]
    (tmp_path / "o.tum").write_text("1 0 0 0 0 0 0 1\n")
    assert "stamps do not overlap" in cairn("localize", *rig, "--out", "-").stderr


def unplugged(cairn, launches, *arguments, **options):
    settings = {**os.environ, "CAIRN_EMULATOR_FAIL_AFTER": str(launches)}
    done = cairn(*arguments, "--device", "cuda", "--out", "-", program="cairn-emulated", env=settings, **options)
    assert done.stderr.count(FAILED) == 1 and "unplugged" in done.stderr
    return np.loadtxt(io.StringIO(done.stdout))


@pytest.mark.parametrize("launches", [30, 61, 150])
def test_when_the_gpu_fails_the_cpu_carries_on(cairn, site, tmp_path, launches):
    job = small_job(site, tmp_path)
    on_cpu = np.loadtxt(io.StringIO(cairn(*job, "--out", "-").stdout))
    np.testing.assert_allclose(unplugged(cairn, launches, *job)[10:, :3], on_cpu[10:, :3], atol=0.03)


def small_job(site, folder):
    (folder / "small.yaml").write_text("belief: {cell_size: 0.3, headings: 32}\n")
    return ["localize", "--map", site / "map.yaml", "--log", site / "drive.log", "--config", folder / "small.yaml"]


@pytest.mark.parametrize("trouble", ["FAIL", "HANG"])
@pytest.mark.parametrize("launches", [0, 2, 60])  # In the probe, while the map is set up, and on the drive.
def test_an_unasked_for_gpu_may_fail_or_hang_at_any_time(cairn, site, tmp_path, trouble, launches):
    job = [*small_job(site, tmp_path), "--out", "-"]
    settings = {**os.environ, f"CAIRN_EMULATOR_{trouble}_AFTER": str(launches), "CAIRN_GPU_TIMEOUT": "0.2"}
    done = cairn(*job, program="cairn-emulated", env=settings)
    assert ("running on CUDA" in done.stderr) == (launches == 60)
    assert ("unplugged" if trouble == "FAIL" else "the GPU has hung") in done.stderr
    on_cpu = np.loadtxt(io.StringIO(cairn(*job).stdout))
    np.testing.assert_allclose(np.loadtxt(io.StringIO(done.stdout))[10:, :3], on_cpu[10:, :3], atol=0.03)


def test_a_gpu_that_was_asked_for_must_start(cairn, site, tmp_path):
    settings = {**os.environ, "CAIRN_EMULATOR_FAIL_AFTER": "2"}
    job = [*small_job(site, tmp_path), "--out", "-", "--device", "cuda"]
    assert "unplugged" in cairn(*job, program="cairn-emulated", env=settings, expect=1).stderr


@pytest.mark.parametrize("source", [("--objects", "objects.csv"), ("--pom", "spots.pom")])
def test_object_maps_outlive_the_gpu(cairn, shift, tmp_path, source):
    (tmp_path / "start.log").write_text("".join((shift / "drive.log").read_text().splitlines(True)[:1200]))
    x, y, _, _, _, sine, cosine = np.loadtxt(shift / "truth.tum")[0, 1:]
    job = ["localize", *source, "--config", "robot.yaml", "--log", tmp_path / "start.log", "--detections", "seen.csv"]
    job += ["--initial-pose", x, y, 2 * np.arctan2(sine, cosine)]
    on_cpu = np.loadtxt(io.StringIO(cairn(*job, "--out", "-", cwd=shift).stdout))
    np.testing.assert_allclose(unplugged(cairn, 20, *job, cwd=shift)[-1, :3], on_cpu[-1, :3], atol=0.1)


def test_docking_and_slam_outlive_the_gpu_too(cairn, recordings, tmp_path):  # noqa: F811
    write_drive(tmp_path / "teach.log", (1.2, 0), 0.9 * np.sin(np.arange(70) / 11))
    write_drive(tmp_path / "run.log", (1.4, 0.1), np.linspace(0.8, 0.58, 24))
    cairn("dock", "teach", "--log", "teach.log", "--object", "crate=0.7,-0.5,1.8,0.5", "--out", "a.dock", cwd=tmp_path)
    poses = unplugged(
        cairn, 60, "dock", "locate", "--model", "a.dock", "--log", "run.log", "--initial-pose", 0, 0.8, 0, cwd=tmp_path
    )
    np.testing.assert_allclose(poses[-1, 1:3], [-0.2, 0.48], atol=0.008)
    poses = unplugged(
        cairn, 60, "slam", "--rgbd", recordings[0], *CAMERA, *START, "--config", recordings[0] / "fine.yaml"
    )
    np.testing.assert_allclose(poses[-1, 1:4], [0, -STEP * (FRAMES - 1), 1], atol=1.5 * STEP)
