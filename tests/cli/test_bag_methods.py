"""Objects, docks and cameras from bags."""

import csv
import io
import json
import math
import struct

import numpy as np
import pytest
from bags import EPOCH, ROS1, ROS2, Messages, png, rvl, write_mcap, write_ros1
from mcap.reader import make_reader
from PIL import Image
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from test_slam import FRAMES, STEP, render

M = Messages()
TREES = np.random.default_rng(3).uniform([-5, -9], [45, 9], (40, 2))
TREES = TREES[[all(np.hypot(*(tree - TREES[:i]).T) > 3.2) for i, tree in enumerate(TREES)]]


def poses_of(done):
    return np.loadtxt(io.StringIO(done.stdout), ndmin=2)


def among_trees(make, **options):
    """40 m along x. The detector faces left from 0.5 m ahead, and the odometry's frame is not the map's."""
    rows = [make.tf(0, "base_link", "detector", (0.5, 0, math.pi / 2), topic="/tf_static")]
    for step in range(200):
        near = TREES[np.hypot(TREES[:, 0] - step / 5, TREES[:, 1]) < 12] - [step / 5 + 0.5, 0]
        rows.append(make.odometry(step / 10, (7, step / 5, math.pi / 2)))
        rows.append(make.detections(step / 10, "detector", [(y, -x, 0) for x, y in near], **options))
    return rows


@pytest.mark.parametrize("kind", ["ros2", "ros1", "2d", "in results"])
def test_detections_in_a_bag_make_a_map_and_find_the_robot(cairn, tmp_path, kind):
    bag, out = tmp_path / "trees.bag", tmp_path / "trees.csv"
    rows = among_trees(Messages(ROS1 if kind == "ros1" else ROS2), flat=kind == "2d", boxed=kind != "in results")
    (write_ros1 if kind == "ros1" else write_mcap)(bag, rows)
    (tmp_path / "slam.tum").write_text("".join(f"{EPOCH + t} {2 * t} 0 0 0 0 0 1\n" for t in range(21)))
    source = ["--bag", bag, *(["--detections-topic", "seen"] if kind == "2d" else [])]
    cairn("objects", "build", *source, "--trajectory", tmp_path / "slam.tum", "--out", out)
    found = list(csv.DictReader(out.open()))
    assert {row["class"] for row in found} == {"7" if kind == "ros1" else "tree"} and len(found) == len(TREES)
    assert all(np.hypot(*(TREES - [float(row["x"]), float(row["y"])]).T).min() < 0.01 for row in found)
    done = cairn("localize", *source, "--objects", out, "--from", 5, "--to", 15, "--out", "-")
    assert "ended tracking" in done.stderr and poses_of(done)[0, 0] >= EPOCH + 5
    np.testing.assert_allclose(poses_of(done)[-1, :3], [EPOCH + 15, 30, 0], atol=0.05)


def test_what_a_map_cannot_be_made_from_is_named(cairn, tmp_path):
    bag, rows = tmp_path / "a.mcap", among_trees(M)
    other = [(time, "/more", message) for time, topic, message in rows if topic == "/seen"]
    for messages, flags, expected in (
        (rows + other, [], "choose with --detections-topic among: /more, /seen"),
        (rows[1:], [], "no TF links 'detector' to 'base_link'"),
        ([row for row in rows if row[1] != "/seen"], [], "no detections (vision_msgs/Detection3DArray), and no scans"),
        (rows, ["--from", 30], "the drive ends after 19.9 s"),
        (rows, ["--from", 3, "--to", 2], "--from must be before --to"),
    ):
        write_mcap(bag, messages)
        assert expected in cairn("pom", "build", "--bag", bag, *flags, "--out", tmp_path / "a.pom", expect=2).stderr
    assert "the poses are the odometry's" in cairn("objects", "build", "--bag", bag, "--out", "-").stderr
    assert "would overwrite" in cairn("objects", "build", "--bag", bag, "--out", bag, expect=2).stderr


def test_other_readers_decode_the_generated_bag_by_its_own_schemas(yard):
    store, seen = get_typestore(Stores.EMPTY), {}
    with (yard / "yard.mcap").open("rb") as file:
        for schema, channel, message in make_reader(file).iter_messages(log_time_order=False):
            if channel.topic not in seen:
                store.register(get_types_from_msg(schema.data.decode(), schema.name))
                seen[channel.topic] = store.deserialize_cdr(message.data, schema.name)
                assert bytes(store.serialize_cdr(seen[channel.topic], schema.name)) == message.data
    assert seen["/map"].info.width * seen["/map"].info.height == len(seen["/map"].data) > 0
    assert len(seen["/scan"].intensities) == 1080 and seen["/tf"].transforms[0].child_frame_id == "base_footprint"
    assert seen["/tf_static"].transforms[0].transform.translation.x == 0.15


