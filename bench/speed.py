"""Speed, latency and memory against their targets."""

import json
import random
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import quantiles

from common import BIN, RELEASE, WORK, busy_cores, floors, judged, log_of, print_table, run


def kernels() -> None:
    """Kernels on a uniform 500 x 500 x 128 belief, all free, with 60 beams"""
    results = run("kernel_bench", "--benchmark_format=json").json()["benchmarks"]
    ms = {"/".join(result["name"].split("/")[:2]): result["real_time"] for result in results}

    def row(name: str) -> list[str]:
        copies, naive = ms[name] / ms["copy/cpu"], ms.get(name.split("/")[0] + "/naive")
        return [
            name,
            f"{ms[name]:.2f}",
            judged("dense step, copies", copies, at_most=2) if name == "step/cpu" else f"{copies:.3g}",
            judged(f"{name} over naive", naive / ms[name], at_least=10) if naive and "naive" not in name else "",
        ]

    print_table(["kernel", "ms", "copies (step: at most 2)", "times the naive reference (at least 10)"], map(row, ms))


def targets() -> None:
    """`cairn bench` on each floor, in copies"""
    limits = {"uniform_step": 1, "searching_step": 1, "localized_step": 0.1, "tracking_update": 1, "first_scan": 10}

    def rows() -> Iterator[list[str]]:
        for floor in floors():
            report = run(
                "cairn", "bench", "--device", "cpu", "--map", floor / "map.yaml", "--seconds", 1, "--json"
            ).json()
            copies = [
                judged(f"{floor.name} {key}", report[key]["copies"], at_most=most) for key, most in limits.items()
            ]
            yield [floor.name, *copies, f"{report['copy_ms']:.1f}"]

    cases = [
        "motion step, uniform",
        "motion step, searching",
        "motion step, localized",
        "step and scan, localized",
        "first scan",
    ]
    print_table(
        ["floor", *(f"{c} (at most {n})" for c, n in zip(cases, limits.values(), strict=True)), "copy, ms"], rows()
    )


def release() -> None:
    """Beside the last release, and on two cores beside one; each time is the least of three runs in turn"""
    if not RELEASE.exists():
        print("The last release is not built.\n")
        return

    def ratio(ours: Callable[[], float], other: Callable[[], float]) -> float:
        mine, theirs = zip(*((ours(), other()) for _ in range(3)), strict=True)
        return float(min(mine) / min(theirs))

    def row(floor: Path) -> list[str]:
        common = ["--device", "cpu", "--map", floor / "map.yaml", "--threads"]

        def replay_of(program: Path, threads: int) -> Callable[[], float]:
            job = ["localize", *common, threads, "--log", log_of(floor), "--out", WORK / "o.tum"]
            return lambda: run(str(program), *job).cpu_seconds

        def first_scan_of(program: Path, threads: int) -> Callable[[], float]:
            job = ["bench", *common, threads, "--seconds", 0.1, "--json"]
            return lambda: float(run(str(program), *job).json()["first_scan"]["ms"])

        cairn = BIN / "cairn"
        return [
            floor.name,
            judged(f"{floor.name} replay", ratio(replay_of(cairn, 0), replay_of(RELEASE, 0)), at_most=0.5),
            f"{ratio(replay_of(cairn, 1), replay_of(RELEASE, 1)):.3g}",
            judged(
                f"{floor.name} first scan", ratio(first_scan_of(cairn, 0), first_scan_of(RELEASE, 0)), at_most=1 / 3
            ),
            judged(f"{floor.name} two cores", ratio(first_scan_of(cairn, 2), first_scan_of(cairn, 1)), at_most=0.6),
        ]

    header = ["floor", "replay's CPU time (at most 0.5)", "the same, on one thread each", "first scan (at most 0.333)"]
    print_table([*header, "first scan on two cores, against one (at most 0.6)"], map(row, floors()))


def replay() -> None:
    """Whole drives, from no initial pose"""

    def rows() -> Iterator[list[str]]:
        for floor in floors():
            done = run(
                "cairn", "localize", "--map", floor / "map.yaml", "--log", log_of(floor), "--out", WORK / "o.tum"
            )
            stamps = [float(line.split()[0]) for line in (WORK / "o.tum").read_text().splitlines()]
            error = run("cairn", "eval", floor / "reference.tum", WORK / "o.tum", "--json").json()
            yield [
                floor.name,
                f"{error['absolute_m']['median']:.3f}",
                f"{error['absolute_deg']['median']:.2f}",
                judged(f"{floor.name} replay speed", (max(stamps) - min(stamps)) / done.seconds, at_least=30),
                judged(f"{floor.name} replay memory", done.peak_mb, at_most=1024),
            ]

    print_table(["floor", "median error, m", "degrees", "times real time (at least 30)", "MB (at most 1024)"], rows())


def stream_delays() -> list[float]:
    """Milliseconds, for each odometry sample."""
    plan = floors()[0] / "map.yaml"
    rates = ["--odometry-rate", 300, "--scan-rate", 10, "--distance", 8]
    lines = run("cairn", "simulate", "--map", plan, "--format", "jsonl", "--out", "-", *rates).output.splitlines()
    stamps = [json.loads(line)["t"] for line in lines]
    command = [str(BIN / "cairn"), "stream", "--map", str(plan), "--realtime"]
    delays = []
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True, bufsize=1) as stream:
        assert stream.stdin is not None and stream.stdout is not None
        print(lines[0], file=stream.stdin)
        stream.stdout.readline()  # The map is loaded.
        start = time.monotonic()
        for line, stamp in zip(lines[1:], stamps[1:], strict=True):
            time.sleep(max(0.0, start + stamp - time.monotonic()))
            if '"scan"' in line:
                print('{"type":"relocalize"}', line, sep="\n", file=stream.stdin)
                continue
            sent = time.monotonic()
            print(line, file=stream.stdin)
            stream.stdout.readline()
            delays.append(1e3 * (time.monotonic() - sent))
    return delays


