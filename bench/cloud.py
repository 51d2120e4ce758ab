"""The speed of a 3D lidar in a point map."""

import json
import math
import os
import shutil
from array import array
from pathlib import Path
from statistics import mean, median
from typing import Any

from common import DATA, ROOT, WORK, judged, print_table, run
from sites import Site, lay_out, sites

ROUNDS = 3
COPIES = 10


def registrations(site: Site, output: str) -> tuple[float, float]:
    """The mean milliseconds, and the median millimetres from the reference."""
    rows = [row for row in map(json.loads, output.splitlines()) if row["index"] not in site.off_map]
    errors = [math.dist(row["pose"][3:12:4], row["truth"][3:12:4]) for row in rows]
    return 1e3 * mean(row["seconds"] for row in rows), 1e3 * median(errors)


def beside_small_gicp(site: Site) -> list[object]:
    threads, prepared, tasks = len(os.sched_getaffinity(0)), WORK / "prepared.bin", WORK / "tasks.jsonl"
    ours, theirs = [], []
    for _ in range(ROUNDS):
        tasks.write_text(run("cloud_bench", site.folder, prepared, threads).output)
        ours.append(registrations(site, tasks.read_text()))
        peer = [ROOT / "bench/small_gicp_tracker.py", site.folder, prepared, tasks, threads]
        theirs.append(registrations(site, run(str(ROOT / "build/peers/bin/python"), *peer).output))
    (time, error), (their_time, their_error) = min(ours), min(theirs)
    ratio = judged(f"{site.name}: time against small_gicp's", time / their_time, at_most=0.5)
    millimetres = judged(f"{site.name}: error beside small_gicp's", error, at_most=their_error + 10)
    return [site.name, f"{time:.2f}", f"{their_time:.2f}", ratio, millimetres, f"{their_error:.3g}"]


def enlarged(site: Site) -> Path:
    """The map beside mirror images of it, which no rigid motion takes onto it."""
    folder = WORK / "enlarged"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    header, mark, body = site.map.read_bytes().partition(b"DATA binary\n")
    points = array("f", body)
    xs, ys = points[0::3], points[1::3]
    low, high, depth = min(xs), max(xs), max(ys) - min(ys)
    for copy in range(COPIES):
        column, row = divmod(copy, COPIES // 2)
        if copy > 0:
            points[0::3] = array("f", (low + high - x + column * (high - low) for x in xs))
            points[1::3] = array("f", (y + row * depth for y in ys))
        (folder / f"{copy}.pcd").write_bytes(header + mark + points.tobytes())
    return folder


def drive_row(name: str, report: Any, scan_ms: float = math.inf, search_ms: float = math.inf) -> list[object]:
    tracked, memory = report["tracked_ms"], report["peak_memory_mb"]
    return [
        name,
        f"{report['points']:.0f}",
        judged(f"{name}: ms a tracked scan", tracked["p50"] if tracked["count"] else math.inf, at_most=scan_ms),
        f"{tracked['p99']:.3g}",
        judged(f"{name}: ms a search", report["search_ms"]["p50"], at_most=search_ms),
        f"{report['start_s']:.1f}",
        judged(f"{name}: MB", memory, at_most=2000),
    ]


def measured(point_map: Path, drive: list[object], rounds: int = 1) -> Any:
    reports = [run("cairn", "bench", "--cloud-map", point_map, *drive, "--json").json() for _ in range(rounds)]
    return min(reports, key=lambda report: report["tracked_ms"]["p50"])


def cloud() -> None:
    """A 3D lidar in a point map: registration beside small_gicp, then whole updates and searches"""
    recorded = {site.name: site for site in sites()}
    header = ["registering a scan", "ms", "small_gicp's", "ratio (at most 0.5)", "median error, mm", "small_gicp's"]
    print_table(header, map(beside_small_gicp, recorded.values()))
    rows = [drive_row("generated, 64 beams", run("cairn", "bench", "--site", "--json").json(), scan_ms=50)]
    growth = None
    if {"kitti", "nclt", "hall"} <= set(recorded):
        kitti, nclt, hall = recorded["kitti"], recorded["nclt"], recorded["hall"]
        full = sorted((DATA / "clouds/semantickitti/00/velodyne").iterdir())[:2]
        rows.append(drive_row("kitti, 64 beams", measured(kitti.map, lay_out(WORK / "cut", full * 20, 1)), scan_ms=50))
        rows.append(drive_row("hall", measured(hall.map, lay_out(WORK / "cut", hall.scans, 0.5))))
        drive = lay_out(WORK / "cut", nclt.scans[: nclt.off_map.start], 0.5)
        usual, large = (measured(point_map, drive, 2) for point_map in (nclt.map, enlarged(nclt)))
        rows += [drive_row("nclt", usual, search_ms=1000), drive_row(f"nclt, {COPIES} times the area", large)]
        growth = large["tracked_ms"]["p50"] / usual["tracked_ms"]["p50"]
    print_table(["whole updates", "points", "tracked scan, ms", "p99", "search, ms", "start, s", "peak MB"], rows)
    if growth:
        ratio = judged("a tracked scan in the large map", growth, at_most=1.2)
        print(f"A tracked scan costs {ratio} times as much in the large map (at most 1.2).\n")
