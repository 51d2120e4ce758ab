"""Cairn installed away from its checkout, and the examples run against it."""

import os
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT

pytestmark = pytest.mark.release_build


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def assert_found(output, site):
    state, x, y, _ = output.split()
    assert state == "tracking" and [float(x), float(y)] == pytest.approx(
        np.loadtxt(site / "truth.tum")[-1, 1:3], abs=0.06
    )


def test_an_outside_project_builds_against_the_deb(binaries, site, yard, tmp_path):
    run("cpack", "--config", binaries.parent / "CPackConfig.cmake", "-B", tmp_path)
    (package,) = tmp_path.glob("*.deb")
    assert "libzstd" in run("dpkg-deb", "--field", package, "Depends")
    run("dpkg-deb", "--extract", package, tmp_path / "root")
    prefix = tmp_path / "root/usr"
    assert "free:" in run(prefix / "bin/cairn", "map", "info", site / "map.yaml")
    run(
        "cmake",
        "-G",
        "Ninja",
        "-S",
        prefix / "share/doc/cairn/examples/cpp",
        "-B",
        tmp_path / "b",
        f"-DCMAKE_PREFIX_PATH={prefix}",
    )
    run("cmake", "--build", tmp_path / "b")
    (library,) = prefix.rglob("libcairn.so")
    flags = ["-std=c++17", f"-I{prefix}/include/cairn", "-I/usr/include/eigen3", f"-Wl,-rpath,{library.parent}"]
    run("c++", *flags, ROOT / "tests/data/installed_methods.cxx", library, "-o", tmp_path / "with_eigen")
    moves = run(tmp_path / "with_eigen", tmp_path / "a.map").split()
    assert [float(word) for word in moves] == pytest.approx([0.02, 5], abs=0.003)
    state, x, y, count, *_, likelihood = run(tmp_path / "b/methods", yard / "yard.mcap").split()
    assert state == "tracking" and int(count) > 8 and float(likelihood) > 0.2
    assert [float(x), float(y)] == pytest.approx(np.loadtxt(yard / "truth.tum")[196, 1:3] - [29, 13], abs=0.01)
    assert_found(run(tmp_path / "b/replay", site / "map.yaml", site / "drive.log"), site)


def test_pip_installs_the_module_its_stubs_and_the_command(binaries, site, tmp_path):
    # With the build's own compiler settings, ccache has nearly every object already.
    kept = ("CMAKE_CXX_COMPILER", "CMAKE_CUDA_COMPILER", "CAIRN_WERROR:")
    cache = (binaries.parent / "CMakeCache.txt").read_text().splitlines()
    settings = {
        **os.environ,
        "CMAKE_ARGS": " ".join(f"-D{line}" for line in cache if line.startswith(kept) and "ADVANCED" not in line),
    }
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", tmp_path]
    run(*pip, ROOT, env=settings)
    assert next(tmp_path.glob("cairn_localization-*.dist-info")) and (tmp_path / "cairn/py.typed").exists()
    assert "class Localizer:" in (tmp_path / "cairn/_core.pyi").read_text()
    assert "free:" in run(tmp_path / "bin/cairn", "map", "info", site / "map.yaml")
    example = [sys.executable, ROOT / "examples/replay.py", site / "map.yaml", site / "drive.log"]
    assert_found(run(*example, env={**os.environ, "PYTHONPATH": str(tmp_path)}), site)
