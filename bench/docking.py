"""Registration beside small_gicp, and the docking update."""

import csv
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path

from common import DATA, ROOT, WORK, judged, print_table, run

Matrix = list[list[float]]
CLOUDS = DATA / "clouds"


def rigid(text: str) -> Matrix:
    numbers = [float(word) for word in text.split()]
    return [numbers[0:4], numbers[4:8], numbers[8:12], [0, 0, 0, 1]]


def between(a: Matrix, b: Matrix) -> Matrix:
    """The inverse of a, times b."""
    shifted = [[*b[k][:3], b[k][3] - a[k][3]] for k in range(3)]
    return [*([sum(a[k][i] * shifted[k][j] for k in range(3)) for j in range(4)] for i in range(3)), [0, 0, 0, 1]]


def error(truth: Matrix, estimate: Matrix) -> tuple[float, float]:
    """Millimetres and degrees."""
    gap = between(truth, estimate)
    turn = math.hypot(gap[2][1] - gap[1][2], gap[0][2] - gap[2][0], gap[1][0] - gap[0][1]) / 2
    return 1e3 * math.hypot(gap[0][3], gap[1][3], gap[2][3]), math.degrees(math.asin(turn))


def pairs() -> Iterator[tuple[str, Path, Path, Matrix]]:
    for name in ("source", "target"):  # Their vertices are four floats, as in a KITTI scan.
        (WORK / f"{name}.bin").write_bytes((CLOUDS / f"small_gicp/{name}.ply").read_bytes().split(b"end_header\n")[1])
    yield (
        "small_gicp's",
        WORK / "source.bin",
        WORK / "target.bin",
        rigid((CLOUDS / "small_gicp/T_target_source.txt").read_text()),
    )
    for sequence, source, target in (("00", 1, 0), ("00", 0, 1), ("04", 1, 0), ("04", 0, 1)):
        folder = CLOUDS / "semantickitti" / sequence
        poses = [rigid(line) for line in (folder / "poses.txt").read_text().splitlines()]
        lidar = rigid((folder / "calib.txt").read_text().split("Tr:")[1])
        # inv(Tr) inv(Pt) Ps Tr
        truth = between(between(between(poses[target], poses[source]), lidar), lidar)
        yield (
            f"KITTI {sequence}, {source} to {target}",
            folder / f"velodyne/{source:06}.bin",
            folder / f"velodyne/{target:06}.bin",
            truth,
        )


def gicp() -> None:
    """3D registration from the identity, preprocessing included: each one's best time of 15"""
    if not CLOUDS.is_dir():
        print("There are no recorded clouds (set CAIRN_DATA).\n")
        return

    def rows() -> Iterator[list[object]]:
        for name, source, target, truth in pairs():
            row: list[object] = [name]
            for threads in (1, len(os.sched_getaffinity(0))):
                ours = run("gicp_bench", source, target, threads).json()
                peer = run(
                    str(ROOT / "build/peers/bin/python"), ROOT / "bench/small_gicp_peer.py", source, target, threads
                ).json()
                ratio = judged(f"{name} on {threads} threads", peer["seconds"] / ours["seconds"], at_least=1.5)
                row += [f"{1e3 * ours['seconds']:.1f} / {1e3 * peer['seconds']:.1f}", ratio]
            yield [
                *row,
                *("{:.0f} mm, {:.3f}°".format(*error(truth, done["T_target_source"])) for done in (ours, peer)),
            ]

    speed = ["ms, Cairn / small_gicp", "ratio (at least 1.5)"]
    print_table(
        ["pair", f"one thread: {speed[0]}", speed[1], f"all threads: {speed[0]}", speed[1], "error", "small_gicp's"],
        rows(),
    )


def dock() -> None:
    """Simulated approaches to an object that moved by up to 0.5 m and 30 degrees; 361 beams with 1 cm of noise"""

    def rows() -> Iterator[list[object]]:
        for name in ("box", "shelf", "table"):
            done = run("dock_bench", name).json()
            errors = [
                f"{done['located']} of {done['runs']}",
                f"{done['mean_mm']:.1f} / {done['worst_mm']:.1f}",
                f"{done['mean_degrees']:.2f}",
            ]
            yield [
                name,
                *errors,
                judged(f"{name} update", done["update_p99_ms"], at_most=10),
                f"{done['update_median_ms']:.1f}",
                f"{done['search_ms']:.0f}",
            ]

    header = ["object", "located", "mean / worst error, mm", "mean, degrees", "update, p99 ms (at most 10)", "median"]
    print_table([*header, "slowest with a search, ms"], rows())


def furniture() -> None:
    """Real furniture: on the pass that it was taught on, on later ones, and in another room"""
    folder = DATA / "furniture"
    if not folder.is_dir():
        print("There is no recorded furniture (set CAIRN_DATA).\n")
        return
    shares: dict[str, list[float]] = {"the teaching pass": [], "a later pass": [], "another room": []}
    for case in json.loads((folder / "cases.json").read_text()):
        outline = "--object=piece=" + ",".join(map(str, case["outline"]))
        run("cairn", "dock", "teach", "--log", folder / case["teach"], outline, "--out", WORK / "piece.dock")
        drives = [[{"log": case["teach"], "start": [0, 0, 0]}], case["passes"], [case["elsewhere"]]]
        for results, passes in zip(shares.values(), drives, strict=True):
            for drive in passes:
                job = [
                    "--model",
                    WORK / "piece.dock",
                    "--log",
                    folder / drive["log"],
                    "--initial-pose",
                    *drive["start"],
                ]
                run("cairn", "dock", "locate", *job, "--out", WORK / "o.tum", "--status", WORK / "s.csv")
                with open(WORK / "s.csv") as file:
                    states = [row["state"] for row in csv.DictReader(file)]
                results.append(states.count("tracking") / len(states))
    judged("docks that track in another room", max(shares["another room"]), at_most=0)
    rows = (
        [name, len(all_), sum(s > 0 for s in all_), f"{sum(all_) / len(all_):.0%}"] for name, all_ in shares.items()
    )
    print_table(["located on", "passes", "that were ever tracking", "tracking, mean share of the scans"], rows)
