"""Drives the ROS 2 node at 300 Hz in real time, and prints how it answered as JSON. It runs in ROS's Python."""

import json
import sys
import time
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from robot import Robot, seconds_of, simulate

folder = Path(sys.argv[1])
plan, lines, _ = simulate(folder, "--start", 32, 7, -1, "--distance", 24, "--odometry-rate", 300, "--scan-rate", 10)
start = {"set_initial_pose": True, "initial_pose": {"x": 32.0, "y": 7.0, "yaw": -1.0}}
with Robot(folder, {**start, "transform_tolerance": 0.0, "saved_pose_filepath": str(folder / "last.yaml")}) as robot:
    robot.start(plan)
    reports = robot.listen(DiagnosticArray, "/diagnostics")
    sent = {}
    began = time.perf_counter()
    for line in lines:
        robot.wait(began + line["t"] - time.perf_counter())
        if line["type"] == "odom":
            sent[round(line["t"], 4)] = time.perf_counter()
        robot.send(line)
    seconds = time.perf_counter() - began
    robot.wait(1.2)
    delays = [1e3 * (when - sent[round(seconds_of(link.header.stamp), 4)]) for when, link in robot.answers]
    counts = {value.key: value.value for value in reports[-1].status[0].values}
print(json.dumps({"sent": len(sent), "seconds": seconds, "delays": delays, "counts": counts}))
