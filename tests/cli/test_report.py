import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

NAME = '<img src=x onerror=alert(1)> & "RUN_DATA" <!--.log'


@pytest.fixture(scope="module")
def folder():
    """One that Chromium can read and write. As a snap it has a /tmp of its own, and shares only a part of the home."""
    if not shutil.which("chromium") or subprocess.run(["chromium", "--version"], capture_output=True).returncode != 0:
        pytest.skip("there is no Chromium")
    of_the_snap = Path.home() / "snap/chromium/common"  # Its first run, just above, makes this.
    with tempfile.TemporaryDirectory(dir=of_the_snap if of_the_snap.is_dir() else None) as name:
        yield Path(name)


@pytest.fixture(scope="module")
def page(cairn, site, folder):
    in_an_office = ["--start", 16.5, 11.5, 2.5, "--distance", 60, "--seed", 3, "--max-range", 10]
    cairn("simulate", "--map", site / "map.yaml", *in_an_office, "--out", NAME, "--truth", "truth.tum", cwd=folder)
    files = ["--out", "o.tum", "--report", "run.html", "--reference", "truth.tum"]
    cairn("localize", "--map", site / "map.yaml", "--log", NAME, *files, cwd=folder)
    return folder / "run.html"


def browse(page, fragment="", height=1200):
    """The page's text by label, and its picture, in a browser that can reach no host."""
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-background-networking",
        "--enable-logging=stderr",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--window-size=1300,{height}",
        f"--user-data-dir={page.parent / 'profile'}",
    ]
    command = ["chromium", *flags, f"--screenshot={page.parent / 'shot.png'}", "--dump-dom", page.as_uri() + fragment]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    assert "CONSOLE" not in done.stderr
    labels = dict(re.findall(r"<dt>([^<]*)</dt><dd>([^<]*)</dd>", done.stdout))
    labels["title"] = re.search(r"<h1[^>]*>(.*?)</h1>", done.stdout)[1]
    return labels, np.array(Image.open(page.parent / "shot.png").convert("RGB"))


def pixels(picture, colour):
    return (picture == colour).all(2).sum()


def test_the_page_shows_the_end_of_the_run_and_names_stay_text(page):
    labels, picture = browse(page)
    assert labels["title"] == 'Cairn: &lt;img src=x onerror=alert(1)&gt; &amp; "RUN_DATA" &lt;!--.log'
    assert labels["State"] == "tracking" and float(labels["Median error while tracking"].split()[0]) < 0.03
    assert re.search(r"over \d+ poses", labels["Median error while tracking"])
    assert 0.02 < float(labels["Error bound"][:-2]) < 0.5 and "Reason" not in labels
    assert [float(word) for word in labels["Pose"].split(", ")[:2]] == pytest.approx(
        np.loadtxt(page.with_name("truth.tum"))[-1, 1:3], abs=0.06
    )
    assert pixels(picture, [50, 50, 50]) > 1000 and pixels(picture, [204, 70, 160]) > 300  # Walls, and the scan.
    assert not re.search(r"https?:", page.read_text())


def test_the_slider_goes_back_to_the_search(page):
    moved = page.with_name("moved.html")
    script = '<script>slider.value = 1; slider.dispatchEvent(new Event("input"))</script></body>'
    moved.write_text(page.read_text().replace("</body>", script))
    for labels, picture in (browse(moved), browse(page, "#t=0.4")):
        assert labels["State"] == "searching" and float(labels["Time"][:-2]) < 0.6 and "% at" in labels["Rivals"]
        assert labels["Reason"] == "two places fit"
        assert pixels(picture, [111, 66, 193]) > 100


def test_a_long_run_gives_no_larger_a_page_and_the_same_poses(cairn, site, tmp_path):
    cairn("simulate", "--map", site / "map.yaml", "--distance", 400, "--out", tmp_path / "long.log")
    job = ["localize", "--map", site / "map.yaml", "--log", tmp_path / "long.log", "--out", "-"]
    assert cairn(*job, "--report", tmp_path / "run.html").stdout == cairn(*job).stdout
    run = json.loads(re.search(r'type="application/json">(.*?)</script>', (tmp_path / "run.html").read_text(), re.S)[1])
    assert run["records"] > 10000 and 200 <= len(run["frames"]) <= 401 and 2000 <= len(run["samples"]) <= 4000
    assert np.diff([frame["t"] for frame in run["frames"]]).max() < run["seconds"] / 150
