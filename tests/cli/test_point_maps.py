import json
import re

import numpy as np
import pytest
from bags import EPOCH, Messages, write_mcap
from sweeps import numbers_of, on_the_ramp, pcd, read_pcd, rigid
from test_report import browse, folder  # noqa: F401

UTM = np.array([512_345.0, 5_412_345.0, 250.0])


@pytest.fixture(scope="module")
def home(storeys):
    return storeys[0]


@pytest.fixture(scope="module")
def ramp(home):
    return on_the_ramp(home)


def drive(home):
    return ["--clouds", home / "site/drive/scans", "--times", home / "site/drive/times.txt", "--from", 58, "--to", 66]


def assert_near(pose, truth):
    found = rigid(pose)
    np.testing.assert_allclose(found[:3, 3], truth[:3, 3], rtol=0, atol=0.1)
    np.testing.assert_allclose(found[:3, :3], truth[:3, :3], rtol=0, atol=0.02)


def count_pillars(path):
    found = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2))
    pillars = np.array([(20.3 + 8.85 * i, y) for i in range(5) for y in (14.3, 20, 26, 32, 37.7)])
    return np.sum(np.linalg.norm(found[:, None] - pillars, axis=2).min(axis=0) < 0.4)


def test_the_tutorial_follows_the_lidar_to_the_upper_storey(cairn, storeys):
    home, (_, localized, located, _) = storeys
    assert float(re.search(r"for ([\d.]+)% of", localized)[1]) > 97 and ": found; at" in located
    truth, poses = np.loadtxt(home / "site/drive/poses.tum"), np.loadtxt(home / "poses.tum")
    assert np.ptp(poses[10:, 3]) > 3.3
    for true, found in zip(truth[10:], poses[10:], strict=True):
        assert np.linalg.norm(true[1:4] - found[1:4]) < 0.15 and abs(true[4:] @ found[4:]) > np.cos(0.03 / 2)
    assert int(re.search(r"free: (\d+)", cairn("map", "info", home / "floor.yaml").stdout)[1]) > 50_000


def test_the_report_charts_height_and_tilt(home, ramp, folder):  # noqa: F811
    (folder / "site.html").write_bytes((home / "run.html").read_bytes())
    labels = browse(folder / "site.html", "#t=66", 1500)[0]
    assert float(labels["Height"][:-2]) == pytest.approx(ramp[-1][2][2, 3], abs=0.05)
    assert float(labels["Roll, pitch"].split()[1][:-1]) == pytest.approx(-np.degrees(np.arctan(3.4 / 28)), abs=0.3)


def test_locate_answers_each_scan_and_refuses_a_stranger(cairn, home, ramp, tmp_path):
    (tmp_path / "fog.pcd").write_bytes(pcd(np.random.default_rng(1).uniform(-15, 15, (5000, 3))))
    (tmp_path / "blank.pcd").write_bytes(pcd(np.zeros((50, 3))))
    scans = [ramp[0][1], tmp_path / "fog.pcd", tmp_path / "blank.pcd"]
    lines = cairn("locate", "--cloud-map", home / "map.pcd", "--json", *scans).stdout.splitlines()
    found, fog, blank = map(json.loads, lines)
    assert [one["verdict"] for one in (found, fog, blank)] == ["found", "not found", "not found"]
    assert blank["pose"] is None and np.linalg.eigvalsh(np.reshape(found["covariance"], (6, 6))).min() > 0
    np.testing.assert_allclose(found["pose"][:3], ramp[0][2][:3, 3], atol=0.3)


def test_tiles_in_utm_coordinates_are_built_and_used(cairn, home, ramp, tmp_path):
    survey = home / "site/survey"
    poses = np.loadtxt(survey / "poses.tum")
    poses[:, 1:4] += UTM
    np.savetxt(tmp_path / "utm.tum", poses, "%.6f")
    build = ["map", "build", "--clouds", survey / "scans", "--times", survey / "times.txt", "--voxel", 0.3]
    tiles = tmp_path / "autoware/pointcloud_map"
    tiles.parent.mkdir()
    cairn(*build, "--trajectory", tmp_path / "utm.tum", "--out", tiles)
    assert len(list(tiles.iterdir())) > 1
    assert "new or empty folder" in cairn(*build, "--trajectory", tmp_path / "utm.tum", "--out", tiles, expect=2).stderr
    outputs = ["--out", tmp_path / "p", "--smoothed", tmp_path / "s"]
    cairn("localize", "--cloud-map", tiles.parent, *drive(home), *outputs)
    for name, row in (("p", -1), ("s", 1), ("s", -1)):
        assert_near(np.loadtxt(tmp_path / name)[row, 1:] - [*UTM, 0, 0, 0, 0], ramp[row][2])


