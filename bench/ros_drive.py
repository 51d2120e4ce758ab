"""Drives the ROS 2 node at 300 Hz in real time, and prints how it answered as JSON. It runs in ROS's Python."""

import json
import sys
import time
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message, serialize_message
from robot import Robot, seconds_of, simulate
from tf2_msgs.msg import TFMessage

POLL_SECONDS = 2e-4

folder = Path(sys.argv[1])
plan, lines, _ = simulate(folder, "--start", 32, 7, -1, "--distance", 24, "--odometry-rate", 300, "--scan-rate", 10)
start = {"set_initial_pose": True, "initial_pose": {"x": 32.0, "y": 7.0, "yaw": -1.0}}
with Robot(folder, {**start, "transform_tolerance": 0.0, "saved_pose_filepath": str(folder / "last.yaml")}) as robot:
    robot.start(plan)
    reports = robot.listen(DiagnosticArray, "/diagnostics")
    # The messages are made beforehand and read afterwards, or this process would be slower than the node.
    prepared = [(line, to, serialize_message(message)) for line in lines for to, message in robot.messages_of(line)]
    robot.node.destroy_subscription(robot.tf_listener)
    listener = robot.node.create_subscription(TFMessage, "tf", lambda _: None, 1000, raw=True)
    robot.wait(1)
    sent, heard = {}, []

    def listen_until(moment: float) -> None:
        while (taken := listener.handle.take_message(TFMessage, True)) or time.perf_counter() < moment:
            if taken:
                heard.append((time.perf_counter(), taken[0]))
            else:
                time.sleep(POLL_SECONDS)

    began = time.perf_counter()
    for line, publisher, data in prepared:
        listen_until(began + line["t"])
        if line["type"] == "odom":
            sent[round(line["t"], 4)] = time.perf_counter()
        publisher.publish(data)
    seconds = time.perf_counter() - began
    listen_until(began + seconds + 0.2)
    robot.wait(1.2)
    links = [(when, deserialize_message(data, TFMessage).transforms[0]) for when, data in heard]
    answers = [(when, link.header) for when, link in links if link.header.frame_id == "map"]
    delays = [1e3 * (when - sent[round(seconds_of(header.stamp), 4)]) for when, header in answers]
    counts = {value.key: value.value for value in reports[-1].status[0].values}
print(json.dumps({"sent": len(sent), "seconds": seconds, "delays": delays, "counts": counts}))
