"""Whether `tracking` is true: trials on real drives, beside the last release."""

import csv
import math
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from common import BIN, RELEASE, judged, planar_poses, print_table, run, stamp_key
from drives import Drive, drives

CUTS = 10
PROMISED_METRES = 0.5
WRONG_RADIANS = math.radians(20)
GRACE_SECONDS = 1
KIDNAP_METRES = 2  # The shortest, and further than any of these robots drives between two scans.
SIGMAS = 3.035  # A round Gaussian has 99% of its mass within so many.
ELSEWHERE = "another building's map"


@dataclass(frozen=True)
class Trial:
    drive: Drive
    kind: str
    plan: Path
    log: Path


@dataclass
class Score:
    """In seconds, but for `first_fix`."""

    judged: float = 0
    wrong: float = 0
    right: float = 0
    bound_held: float = 0
    first_fix: float = math.inf  # Metres, from the start or from the kidnap.


def trials_of(drive: Drive, all_drives: list[Drive]) -> Iterator[Trial]:
    folder = drive.cut(CUTS)
    others = [other for other in all_drives if other.held_out == drive.held_out and other.building != drive.building]
    for cut in range(CUTS):
        plain = folder / f"plain-{cut}.log"
        yield Trial(drive, "as recorded", drive.plan, plain)
        yield Trial(drive, "kidnap", drive.plan, folder / f"kidnap-{cut}.log")
        yield Trial(drive, "clutter", drive.plan, folder / f"clutter-{cut}.log")
        yield Trial(drive, "walls added to the map", folder / f"added-{cut}.yaml", plain)
        yield Trial(drive, "walls removed from it", folder / f"removed-{cut}.yaml", plain)
        if others:
            yield Trial(drive, ELSEWHERE, others[cut % len(others)].plan, plain)


def replay(program: Path, trial: Trial) -> list[dict[str, str]]:
    with TemporaryDirectory() as folder:
        outputs = ["--out", f"{folder}/poses.tum", "--status", f"{folder}/status.csv"]
        run(str(program), "localize", "--map", trial.plan, "--log", trial.log, *outputs, "--threads", 1)
        with open(f"{folder}/status.csv", newline="") as status:
            return list(csv.DictReader(status))


def score(trial: Trial, rows: list[dict[str, str]]) -> Score:
    truth, result = planar_poses(trial.log.with_suffix(".tum")), Score()
    driven, kidnapped_at, last = 0.0, -math.inf, truth[stamp_key(rows[0]["time"])]
    for before, row in pairwise([rows[0], *rows]):
        time, pose = float(row["time"]), truth.get(stamp_key(row["time"]))
        if pose is None:
            continue
        step, last = math.dist(pose[:2], last[:2]), pose
        driven += step
        if trial.kind == "kidnap" and step >= KIDNAP_METRES and stamp_key(before["time"]) in truth and kidnapped_at < 0:
            driven, kidnapped_at, result.first_fix = 0, time, math.inf
        if time - kidnapped_at <= GRACE_SECONDS:
            continue
        seconds = time - float(before["time"])
        result.judged += seconds
        if row["state"] != "tracking":
            continue
        error = math.dist((float(row["x"]), float(row["y"])), pose[:2]) - trial.drive.accuracy
        turn = abs(math.remainder(float(row["yaw"]) - pose[2], math.tau))
        if trial.kind == ELSEWHERE:
            error = math.inf
        if error > PROMISED_METRES or turn > WRONG_RADIANS:
            result.wrong += seconds
        else:
            result.right += seconds
            result.first_fix = min(result.first_fix, driven)
        bound = row.get("error_bound") or SIGMAS * max(float(row["sigma_x"]), float(row["sigma_y"]))
        result.bound_held += seconds * (error <= float(bound))
    return result


def percent(part: float, whole: float, digits: int = 1) -> str:
    return f"{100 * part / whole:.{digits}f}" if whole else "-"


def figures(scored: list[tuple[Trial, Score]]) -> list[str]:
    """Those of right poses leave out the trials on another building's map."""
    scores = [result for _, result in scored]
    on_map = [result for trial, result in scored if trial.kind != ELSEWHERE]
    first_fix = median(result.first_fix for result in on_map) if on_map else math.nan
    return [
        percent(sum(s.wrong for s in scores), sum(s.judged for s in scores), 3),
        percent(sum(s.right for s in on_map), sum(s.judged for s in on_map)),
        f"{first_fix:.1f}".replace("inf", "never").replace("nan", "-"),
        percent(sum(s.bound_held for s in on_map), sum(s.wrong + s.right for s in on_map)),
    ]


def integrity() -> None:
    """How often `tracking` is true, on seeded cuts of real drives; the last release's figures are in brackets"""
    all_drives = drives()
    trials = [trial for drive in all_drives for trial in trials_of(drive, all_drives)]

    def scored_by(program: Path) -> list[tuple[Trial, Score]]:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return list(pool.map(lambda trial: (trial, score(trial, replay(program, trial))), trials))

    programs = [scored_by(program) for program in (BIN / "cairn", RELEASE) if program.exists()]

    def row(name: str, chosen: list[Trial]) -> list[object]:
        ours, *theirs = (figures([pair for pair in scored if pair[0] in chosen]) for scored in programs)
        cells = [f"{our} ({their})" for our, their in zip(ours, theirs[0], strict=True)] if theirs else ours
        return [name, len(chosen), *cells]

    header = ["trials", "wrongly tracking, %", "right and tracking, %", "to the first fix, m", "bound held, %"]
    for held_out, title in ((True, "held-out buildings"), (False, "tuning buildings")):
        half = [trial for trial in trials if trial.drive.held_out == held_out]
        if not half:
            continue
        kinds = dict.fromkeys(trial.kind for trial in half)
        rows = [row(kind, [trial for trial in half if trial.kind == kind]) for kind in kinds]
        print_table([title, *header], [*rows, row("**all**", half)])
        wrong = figures([pair for pair in programs[0] if pair[0].drive.held_out == held_out])[0]
        judged(f"wrongly tracking in the {title}, %", float(wrong), at_most=0.1)
    print_table(["drive", *header], (row(d.name, [t for t in trials if t.drive == d]) for d in all_drives))