def test_a_bag_gives_the_mount_the_odometry_and_an_imu(cairn, home, ramp, tmp_path):
    make, start = Messages(), np.linalg.inv(rigid([3, 4, 0, 0, 0, 0.3, 1]) @ np.linalg.inv(ramp[0][2]))
    mount = rigid([0.2, 0, 1.3, 1, 0, 0, 0])  # Upside down.
    flip, lowered = np.diag([1.0, -1, -1]), rigid([-0.2, 0, -1.3, 0, 0, 0, 1])
    rows = [make.tf(0, "base_link", name, (0.2, 0, 0), mount[2, 3], True, "/tf_static") for name in ("lidar", "imu")]
    for time, path, truth in ramp:
        points = read_pcd(path)
        odometry = make.odometry(time, (0, 0, 0))
        pose, numbers = odometry[2].pose.pose, numbers_of(np.linalg.inv(start) @ truth @ lowered)
        pose.position, pose.orientation = (
            make.make("geometry_msgs/Point", *numbers[:3]),
            make.make("geometry_msgs/Quaternion", *numbers[3:]),
        )
        rows += [odometry, make.imu(time, (0, 0, 0), 9.8 * flip @ truth[2, :3], "imu")]
        rows.append(make.cloud(time, points[:, :3] @ flip, "lidar", ("time", points[:, 3].copy())))
    write_mcap(tmp_path / "a.mcap", rows)
    log = cairn(
        "localize", "--cloud-map", home / "map.pcd", "--bag", tmp_path / "a.mcap", "--out", tmp_path / "p"
    ).stderr
    assert "IMU on /imu" in log and "ended tracking" in log and "warning" not in log
    last = np.loadtxt(tmp_path / "p")[-1]
    assert last[0] == pytest.approx(EPOCH + ramp[-1][0], abs=1e-4)
    assert_near(last[1:], ramp[-1][2] @ lowered)

    cairn("map", "build", "--bag", tmp_path / "a.mcap", "--out", tmp_path / "odom.pcd")
    in_map = read_pcd(tmp_path / "odom.pcd") @ start[:3, :3].T + start[:3, 3]
    x, y, z = in_map[(abs(in_map[:, 1] - 12) < 1) & (abs(in_map[:, 0] - 36) < 10)].T
    assert len(x) > 200 and np.median(abs(z - (x - 22) * 3.4 / 28)) < 0.03, "the ramp is where it was built"


@pytest.mark.parametrize("realtime", [[], ["--realtime"]])
def test_the_stream_takes_clouds_and_answers_in_full(cairn, home, ramp, realtime):
    lines = [{"type": "imu", "t": 57.9, "angular_velocity": [0, 0, 0], "acceleration": [0, 0, 9.8]}]
    lines += [{"type": "cloud", "t": 57.9, "points": [[1, 2]]}, {"type": "cloud", "t": 57.9, "path": "absent.pcd"}]
    for i, (time, path, _) in enumerate(ramp):
        content = {"path": str(path)} if i % 2 else {"points": read_pcd(path).astype(float).round(3).tolist()}
        lines.append({"type": "cloud", "t": time, **content})
    text = "".join(json.dumps(line) + "\n" for line in lines)
    done = cairn("stream", "--cloud-map", home / "map.pcd", "--no-odometry", *realtime, input=text)
    answers = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(answers) == len(ramp) and "2 bad lines" in done.stderr and "absent.pcd" in done.stderr
    if not realtime:
        last = answers[-1]
        assert last["state"] == "tracking" and len(last["full_covariance"]) == 36
        assert_near([last["x"], last["y"], last["z"], *last["quaternion"]], ramp[-1][2])