def latency() -> None:
    """`cairn stream --realtime` through pipes: 300 Hz odometry, and a new global search at each of 10 scans a second"""
    rows = []
    for cores, is_busy in (("idle", False), ("all busy", True)):
        with busy_cores(is_busy):
            delays = stream_delays()
        percentiles = quantiles(delays, n=100)
        p99 = f"{percentiles[98]:.3g}" if is_busy else judged("p99 latency", percentiles[98], at_most=3.3)
        rows.append([cores, len(delays), f"{percentiles[49]:.2f}", p99, f"{max(delays):.2f}"])
    print_table(["cores", "answers", "p50, ms", "p99, ms (idle: at most 3.3)", "worst, ms"], rows)


def site() -> None:
    """Generated warehouses at 5 cm, localizing from nothing over 60 m"""
    plan, log, truth, poses, status = (WORK / f"site.{end}" for end in ("yaml", "log", "truth", "tum", "csv"))

    def rows() -> Iterator[list[object]]:
        small_ms = None
        for width, height in ((60, 40), (200, 600), (540.65, 337.15)):
            name = f"{width:.0f} x {height:.0f} m"
            run("cairn", "map", "generate", "--kind", "warehouse", "--size", width, height, "--out", plan)
            run("cairn", "simulate", "--map", plan, "--distance", 60, "--out", log, "--truth", truth)
            (WORK / "one.log").write_text("ODOM 0 0 0 0 0 0 0 host 0\n")
            start = run("cairn", "localize", "--map", plan, "--log", WORK / "one.log", "--out", poses).seconds
            done = run("cairn", "localize", "--map", plan, "--log", log, "--out", poses, "--status", status)
            states = [line.split(",")[1] for line in status.read_text().splitlines()[1:]]
            tracked = [p for p, s in zip(poses.read_text().splitlines(), states, strict=True) if s == "tracking"]
            poses.write_text("\n".join(tracked))
            worst = (
                run("cairn", "eval", truth, poses, "--json").json()["absolute_m"]["max"] if tracked else float("inf")
            )
            report = run("cairn", "bench", "--map", plan, "--seconds", 0.1, "--json").json()
            small_ms = small_ms or report["tracking_update"]["ms"]
            yield [
                name,
                report["cell_size"],
                judged(f"{name} start", start, at_most=5),
                judged(f"{name} memory", done.peak_mb, at_most=2048),
                f"{len(tracked) / len(states):.0%}",
                judged(f"{name} error", worst, at_most=0.5),
                judged(f"{name} tracking cost", report["tracking_update"]["ms"] / small_ms, at_most=1.5),
            ]

    header = ["site", "cells, m", "start, s (at most 5)", "MB (at most 2048)", "tracking", "worst error then, m"]
    print_table([*header, "cost of a tracking step, against the first"], rows())


def scale() -> None:
    """Ten times the map's area, the log's length and the number of objects"""

    def on_floor(area: float, metres: int) -> list[object]:
        plan, log = WORK / "scale.yaml", WORK / "scale.log"
        run("cairn", "map", "generate", "--kind", "warehouse", "--size", 60 * area**0.5, 40 * area**0.5, "--out", plan)
        run("cairn", "simulate", "--map", plan, "--distance", metres, "--out", log)
        return ["--map", plan, "--log", log]

    def among_objects(times: int) -> list[object]:
        chance = random.Random(1)
        poles = [(chance.uniform(0, 4000 * times), chance.uniform(-20, 20)) for _ in range(1000 * times)]
        seen = (f"{i / 10},pole,{x - i},{y}" for i in range(600) for x, y in poles if abs(x - i) < 20)
        (WORK / "scale-map.csv").write_text("\n".join(["class,x,y", *(f"pole,{x},{y}" for x, y in poles)]))
        (WORK / "scale-seen.csv").write_text("\n".join(["time,class,x,y", *seen]))
        (WORK / "scale.tum").write_text("".join(f"{i / 10} {i} 0 0 0 0 0 1\n" for i in range(600)))
        return [
            "--objects",
            WORK / "scale-map.csv",
            "--detections",
            WORK / "scale-seen.csv",
            "--odometry",
            WORK / "scale.tum",
        ]

    jobs: dict[str, tuple[Callable[[int], list[object]], float]] = {
        "2,400 square metres": (lambda times: on_floor(times, 100), 10),
        "a log of 500 m": (lambda times: on_floor(1, 500 * times), 1.1),
        "1,000 objects": (among_objects, 10),
    }
    rows = []
    for name, (job, memory_needed) in jobs.items():
        usual, large = (run("cairn", "localize", *job(times), "--out", WORK / "scale-poses.tum") for times in (1, 10))
        time_ratio = judged(f"time at ten times {name}", large.cpu_seconds / usual.cpu_seconds, at_most=12)
        rows.append(
            [
                name,
                time_ratio,
                judged(f"memory at ten times {name}", large.peak_mb / usual.peak_mb, at_most=memory_needed),
            ]
        )
    print_table(["ten times", "times the CPU time (at most 12)", "times the memory"], rows)