def test_the_stream_finds_poles_too(cairn, yard, tmp_path):
    cairn("objects", "build", "--bag", yard / "yard.mcap", "--to", 40, "--out", tmp_path / "poles.csv")
    lines = []
    with (yard / "yard.mcap").open("rb") as file:
        for _, channel, message in make_reader(file).iter_messages(log_time_order=False):
            if channel.topic == "/scan" and len(lines) < 25:
                scan = ROS2.deserialize_cdr(message.data, "sensor_msgs/msg/LaserScan")
                fields = {name: float(getattr(scan, name)) for name in ("angle_min", "angle_increment", "range_max")}
                lists = {"ranges": scan.ranges.tolist(), "intensities": scan.intensities.tolist()}
                lines.append({"type": "scan", "t": message.log_time / 1e9, "mount": {"x": 0.15}, **fields, **lists})
    truth = np.loadtxt(yard / "truth.tum")[: 4 * len(lines) : 4]
    odometry = [{"type": "odom", "t": t, "x": x, "y": y, "yaw": 2 * math.atan2(z, w)} for t, x, y, *_, z, w in truth]
    text = "".join(json.dumps(line) + "\n" for pair in zip(odometry, lines, strict=True) for line in pair)
    last = json.loads(
        cairn("stream", "--objects", tmp_path / "poles.csv", "--detect", input=text).stdout.splitlines()[-1]
    )
    assert last["state"] == "tracking" and [last["x"], last["y"]] == pytest.approx(truth[-1, 1:3], abs=0.1)


