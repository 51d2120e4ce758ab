"""Real drives with failing odometry, and what `cairn check` finds in them as they are."""

import cmath
import csv
import gzip
import math
import os
import shutil
import statistics
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from common import BIN, WORK, floors, judged, log_of, planar_poses, print_table, run, stamp_key
from drives import drives
from integrity import Score, Trial, figures, replay, score, trials_of

# Where a line has its poses, counted from its end.
POSE_WORDS = {"ODOM": slice(-9, -3), "FLASER": slice(-9, -3), "ROBOTLASER1": slice(-14, -8)}

# What the wheels report of a distance and of a turn, and between which shares of a trial.
FAILURES = {"zero throughout": (0, 0, 0, 1), "frozen": (0, 0, 1 / 3, 2 / 3), "slipping": (2, 1.3, 1 / 3, 2 / 3)}


def with_failure(trial: Trial, failure: str) -> Trial:
    distance, turn, start, end = FAILURES[failure]
    lines = [line.split() for line in trial.log.read_text().splitlines() if line.startswith("ROBOTLASER1")]
    place, heading = 0j, 0.0
    before: tuple[complex, float] | None = None
    for index, words in enumerate(lines):
        laser_x, laser_y, laser_yaw, x, y, yaw = map(float, words[POSE_WORDS[words[0]]])
        last_place, last_yaw = before or (complex(x, y), yaw)
        before = complex(x, y), yaw
        is_failing = start <= index / len(lines) < end
        place += (complex(x, y) - last_place) * cmath.rect(distance if is_failing else 1, heading - last_yaw)
        heading += math.remainder(yaw - last_yaw, math.tau) * (turn if is_failing else 1)
        laser = place + complex(laser_x - x, laser_y - y) * cmath.rect(1, heading - yaw)
        poses = (laser.real, laser.imag, heading + laser_yaw - yaw, place.real, place.imag, heading)
        words[POSE_WORDS[words[0]]] = [f"{number:.6f}" for number in poses]
    log = trial.log.with_name(f"failing-{trial.log.name}")
    log.write_text("".join(" ".join(words) + "\n" for words in lines))
    shutil.copy(trial.log.with_suffix(".tum"), log.with_suffix(".tum"))
    return replace(trial, log=log)


def wheels() -> None:
    """How often `tracking` is true while the odometry fails"""
    kinds = ("as recorded", "kidnap", "clutter")
    trials = [trial for drive in drives() for trial in trials_of(drive, []) if trial.kind in kinds]

    def scored(trial: Trial) -> tuple[Trial, Score]:
        return trial, score(trial, replay(BIN / "cairn", trial))

    def rows() -> Iterator[list[object]]:
        for failure in FAILURES:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                scores = list(pool.map(scored, (with_failure(trial, failure) for trial in trials)))
            yield [failure, len(trials), *figures(scores)]

    header = ["odometry", "trials", "wrongly tracking, %", "right and tracking, %", "to the first fix, m"]
    print_table([*header, "bound held, %"], rows())


def with_zero_odometry(log: Path) -> Path:
    text = (gzip.decompress(log.read_bytes()) if log.suffix == ".gz" else log.read_bytes()).decode()
    lines = [line.split() for line in text.splitlines()]
    for words in filter(None, lines):
        if words[0] in POSE_WORDS:
            words[POSE_WORDS[words[0]]] = ["0"] * 6
    (WORK / "zeroed.log").write_text("".join(" ".join(words) + "\n" for words in lines))
    return WORK / "zeroed.log"


def scan_only() -> None:
    """Whole drives with their odometry set to zero"""

    def rows() -> Iterator[list[str]]:
        for floor in floors():
            job = ["localize", "--threads", 1, "--map", floor / "map.yaml", "--out", WORK / "o.tum", "--log"]
            with_wheels = run("cairn", *job, log_of(floor))
            done = run("cairn", *job, with_zero_odometry(log_of(floor)), "--status", WORK / "s.csv")
            with (WORK / "s.csv").open() as file:
                status = {stamp_key(row["time"]): row for row in csv.DictReader(file)}
            pairs = [(status[at], pose) for at, pose in planar_poses(floor / "reference.tum").items() if at in status]
            errors = [math.dist((float(row["x"]), float(row["y"])), pose[:2]) for row, pose in pairs]
            tracked = [error for error, (row, _) in zip(errors, pairs, strict=True) if row["state"] == "tracking"]
            yield [
                floor.name,
                str(len(errors)),
                f"{statistics.median(errors):.3f}",
                f"{len(tracked) / len(errors):.0%}",
                judged(f"{floor.name} wrong poses by scans alone", sum(error > 0.5 for error in tracked), at_most=0),
                f"{done.cpu_seconds / with_wheels.cpu_seconds:.1f}",
            ]

    header = ["floor", "reference poses", "median error, m", "tracking", "of those, over 0.5 m off"]
    print_table([*header, "CPU time, against that with odometry"], rows())


def findings() -> None:
    """What `cairn check` says of each real drive"""

    def shown(measured: Any, factor: float, decimals: int) -> str:
        if measured is None:
            return ""
        return f"{factor * measured['value']:.{decimals}f} ± {factor * measured['sigma']:.{decimals}f}"

    def rows() -> Iterator[list[str]]:
        for drive in drives():
            recording = ["--log" if ".log" in drive.recording.name else "--bag", drive.recording]
            topic = ["--scan-topic", drive.scan_topic] if drive.scan_topic else []
            report = run("cairn", "check", "--json", "--map", drive.plan, *recording, *topic).json()
            lidar, kinds = report["lidars"][0], dict.fromkeys(finding["kind"] for finding in report["findings"])
            yield [
                drive.name,
                f"{report['metres']:.0f}",
                shown(lidar["delay"], 1000, 0),
                f"{shown(lidar['mount']['x'], 1, 3)} ({lidar['stated_mount']['x']:.3f})",
                shown(report["odometry"]["distance_scale"], 1, 3),
                ", ".join(f"`{kind}`" for kind in kinds) or "none",
            ]

    print_table(["drive", "metres", "delay, ms", "mount x, m (stated)", "odometry's scale", "findings"], rows())
