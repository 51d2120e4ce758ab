"""The GP kernel beside the paper's recipe, real drives past parked cars, and a simulated car park."""

import math
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

from common import DATA, WORK, judged, positions, print_table, run


def gp() -> None:
    """Ten evaluations of 400 detections with 25 samples each, factoring included"""
    done = run("pom_bench", "speed", 0).json()
    if abs(done["likelihood"] - done["paper_likelihood"]) > 0.002:
        raise SystemExit(f"the two disagree: {done}")

    def row(name: str, key: str, at_least: float) -> list[object]:
        return [name, f"{done[key] / 1e6:.2f}", judged(name, done[key] / done["paper"], at_least=at_least)]

    rows = [
        row("The paper's recipe in Eigen, one thread", "paper", 1),
        row("Cairn, one thread", "one_thread", 10),
        row("The same, on a map ten times the size", "large_map", 0.8 * done["one_thread"] / done["paper"]),
        row("Cairn, all threads", "all_threads", 10),
    ]
    print_table(["", "million queries a second", "times the recipe (at least 10)"], rows)


def parking() -> None:
    """Three KITTI drives, on maps in which a share of the cars stood where today's do"""

    def rows() -> Iterator[list[object]]:
        for drive in sorted(DATA.glob("parking/*")):
            truth = positions(drive / "reference.tum")

            def rmse(path: Path, truth: dict[str, tuple[float, float]] = truth) -> str:
                return f"{math.sqrt(mean(math.dist(at, truth[t]) ** 2 for t, at in positions(path).items())):.2f}"

            for share in (100, 50, 0):
                past = ["--trajectory", drive / "reference.tum", "--detections", drive / f"past-{share}.csv"]
                run("cairn", "pom", "build", *past, "--out", WORK / "lot.pom")
                today = ["--odometry", drive / "odometry.tum", "--detections", drive / "detections.csv"]
                outputs = ["--out", WORK / "o.tum", "--smoothed", WORK / "all.tum"]
                done = run("cairn", "localize", "--pom", WORK / "lot.pom", *today, "--initial-pose", 0, 0, 0, *outputs)
                speed = judged(f"{drive.name} past-{share} speed", float(list(truth)[-1]) / done.seconds, at_least=10)
                errors = map(rmse, (drive / "odometry.tum", WORK / "o.tum", WORK / "all.tum"))
                yield [drive.name, f"{share}%", *errors, speed]

    print_table(["drive", "share", "odometry, RMSE m", "causal", "smoothed", "times real time (at least 10)"], rows())


def car_park() -> None:
    """Metres between eight simulated drives at their waypoints, with 11 to 92% of the spots taken"""

    def rows() -> Iterator[list[object]]:
        for model in ("poses", "points"):
            for seed in range(1, 5):
                done = run("pom_bench", model, seed).json()
                yield [
                    model,
                    seed,
                    judged(f"{model} {seed} mean", done["mean"], at_most=0.3),
                    judged(f"{model} {seed} worst", done["worst"], at_most=1),
                    f"{done['causal_mean']:.2f} / {done['causal_worst']:.1f}",
                ]

    print_table(["observations", "seed", "mean (at most 0.3)", "worst (at most 1)", "causal, mean / worst"], rows())
