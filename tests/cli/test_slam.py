import csv
import io
import shutil

import numpy as np
import pytest
from PIL import Image

CAMERA = ["--camera", 100, 100, 80, 60]
START = ["--initial-pose", 0, 0, 1, -0.5, 0.5, -0.5, 0.5]
FRAMES = 6
STEP = 0.03


def render(y):
    """A chequered crate before a wall, 2 m from a level camera at a height of 1 m: grey, metres and labels."""
    u, v = np.meshgrid((np.arange(160) - 80) / 100, (np.arange(120) - 60) / 100)
    way, eye = np.stack([np.ones_like(u), -u, -v], -1) + 1e-9, np.array([-2, y - 0.9, 0.7])
    enter, leave = (((side * np.sign(way) * 0.3) - eye) / way for side in (-1, 1))
    hit = enter.max(-1) < leave.min(-1)
    depth = np.where(hit, enter.max(-1), 1 / np.maximum(v, 0.3))
    cells = np.floor((eye + way * depth[..., None]) / 0.13 + 0.4).astype(int)
    return np.where(hit, (cells @ [97, 57, 173]) ** 2 % 251, 110).astype("u1"), depth, hit.astype("u1")


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    tum, torwic = tmp_path_factory.mktemp("tum"), tmp_path_factory.mktemp("torwic")
    for i in range(FRAMES):
        grey, depth, labels = render(-STEP * i)
        for folder, names, scale in ((tum, "rgb depth labels", 5000), (torwic, "RGB Depth Segmentation", 1000)):
            for name, pixels in zip(names.split(), (grey, (depth * scale).round().astype("u2"), labels), strict=True):
                (folder / name).mkdir(exist_ok=True)
                image = Image.fromarray(pixels)
                if name == "Segmentation":
                    image.putpalette([9, 9, 9, 200, 0, 0])
                image.save(folder / name / f"{i:04}.png")
    for name in ("rgb", "depth", "labels"):
        rows = "".join(f"{7 + i / 10:.2f} {name}/{i:04}.png\r\n" for i in range(FRAMES))
        (tum / f"{name}.txt").write_text("# a title\r\n" + rows, "utf-16")
    (torwic / "poses.txt").write_text("".join(f"{i} 7 {i}00000000 0 0 0 0 0 0 1\n" for i in range(FRAMES)))
    (tum / "fine.yaml").write_text("slam:\n  stride: 2\n")
    return tum, torwic


def slam(cairn, folder, *arguments, **options):
    done = cairn("slam", "--rgbd", folder, *CAMERA, "--out", "-", *arguments, **options)
    return np.loadtxt(io.StringIO(done.stdout), ndmin=2) if done.returncode == 0 else None, done.stderr


def test_both_layouts_and_both_devices_give_the_path_and_the_object(cairn, recordings, tmp_path):
    tum, torwic = recordings
    expected = np.array([[7 + i / 10, 0, -STEP * i, 1] for i in range(FRAMES)])
    paths = []
    for folder, options in ((tum, {}), (torwic, {}), (tum, {"program": "cairn-emulated"})):
        arguments = ["--config", tum / "fine.yaml", "--out-objects", tmp_path / "o.csv"]
        poses, log = slam(cairn, folder, *START, *arguments, "--device", "cuda" if options else "cpu", **options)
        assert ("emulated" in log) == bool(options)
        np.testing.assert_allclose(poses[:, :4], expected, atol=0.02)
        paths.append(poses)
        np.testing.assert_allclose(poses, paths[0], atol=0.002)
        (crate,) = csv.DictReader((tmp_path / "o.csv").open())
        assert crate["class"] == "1"
        np.testing.assert_allclose([float(crate[axis]) for axis in "xyz"], [2, 0.9, 0.3], atol=0.12)


def test_every_output_opens_and_the_thread_count_changes_nothing(cairn, recordings, tmp_path):
    names = {"save": "a.map", "out-mesh": "a.ply", "out-map": "a.yaml", "out-changes": "c.csv", "status": "s.csv"}
    poses, _ = slam(
        cairn, recordings[0], *(word for flag, name in names.items() for word in (f"--{flag}", tmp_path / name))
    )
    assert poses[0, 3] == pytest.approx(1, abs=0.01)  # Levelled on the floor.
    np.testing.assert_array_equal(poses, slam(cairn, recordings[0], "--threads", 1)[0])
    assert (
        "registered" in cairn("register", tmp_path / "a.ply", tmp_path / "a.ply", "--metric", "point-to-point").stderr
    )
    cairn("localize", "--map", tmp_path / "a.yaml", "--odometry", "-", "--out", "-", input="0 0 0 0 0 0 0 1\n")
    assert {row["state"] for row in csv.DictReader((tmp_path / "s.csv").open())} == {"tracking"}
    slam(
        cairn,
        recordings[0],
        *START,
        "--resume",
        tmp_path / "a.map",
        "--save",
        tmp_path / "a.map",
        "--out-changes",
        tmp_path / "c.csv",
    )
    assert (tmp_path / "c.csv").read_text() == "time,change,class,from_x,from_y,from_z,x,y,z\n"


def test_bad_frames_are_skipped_and_bad_sizes_and_scales_are_named(cairn, recordings, tmp_path):
    folder = shutil.copytree(recordings[0], tmp_path / "copy")
    (folder / "depth/0001.png").unlink()
    (folder / "labels/0002.png").write_bytes((folder / "labels/0002.png").read_bytes()[:60])
    (folder / "rgb/0003.png").write_text("not an image")
    poses, log = slam(cairn, folder)
    assert len(poses) == FRAMES - 2 and log.count("is skipped") == 3
    for scale in (5, 500000):
        assert "depth scale looks wrong" in slam(cairn, folder, "--depth-scale", scale, expect=2)[1]
    Image.new("L", (80, 60)).save(folder / "rgb/0004.png")
    log = cairn("slam", "--rgbd", folder, *CAMERA, "--out", tmp_path / "o.tum", expect=2).stderr
    assert "sizes differ" in log and "0004.png is 80 x 60" in log
    assert len((tmp_path / "o.tum.partial").read_text().splitlines()) == 2
    assert "no frame" in slam(cairn, tmp_path, expect=2)[1]


def test_without_opencv_a_camera_is_refused_and_the_rest_works(cairn, recordings, site, tmp_path):
    plain = {"program": "cairn-without-opencv"}
    assert "opencv: not in this build" in cairn("info", **plain).stdout and "opencv: 4." in cairn("info").stdout
    job = ["localize", "--map", site / "map.yaml", "--log", site / "drive.log", "--out"]
    assert cairn(*job, "-", **plain).stdout == cairn(*job, "-").stdout
    for command in (["slam", "--out"], job):
        refused = cairn(*command, tmp_path / "o.tum", "--rgbd", recordings[0], *CAMERA, expect=2, **plain)
        assert "need OpenCV, and this Cairn was built without it" in refused.stderr and not list(tmp_path.iterdir())
