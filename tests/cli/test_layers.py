"""What the engine's parts may know of each other."""

import re

from conftest import ROOT

SOURCES = sorted(path for path in (ROOT / "engine/sources").iterdir() if path.is_dir())


def included_by(paths):
    """The project's headers that these files include, directly or not."""
    found, waiting = set(), list(paths)
    while waiting:
        for name in set(re.findall(r'#include "(.+)"', waiting.pop().read_text())) - found:
            found.add(name)
            waiting.append(ROOT / name)
    return found


def sources_in(headers):
    return {match[1] for name in headers if (match := re.match(r"engine/sources/(\w+)/", name))}


def test_no_source_includes_another_or_what_decides_the_state():
    assert {"floor", "objects", "pom", "camera", "fix"} <= {folder.name for folder in SOURCES}
    for folder in SOURCES:
        headers = included_by(folder.iterdir())
        assert sources_in(headers) == {folder.name}
        assert not [name for name in headers if name.startswith(("engine/fusion/", "engine/localizer/"))]


def test_fusion_and_the_shared_parts_include_no_source():
    shared = ("calibration", "registration", "graph", "sensing", "odometry", "geometry")
    for part in ("fusion", "docking", "slam", *shared):
        assert not sources_in(included_by((ROOT / "engine" / part).glob("*pp"))), part


def test_no_source_sets_a_state():
    for path in (path for folder in SOURCES for path in folder.iterdir()):
        assert not re.search(r"([^=!]=|return|[?:{,]) *State::", path.read_text()), path
