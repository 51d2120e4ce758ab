"""Cairn beside MRPT, beside its own other scorings, and beside the belief-tensor paper."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from common import WORK, Run, floors, positions, print_table, run
from drives import Drive, drives

TRIALS = 10
PAPER_STARTS = 60

# From the paper: Table I's least, median and greatest metres and its share of ambiguous places; then Table II's mean
# metres and degrees over minutes 0-1, 1-5 and 5-30, blind and with a lidar.
PAPER = {
    "aces": (
        "15.3 / 44.1 / 132.0",
        8.5,
        [15.339, 1.471, 0.613, 1.407, 0.603, 1.449],
        [4.913, 0.367, 0.117, 0.204, 0.106, 0.209],
    ),
    "belgioioso": (
        "9.9 / 32.6 / 105.3",
        1.2,
        [11.068, 1.355, 14.713, 1.385, 0.496, 1.422],
        [1.808, 0.648, 0.101, 0.239, 0.129, 0.204],
    ),
    "csail": (
        "9.4 / 27.9 / 63.4",
        1.0,
        [20.121, 1.183, 4.997, 1.644, 0.415, 1.466],
        [1.099, 1.152, 0.200, 0.265, 0.129, 0.252],
    ),
    "intel": (
        "18.4 / 93.7 / 362.5",
        0.2,
        [10.928, 1.462, 0.996, 1.419, 0.965, 1.408],
        [5.325, 0.723, 0.066, 0.243, 0.065, 0.208],
    ),
    "seattle": (
        "4.9 / 30.8 / 79.2",
        0.7,
        [24.356, 1.581, 4.657, 1.454, 0.751, 1.345],
        [0.548, 0.295, 0.103, 0.205, 0.104, 0.206],
    ),
}

Localize = Callable[[Path, Path, Path], Run]


def compare(methods: dict[str, Localize], chosen: list[Drive]) -> None:
    """A trial succeeds when the second half of it is within 0.5 m of the reference, and its errors are from there."""

    def rows() -> Iterator[list[str]]:
        for drive in chosen:
            folder = drive.cut(TRIALS)
            for name, localize in methods.items():
                found, cpu_seconds, errors = 0, 0.0, []
                for log in (folder / f"plain-{cut}.log" for cut in range(TRIALS)):
                    truth = positions(log.with_suffix(".tum"))
                    cpu_seconds += localize(drive.plan, log, WORK / "trial.tum").cpu_seconds
                    trial = [math.dist(at, truth[t]) for t, at in positions(WORK / "trial.tum").items() if t in truth]
                    if max(trial[len(trial) // 2 :]) < 0.5 + drive.accuracy:
                        found += 1
                        errors += trial[len(trial) // 2 :]
                error = f"{median(errors):.3f}" if errors else ""
                yield [drive.name, name, f"{found} of {TRIALS}", error, f"{cpu_seconds / TRIALS:.2f}"]

    print_table(["drive", "method", "found", "median error, m", "CPU seconds a trial"], rows())


def cairn_with(scoring: str) -> Localize:
    config = WORK / f"{scoring}.yaml"
    config.write_text(f"scan.scoring: {scoring}\n")
    flags = ["--config", config, "--device", "cpu", "--threads", 1]
    return lambda plan, log, out: run("cairn", "localize", "--map", plan, "--log", log, "--out", out, *flags)


def peer() -> None:
    """Cairn and MRPT's Monte Carlo localization, each on one thread, over 25 m from no initial pose"""
    compare({"Cairn": cairn_with("states"), "MRPT": lambda *paths: run("mrpt_mcl", *paths)}, drives())


def scoring() -> None:
    """The three ways to score a scan, on one thread, over 25 m from no initial pose"""
    logs = [drive for drive in drives() if drive.recording.name.startswith("drive.log")]
    compare({name: cairn_with(name) for name in ("states", "mixed", "samples")}, logs)


def paper() -> None:
    """The belief-tensor paper's Tables I and II, repeated in simulation"""
    results = {floor.name: run("paper_tables", floor / "map.yaml", PAPER_STARTS).json() for floor in floors()}
    first, second = [], []
    for name, ours in results.items():
        metres, ambiguous, blind, lidar = PAPER.get(name, ("", 0, [], []))
        distances = " / ".join(f"{value:.1f}" for value in ours["metres"])
        shares = [f"{ours['difficulty']:.1%}", f"{ambiguous}%" if metres else ""]
        first.append([name, f"{ours['found']} of {PAPER_STARTS}", distances, metres, *shares])
        for label, errors in (
            ("no lidar", ours["blind"]),
            ("no lidar, paper", blind),
            ("lidar", ours["lidar"]),
            ("lidar, paper", lidar),
        ):
            if errors:
                second.append([name, label, *(f"{errors[i]:.3f} m, {errors[i + 1]:.2f}°" for i in (0, 2, 4))])
    print_table(["floor", "found", "metres to localize: least / median / most", "paper", "ambiguous", "paper"], first)
    print_table(["floor", "sensors", "minutes 0 to 1", "1 to 5", "5 to 30"], second)
