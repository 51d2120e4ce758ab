"""Sensors as their drivers publish them."""

import json
import math
import re
from functools import partial

import numpy as np
import pytest
from bags import EPOCH, ROS1, Messages, write_mcap, write_ros1
from swept_room import ANGLES, BEAMS, SCAN_TIMES, SWEEP, degrees_off, ranges_at, with_odometry, write_map
from test_bags import M, assert_follows, drive, localize

# All sweep clockwise. The stamp is so far into the sweep, and the points' times follow from it and their offsets.
DRIVERS = {
    "velodyne": (1, "time", "f4", lambda stamp, offsets: offsets),
    "ouster": (0, "t", "u4", lambda stamp, offsets: offsets * 1e9),
    "hesai": (0, "timestamp", "f8", lambda stamp, offsets: EPOCH + stamp + offsets),
    "livox": (0, "timestamp", "f8", lambda stamp, offsets: (EPOCH + stamp + offsets) * 1e9),
    "stamped again": (0, "timestamp", "f8", lambda stamp, offsets: 5000 + stamp + offsets),
}
CLOCKWISE = np.arange(BEAMS)[::-1] * SWEEP / BEAMS


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    return write_map(tmp_path_factory.mktemp("room"))


def points_at(times):
    return np.c_[np.cos(ANGLES), np.sin(ANGLES), np.zeros(BEAMS)] * ranges_at(times)[:, None]


def configured(folder, text):
    (folder / "c.yaml").write_text(text)
    return "--config", folder / "c.yaml"


@pytest.mark.parametrize("driver", [*DRIVERS, "custom.mcap", "custom.bag"])
def test_a_cloud_is_deskewed_by_its_points_times(cairn, room, tmp_path, driver):
    make, clouds = Messages(ROS1) if driver.endswith(".bag") else M, []
    for start in SCAN_TIMES:
        points = points_at(start + CLOCKWISE)
        if driver in DRIVERS:
            share, name, kind, times = DRIVERS[driver]
            stamp = start + share * SWEEP
            field = name, times(stamp, CLOCKWISE - share * SWEEP).astype(kind)
            clouds.append((start, *make.cloud(stamp, points, "lidar", field)[1:]))
        else:
            clouds.append(make.livox(start, points, CLOCKWISE, "lidar"))
    (write_mcap if make is M else write_ros1)(tmp_path / "bag", with_odometry(make, clouds))
    poses, messages = localize(cairn, room, tmp_path / "bag")
    assert degrees_off(poses) < 0.5 and "ended tracking" in messages and "warning" not in messages
    plain = configured(tmp_path, "lidar: {deskew: false, estimate_delay: false}")
    assert degrees_off(localize(cairn, room, tmp_path / "bag", *plain)[0]) > 2


@pytest.mark.parametrize("direction", [1, -1])
def test_the_direction_of_a_sweep_is_detected_and_can_be_set(cairn, room, tmp_path, direction):
    scans = [
        M.scan(start, -math.pi, 2 * math.pi / BEAMS, ranges, "lidar", tick=SWEEP / BEAMS)
        for start in SCAN_TIMES
        for ranges in [ranges_at(start + CLOCKWISE[::-direction])]
    ]
    write_mcap(bag := tmp_path / "a.mcap", with_odometry(M, scans))
    poses, messages = localize(cairn, room, bag)
    assert degrees_off(poses) < 0.5 and messages.count("lidar.sweep_direction to -1") == (direction < 0)
    report = json.loads(cairn("check", "--map", room / "map.yaml", "--bag", bag, "--json").stdout)
    assert report["lidars"][0]["sweep"] == ("as_listed" if direction > 0 else "reversed")
    assert [finding["kind"] for finding in report["findings"]] == ["sweep"] * (direction < 0)
    poses, messages = localize(cairn, room, bag, *configured(tmp_path, f"lidar.sweep_direction: {direction}"))
    assert degrees_off(poses) < 0.5 and "warning" not in messages
    assert degrees_off(localize(cairn, room, bag, *configured(tmp_path, f"lidar.sweep_direction: {-direction}"))[0]) > 1


@pytest.mark.parametrize(("stamp", "arrival"), [(0, 0.6), (0, 1.5), (0.2, 0.2)])
def test_late_stamps_are_told_from_late_arrival(cairn, room, tmp_path, stamp, arrival):
    scans = [
        (time + arrival - SWEEP, *M.scan(time + stamp, -math.pi, 2 * math.pi / BEAMS, ranges, "lidar")[1:])
        for time in SCAN_TIMES
        for ranges in [ranges_at(np.full(BEAMS, time))]
    ]
    write_mcap(bag := tmp_path / "a.mcap", with_odometry(M, scans))
    poses, messages = localize(cairn, room, bag)
    assert degrees_off(poses) < 1 and "were shifted" not in messages and ("lidar.delay" in messages) == (stamp > 0)
    lidar = json.loads(cairn("check", "--map", room / "map.yaml", "--bag", bag, "--json").stdout)["lidars"][0]
    assert lidar["delay"]["value"] == pytest.approx(stamp, abs=0.01)
    assert lidar["arrival_delay"] == pytest.approx(arrival - stamp, abs=0.03)


