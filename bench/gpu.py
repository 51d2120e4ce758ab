"""What the CUDA code asks of a GPU, counted on the emulator."""

import json
import math

from common import judged, print_table, run

JOBS = {
    "floor": "floor step and scan",
    "objects": "object search",
    "pom": "POM update",
    "dock": "dock scan",
    "slam": "SLAM frame",
    "cloud": "3D scan",
}
SCAN_MATCHERS = ("match_guesses", "match_to_key")
LIMITS: dict[tuple[str, str], float] = {
    ("floor", "KB up"): 2,
    ("floor", "longest warp"): 5000,
    ("floor", "longest, scan matching apart"): 5000,
    ("objects", "syncs"): 3,
    ("pom", "CPU: outside kernels, %"): 40,
    ("dock", "submissions"): 10,
    ("dock", "syncs"): 2,
    ("slam", "submissions"): 25,
    ("slam", "syncs"): 5,
    ("slam", "KB down"): 100,
    ("slam", "CPU: outside kernels, %"): 40,
    ("cloud", "submissions"): 10,
    ("cloud", "syncs"): 2,
    **{(job, never): 0 for job in JOBS for never in ("allocations", "pageable copies")},
}


def figures_of(job: dict[str, float], longest_warps: dict[str, int]) -> dict[str, float]:
    host_us = job["cpu_us"] * job["outside_kernels"]
    return {
        "submissions": job["submissions"],
        "kernel launches": job["launches"],
        "syncs": job["syncs"],
        "allocations": job["allocations"],
        "pageable copies": job["pageable_copies"],
        "KB up": job["bytes_up"] / 1024,
        "KB down": job["bytes_down"] / 1024,
        "longest warp": max(longest_warps.values()),
        "longest, scan matching apart": max(n for name, n in longest_warps.items() if name not in SCAN_MATCHERS),
        "Orin Nano, model us": job["model_us"],
        "CPU: in kernels, us": job["cpu_us"] - host_us,
        "CPU: outside kernels, %": 100 * job["outside_kernels"],
    }


def gpu() -> None:
    """Each method's update and each CUDA kernel, counted on the emulator; no GPU was timed"""
    jobs = [json.loads(line) for line in run("gpu_jobs").output.splitlines()]
    figures = {job["job"]: figures_of(job, job["longest_warps"]) for job in jobs}

    def cell(job: str, name: str) -> str:
        limit = LIMITS.get((job, name), math.inf)
        text = judged(f"{JOBS[job]}: {name}", figures[job][name], at_most=limit)
        return text + (f" (at most {limit})" if 0 < limit < math.inf else "")

    print_table(["each", *JOBS.values()], ([name, *(cell(job, name) for job in JOBS)] for name in figures["floor"]))
    print(run("gpu_model").output)
