import gzip
import io
import json
import math
import os
import re
import shutil
import sqlite3
from functools import partial

import numpy as np
import pytest
import zstandard
from bags import EPOCH, ROS1, ROS2, Messages, write_mcap, write_ros1, write_ros2
from mcap.reader import make_reader
from PIL import Image
from rosbags.highlevel import AnyReader

WRITERS = {
    "plain.bag": write_ros1,
    "bz2.bag": partial(write_ros1, compression="BZ2"),
    "lz4.bag": partial(write_ros1, compression="LZ4"),
    "sqlite ?#%": write_ros2,
    "sqlite-file": partial(write_ros2, compression="FILE"),
    "sqlite-message": partial(write_ros2, compression="MESSAGE"),
    "rosbag2-mcap": partial(write_ros2, storage="MCAP"),
    "rosbag2-mcap-file": partial(write_ros2, storage="MCAP", compression="FILE"),
    "plain.mcap": write_mcap,
    "zstd.mcap": partial(write_mcap, compression="ZSTD"),
    "lz4.mcap": partial(write_mcap, compression="LZ4"),
    "unchunked.mcap": partial(write_mcap, use_chunking=False),
    "big-endian.mcap": partial(write_mcap, little_endian=False),
}
M = Messages()


def drive(folder, make=M, scan=None, odometry=None):
    rows = []
    for line in map(json.loads, (folder / "drive.jsonl").open()):
        if line["type"] == "odom":
            rows.append((odometry or make.odometry)(line["t"], (line["x"], line["y"], line["yaw"])))
        else:
            ranges = np.nan_to_num(np.array(line["ranges"], float), nan=np.inf)
            rows.append((scan or make.scan)(line["t"], line["angle_min"], line["angle_increment"], ranges))
    return rows


def localize(cairn, site, *arguments, **options):
    done = cairn("localize", "--map", site / "map.yaml", "--out", "-", "--bag", *arguments, **options)
    return np.loadtxt(io.StringIO(done.stdout), ndmin=2) if done.stdout else None, done.stderr


