import os
import subprocess
from pathlib import Path

import pytest
from tutorials import BINARIES, ROOT, follow


@pytest.fixture(scope="session")
def binaries():
    return BINARIES


@pytest.fixture(scope="session")
def cairn():
    def run(*arguments, expect=0, program="cairn", **options):
        if program == "cairn-emulated" and not (BINARIES / program).exists():
            pytest.skip("this build has no CUDA back end")
        done = subprocess.run([BINARIES / program, *map(str, arguments)], capture_output=True, text=True, **options)
        assert done.returncode == expect, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("CAIRN_DATA", ROOT.parent / "shared/data")).resolve()
    if not folder.is_dir():
        pytest.skip("the public recordings are absent (set CAIRN_DATA)")
    return folder


@pytest.fixture(scope="session")
def site(cairn, tmp_path_factory):
    """A generated map, with one drive as a log and as JSON Lines, and its true path."""
    folder = tmp_path_factory.mktemp("site")
    cairn("map", "generate", "--out", folder / "map.yaml")
    drive = ["simulate", "--map", folder / "map.yaml", "--start", 32, 7, -1, "--distance", 15, "--seed", 2]
    cairn(*drive, "--out", folder / "drive.log", "--truth", folder / "truth.tum")
    cairn(*drive, "--out", folder / "drive.jsonl", "--format", "jsonl")
    return folder


@pytest.fixture(scope="session")
def storeys(tmp_path_factory):
    """The folder in which the tutorial for point maps was followed, and what its steps printed."""
    folder = tmp_path_factory.mktemp("storeys")
    return folder, follow("point-map", folder)


@pytest.fixture(scope="session")
def yard(cairn, tmp_path_factory):
    """The tutorials' bag, and its true path."""
    folder = tmp_path_factory.mktemp("yard")
    cairn("scenario", "yard", "--out", folder / "yard.mcap", "--truth", folder / "truth.tum")
    return folder
