"""What the parts of the benchmark report share."""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
BIN = ROOT / "build/bin"
WORK = ROOT / "build/bench-data"
DATA = Path(os.environ.get("CAIRN_DATA", ROOT.parent / "shared/data"))
FLOORS = DATA / "floors"
RELEASE = Path(os.environ.get("CAIRN_RELEASE", ROOT / "build/release/build/bin/cairn"))

missed: list[str] = []


@dataclass
class Run:
    output: str
    seconds: float
    cpu_seconds: float
    peak_mb: float

    def json(self) -> Any:
        return json.loads(self.output)


def run(program: str, *arguments: object) -> Run:
    start = time.monotonic()
    with open(WORK / "stderr.txt", "w") as errors:
        process = subprocess.Popen(
            [BIN / program, *map(str, arguments)], stdout=subprocess.PIPE, stderr=errors, text=True
        )
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit(f"{program} failed: {(WORK / 'stderr.txt').read_text()}")
    return Run(output, time.monotonic() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


@contextmanager
def busy_cores(is_busy: bool) -> Iterator[None]:
    """Keeps a process spinning for each core meanwhile."""
    count = len(os.sched_getaffinity(0)) if is_busy else 0
    spinners = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def generated_floor() -> Path:
    """A folder laid out like a recorded floor, with a simulated drive."""
    folder = WORK / "generated"
    folder.mkdir(exist_ok=True)
    run("cairn", "map", "generate", "--kind", "warehouse", "--out", folder / "map.yaml")
    outputs = ["--out", folder / "drive.log", "--truth", folder / "reference.tum"]
    run("cairn", "simulate", "--map", folder / "map.yaml", "--distance", 400, "--odometry-rate", 5, *outputs)
    return folder


def floors() -> list[Path]:
    if FLOORS.is_dir():
        return sorted(path.parent for path in FLOORS.glob("*/map.yaml"))
    print("There are no recorded floors (set CAIRN_DATA), so a generated one stands in.\n")
    return [generated_floor()]


def log_of(floor: Path) -> Path:
    return next(floor.glob("drive.log*"))


def stamp_key(stamp: str) -> str:
    return f"{float(stamp):.4f}"


def planar_poses(path: Path) -> dict[str, tuple[float, float, float]]:
    """The x, y and yaw of a TUM file, by `stamp_key`."""
    rows = (line.split() for line in path.read_text().splitlines() if line and line[0] != "#")
    return {stamp_key(r[0]): (float(r[1]), float(r[2]), 2 * math.atan2(float(r[6]), float(r[7]))) for r in rows}


def positions(path: Path) -> dict[str, tuple[float, float]]:
    return {stamp: (x, y) for stamp, (x, y, _) in planar_poses(path).items()}


def judged(name: str, value: float, *, at_most: float = float("inf"), at_least: float = 0) -> str:
    """Formats a figure, and remembers it if it misses its target."""
    text = f"{value:.3g}" if value < 1000 else f"{value:.0f}"
    if at_least <= value <= at_most:
        return text
    missed.append(f"{name}: {text}")
    return f"{text} **missed**"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