def assert_follows(poses, site):
    truth = np.loadtxt(site / "truth.tum")
    late = poses[len(poses) * 2 // 3 :]
    errors = np.hypot(*(late[:, axis] - np.interp(late[:, 0] - EPOCH, truth[:, 0], truth[:, axis]) for axis in (1, 2)))
    assert np.median(errors) < 0.02 and errors.max() < 0.1


@pytest.fixture(scope="module")
def clean(cairn, site, tmp_path_factory):
    path = tmp_path_factory.mktemp("clean") / "a.mcap"
    write_mcap(path, drive(site))
    poses, messages = localize(cairn, site, path)
    assert "warning" not in messages and len(poses) == len(drive(site))
    assert_follows(poses, site)
    return poses


@pytest.mark.parametrize("name", WRITERS)
def test_every_container_gives_the_same_poses_and_a_cut_one_their_start(cairn, site, clean, tmp_path, name):
    bag = tmp_path / name.replace(" ?#%", "")
    WRITERS[name](bag, drive(site, Messages(ROS1 if name.endswith(".bag") else ROS2)))
    bag = bag.rename(tmp_path / name)
    poses, messages = localize(cairn, site, bag)
    np.testing.assert_allclose(poses, clean, rtol=0, atol=2e-6)
    assert "warning" not in messages
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
    file = next(bag.iterdir()) if bag.is_dir() else bag
    whole = file.read_bytes()
    for tail in (b"", bytes(8192)):
        file.write_bytes(whole[: len(whole) * 3 // 4] + tail)
        poses, messages = localize(cairn, site, bag)
        assert "cut off or damaged" in messages and len(clean) / 3 < len(poses) < len(clean)
        np.testing.assert_allclose(poses[:-15], clean[: len(poses) - 15], rtol=0, atol=2e-6)


def test_a_ros1_chunk_that_was_never_closed_is_read(cairn, site, clean, tmp_path):
    write_ros1(tmp_path / "a.bag", drive(site, Messages(ROS1)), "LZ4")
    whole = (tmp_path / "a.bag").read_bytes()
    last = whole.rindex(b"\x04\x22\x4d\x18")
    length = int.from_bytes(whole[last - 4 : last], "little")
    (tmp_path / "a.bag.active").write_bytes(whole[: last - 4] + bytes(4) + whole[last : last + length])
    np.testing.assert_allclose(localize(cairn, site, tmp_path / "a.bag.active")[0], clean, rtol=0, atol=2e-6)


def test_messages_still_in_the_write_ahead_log_are_read(cairn, site, clean, tmp_path):
    write_ros2(tmp_path / "a", drive(site))
    database = sqlite3.connect(tmp_path / "a/a.db3", isolation_level=None)
    database.executescript(
        "CREATE TABLE kept AS SELECT * FROM messages; DELETE FROM messages;"
        "PRAGMA journal_mode=WAL; INSERT INTO messages SELECT * FROM kept"
    )
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    database.close()
    np.testing.assert_array_equal(localize(cairn, site, tmp_path / "b")[0], clean)


def test_split_files_are_read_in_the_order_of_their_numbers(cairn, site, clean, tmp_path):
    rows = drive(site)
    size = len(rows) // 12 + 1
    for part in range(12):
        write_mcap(tmp_path / f"run_{part}.mcap", rows[part * size : (part + 1) * size], "ZSTD")
    (tmp_path / "run_12.mcap").touch()
    np.testing.assert_array_equal(localize(cairn, site, tmp_path)[0], clean)
    assert "would overwrite" in localize(cairn, site, tmp_path, "--status", tmp_path / "run_3.mcap", expect=2)[1]


@pytest.mark.parametrize("change", ["late", "early", "grouped", "another clock"])
def test_the_order_of_recording_does_not_matter(cairn, site, clean, tmp_path, change):
    rows = drive(site)
    delay = {"late": 0.3, "early": -0.1}.get(change, 0)
    rows = [(time + delay * (topic == "/scan"), topic, message) for time, topic, message in rows]
    for _, topic, message in rows:
        message.header.stamp.sec -= 31_536_000 * (change == "another clock" and topic == "/scan")
    write_mcap(tmp_path / "a.mcap", sorted(rows, key=lambda row: row[change == "grouped"]))
    poses, messages = localize(cairn, site, tmp_path / "a.mcap")
    np.testing.assert_allclose(poses[-100:], clean[-100:], rtol=0, atol=0.02)
    assert ("were shifted" in messages) == (change == "another clock")


def test_tf_gives_the_odometry_and_an_upside_down_mount_over_several_links(cairn, site, tmp_path):
    (tmp_path / "mount.yaml").write_text("lidar: {x: 0.2, y: -0.1, yaw: 1.5707963, upside_down: true}\n")
    route = ["--start", 32, 7, -1, "--distance", 15, "--seed", 2, "--config", tmp_path / "mount.yaml"]
    cairn("simulate", "--map", site / "map.yaml", *route, "--format", "jsonl", "--out", tmp_path / "drive.jsonl")
    rows = drive(
        tmp_path,
        scan=partial(M.scan, frame="/laser"),
        odometry=lambda time, pose: M.tf(time, "/odom", "base_footprint", pose),
    )
    links = [
        M.tf(1, "base_footprint", "shell", (0.1, 0, math.pi / 2), z=0.3, topic="/tf_static"),
        M.tf(1, "shell", "laser", (-0.1, -0.1, 0), upside_down=True, topic="/tf_static"),
        M.tf(1, "map", "odom", (50, 50, 1)),
    ]
    write_mcap(tmp_path / "a.mcap", rows[:26] + links + rows[26:])
    poses, messages = localize(cairn, site, tmp_path / "a.mcap")
    assert "'base_footprint' from TF in 'odom'" in messages
    assert_follows(poses, site)


def test_a_cloud_is_flattened_without_its_floor_and_ceiling(cairn, site, tmp_path):
    def cloud(time, first, step, ranges):
        angles = first + step * np.arange(len(ranges)) - 1
        way = np.c_[np.cos(angles), np.sin(angles)]
        layers = [
            np.c_[way * reach, np.full(len(way), z)] for reach, z in ((ranges[:, None], 0.3), (0.7, -0.5), (0.9, 2))
        ]
        return M.cloud(time, np.concatenate(layers), "lidar")

    write_mcap(
        tmp_path / "a.mcap",
        [M.tf(0, "base_link", "lidar", (0, 0, 1), z=0.5, topic="/tf_static"), *drive(site, scan=cloud)],
    )
    assert_follows(localize(cairn, site, tmp_path / "a.mcap")[0], site)
    assert "ended tracking" not in localize(cairn, site, tmp_path / "a.mcap", "--scan-heights", -1, 3)[1]

    job = ["objects", "build", "--bag", tmp_path / "a.mcap", "--to", 3, "--out", tmp_path / "o.csv"]
    on_cpu = cairn(*job, expect=2).stderr.splitlines()
    failing = {**os.environ, "CAIRN_EMULATOR_FAIL_AFTER": "40"}
    said = cairn(*job, program="cairn-emulated", env=failing, expect=2).stderr
    assert said.count("unplugged") == 2, "the flattening and the detector each say so"
    assert said.splitlines()[-1] == on_cpu[-1]


def test_several_topics_are_listed_and_can_be_chosen(cairn, site, tmp_path):
    grey = np.array(Image.open(site / "map.png"))[::-1]
    cells = np.select([grey == 0, grey == 254], [100, 0], -1)
    front = drive(site, scan=lambda time, first, step, ranges: M.scan(time, first, step, ranges[:180], topic="/front"))
    rear = drive(
        site,
        scan=lambda time, first, step, ranges: M.scan(time, first + 180 * step, step, ranges[180:], topic="/rear"),
        odometry=lambda time, _: M.odometry(time, (0, 0, 0), "/stuck"),
    )
    maps = [
        M.grid(cells, 0.05),
        M.grid(cells[:50], 0.05, "/old_map"),
        M.grid(cells[:9], 0.05, "/local_costmap/costmap"),
    ]
    write_mcap(tmp_path / "a.mcap", sorted(maps + front + rear, key=lambda row: row[0]))
    command = ["localize", "--bag", tmp_path / "a.mcap", "--out", "-"]
    for listed, choice in [
        ("/front, /rear", ["--scan-topic", "front", "/rear"]),
        ("/odom, /stuck", ["--odom-topic", "/odom"]),
        ("/map, /old_map", ["--map-topic", "/map"]),
    ]:
        error = cairn(*command, expect=2).stderr
        assert listed in error and choice[0] in error
        assert listed in cairn(*command, choice[0], "/wrong", expect=2).stderr
        command += choice
    assert_follows(np.loadtxt(io.StringIO(cairn(*command).stdout)), site)


def test_bad_messages_are_left_out_and_amcl_is_compared(cairn, site, tmp_path):
    rows = drive(site) + [M.scan(3, 0, 0, []), M.odometry(4, (math.nan, 0, 0))]
    rows += [M.amcl(time, (x + 0.3, y + 0.4, 0)) for time, x, y, *_ in np.loadtxt(site / "truth.tum")[::10]]
    write_mcap(tmp_path / "a.mcap", sorted(rows, key=lambda row: row[0]))
    poses, messages = localize(cairn, site, tmp_path / "a.mcap")
    assert re.search(r"a.mcap, message \d+: /scan: a scan has 0 ranges", messages)
    assert float(re.search(r"median (\S+) m", messages)[1]) == pytest.approx(0.5, abs=0.03)
    assert_follows(poses, site)


def test_what_is_no_bag_is_refused(cairn, site, tmp_path):
    (tmp_path / "bomb.db3.zstd").write_bytes(zstandard.compress(bytes(1 << 26)) * 1000)
    sqlite3.connect(tmp_path / "other.db3").execute("CREATE TABLE people (name)")
    (tmp_path / "empty").mkdir()
    for path, cause in [
        (site / "drive.log", "not an MCAP"),
        (tmp_path / "absent", "cannot open"),
        (tmp_path / "empty", "has no .mcap"),
        (tmp_path / "other.db3", "lacks the tables"),
        (tmp_path / "bomb.db3.zstd", "past the limit"),
    ]:
        assert re.search(f"{path.name}: .*{cause}", cairn("bag", "info", path, expect=2).stderr)


def counts(cairn, path):
    rows = [line.split() for line in cairn("bag", "info", path).stdout.splitlines() if line.startswith("/")]
    return {row[0]: (row[1], int(row[2])) for row in rows}


def test_public_bags_hold_what_other_readers_find(cairn, data, tmp_path):
    bags = data / "bags"
    with (bags / "containers/file_compression_0.db3.zstd").open("rb") as packed:
        (tmp_path / "plain.db3").write_bytes(zstandard.ZstdDecompressor().stream_reader(packed).read())
    for path in [bags / "waterloo_maze/point2", *bags.glob("*/*.mcap"), *bags.glob("containers/*")]:
        with AnyReader([tmp_path / "plain.db3" if path.suffix == ".zstd" else path], default_typestore=ROS2) as reader:
            expected = {
                name: (topic.msgtype.replace("/msg", ""), topic.msgcount)
                for name, topic in reader.topics.items()
                if topic.msgcount
            }
        assert counts(cairn, path) == expected, path
        if path.suffix == ".mcap":
            with path.open("rb") as file:
                assert make_reader(file).get_summary().statistics.message_count == sum(n for _, n in expected.values())
    assert list(counts(cairn, bags / "ccny_scan_only").values()) == [("sensor_msgs/LaserScan", 360)]


def test_the_parked_turtlebot_is_found_and_other_bags_say_what_they_lack(cairn, data, tmp_path):
    bags = data / "bags"
    command = ["localize", "--map", bags / "waterloo_maze/map_maze_1.yaml", "--out", tmp_path / "o.tum", "--bag"]
    assert "ended tracking" in cairn(*command, bags / "waterloo_maze/point2").stderr
    _, x, y, *_, qz, qw = np.loadtxt(tmp_path / "o.tum")[-1]
    assert math.hypot(x + 0.3, y + 1.5) < 0.1 and math.degrees(2 * math.atan2(qz, qw)) == pytest.approx(174, abs=3)
    assert "single return" in cairn(*command, bags / "waterloo_path_mcap").stderr
    assert "the motion from them too" in cairn(*command, bags / "ccny_scan_only").stderr
    assert len(np.loadtxt(tmp_path / "o.tum")) == 360
    for path in [bags / "evo_nav2_mcap", *bags.glob("containers/*")]:
        assert "has no scans" in cairn(*command, path, expect=2).stderr


def test_the_intel_drive_as_a_bag_is_as_accurate_as_its_log(cairn, data, tmp_path):
    floor, rows, restamped = data / "floors/intel", [], {}
    for words in map(str.split, gzip.decompress((floor / "drive.log.gz").read_bytes()).decode().splitlines()):
        time = len(rows) * 0.04
        if words and words[0] == "ODOM":
            rows.append(M.odometry(time, [*map(float, words[1:4])]))
        elif words and words[0] == "FLASER":
            rows.append(M.scan(time, -math.pi / 2, math.pi / 180, words[2:-9], longest=50))
            rows.append(M.odometry(time, [*map(float, words[-6:-3])]))
            restamped[f"{float(words[-3]):.4f}"] = time + EPOCH
    write_ros2(tmp_path / "intel", rows)
    reference = np.loadtxt(floor / "reference.tum")[10:]
    errors = []
    # This lidar is 0.1 s late, and the reference has the poses of its scans.
    (tmp_path / "c.yaml").write_text("lidar: {estimate_delay: false}\n")
    for source in (["--log", floor / "drive.log.gz"], ["--bag", tmp_path / "intel", "--config", tmp_path / "c.yaml"]):
        if source[0] == "--bag":
            reference[:, 0] = [restamped[f"{time:.4f}"] for time in reference[:, 0]]
        np.savetxt(tmp_path / "r.tum", reference, "%.6f")
        cairn("localize", "--map", floor / "map.yaml", *source, "--out", tmp_path / "o.tum")
        errors.append(json.loads(cairn("eval", tmp_path / "r.tum", tmp_path / "o.tum", "--json").stdout)["absolute_m"])
    print(errors)
    assert errors[1]["median"] < errors[0]["median"] + 0.002 and errors[1]["max"] < errors[0]["max"] + 0.05
