"""Prints Cairn's benchmarks as Markdown, and fails if a figure misses its target."""

import argparse
import contextlib
import io
import re
import sys

import cloud
import cloud_integrity
import comparisons
import docking
import gpu
import integrity
import objects
import pom
import ros
import sensors
import slam
import speed
import warehouse
from common import DATA, ROOT, WORK, missed, run

PAGE = ROOT / "docs/performance.md"
STANDS_FOR = {"shift": ["warehouse"], "integrity": ["integrity", "point_maps"]}
SPEED = [
    speed.kernels,
    speed.targets,
    speed.release,
    speed.replay,
    speed.latency,
    ros.ros,
    speed.site,
    speed.scale,
    gpu.gpu,
]
FLOORS = [comparisons.peer, comparisons.scoring, comparisons.paper]
OBJECTS = [objects.streets, objects.landmarks, objects.clique, objects.solver, pom.gp, pom.parking, pom.car_park]
PARTS = {
    part.__name__: part
    for part in [
        integrity.integrity,
        cloud_integrity.point_maps,
        sensors.scan_only,
        sensors.wheels,
        sensors.findings,
        *SPEED,
        *FLOORS,
        *OBJECTS,
        objects.detector,
        cloud.cloud,
        docking.gicp,
        docking.dock,
        docking.furniture,
        slam.rgbd,
        slam.em,
        slam.loops,
        warehouse.warehouse,
        warehouse.soak,
    ]
}


def write_to_page(name: str, output: str) -> None:
    """Replaces what stands between the part's two marks."""
    marks = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.S)
    text, count = marks.subn(lambda match: f"{match[1]}\n{output.strip()}\n\n{match[2]}", PAGE.read_text())
    if count != 1:
        raise SystemExit(f"{PAGE} must have one mark <!-- {name} -->, and has {count}")
    draft = PAGE.with_suffix(".new")
    draft.write_text(text)
    draft.replace(PAGE)


def main() -> int:
    listing = "\n".join(f"  {name:10} {part.__doc__}" for name, part in PARTS.items())
    parser = argparse.ArgumentParser(
        "./run bench", description=__doc__, epilog=f"parts:\n{listing}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="all of them by default")
    parser.add_argument("--write", action="store_true", help="put the tables into docs/performance.md too")
    arguments = parser.parse_args()
    names = [part for name in arguments.parts for part in STANDS_FOR.get(name, [name])] or list(PARTS)
    if arguments.write and not DATA.is_dir():
        parser.error("--write needs the recordings, so set CAIRN_DATA")
    if unknown := set(names) - set(PARTS):
        parser.error(f"unknown part {', '.join(sorted(unknown))}; the parts are {', '.join(PARTS)}")
    WORK.mkdir(parents=True, exist_ok=True)
    print(run("cairn", "info").output)
    for name in names:
        print(f"## {PARTS[name].__doc__}\n", flush=True)
        if not arguments.write:
            PARTS[name]()
            continue
        with contextlib.redirect_stdout(io.StringIO()) as output:
            PARTS[name]()
        print(output.getvalue(), end="")
        write_to_page(name, output.getvalue())
    print("Missed: " + "; ".join(missed) if missed else "Every target was met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
