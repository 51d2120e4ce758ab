"""The manual's opening commands run as printed, and the code that it quotes is the real code."""

import re
import subprocess
import sys

import numpy as np
import pytest
import yaml
from test_slam import CAMERA, FRAMES, recordings  # noqa: F401
from tutorials import ROOT, blocks, follow, run_commands


def run_opening(page, folder):
    log = run_commands(re.sub(r"--camera( \d+){4}", " ".join(map(str, CAMERA)), blocks(page)[0]), folder)
    return np.loadtxt(folder / "poses.tum"), log


def test_the_tutorial_for_nav2_finds_the_robot_and_saves_the_map(cairn, yard, tmp_path):
    localized, checked = follow("nav2", tmp_path)
    assert "ended tracking" in localized and "warning" not in localized + checked
    assert "override_mount" not in (tmp_path / "robot.yaml").read_text()
    cairn("localize", "--map", tmp_path / "map.yaml", "--bag", yard / "yard.mcap", "--to", 20, "--out", tmp_path / "p")
    np.testing.assert_allclose(np.loadtxt(tmp_path / "p")[-1, :3], np.loadtxt(yard / "truth.tum")[400, :3], 0, 0.05)


def test_the_tutorial_for_docks_ends_within_a_centimetre_of_the_moved_table(tmp_path):
    merged, _, used = follow("dock", tmp_path)
    pose = r" at x (\S+), y (\S+), yaw (\S+)"
    true, found = re.search("truly ends" + pose, merged).groups(), re.search("'table': tracking" + pose, used).groups()
    np.testing.assert_allclose(np.array(found, float), np.array(true, float), atol=0.01)


def test_the_tutorial_for_poles_localizes_with_each_map(tmp_path):
    _, among_objects, on_the_pom = follow("poles", tmp_path)
    assert (tmp_path / "poles.csv").read_text().count("reflector") == 6
    for log in (among_objects, on_the_pom):
        share, median, worst = re.search(r"for ([\d.]+)% of.*median (\S+) m.*worst (\S+) m", log, re.S).groups()
        assert float(share) > 90 and float(median) < 0.1 and float(worst) < 0.5


def test_the_released_name_of_the_warehouse_scenario_works(cairn, tmp_path):
    cairn("shift", "--out", tmp_path)
    assert (tmp_path / "drive.log").exists() and "shift" not in cairn("--help").stdout


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], (
                page,
                anchor,
            )


@pytest.mark.release_build
def test_the_reference_has_each_method_in_both_languages(binaries, tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts/reference.py", binaries.parent, tmp_path], check=True)
    classes, python = ((tmp_path / page).read_text() for page in ("cpp/annotated.html", "python/cairn.html"))
    for name in ("Localizer", "Scheduler", "Slam", "PomBuilder", "ObjectMapBuilder", "Detector"):
        assert f">{name}<" in classes and f'id="{name}"' in python
    assert "register_clouds" in (tmp_path / "cpp/namespacecairn.html").read_text()
    assert "units_per_metre" in python and "Returns the estimate after it." in python


@pytest.mark.parametrize("page", ["fusion.md", "objects.md", "pom.md", "docking.md"])
def test_a_method_opens_with_commands_that_find_the_robot(page, tmp_path):
    poses, log = run_opening(page, tmp_path)
    assert "ended tracking" in log
    np.testing.assert_allclose(poses[-1, :3], np.loadtxt(tmp_path / "site/truth.tum")[-1, :3], atol=0.3)


def test_check_opens_with_commands_that_find_and_mend_a_mount(tmp_path):
    log = run_opening("check.md", tmp_path)[1]
    assert "ended tracking" in log and "warning" not in log
    mount = yaml.safe_load((tmp_path / "robot.yaml").read_text())["lidar"]
    np.testing.assert_allclose([mount["x"], mount["y"], abs(mount["yaw"])], [0.2, 0, 3.14], atol=0.02)


def test_slam_opens_with_a_command_that_writes_a_map(recordings, tmp_path):  # noqa: F811
    (tmp_path / "recording").symlink_to(recordings[0])
    poses, _ = run_opening("slam.md", tmp_path)
    assert len(poses) == FRAMES
    assert (tmp_path / "site.map").read_bytes().startswith(b"CAIRNSLM")


def test_the_guide_to_extending_quotes_the_real_code():
    code = (ROOT / "engine/localizer/router.cpp").read_text() + (ROOT / "engine/localizer.cpp").read_text()
    assert [quote in code for quote in blocks("extending.md", "cpp")] == [True, True]