def test_a_dock_is_taught_from_half_of_a_real_bag_and_found_in_the_rest(cairn, data, tmp_path):
    folder = data / "recordings/jarvis"
    (tmp_path / "late.yaml").write_text("lidar: {delay: 0.176}\n")  # As `cairn check` finds.
    bag = ["--bag", folder / "jarvis_circular_path_fast.bag", "--scan-topic", "/driver_laser_navigation/laser_scan"]
    bag += ["--config", tmp_path / "late.yaml"]
    box = ["--object", "cabinet=2.2,-1.42,3.1,-0.95", "--map", folder / "i-108_10mm.yaml"]
    taught = cairn("dock", "teach", *bag, *box, "--to", 12, "--out", tmp_path / "a.dock").stdout
    x, y, yaw = map(float, taught.split("on the map at:")[1].split())
    cairn(
        "dock", "locate", *bag, "--model", tmp_path / "a.dock", "--out", tmp_path / "a.tum", "--status", tmp_path / "s"
    )
    rows = list(csv.DictReader((tmp_path / "s").open()))
    later = [row for row in rows[len(rows) // 2 :] if row["state"] == "tracking"]
    assert len(later) > len(rows) / 4
    times, ahead, left = (np.array([float(row[name]) for row in later]) for name in ("time", "x", "y"))
    truth = np.loadtxt(folder / "reference.tum")
    in_map = complex(x, y) + np.exp(1j * yaw) * (ahead + 1j * left)
    errors = np.abs(in_map - np.interp(times, truth[:, 0], truth[:, 1] + 1j * truth[:, 2]))
    assert np.median(errors) < 0.1, "the reference is of the same drawn plan, and has the scans' late stamps"


@pytest.mark.release_build
def test_the_detector_finds_seven_in_ten_real_poles_and_is_right_as_often(cairn, data):
    runs = [
        json.loads(cairn(scan, scan.parents[1] / f"labels/{scan.stem}.label", program="detector_bench").stdout)
        for scan in (data / "clouds/semantickitti").glob("*/velodyne/*.bin")
    ]
    total = {name: sum(run[name] for run in runs) for name in runs[0]}
    assert total["right"] >= 0.7 * total["detections"] and total["recalled"] >= 0.7 * total["poles"] > 10


def filmed(make, depth_as="16UC1", colour_as="rgb8", apart=False):
    """The frames of test_slam. If the cameras are `apart`, the colour's is 10 cm to the left and finer."""
    rows = [make.optical(0, "base_link", "depth", (0, 0, 1)), make.optical(0, "base_link", "colour", (0, 0.1, 1))]
    for i in range(FRAMES):
        time, frame, zoom = 7 + i / 10, "colour" if apart else "depth", 2 if apart else 1
        depth = render(-STEP * i)[1]
        grey, _, labels = (
            np.kron(image, np.ones((zoom, zoom), image.dtype)) for image in render(-STEP * i + 0.1 * apart)
        )
        millimetres = (1000 * depth).round().astype("u2")
        inverse = (10100 / depth - 1009).round().astype("u2")
        header = struct.pack("<iff", 0, 10100, -1009)
        depths = {
            "16UC1": millimetres,
            "32FC1": depth.astype(">f4"),
            "16UC1; compressedDepth png": header + png(millimetres),
            "32FC1; compressedDepth": header + png(inverse),
            "16UC1; compressedDepth rvl": header + rvl(millimetres),
        }
        Image.fromarray(grey).save(jpeg := io.BytesIO(), "JPEG", quality=95)
        colours = {"rgb8": np.dstack([grey] * 3), "yuv422": np.dstack([0 * grey, grey]), "jpeg": jpeg.getvalue()}
        rows += [
            make.odometry(time, (0, -STEP * i, 0)),
            make.lens(time, "depth", "/camera/depth/camera_info", 160, 120, 100, 80, 60),
            make.image(time, "depth", "/camera/depth/image", depth_as, depths[depth_as]),
            make.image(time + 0.004, frame, "/camera/color/image", colour_as, colours[colour_as]),
            make.image(time, frame, "/camera/labels", *(("png", png(labels)) if apart else ("mono8", labels))),
        ]
        if apart:
            rows.append(make.lens(time, frame, "/camera/color/camera_info", 320, 240, 200, 160.5, 120.5))
    return rows


@pytest.mark.parametrize(
    "store, depth_as, colour_as, apart",
    [
        (ROS2, "16UC1", "rgb8", False),
        (ROS1, "32FC1", "yuv422", False),
        (ROS2, "16UC1; compressedDepth png", "jpeg", True),
        (ROS2, "32FC1; compressedDepth", "rgb8", True),
        (ROS1, "16UC1; compressedDepth rvl", "jpeg", False),
    ],
)
def test_slam_reads_a_camera_in_each_encoding(cairn, tmp_path, store, depth_as, colour_as, apart):
    bag, out = tmp_path / "a.bag", tmp_path / "o.csv"
    (write_ros1 if store is ROS1 else write_mcap)(bag, filmed(Messages(store), depth_as, colour_as, apart))
    (tmp_path / "fine.yaml").write_text("slam: {stride: 2}\n")
    done = cairn("slam", "--bag", bag, "--config", tmp_path / "fine.yaml", "--out", "-", "--out-objects", out)
    assert "warning" not in done.stderr and "labels from /camera/labels" in done.stderr and "/odom" in done.stderr
    np.testing.assert_allclose(
        poses_of(done)[:, :4], [[EPOCH + 7 + i / 10, 0, -STEP * i, 1] for i in range(FRAMES)], 0, 0.02
    )
    (crate,) = csv.DictReader(out.open())
    assert crate["class"] == "1" and [float(crate[axis]) for axis in "xyz"] == pytest.approx([2, 0.9, 0.3], abs=0.12)


def test_localize_takes_a_bags_camera_and_says_what_it_lacks(cairn, tmp_path):
    bag, rows = tmp_path / "a.mcap", filmed(M)
    write_mcap(bag, sorted(rows, key=lambda row: row[1]))
    cairn("slam", "--bag", bag, "--out", "-", "--save", tmp_path / "a.map")
    done = cairn("localize", "--bag", bag, "--slam-map", tmp_path / "a.map", "--initial-pose", 0, 0, 0, "--out", "-")
    assert "depth from /camera/depth/image" in done.stderr and "ended tracking" in done.stderr
    np.testing.assert_allclose(poses_of(done)[-1, 1:3], [0, -STEP * (FRAMES - 1)], atol=0.03)
    short = M.image(7, "depth", "/camera/depth/image", "16UC1", np.ones((120, 160), "u2"))
    short[2].height = 121
    for messages, expected in (
        ([row for row in rows if "info" not in row[1]], "no usable CameraInfo for /camera/depth/image"),
        ([row for row in rows if row[1] != "/camera/depth/image"], "no depth images"),
        ([short if row[1] == short[1] else row for row in rows], "less data than pixels"),
        (rows + [(7, "/rear/depth", rows[4][2])], "choose with --depth-topic"),
    ):
        write_mcap(bag, messages)
        assert expected in cairn("slam", "--bag", bag, "--out", "-", expect=2).stderr
