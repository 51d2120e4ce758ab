import json
import math
import sys
import threading

import numpy as np
import pytest
import sweeps
from bags import write_mcap
from test_bags import drive
from test_docking import CORNER, SHIFT, write_drive
from test_slam import FRAMES, STEP, render

pytestmark = pytest.mark.release_build
api = pytest.importorskip("cairn._core", reason="this build has no Python module")


def test_the_localizer_gives_the_programs_poses(cairn, site):
    expected = np.loadtxt(
        cairn("localize", "--map", site / "map.yaml", "--log", site / "drive.log", "--out", "-").stdout.splitlines()
    )
    read = api.FloorPlan.read(site / "map.yaml")
    plan = api.FloorPlan(np.asfortranarray(read.cells.astype(int)), read.resolution, read.origin)
    localizer = api.Localizer(plan, options=api.Options(keep_history=True))
    estimates = [localizer.add(record) for record in api.read_log(site / "drive.log")]
    np.testing.assert_allclose([estimate.pose[:2] for estimate in estimates], expected[:, 1:3], atol=1e-4)
    last, belief = estimates[-1], localizer.belief()
    assert last.state == "tracking" and last.covariance.shape == (3, 3) and estimates[1].rivals.shape[1] == 4
    peak = np.array(np.unravel_index(belief.values.argmax(), belief.values.shape))[::-1] * belief.cell_size
    np.testing.assert_allclose(peak, last.pose[:2], atol=0.4)
    np.testing.assert_allclose(localizer.smoothed()[-1, 1:], last.pose, atol=0.05)


def test_a_robot_with_scans_alone_is_followed_and_diagnosed(site):
    plan = api.FloorPlan.read(site / "map.yaml")
    localizer, scheduler = api.Localizer(plan), api.Scheduler(plan)
    for line in (json.loads(text) for text in (site / "drive.jsonl").open() if '"scan"' in text):
        scan = api.Scan(line["t"], np.array(line["ranges"], float), line["angle_min"], line["angle_increment"])
        estimate = localizer.add(scan)
        scheduler.add_scan(scan)
        scheduler.drain()
    truth = np.loadtxt(site / "truth.tum")
    for found in (estimate, scheduler.estimate()):
        assert found.state == "tracking" and found.time == scan.time
        np.testing.assert_allclose(found.pose[:2], truth[np.searchsorted(truth[:, 0], scan.time), 1:3], atol=0.06)
    diagnosis = localizer.diagnose()
    assert [one.kind for one in diagnosis.findings] == [one.kind for one in scheduler.findings()] == ["no_odometry"]
    assert json.loads(diagnosis.json())["odometry"]["absent_metres"] == pytest.approx(15, abs=0.5)
    assert diagnosis.findings[0].what in str(diagnosis)


def test_the_scheduler_follows_a_bag(site, tmp_path):
    write_mcap(tmp_path / "a.mcap", drive(site))
    scheduler = api.Scheduler(api.FloorPlan.read(site / "map.yaml"))
    scheduler.relocalize(api.Prior([900, 0, 0]))
    for record in api.read_bag(tmp_path / "a.mcap"):
        estimate = scheduler.add_scan(record) if isinstance(record, api.Scan) else scheduler.add_odometry(record)
        scheduler.poll_belief()
        scheduler.drain()
    np.testing.assert_allclose(estimate.pose[:2], np.loadtxt(site / "truth.tum")[-1, 1:3], atol=0.06)
    assert (
        scheduler.poll_belief().values.max() == pytest.approx(1, abs=1e-3) and scheduler.counts()["dropped_scans"] == 0
    )
    assert "not on or near" in scheduler.take_warnings()[0]


