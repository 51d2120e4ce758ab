"""Prints Cairn's benchmarks as Markdown, and fails if a figure misses its target."""

import argparse
import sys

import comparisons
import docking
import objects
import pom
import ros
import shift
import slam
import speed
from common import WORK, missed, run

SPEED = [speed.kernels, speed.targets, speed.replay, speed.latency, ros.ros, speed.site, speed.scale, speed.gpu]
FLOORS = [comparisons.peer, comparisons.scoring, comparisons.paper]
OBJECTS = [objects.streets, objects.clique, objects.solver, pom.gp, pom.parking, pom.car_park]
PARTS = {
    part.__name__: part
    for part in [*SPEED, *FLOORS, *OBJECTS, docking.gicp, docking.dock, slam.rgbd, slam.em, shift.shift, shift.soak]
}


def main() -> int:
    listing = "\n".join(f"  {name:8} {part.__doc__}" for name, part in PARTS.items())
    parser = argparse.ArgumentParser(
        "./run bench", description=__doc__, epilog=f"parts:\n{listing}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help="all of them by default")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"unknown part {', '.join(sorted(unknown))}; the parts are {', '.join(PARTS)}")
    WORK.mkdir(parents=True, exist_ok=True)
    print(run("cairn", "info").output)
    for name in names:
        print(f"## {PARTS[name].__doc__}\n", flush=True)
        PARTS[name]()
    print("Missed: " + "; ".join(missed) if missed else "Every target was met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
