"""The rest of a robot, around the node in a process of its own: for the tests and the benchmark."""

import array
import json
import math
import os
import signal
import subprocess
import sys
import time
import uuid
from collections import defaultdict
from pathlib import Path

import numpy as np
import rclpy
import yaml
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import OccupancyGrid
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

import cairn

PROGRAM = Path(__file__).resolve().parents[2] / "build/bin/cairn"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
EPOCH = 1_700_000_000
# The odometry's frame is far from the map's and turned, and the lidar hangs upside down, off centre.
ODOM_START = (-40, 25, 2.2)
MOUNT = "lidar: {x: 0.2, y: 0.1, yaw: 1.5707963, upside_down: true}\n"


def matrix(x, y, yaw):
    return np.array([[math.cos(yaw), -math.sin(yaw), x], [math.sin(yaw), math.cos(yaw), y], [0, 0, 1]])


def numbers(pose):
    return pose[0, 2], pose[1, 2], math.atan2(pose[1, 0], pose[0, 0])


def matrix_of(position, turn):
    return matrix(position.x, position.y, 2 * math.atan2(turn.z, turn.w))


def header(seconds, frame):
    sec, nanosec = divmod(round(seconds * 1e6) * 1000, 10**9)
    return Header(stamp=Time(sec=EPOCH + sec, nanosec=nanosec), frame_id=frame)


def seconds_of(stamp):
    return stamp.sec - EPOCH + stamp.nanosec / 1e9


def link(seconds, parent, child, x, y, yaw, upside_down=False):
    message = TransformStamped(header=header(seconds, parent), child_frame_id=child)
    message.transform.translation.x, message.transform.translation.y = float(x), float(y)
    turn, cos, sin = message.transform.rotation, math.cos(yaw / 2), math.sin(yaw / 2)
    turn.x, turn.y, turn.z, turn.w = (cos, sin, 0.0, 0.0) if upside_down else (0.0, 0.0, sin, cos)
    return message


def in_odom(line):
    return matrix(*ODOM_START) @ matrix(line["x"], line["y"], line["yaw"])


def simulate(folder, *arguments):
    """A plan, a drive's lines, and its true poses by time."""
    (folder / "mount.yaml").write_text(MOUNT)
    plan, truth = folder / "map.yaml", folder / "truth.tum"
    subprocess.run([PROGRAM, "map", "generate", "--out", plan], check=True, capture_output=True)
    job = [
        "simulate",
        "--map",
        plan,
        "--config",
        folder / "mount.yaml",
        "--truth",
        truth,
        "--format",
        "jsonl",
        "--out",
        "-",
    ]
    lines = subprocess.run([PROGRAM, *map(str, [*job, *arguments])], check=True, capture_output=True).stdout
    poses = {round(t, 4): matrix(x, y, 2 * math.atan2(qz, qw)) for t, x, y, *_, qz, qw in np.loadtxt(truth)}
    return cairn.FloorPlan.read(plan), [json.loads(line) for line in lines.splitlines()], poses