def test_other_threads_run_while_it_works_and_may_share_it(site):
    plan, built = api.FloorPlan.read(site / "map.yaml"), []
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # A thread then gives up the GIL only of its own accord.
    try:
        worker = threading.Thread(target=lambda: built.extend(api.Localizer(plan) for _ in range(5)))
        worker.start()
        assert len(built) < 5
    finally:
        sys.setswitchinterval(interval)
        worker.join()
    records = list(api.read_log(site / "drive.log"))[:100]
    threads = [threading.Thread(target=lambda: [built[0].add(record) for record in records]) for _ in range(3)]
    for action in ("start", "join"):
        for thread in threads:
            getattr(thread, action)()
    assert np.isfinite(built[0].estimate().pose).all()


def test_bad_input_raises_with_its_cause(site):
    for call, cause in [
        (lambda: api.FloorPlan.read(site / "absent.yaml"), "absent.yaml"),
        (lambda: api.FloorPlan(np.zeros(5, int), 0.1), r"shape \(5\); it needs \(n, n\)"),
        (lambda: api.Options({"belief.cellsize": 1}), "did you mean 'belief.cell_size'"),
        (lambda: api.Options({"scan.beams": 1.5e9}), "scan.beams"),
        (lambda: api.Scan(0, [1, 2], 0, 0), "angle_increment is 0"),
        (lambda: api.Detections(0, ["car"], [[1, 2], [3, 4]]), "positions has the shape"),
        (lambda: api.Slam([1, 1, 1, 1], start=np.ones((4, 4))), "not a rigid motion"),
        (api.Localizer, "needs a floor plan"),
    ]:
        with pytest.raises(api.InputError, match=cause):
            call()
    with pytest.raises(TypeError):
        api.RgbdFrame(0, np.full((40, 40), 1.5), 1000)


def test_objects_and_clouds_are_registered():
    points = np.random.default_rng(2).uniform(0, 60, (30, 2))
    turn = np.array([[math.cos(2), -math.sin(2)], [math.sin(2), math.cos(2)]])
    match = api.match_objects(
        api.ObjectMap(["Pole"] * 30, points), api.ObjectMap(["pole"] * 30, (points @ turn.T + [5, 9])[::-1])
    )
    np.testing.assert_allclose(match.best.transform[:2, [0, 1, 3]], np.c_[turn, [5, 9]], atol=1e-4)
    assert match.clear and (match.best.pairs.sum(1) == 29).all()
    np.testing.assert_allclose(api.register_clouds(CORNER, CORNER + SHIFT).transform[:3, 3], SHIFT, atol=2e-3)


def test_a_pom_is_learnt_stored_and_holds_a_drive(tmp_path):
    cars = np.array([[x, y] for x in np.cumsum(np.random.default_rng(3).uniform(5, 9, 14)) for y in (-4, 4)])

    def seen(time, x):
        near = cars[np.abs(cars[:, 0] - x) < 15] - [x, 0]
        return api.Detections(time, ["car"] * len(near), near, np.zeros(len(near)))

    builder = api.PomBuilder()
    for i in range(180):
        builder.add([i / 2, 0, 0], seen(i / 10, i / 2))
    builder.build().write(tmp_path / "a.pom")
    pom = api.Pom.read(tmp_path / "a.pom")
    at_car, in_lane = api.pom_likelihoods(pom, api.ObjectMap(["car"] * 2, [cars[4], [20, 0]], [0, 0]))
    assert at_car > 10 * in_lane
    localizer = api.Localizer(pom=pom)
    localizer.relocalize(api.Prior([0, 0, 0], np.diag([0.01, 0.01, 1e-4])))
    for i in range(180):
        localizer.add(api.Odometry(i / 10, [1.01 * i / 2, 0, 0]))
        estimate = localizer.add(seen(i / 10, i / 2))
    np.testing.assert_allclose(estimate.pose[:2], [89.5, 0], atol=0.3)


