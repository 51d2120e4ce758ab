"""Writes each fuzzer's first inputs, from the program's own output and the tests' writers: seeds.py FOLDER"""

import gzip
import io
import json
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
sys.path.append(str(ROOT / "tests/cli"))
import bags  # noqa: E402
from test_docking import CORNER, FORMATS  # noqa: E402


def cairn(*arguments):
    return subprocess.run([ROOT / "build/bin/cairn", *map(str, arguments)], check=True, capture_output=True).stdout


def texts(*files):
    return [form for text in files for form in (text, text.decode().encode("utf-16"), gzip.compress(text))]


def pictures():
    pixels = Image.fromarray(np.arange(48, dtype="u1").reshape(6, 8) * 5)
    kinds = [("PNG", "1 L LA P RGB RGBA I;16"), ("PPM", "1 L RGB"), ("BMP", "1 P RGB"), ("JPEG", "L RGB")]
    for kind, modes in kinds:
        for mode in modes.split():
            pixels.convert(mode).save(file := io.BytesIO(), kind)
            yield file.getvalue()
    yield from (b"P1 2 1 10", b"P2\n# a\n2 1 300 1 299", b"P3 1 1 9 1 2 3")


def sensed(make):
    """A camera's messages in each of their forms, and a detector's."""
    depth, header = np.arange(32 * 32, dtype="u2").reshape(32, 32) // 100 * 300, struct.pack("<iff", 0, 10100, -1009)
    Image.fromarray(depth.astype("u1")).save(jpeg := io.BytesIO(), "JPEG")
    return [
        make.lens(1, "a", "/depth/camera_info", 32, 32, 30, 16, 16),
        make.image(1, "a", "/depth/image", "32FC1; compressedDepth rvl", header + bags.rvl(depth)),
        make.image(1, "b", "/colour", "bgr8", np.ones((2, 3, 3), "u1")),
        make.image(1, "b", "/labels", "png", bags.png(depth[:4, :4])),
        make.lens(1, "b", "/camera_info", 3, 2, 3, 1, 1),
        make.detections(1, "a", [(1, 2, 0)]),
        make.image(1, "a", "/a", "16UC1; compressedDepth", header + bags.png(depth)),
        make.image(1, "a", "/a", "32FC1", depth[:3, :3].astype("f4")),
        make.image(1, "a", "/a", "jpeg", jpeg.getvalue()),
    ]


def messages_alone():
    for store, serialize in ((bags.ROS1, bags.ROS1.serialize_ros1), (bags.ROS2, bags.ROS2.serialize_cdr)):
        make = bags.Messages(store)
        lidars = [
            make.scan(1, 0, 0.1, [9, 2, 2]),
            make.cloud(1, np.eye(3), "a"),
            make.imu(1, (0, 0, 1), (0, 0, 9.8), "a"),
            make.livox(1, np.eye(3), [0, 0.1, 0.2], "a"),
        ]
        for _, _, message in sensed(make) + lidars:
            yield bytes(serialize(message, message.__msgtype__))


def recordings(work):
    for i, (store, write) in enumerate(
        [
            (bags.ROS1, bags.write_ros1),
            (bags.ROS1, lambda path, rows: bags.write_ros1(path, rows, "BZ2")),
            (bags.ROS1, lambda path, rows: bags.write_ros1(path, rows, "LZ4")),
            (bags.ROS2, bags.write_ros2),
            (bags.ROS2, lambda path, rows: bags.write_ros2(path, rows, compression="MESSAGE")),
            (bags.ROS2, lambda path, rows: bags.write_mcap(path, rows, use_chunking=False)),
            (bags.ROS2, lambda path, rows: bags.write_mcap(path, rows, enable_crcs=False)),
            (bags.ROS2, lambda path, rows: bags.write_mcap(path, rows, "ZSTD")),
        ]
    ):
        make = bags.Messages(store)
        fixed = [
            make.grid(np.eye(3), 0.1),
            make.tf(0, "base_link", "laser", (1, 0, 1), topic="/tf_static"),
            make.amcl(0, (0, 0, 0)),
        ]
        by_topics = [
            row for t in (1, 2) for row in (make.odometry(t, (t, 0, 0)), make.scan(t, 0, 0.1, [1, 2], "laser"))
        ]
        by_tf = [
            row
            for t in (1, 2)
            for row in (
                make.cloud(t, np.eye(3), "laser", ("t", np.arange(3, dtype="u4"))),
                make.tf(t, "odom", "base_link", (t, 0, 0)),
                make.imu(t, (0, 0, 1), (0, 0, 9.8), "laser"),
            )
        ]
        livox = [make.livox(t, np.eye(3), [0, 0.01, 0.02], "laser") for t in (1, 2)]
        for j, rows in enumerate(
            (by_topics, by_tf, livox, [make.optical(0, "base_link", "a", (0, 0, 1)), *sensed(make)[:6]])
        ):
            write(path := work / f"bag{i}{j}", fixed + rows)
            yield (next(path.glob("*.db3")) if path.is_dir() else path).read_bytes()


