"""The clique search beside Cliquer, the solver beside GTSAM, and drives among objects."""

import bisect
import csv
import json
import math
import random
from collections.abc import Iterator
from statistics import mean

from common import DATA, ROOT, WORK, judged, positions, print_table, run

STREET = DATA / "streets/kitti00"


def clique() -> None:
    """Consistency graphs of a map of parked cars, each solver on one thread; Cliquer is stopped after 10 s"""
    objects = STREET / "map-cars.csv"
    if not objects.exists():
        print("There is no recorded map (set CAIRN_DATA), so scattered objects stand in.\n")
        objects, rng = WORK / "scattered.csv", random.Random(1)
        objects.write_text("".join(f"car,{rng.uniform(0, 500)},{rng.uniform(0, 500)}\n" for _ in range(600)))

    def rows() -> Iterator[list[object]]:
        for count, outliers in ((1000, 0.9), (1000, 0.99), (5000, 0.9), (5000, 0.99), (20000, 0.98), (50000, 0.99)):
            done = run("clique_bench", objects, count, outliers).json()
            if done["peer_size"] not in (0, done["size"]):
                raise SystemExit(f"Cliquer disagrees: {done}")
            stopped = "" if done["peer_size"] else "over "
            yield [
                count,
                f"{outliers:.0%}",
                f"{count**2 / done['build_s'] / 1e9:.1f}",
                done["size"],
                f"{1e3 * done['seconds']:.1f}",
                f"{stopped}{1e3 * done['peer_seconds']:.1f}",
                stopped + judged(f"clique of {count}", done["peer_seconds"] / done["seconds"], at_least=2),
            ]

    header = ["associations", "outliers", "graph, billion pairs a second", "clique", "ms", "Cliquer, ms"]
    print_table([*header, "times as fast (at least 2)"], rows())


def solver() -> None:
    """Public pose graphs, solved from their initial guess to the same tolerance"""

    def rows() -> Iterator[list[object]]:
        for graph in sorted((DATA / "graphs/g2o").glob("*.g2o")):
            ours = run("solver_bench", graph).json()
            peer = run(str(ROOT / "build/peers/bin/python"), ROOT / "bench/gtsam_peer.py", graph).json()
            agreement = judged(f"{graph.stem} chi2", ours["chi2"] / peer["chi2"], at_most=1.001)
            seconds = [f"{ours['seconds']:.3f}", f"{peer['seconds']:.3f}"]
            yield [graph.stem, f"{ours['chi2']:.4g}", f"{peer['chi2']:.4g}", agreement, *seconds]

    print_table(["graph", "chi-squared", "GTSAM's", "ratio", "seconds", "GTSAM's"], rows())


def streets() -> None:
    """3.7 km of KITTI among objects, from no initial pose"""
    if not STREET.is_dir():
        print("There is no recorded drive (set CAIRN_DATA).\n")
        return
    truth = positions(STREET / "reference.tum")
    path = list(truth.values())

    def rows() -> Iterator[list[object]]:
        for name in ("poles", "cars", "cars-50-moved", "cars-77-moved"):
            odometry = "lidar" if "77" in name else "drifting"
            drive = ["--odometry", STREET / f"odometry-{odometry}.tum", "--detections", STREET / "detections.csv"]
            outputs = ["--out", WORK / "o.tum", "--smoothed", WORK / "all.tum", "--status", WORK / "o.csv"]
            done = run("cairn", "localize", "--objects", STREET / f"map-{name}.csv", *drive, *outputs)
            causal, smoothed = (
                [math.dist(at, truth[t]) for t, at in positions(WORK / f).items()] for f in ("o.tum", "all.tum")
            )
            states = [row["state"] for row in csv.DictReader((WORK / "o.csv").read_text().splitlines())]
            yield [
                name,
                odometry,
                f"{sum(map(math.dist, path[: -len(causal)], path[1:])):.0f}",
                f"{states.count('tracking') / len(states):.0%}",
                f"{mean(causal):.2f} / {max(causal):.1f}",
                f"{mean(smoothed[-len(causal) :]):.2f}",
                judged(f"{name} speed", float(list(truth)[-1]) / done.seconds, at_least=20),
            ]

    header = ["map", "odometry", "metres to the fix", "tracking after it", "mean / worst error, m", "smoothed"]
    print_table([*header, "times real time (at least 20)"], rows())


def landmarks() -> None:
    """Wheel odometry among trees and posts, with no settings but a POM's field of view"""
    folder = DATA / "landmarks"
    if not folder.is_dir():
        print("There are no recorded landmarks (set CAIRN_DATA).\n")
        return

    def words(command: str) -> list[object]:
        return [WORK / w[4:] if w.startswith("TMP/") else folder / w if "/" in w else w for w in command.split()]

    def rows() -> Iterator[list[object]]:
        for name, case in json.loads((folder / "cases.json").read_text()).items():
            if "before" in case:
                run("cairn", *words(case["before"]))
            run("cairn", "localize", *words(case["args"]), "--out", WORK / "o.tum", "--status", WORK / "s.csv")
            with open(WORK / "s.csv") as file:
                status = list(csv.DictReader(file))
            times, truth = [float(row["time"]) for row in status], positions(folder / case["reference"])
            errors = []
            for stamp, position in truth.items():
                at = bisect.bisect(times, float(stamp) + 1e-3) - 1
                if at >= 0 and status[at]["state"] == "tracking":
                    errors.append(math.dist(position, (float(status[at]["x"]), float(status[at]["y"]))))
            far = case.get("far", 0.5)
            wrong = judged(name, 100 * sum(error > far for error in errors) / len(truth), at_most=1)
            yield [name, f"{len(errors) / len(truth):.0%}", f"{mean(errors):.2f} / {max(errors):.2f}", far, wrong]

    print_table(["drive", "tracking", "its mean / worst error, m", "limit, m", "beyond it, % (at most 1)"], rows())


def detector() -> None:
    """The built-in detector on labelled scans of SemanticKITTI, within 20 m"""
    scans = sorted((DATA / "clouds/semantickitti").glob("*/velodyne/*.bin"))
    if not scans:
        print("There are no labelled scans (set CAIRN_DATA).")
        return
    by_sequence: dict[str, list[dict[str, float]]] = {}
    for scan in scans:
        done = run("detector_bench", scan, scan.parents[1] / f"labels/{scan.stem}.label").json()
        by_sequence.setdefault(scan.parents[1].name, []).append(done)
    by_sequence["all"] = [done for runs in by_sequence.values() for done in runs]
    rows = []
    for name, runs in by_sequence.items():
        total = {field: sum(done[field] for done in runs) for field in runs[0]}
        row: list[object] = [name, len(runs)]
        for part, whole in (("right", "detections"), ("recalled", "poles")):
            share = total[part] / max(1, total[whole])
            shown = judged(f"{whole} {part}", share, at_least=0.7) if name == "all" else f"{share:.3g}"
            row.append(f"{shown} ({total[part]} of {total[whole]})")
        rows.append([*row, f"{1e3 * total['seconds'] / len(runs):.1f}"])
    print_table(["sequence", "scans", "precision (all: at least 0.7)", "recall (likewise)", "ms a scan"], rows)
