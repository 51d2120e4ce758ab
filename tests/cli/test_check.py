import json
import re

import numpy as np
import pytest
import yaml
from bags import write_mcap
from test_bags import M, assert_follows, drive, localize
from test_report import NAME, browse, folder  # noqa: F401

TRUE_MOUNT = {"x": 0.25, "y": -0.1, "yaw": 3.0}


@pytest.fixture(scope="module")
def faulty(cairn, site, tmp_path_factory):
    """A lidar that faces backwards with no TF to say so, and whose stamps are 0.15 s late."""
    place = tmp_path_factory.mktemp("faulty")
    (place / "mount.yaml").write_text(yaml.safe_dump({"lidar": TRUE_MOUNT}))
    route = ["--start", 32, 7, -1, "--distance", 60, "--seed", 2, "--position-noise", 0.01, "--heading-noise", 0.01]
    files = ["--config", place / "mount.yaml", "--out", place / "drive.jsonl", "--truth", place / "truth.tum"]
    cairn("simulate", "--map", site / "map.yaml", *route, "--format", "jsonl", *files)
    rows = drive(place, scan=lambda time, *beams: M.scan(time + 0.1501, *beams, frame="laser"))
    write_mcap(place / "a.mcap", sorted(rows, key=lambda row: row[0]))
    return place


def test_a_healthy_log_gets_a_clean_bill_and_no_settings(cairn, site, tmp_path):
    cairn("simulate", "--map", site / "map.yaml", "--start", 32, 7, -1, "--distance", 40, "--out", tmp_path / "a.log")
    done = cairn("check", "--map", site / "map.yaml", "--log", tmp_path / "a.log", "--out-config", tmp_path / "c.yaml")
    assert done.stdout.endswith("Nothing is wrong: the sensors agree with each other and with the map.\n")
    assert re.search(r"lidar scans: +\d+ at 5.0 Hz; no gaps", done.stdout)
    assert yaml.safe_load((tmp_path / "c.yaml").read_text()) == {"version": 1}


def test_a_drive_that_shows_too_little_says_so(cairn, site, tmp_path):
    cairn("simulate", "--map", site / "map.yaml", "--distance", 0.01, "--out", tmp_path / "a.log")
    job = ["check", "--map", site / "map.yaml", "--log", tmp_path / "a.log"]
    assert "shows too little" in cairn(*job).stdout
    assert json.loads(cairn(*job, "--json").stdout)["map"]["scale"] is None


def test_its_settings_mend_what_it_finds_and_keep_the_users_own(cairn, site, faulty, tmp_path):
    messages = localize(cairn, site, faulty / "a.mcap")[1]
    assert "never tracking;" in messages and messages.count("give the mount x") == messages.count("ms late") == 1
    (tmp_path / "own.yaml").write_text("trust: {risk: 0.002}\nclasses: {'a: #b': {length: 2}}\n")
    job = ["check", "--map", site / "map.yaml", "--bag", faulty / "a.mcap", "--json", "--config"]
    report = json.loads(cairn(*job, tmp_path / "own.yaml", "--out-config", tmp_path / "c.yaml").stdout)
    assert [finding["kind"] for finding in report["findings"]] == ["mount", "delay"]
    assert all(finding["confidence"] > 0.99 and finding["advice"] for finding in report["findings"])
    written = yaml.safe_load((tmp_path / "c.yaml").read_text())
    assert written["trust"] == {"risk": 0.002}
    assert {name: written["lidar"][name] for name in TRUE_MOUNT} == pytest.approx(TRUE_MOUNT, abs=0.01)
    assert written["lidar"]["delay"] == pytest.approx(0.15, abs=0.01)
    assert json.loads(cairn(*job, tmp_path / "c.yaml").stdout)["findings"] == []
    assert_follows(localize(cairn, site, faulty / "a.mcap", "--config", tmp_path / "c.yaml")[0], faulty)


def test_the_page_has_the_findings_the_map_and_charts_and_names_stay_text(cairn, site, faulty, folder):  # noqa: F811
    (folder / NAME).symlink_to(faulty / "a.mcap")
    text = cairn("check", "--map", site / "map.yaml", "--bag", folder / NAME, "--report", folder / "check.html").stdout
    labels, picture = browse(folder / "check.html", height=2600)
    assert labels["title"] == '&lt;img src=x onerror=alert(1)&gt; &amp; "RUN_DATA" &lt;!--.log'
    page = (folder / "check.html").read_text()
    assert re.findall(r"<li><b>(\w+)", page) == re.findall(r"^(\w+) \(.*sure", text, re.M) == ["mount", "delay"]
    assert page.count("<svg") == 10 and not re.search(r"https?:|nan|inf,", re.sub(r'"data:.*?"', "", page))
    band = np.abs(picture.astype(int) - [204, 227, 240]).max(2) < 3
    assert band.sum() > 20000 and (picture[800:1400].max(2) < 120).sum() > 1000


def test_bad_usage_is_refused_and_nothing_is_overwritten(cairn, site, tmp_path):
    cairn("simulate", "--map", site / "map.yaml", "--distance", 1, "--scan-rate", 0, "--out", tmp_path / "blind.log")
    plan, log = ["--map", site / "map.yaml"], ["--log", site / "drive.log"]
    for arguments, cause in [
        (plan, "--bag or --log"),
        (log, "--map is required"),
        ([*plan, "--log", "-"], "must be a file"),
        ([*plan, "--log", tmp_path / "blind.log", "--report", tmp_path / "a.html"], "blind.log: it has no scan"),
        ([*plan, *log, "--out-config", site / "map.yaml"], "would overwrite"),
    ]:
        assert cause in cairn("check", *arguments, expect=2).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["blind.log"]