def seeds(work):
    cairn("map", "generate", "--out", work / "map.yaml")
    drive = [
        "simulate",
        "--map",
        work / "map.yaml",
        "--distance",
        0.1,
        "--beams",
        4,
        "--truth",
        work / "truth",
        "--out",
        "-",
    ]
    objects = [{"class": "car", "x": 1, "y": 2, "yaw": 0, "size": 2}, {"class": 7, "points": [[1, 2]], "instance": 1}]
    region = {"x_min": 0, "y_min": 0, "x_max": 1, "y_max": 1}
    messages = [
        {"type": "cloud", "t": 1, "points": [[1, 2, 3, 0]], "mount": [0] * 6 + [1], "odometry": [1] * 7},
        {"type": "imu", "t": 1, "angular_velocity": [0, 0, 1], "acceleration": [0, 0, 9.8]},
        {"type": "detections", "t": 0, "objects": objects},
        {"type": "fix", "t": 0, "x": 1, "y": 2, "covariance": [1, 0, 0, 1]},
        {"type": "map", "path": "a"},
        {"type": "relocalize", "x": 1, "y": 2, "yaw": 0, "region": region},
    ]
    data = ROOT / "tests/data"
    return {
        "bag": recordings(work),
        "cloud": [
            *(write(CORNER[:4]) for write in FORMATS.values()),
            b"FIELDS x y z time\nPOINTS 2\nDATA ascii\n1 2 3 0\n4 5 6 0.1\n",
        ],
        "csv": texts(
            b'class,x,y,z,yaw,size\ncar,1,2,3,0,1\n"a,b",4,5,6,,\n\'=c,7,8,9\n',
            b"Time;Class;X (m);Y;instance\n0,5;car;1,5;2;3\n",
        ),
        "image": pictures(),
        "lists": texts(b"# depth\n1.5 depth/0.png\n", b"0 7 100 0 0 0\n", b"Tr: 0 -1 0 0 0 0 -1 0 1 0 0 0\n"),
        "log": texts(cairn(*drive), b"PARAM robot_front_laser_max 50\nFLASER 3 1 2 3 0 0 0 0 0 0 1 host 1\n"),
        "message": messages_alone(),
        "stored": [
            (data / "spots-v1.pom").read_bytes(),
            (data / "corner-v1.dock").read_bytes(),
            gzip.decompress((data / "crate-v1.map.gz").read_bytes()),
        ],
        "stream": [*cairn(*drive, "--format", "jsonl").splitlines(), *(json.dumps(one).encode() for one in messages)],
        "trajectory": texts(
            (work / "truth").read_bytes(), b"1 0 0 0 0 1 0 0 0 0 1 0\n1 0 0 0 0 1 0 0 0 0 1 2\n", b"0.1\n"
        ),
        "yaml": texts(
            *(path.read_bytes() for path in [work / "map.yaml", *data.glob("*.yaml")]),
            b"classes: {car: &a {length: 4}, van: *a}\n",
        ),
    }


with tempfile.TemporaryDirectory() as scratch:
    for family, files in seeds(Path(scratch)).items():
        folder = Path(sys.argv[1], family, "corpus")
        folder.mkdir(parents=True, exist_ok=True)
        for number, content in enumerate(files):
            (folder / f"seed-{number}").write_bytes(content)
        for finding in (ROOT / "tests/data/fuzz").glob(f"{family}-*"):
            shutil.copy(finding, folder)