class Robot:
    def __init__(self, folder, parameters, python_path="", arguments=None):
        """`arguments` gives the node's command line for a namespace, in place of the parameters."""
        (folder / "nav2.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
        self.log = folder / "node.log"
        namespace = f"/robot_{uuid.uuid4().hex[:6]}"
        remaps = ["-r", f"__ns:={namespace}", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
        with self.log.open("w") as log:
            usual = ["--ros-args", "--params-file", folder / "nav2.yaml", *remaps]
            command = [sys.executable, "-m", "cairn_ros", *(arguments(namespace) if arguments else usual)]
            settings = {**os.environ, "PYTHONPATH": f"{python_path}:{os.environ['PYTHONPATH']}".lstrip(":")}
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=settings)
        if not rclpy.ok():
            rclpy.init()
        self.node = rclpy.create_node("robot", namespace=namespace, start_parameter_services=False)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.heard = defaultdict(list)
        self.answers = []  # When each map -> odom came, and the transform.
        self.tf = self.node.create_publisher(TFMessage, "tf", 100)
        self.tf_listener = self.node.create_subscription(TFMessage, "tf", self.on_tf, 100)
        self.static = self.node.create_publisher(TFMessage, "tf_static", LATCHED)
        self.static.publish(
            TFMessage(
                transforms=[
                    link(0, "base_footprint", "base_link", 0.1, 0, 0),
                    link(0, "base_link", "laser", 0.1, 0.1, math.pi / 2, True),
                ]
            )
        )
        self.map = self.node.create_publisher(OccupancyGrid, "map", LATCHED)
        self.lidars = [
            self.node.create_publisher(LaserScan, topic, qos_profile_sensor_data)
            for topic in parameters.get("scan_topics", ["scan"])
        ]

    def __enter__(self):
        return self

    def __exit__(self, *failure):
        self.process.send_signal(signal.SIGINT)
        try:
            self.process.wait(20)
        finally:
            self.process.kill()
            self.node.destroy_node()
        assert self.process.returncode == 0 and "Traceback" not in self.log.read_text(), self.log.read_text()

    def on_tf(self, message):
        self.answers += [(time.perf_counter(), one) for one in message.transforms if one.header.frame_id == "map"]

    def listen(self, kind, topic, quality=10):
        self.node.create_subscription(kind, topic, self.heard[topic].append, quality)
        self.until(lambda: self.node.count_publishers(self.node.resolve_topic_name(topic)))
        return self.heard[topic]

    def until(self, condition, seconds=60):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline and self.process.poll() is None, self.log.read_text()
            self.executor.spin_once(0.02)

    def wait(self, seconds):
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            self.executor.spin_once(left)

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        self.wait(0.3)  # For the service to discover this client in turn, or its reply is lost.
        reply = client.call_async(kind.Request(**fields))
        self.until(reply.done)
        self.node.destroy_client(client)
        return reply.result()

    def change(self, name):
        transition = Transition(id=getattr(Transition, f"TRANSITION_{name.upper()}"))
        return self.call(ChangeState, "amcl/change_state", transition=transition).success

    def send_map(self, plan):
        taken = self.log.read_text().count("took a map")
        grid = OccupancyGrid(header=header(0, "map"), data=array.array("b", plan.cells.tobytes()))
        grid.info.height, grid.info.width = plan.cells.shape
        grid.info.resolution = plan.resolution
        grid.info.origin.orientation = link(0, "", "", *plan.origin).transform.rotation
        self.map.publish(grid)
        self.until(lambda: self.log.read_text().count("took a map") > taken)

    def start(self, plan):
        assert self.change("configure") and self.change("activate")
        self.send_map(plan)
        self.until(
            lambda: self.tf.get_subscription_count() > 1 and all(one.get_subscription_count() for one in self.lidars)
        )

    def send(self, line):
        """Returns the pose in the odometry's frame, for a line of odometry."""
        for publisher, message in self.messages_of(line):
            publisher.publish(message)
        return in_odom(line) if line["type"] == "odom" else None

    def messages_of(self, line):
        """With their publishers. Each lidar gets a share of a scan."""
        if line["type"] == "odom":
            yield self.tf, TFMessage(transforms=[link(line["t"], "odom", "base_footprint", *numbers(in_odom(line)))])
            return
        size, step = len(line["ranges"]) // len(self.lidars), line["angle_increment"]
        for i, lidar in enumerate(self.lidars):
            ranges = [math.inf if r is None else float(r) for r in line["ranges"][i * size : (i + 1) * size]]
            angles = {"angle_min": line["angle_min"] + i * size * step, "angle_increment": step}
            top = header(line["t"], "laser")
            yield lidar, LaserScan(header=top, range_max=float(line["range_max"]), ranges=ranges, **angles)