def test_a_dock_is_taught_and_found_after_it_moved(tmp_path):
    write_drive(tmp_path / "teach.log", (1.2, 0), 0.9 * np.sin(np.arange(70) / 11))
    write_drive(tmp_path / "run.log", (1.4, 0.1), np.linspace(0.8, 0.58, 12))
    outline = [[0.7, -0.5], [1.8, -0.6], [1.8, 0.6], [0.7, 0.5]]
    api.teach_dock(list(api.read_log(tmp_path / "teach.log")), {"crate": outline}).write(tmp_path / "a.dock")
    locator = api.DockLocator(api.Dock.read(tmp_path / "a.dock"), [0.03, 0.76, 0.02])
    (crate,) = [locator.add(record) for record in api.read_log(tmp_path / "run.log")][-1]
    assert (crate.object, crate.state) == ("crate", "tracking")
    np.testing.assert_allclose(crate.pose, [-0.2, 0.48, 0], atol=0.008)


def test_slam_follows_the_camera_and_maps_the_crate(tmp_path):
    start = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 1], [0, 0, 0, 1]])
    slam = api.Slam([100, 100, 80, 60], start=start, options=api.Options({"slam.stride": 2}))
    for i in range(FRAMES):
        grey, depth, labels = render(-STEP * i)
        estimate = slam.add(api.RgbdFrame(i / 10, (depth * 1000).round().astype("u2"), 1000, grey=grey, labels=labels))
    np.testing.assert_allclose(estimate.transform[:3, 3], [0, -STEP * (FRAMES - 1), 1], atol=0.03)
    np.testing.assert_allclose(slam.objects().positions, [[2, 0.9, 0.3]], atol=0.15)
    slam.save(tmp_path / "a.map")
    assert api.Slam([100, 100, 80, 60], resume=tmp_path / "a.map").objects().labels == ["1"]


def test_a_localizer_takes_a_camera():
    rig = api.CameraRig([100, 100, 80, 60], mount=[0, 0, 1, -0.5, 0.5, -0.5, 0.5])
    localizer = api.Localizer(camera=rig, options=api.Options({"slam.stride": 2}))
    before = localizer.add(api.Odometry(0, [5, 5, 1]))
    assert (before.state, before.reason, before.error_bound) == ("searching", "too little has been seen", np.inf)
    estimate = localizer.add(api.RgbdFrame(0, (render(0)[1] * 1000).round().astype("u2"), 1000))
    assert (estimate.state, estimate.set_aside) == ("tracking", [])


def test_a_point_map_is_built_flattened_and_localized_in(storeys, tmp_path):
    home = storeys[0]
    ramp = [(api.CloudScan.read(path, time), truth) for time, path, truth in sweeps.on_the_ramp(home)]
    localizer = api.Localizer(cloud=api.CloudMap.read(home / "map.pcd"), options=api.Options(keep_history=True))
    localizer.add(api.Imu(58, (0, 0, 0), (0, 0, 9.8)))
    last = [localizer.add(cloud) for cloud, _ in ramp][-1]
    assert last.state == "tracking" and last.full_covariance.shape == (6, 6)
    for pose in (last.full_pose, localizer.smoothed_in_full()[-1, 1:]):
        np.testing.assert_allclose(sweeps.rigid(pose), ramp[-1][1], atol=0.06)
    np.testing.assert_allclose(api.compose(last.full_pose, api.invert(last.full_pose)), [0] * 6 + [1], atol=1e-9)

    builder = api.CloudMapBuilder(0.3)
    for take in (builder.add, builder.look):
        for (cloud, truth), (_, later) in zip(ramp, ramp[1:], strict=False):
            take(cloud, sweeps.numbers_of(truth), sweeps.numbers_of(later), 0.2)
    builder.finish().write(tmp_path / "a.ply")
    points = api.CloudMap.read(tmp_path / "a.ply").points()
    assert np.median(abs(points[points[:, 2] < 0.2, 2])) < 0.03
    plan = api.CloudMap(points + [4e5, 5e6, 0]).flatten(0.25)
    assert plan.origin[0] == pytest.approx(4e5 + points[:, 0].min()) and (plan.cells == 100).sum() > 300
    with pytest.raises(api.InputError, match="not both"):
        api.Localizer(plan, cloud=api.CloudMap(points))
