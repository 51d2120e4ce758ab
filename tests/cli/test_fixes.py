"""Position fixes, through each front end."""

import io
import json

import numpy as np
import pytest
from bags import EPOCH, Messages, write_mcap
from test_bags import drive

SIGMA = 0.05


@pytest.fixture(scope="module")
def truth(site):
    return np.loadtxt(site / "truth.tum")


@pytest.fixture(scope="module")
def fixes(truth):
    rows = truth[:: len(truth) // 20, :3]
    return (rows + np.random.default_rng(1).normal(0, SIGMA, rows.shape) * [0, 1, 1]).round(4).tolist()


def assert_ends_at(truth, state, x, y):
    assert state == "tracking" and np.hypot(x - truth[-1, 1], y - truth[-1, 2]) < 0.2


def from_csv(cairn, site, path, **options):
    return cairn("localize", "--fixes", path, "--log", site / "drive.log", "--out", "-", **options)


def test_csv_takes_the_uncertainty_in_any_of_its_forms(cairn, site, truth, fixes, tmp_path):
    forms = {
        "time,x,y,sigma\n": "{},{},{},0.05\n",
        "": "{},{},{},0.05\n",
        "\ufeffUWB log\r\nT;Easting (m);Northing (m);Sigma_X;Sigma_Y\r\n": "{};{};{};0,05;0,05\r\n\r\n",
        "stamp,x,y,z,var_x,cov_xy,var_y\n": "{},{},{},1,0.0025,0,0.0025\n",
    }
    results = []
    for header, row in forms.items():
        (tmp_path / "f.csv").write_text(header + "".join(row.format(*fix) for fix in reversed(fixes)))
        done = from_csv(cairn, site, tmp_path / "f.csv")
        results.append(np.loadtxt(io.StringIO(done.stdout)))
        assert_ends_at(truth, done.stderr.partition("ended ")[2].split()[0], *results[-1][-1, 1:3])
        np.testing.assert_allclose(results[-1], results[0], atol=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,x,y\n1,2,3\n", "f.csv:2: a fix needs its uncertainty"),
        ("time,x,y,sigma\n1,2,3,1\n2,2,3,-1\n", "f.csv:3: a fix's uncertainty is not a valid covariance"),
        ("time,x,y,var_x,var_y,cov_xy\n1,2,3,1,1,2\n", "f.csv:2: a fix's uncertainty is not a valid covariance"),
        ("time,x,y,sigma\n#note\n#VALUE!,2,3,1\n", "f.csv:3: time is '#VALUE!'"),
        ("time,latitude,longitude,sigma\n1,2,3,1\n", "no column 'x'"),
        ("time,x,y,sigma\n", "there is no fix"),
    ],
)
def test_a_bad_fix_is_named(cairn, site, tmp_path, text, message):
    (tmp_path / "f.csv").write_text(text)
    assert message in from_csv(cairn, site, tmp_path / "f.csv", expect=2).stderr


def test_fixes_on_another_clock_get_a_warning(cairn, site, tmp_path):
    (tmp_path / "f.csv").write_text("time,x,y,sigma\n1e9,2,3,1\n")
    assert "f.csv was not used" in from_csv(cairn, site, tmp_path / "f.csv").stderr


def test_a_bag_has_them_on_the_named_topic(cairn, site, truth, fixes, tmp_path):
    make = Messages()
    rows = [*drive(site), *(make.fix(time, at, SIGMA) for time, *at in fixes), make.fix(1, (0, 0), 0)]
    write_mcap(tmp_path / "a.mcap", sorted(rows, key=lambda row: row[0]))
    job = ["localize", "--bag", tmp_path / "a.mcap", "--out", "-", "--fix-topic"]
    done = cairn(*job, "uwb")
    poses = np.loadtxt(io.StringIO(done.stdout))
    assert_ends_at(truth, done.stderr.partition("ended ")[2].split()[0], *poses[-1, 1:3])
    assert "not a valid covariance; such messages are left out" in done.stderr and poses[0, 0] >= EPOCH
    assert "the choices are: /uwb, /odom" in cairn(*job, "/gps", expect=2).stderr


def stream_lines(site, fixes):
    lines = [line for line in map(json.loads, (site / "drive.jsonl").open()) if line["type"] == "odom"]
    lines += [{"type": "fix", "t": time, "x": x, "y": y, "sigma": SIGMA} for time, x, y in fixes]
    return sorted(lines, key=lambda line: line["t"])


def test_the_stream_takes_them_and_goes_on_after_a_bad_one(cairn, site, truth, fixes):
    lines = [{"type": "fix", "t": 0, "x": 0, "y": 0, "covariance": [1, 0]}, *stream_lines(site, fixes)]
    done = cairn("stream", "--fixes", input="".join(json.dumps(line) + "\n" for line in lines))
    last = json.loads(done.stdout.splitlines()[-1])
    assert_ends_at(truth, last["state"], last["x"], last["y"])
    assert "must be four numbers" in done.stderr


@pytest.mark.release_build
def test_python_takes_them_in_turn_and_in_real_time(site, truth, fixes):
    api = pytest.importorskip("cairn._core", reason="this build has no Python module")
    localizer, scheduler = api.Localizer(has_fixes=True), api.Scheduler(has_fixes=True)
    for line in stream_lines(site, fixes):
        if line["type"] == "fix":
            fix = api.Fix(line["t"], [line["x"], line["y"]], SIGMA**2 * np.eye(2))
            localizer.add(fix)
            scheduler.add_fix(fix)
            scheduler.drain()
        else:
            odometry = api.Odometry(line["t"], [line["x"], line["y"], line["yaw"]])
            estimates = localizer.add(odometry), scheduler.add_odometry(odometry)
    for estimate in estimates:
        assert_ends_at(truth, estimate.state, *estimate.pose[:2])
    with pytest.raises(ValueError, match="not a valid covariance"):
        api.Fix(0, [0, 0], np.zeros((2, 2)))