def test_odometry_is_found_through_static_and_moving_links(cairn, site, tmp_path):
    """As a camera that tracks itself gives it: its origin is fixed under odom, and the robot hangs from it."""
    rows = drive(site, odometry=lambda time, pose: M.tf(time, "origin", "slide", (*pose[:2], 0)))
    turns = drive(site, odometry=lambda time, pose: M.tf(time, "slide", "base_link", (0, 0, pose[2])))
    rows += [(time + 0.12, topic, message) for time, topic, message in turns if topic == "/tf"]
    fixed = M.tf(0, "odom", "origin", (3, -2, 1), topic="/tf_static")
    write_mcap(tmp_path / "a.mcap", [fixed, *sorted(rows, key=lambda row: row[0])])
    poses, messages = localize(cairn, site, tmp_path / "a.mcap")
    assert "'base_link' from TF in 'odom'" in messages and "warning" not in messages
    assert_follows(poses, site)


def test_a_scans_namespace_chooses_among_two_robots_tf(cairn, site, tmp_path):
    def robot(name, yaw, motion):
        odometry = lambda time, pose: M.tf(time, "odom", "base_link", motion(pose), topic=f"/{name}/tf")  # noqa: E731
        mount = M.tf(0, "base_link", "laser", (0, 0, yaw), topic=f"/{name}/tf_static")
        return [mount, *drive(site, scan=partial(M.scan, frame="laser", topic=f"/{name}/scan"), odometry=odometry)]

    rows = robot("a", 2, lambda pose: (9, 9, pose[0])) + robot("b", 0, tuple) + robot("c", 1, lambda _: (0, 0, 0))
    write_mcap(tmp_path / "a.mcap", sorted(rows, key=lambda row: row[0]))
    poses, messages = localize(cairn, site, tmp_path / "a.mcap", "--scan-topic", "/b/scan")
    assert "warning" not in messages
    assert_follows(poses, site)
    assert "/a/tf, /b/tf, /c/tf" in localize(cairn, site, tmp_path / "a.mcap", "--no-scan", expect=2)[1]


def test_a_bag_of_scans_alone_is_followed(cairn, site, tmp_path):
    rows = [row for row in drive(site) if row[1] == "/scan"]
    write_mcap(tmp_path / "a.mcap", rows)
    poses, messages = localize(cairn, site, tmp_path / "a.mcap")
    assert len(poses) == len(rows) and messages.count("the odometry was absent") == 1
    assert_follows(poses, site)


@pytest.mark.parametrize("flags", [["--no-odometry"], []])
def test_a_stream_of_scans_alone_is_answered(cairn, site, flags):
    lines = [line for line in (site / "drive.jsonl").open() if '"scan"' in line]
    done = cairn("stream", "--map", site / "map.yaml", *flags, input="".join(lines))
    answers = [json.loads(line) for line in done.stdout.splitlines()]
    stamps = [time for line in lines if (time := json.loads(line)["t"]) > 3 + json.loads(lines[0])["t"] or flags]
    assert [answer["t"] for answer in answers] == stamps and answers[-1]["state"] == "tracking"
    assert_follows(np.array([[answer["t"] + EPOCH, answer["x"], answer["y"]] for answer in answers]), site)
    assert done.stderr.count("--no-odometry") == (not flags) and done.stderr.count("the odometry was absent") == 1


def test_a_warning_that_repeats_is_counted_and_names_its_setting(cairn, site, tmp_path):
    jumping = lambda time, pose: M.odometry(time, (pose[0] + 50 * (time // 3), *pose[1:]))  # noqa: E731
    rows = drive(site, odometry=jumping)
    jumps = int(rows[-1][0] // 3)
    write_mcap(tmp_path / "a.mcap", sorted(rows + [M.scan(t, 0, 0, []) for t in range(1, 8)], key=lambda row: row[0]))
    messages = localize(cairn, site, tmp_path / "a.mcap")[1]
    assert messages.count("odometry.max_jump") == messages.count("0 ranges") == 2
    assert re.search(f"{jumps} times in all: odometry jumped", messages) and "7 times in all: /scan" in messages
