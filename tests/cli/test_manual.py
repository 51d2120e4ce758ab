"""The manual's opening commands run as printed, and the code that it quotes is the real code."""

import os
import re
import subprocess

import numpy as np
import pytest
import yaml
from conftest import BINARIES, ROOT
from test_slam import CAMERA, FRAMES, recordings  # noqa: F401


def blocks(page, language=""):
    found = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    return [text for kind, text in found if kind == language]


def run_opening(page, folder):
    settings = {**os.environ, "PATH": f"{BINARIES}:{os.environ['PATH']}"}
    commands = re.sub(r"--camera( \d+){4}", " ".join(map(str, CAMERA)), blocks(page)[0])
    done = subprocess.run(["bash", "-ec", commands], cwd=folder, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return np.loadtxt(folder / "poses.tum"), done.stderr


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
