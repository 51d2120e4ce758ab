"""A plain `colcon build` of a workspace that has the repository in it."""

import os
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from conftest import ROOT

pytestmark = pytest.mark.release_build


def test_both_manifests_ask_for_the_same():
    whole, node = (ElementTree.parse(folder / "package.xml") for folder in (ROOT, ROOT / "host/ros"))
    for tag in ("name", "version", "exec_depend"):
        assert [one.text for one in whole.iter(tag)] == [one.text for one in node.iter(tag)]


def test_colcon_builds_the_program_the_module_the_node_and_its_launch_files(binaries, site, tmp_path):
    if not shutil.which("colcon") or not os.path.isdir("/usr/share/ament_cmake_python"):
        pytest.skip("there is no colcon, or no ament_cmake")
    # In the checkout, at the depth of the usual build and with its compilers, ccache has the objects already.
    shutil.rmtree(ROOT / "build-colcon", ignore_errors=True)
    (ROOT / "build-colcon").mkdir()
    for link, target in (("src/cairn", ROOT), ("build/cairn_ros", ROOT / "build-colcon")):
        (tmp_path / link).parent.mkdir()
        (tmp_path / link).symlink_to(target)
    cache = (binaries.parent / "CMakeCache.txt").read_text().splitlines()
    kept = ("CMAKE_CXX_COMPILER_LAUNCHER", "CMAKE_CUDA_COMPILER:", "CMAKE_CUDA_COMPILER_LAUNCHER", "CAIRN_WERROR:")
    options = [f"-D{line}" for line in cache if line.startswith(kept)]
    settings = {**os.environ, "CMAKE_GENERATOR": "Ninja", "PATH": "/usr/bin:/bin", "PYTHONPATH": ""}

    def run(*command, folder=tmp_path):
        done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout

    assert run("colcon", "list").split() == ["cairn_ros", "src/cairn", "(ros.ament_cmake)"]
    bases = ["--build-base", tmp_path / "build", "--install-base", tmp_path / "install"]
    run("colcon", "--log-base", tmp_path / "log", "build", *bases, "--cmake-args", *options, folder=ROOT)
    use = """source install/setup.bash && cairn map info "$0" && echo "$AMENT_PREFIX_PATH" &&
        python3 -c 'import cairn, cairn_ros, sys; print(cairn.FloorPlan.read(sys.argv[1]).resolution)' "$0" """
    output = run("bash", "-c", use, site / "map.yaml")
    assert "free:" in output and output.endswith("\n0.05\n") and str(tmp_path / "install/cairn_ros") in output
    prefix = tmp_path / "install/cairn_ros"
    assert os.access(prefix / "lib/cairn_ros/amcl", os.X_OK)
    for name in ("launch/bringup_launch.py", "launch/localization_launch.py", "rviz/cairn.rviz", "package.xml"):
        assert (prefix / "share/cairn_ros" / name).exists()
    assert (prefix / "share/ament_index/resource_index/packages/cairn_ros").exists()