def test_objects_are_mapped_with_the_point_maps_poses_and_used_beside_it(cairn, home, tmp_path):
    scans = [*drive(home)[:4], "--from", 28, "--to", 50]
    cairn("objects", "build", "--cloud-map", home / "map.pcd", *scans, "--out", tmp_path / "poles.csv")
    assert count_pillars(tmp_path / "poles.csv") >= 6
    maps = ["--cloud-map", home / "map.pcd", "--objects", tmp_path / "poles.csv"]
    assert "ended tracking" in cairn("localize", *maps, *scans, "--out", tmp_path / "p").stderr
    truth, last = np.loadtxt(home / "site/drive/poses.tum"), np.loadtxt(tmp_path / "p")[-1]
    assert_near(last[1:], rigid(truth[round(5 * last[0]), 1:]))


def test_a_trajectory_places_the_scans_by_its_own_stamps(cairn, home, tmp_path):
    truth = np.loadtxt(home / "site/drive/poses.tum")
    halfway = np.c_[truth[:-1, :4] / 2 + truth[1:, :4] / 2, truth[:-1, 4:]]
    np.savetxt(tmp_path / "twice.tum", np.insert(truth, range(1, len(truth)), halfway, axis=0))
    scans = [*drive(home)[:4], "--from", 28, "--to", 50, "--trajectory", tmp_path / "twice.tum"]
    cairn("objects", "build", *scans, "--out", tmp_path / "poles.csv")
    assert count_pillars(tmp_path / "poles.csv") >= 6


def test_a_pom_is_built_with_the_point_maps_poses(cairn, home, tmp_path):
    scans = ["--cloud-map", home / "map.pcd", *drive(home)[:4], "--from", 28, "--to", 50]
    cairn("pom", "build", *scans, "--out", tmp_path / "poles.pom")
    assert "ended tracking" in cairn("localize", *scans, "--pom", tmp_path / "poles.pom", "--out", "-").stderr


def test_bench_measures_a_recorded_site(cairn, home, ramp, tmp_path):
    for _, path, _ in ramp[:8]:
        (tmp_path / path.name).symlink_to(path)
    report = json.loads(cairn("bench", "--cloud-map", home / "map.pcd", "--clouds", tmp_path, "--json").stdout)
    assert report["scans"] == report["search_ms"]["count"] == 8 and report["tracked_ms"]["count"] > 3


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda points: points[:0], "no points"),
        (lambda points: points * [1, 1, 0], "is 2D"),
        (lambda points: points * 1000, "millimetres"),
        (lambda points: points[:, [0, 2, 1]], "z is not up"),
        (lambda points: np.r_[points, [[30_000, 0, 0]]], "the limit is 20000"),
    ],
)
def test_a_bad_map_is_named(cairn, home, ramp, tmp_path, spoil, message):
    (tmp_path / "bad.pcd").write_bytes(pcd(spoil(read_pcd(home / "map.pcd")[::3])))
    error = cairn("locate", "--cloud-map", tmp_path / "bad.pcd", ramp[0][1], expect=2).stderr
    assert "bad.pcd: " in error and message in error


def test_bad_scans_are_named_and_the_poses_so_far_are_kept(cairn, home, ramp, tmp_path):
    (scans := tmp_path / "scans").mkdir()
    localize = ["localize", "--cloud-map", home / "map.pcd", "--clouds", scans, "--out", tmp_path / "p"]
    assert "no file that ends in .pcd" in cairn(*localize, expect=2).stderr
    for number, (_, path, _) in zip((8, 9, 10), ramp, strict=False):
        (scans / f"{number}.pcd").write_bytes(path.read_bytes()[: 999 if number == 10 else None])
    (tmp_path / "times.txt").write_text("0\n0.2\n")
    assert "2 stamps for the 3 scans" in cairn(*localize, "--times", tmp_path / "times.txt", expect=2).stderr
    assert re.search(r"10\.pcd:\d+: .*cut off", cairn(*localize, expect=2).stderr)
    assert len(np.loadtxt(tmp_path / "p.partial")) == 2


def test_a_real_hall_is_followed_by_a_hand_held_lidar(cairn, data, tmp_path):
    hall = data / "sites/hall"
    scans = ["--clouds", hall / "scans", "--times", hall / "times.txt"]
    cairn("localize", "--cloud-map", hall / "map.pcd", *scans, "--out", tmp_path / "p", "--status", tmp_path / "s")
    tracking = np.loadtxt(tmp_path / "s", str, delimiter=",", skiprows=1, usecols=1) == "tracking"
    errors = np.linalg.norm((np.loadtxt(tmp_path / "p") - np.loadtxt(hall / "reference.tum"))[:, 1:4], axis=1)
    assert tracking.mean() > 0.9 and errors[tracking].max() < 0.3
