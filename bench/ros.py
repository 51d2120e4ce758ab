"""The ROS 2 node under load."""

import json
import statistics
import subprocess

from common import ROOT, WORK, busy_cores, judged, print_table


def row_with(cores: str, is_busy: bool) -> list[object]:
    command = ["bash", "-c", 'source scripts/ros.sh && ros_python bench/ros_drive.py "$0"', str(WORK)]
    with busy_cores(is_busy):
        run = json.loads(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)
    percentiles = statistics.quantiles(run["delays"], n=100)
    dropped = int(run["counts"]["merged_odometry"]) + int(run["counts"]["dropped_scans"])
    return [
        cores,
        run["sent"],
        judged(f"ROS, cores {cores}: odometry rate", run["sent"] / run["seconds"], at_least=299),
        judged(f"ROS, cores {cores}: unanswered odometry", run["sent"] - len(run["delays"]), at_most=0),
        judged(f"ROS, cores {cores}: dropped measurements", dropped, at_most=0),
        f"{percentiles[49]:.2f}",
        f"{percentiles[98]:.2f}",
    ]


def ros() -> None:
    """The ROS 2 node, with odometry at 300 Hz and scans at 10 Hz from another process"""
    header = ["cores", "samples", "Hz", "unanswered", "merged or dropped", "round trip p50, ms", "p99, ms"]
    print_table(header, [row_with("idle", False), row_with("all busy", True)])
