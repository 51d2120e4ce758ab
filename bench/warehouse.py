"""The fused engine beside each method alone, and a day of faults."""

import bisect
import math
import statistics
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import WORK, judged, positions, print_table, run, stamp_key

SEEDS = range(21, 41)
METHODS = {
    "floor plan": ["--map", "map.yaml"],
    "object map": ["--objects", "objects.csv"],
    "POM, given the first pose": ["--pom", "spots.pom"],
    "fused": ["--map", "map.yaml", "--objects", "objects.csv", "--pom", "spots.pom", "--dock", "table.dock"],
}
NEAR = 0.5
GRACE_METRES = 4


def score(folder: Path, method: str) -> tuple[float, ...]:
    """The figures of one row of the table, as shares and seconds."""
    flags: list[object] = [word if word.startswith("--") else folder / word for word in METHODS[method]]
    if method != "floor plan":
        flags += ["--detections", folder / "seen.csv"]
    if method.startswith("POM"):
        _, x, y, *_, qz, qw = map(float, (folder / "truth.tum").read_text().split()[:8])
        flags += ["--initial-pose", x, y, 2 * math.atan2(qz, qw), "--initial-sigma", 0.1, 0.02]
    files = ["--log", folder / "drive.log", "--out", folder / "poses.tum", "--status", folder / "status.csv"]
    run("cairn", "localize", "--config", folder / "robot.yaml", "--threads", 1, *flags, *files)
    truth, found = positions(folder / "truth.tum"), positions(folder / "poses.tum")
    rows = (line.split(",") for line in (folder / "status.csv").read_text().splitlines()[1:])
    tracking = {stamp_key(row[0]) for row in rows if row[1] == "tracking"}
    times, path = list(truth), list(truth.values())
    steps = [math.dist(a, b) for a, b in zip(path[:1] + path, path, strict=False)]
    kidnap = steps.index(max(steps))
    driven = [0.0]
    for step in steps[kidnap + 1 :]:
        driven.append(driven[-1] + step)
    grace = range(kidnap, kidnap + bisect.bisect(driven, GRACE_METRES))
    near = [time in found and math.dist(found[time], truth[time]) <= NEAR for time in times]
    first = next((i for i, time in enumerate(times) if time in tracking), len(times) - 1)
    counted = [i for i in range(first, len(times)) if i not in grace]
    wrong = [time in tracking and not right for time, right in zip(times, near, strict=True)]
    after_fix = statistics.mean(near[i] for i in counted)
    return (
        statistics.mean(near),
        after_fix,
        float(times[first]),
        len(tracking) / len(times),
        statistics.mean(wrong[i] for i in counted),
        statistics.mean(wrong),
    )


def one_seed(seed: int) -> dict[str, tuple[float, ...]]:
    folder = WORK / f"shift-{seed}"
    run("cairn", "scenario", "warehouse", "--seed", seed, "--out", folder)
    return {method: score(folder, method) for method in METHODS}


def warehouse() -> None:
    """Warehouse drives from 20 seeds: the fused engine beside each method alone"""
    with ThreadPoolExecutor(2) as pool:
        seeds = list(pool.map(one_seed, SEEDS))
    rows = []
    best_alone = 0.0
    for method in METHODS:
        whole, counted, first, tracking, wrong, ever_wrong = zip(*(seed[method] for seed in seeds), strict=True)
        shares = [100 * statistics.mean(whole), 100 * statistics.mean(counted)]
        texts = [f"{share:.1f}" for share in shares]
        if method == "fused":
            texts = [
                judged("fused drive", shares[0], at_least=best_alone),
                judged("fused after its fix", shares[1], at_least=99),
            ]
        best_alone = max(best_alone, shares[0])
        rows.append(
            [
                method,
                *texts,
                f"{100 * min(counted):.1f}",
                f"{statistics.median(first):.1f}",
                f"{100 * statistics.mean(tracking):.0f}",
                judged(f"{method}, wrongly tracking", 100 * statistics.mean(wrong), at_most=0.2),
                f"{100 * statistics.mean(ever_wrong):.2f}",
            ]
        )
    header = ["", "within 0.5 m, % of the drive", "% after the first fix", "the same, worst seed"]
    print_table(
        [*header, "first fix, median s", "tracking, %", "and further off (at most 0.2)", "with those 4 m"], rows
    )


def soak() -> None:
    """24 simulated hours in that warehouse, with kidnaps, dropouts, clock steps and odometry resets"""
    seeds = (1, 2)
    with ThreadPoolExecutor() as pool:
        days = list(pool.map(lambda seed: run("soak_bench", 24, seed).json(), seeds))
    rows = [
        [
            seed,
            f"{day['kilometres']:.0f}",
            *(day[name] for name in ("kidnaps", "dropouts", "clock_steps", "resets")),
            f"{100 * day['tracking']:.1f}",
            judged(f"soak {seed}: seconds wrongly tracking", day["wrong_seconds"], at_most=0),
            f"{day['median_notice']:.1f} and {day['worst_notice']:.1f}",
            f"{day['early_mb']:.0f}",
            judged(f"soak {seed}: memory", day["late_mb"], at_most=1.05 * day["early_mb"]),
        ]
        for seed, day in zip(seeds, days, strict=True)
    ]
    header = ["seed", "km", "kidnaps", "dropouts", "clock steps", "resets", "tracking, %", "tracking over 1 m off, s"]
    print_table([*header, "until a kidnap is noticed, median and worst s", "MB after 2 h", "MB after 24 h"], rows)
