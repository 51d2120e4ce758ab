"""From configure to cleanup: hands what arrives to the scheduler, and its answers to the outputs."""

import math
import time
import warnings
from collections import Counter, deque
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

import cairn

from . import messages, parameters
from .outputs import Outputs

try:
    from nav2_msgs.srv import SetInitialPose
except ImportError:
    SetInitialPose = None

SILENCE = 2.0  # Seconds after which an input counts as missing.
MOST_COMPLAINTS = 50
TF_DEPTH = 1000


class Session:
    def __init__(self, node: Node, values: dict[str, Any]) -> None:
        """Raises ValueError for bad parameters or files."""
        self.node, self.log = node, node.get_logger()
        self.given = parameters.read(values)
        self.options = parameters.engine_options(values, self.given)
        self.docks = [cairn.Dock.read(path) for path in self.given.docks]
        self.initial = parameters.initial_prior(values, self.given)
        self.prior = self.initial  # For the next scheduler.
        self.is_placed = self.initial is not None
        self.saver = self.open_saved_pose()

        self.is_active = False
        self.frames = cairn.TfTree()
        self.odometry = cairn.TfOdometry(self.given.odom_frame_id, self.given.base_frame_id)
        self.first_scan = np.inf
        self.complaints: Counter[str] = Counter()
        self.told: set[str] = set()  # Findings.
        self.path: deque[tuple[float, messages.Numbers]] = deque(maxlen=3000)
        self.heard = {"odometry": -np.inf, "scans": -np.inf}
        self.answered = 0
        self.scheduler: cairn.Scheduler | None = None
        self.estimate: cairn.Estimate | None = None
        self.origin = Pose()
        self.builder = ThreadPoolExecutor(1)
        self.building: Future[tuple[cairn.Scheduler, Pose]] | None = None
        self.outputs = Outputs(node, self.given)
        self.connect()

    def open_saved_pose(self) -> cairn.PoseSaver | None:
        path = parameters.pose_path(self.node, self.given)
        if self.prior is None and self.given.initialize_at_saved_pose and not self.given.always_reset_initial_pose:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                self.prior = cairn.read_last_pose(path)
            for warning in caught:
                self.log.warning(str(warning.message))
        return cairn.PoseSaver(path, 1 / self.given.save_pose_rate) if self.given.save_pose_rate > 0 else None

    def connect(self) -> None:
        node, latched = self.node, partial(QoSProfile, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        best_effort = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.tf = node.create_subscription(TFMessage, "/tf", self.on_tf, TF_DEPTH, raw=True)
        self.subscriptions = [
            self.tf,
            node.create_subscription(TFMessage, "/tf_static", self.on_static_tf, latched(depth=100), raw=True),
            node.create_subscription(OccupancyGrid, self.given.map_topic, self.on_map, latched(depth=1)),
            node.create_subscription(PoseWithCovarianceStamped, "initialpose", self.on_initial_pose, 10),
        ]
        for lidar, topic in enumerate(self.given.scan_topics or [self.given.scan_topic]):
            self.subscriptions.append(
                node.create_subscription(LaserScan, topic, partial(self.on_scan, lidar), best_effort)
            )
        self.services = [
            node.create_service(Empty, "reinitialize_global_localization", self.on_global),
            # Every scan refines the pose and it is always published, moving or not.
            node.create_service(Empty, "request_nomotion_update", lambda _, response: response),
        ]
        if SetInitialPose:
            self.services.append(node.create_service(SetInitialPose, "set_initial_pose", self.on_set_initial_pose))
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.timers = [
            node.create_timer(0.1, self.adopt_map, clock=steady),
            node.create_timer(1, self.report, clock=steady),
        ]

    def close(self) -> None:
        for subscription in self.subscriptions:
            self.node.destroy_subscription(subscription)
        for service in self.services:
            self.node.destroy_service(service)
        for timer in self.timers:
            self.node.destroy_timer(timer)
        self.outputs.close()
        if self.saver:
            self.saver.close()
        self.builder.shutdown(wait=False, cancel_futures=True)
        self.scheduler = self.building = None

    def complain(self, text: str) -> None:
        """Once. The diagnostics count the repeats."""
        if text not in self.complaints and len(self.complaints) >= MOST_COMPLAINTS:
            text = "other warnings"
        self.complaints[text] += 1
        if self.complaints[text] == 1:
            self.log.warning(text)

    def on_map(self, grid: OccupancyGrid) -> None:
        if self.given.first_map_only and (self.scheduler or self.building):
            return
        if self.building:
            self.building.cancel()
        # A large map takes seconds, through which the old one must go on answering and the bond beating.
        self.building = self.builder.submit(self.build, grid)

    def build(self, grid: OccupancyGrid) -> tuple[cairn.Scheduler, Pose]:
        return cairn.Scheduler(messages.floor_plan(grid), docks=self.docks, options=self.options), grid.info.origin

    def adopt_map(self) -> None:
        if not self.building or not self.building.done():
            return
        built, self.building = self.building, None
        try:
            self.scheduler, self.origin = built.result()
        except ValueError as error:
            self.log.error(f"the map cannot be used: {error}")
            return
        self.log.info(f"took a map; running on {self.scheduler.device}")
        if self.given.always_reset_initial_pose:
            self.prior = self.prior or self.initial
        elif self.prior is None and self.estimate and self.estimate.state == "tracking":
            self.prior = cairn.Prior(self.estimate.pose)
        if self.prior:
            self.scheduler.relocalize(self.prior)
        self.prior = self.estimate = None

    def on_static_tf(self, message: bytes) -> None:
        try:
            self.frames.read(message, is_static=True)
        except ValueError as error:
            self.complain(str(error))

    def on_tf(self, message: bytes) -> None:
        """Takes all that wait, the echo of its own answer included: a turn of the executor costs more than they do."""
        self.take_tf(message)
        with self.tf.handle:
            for _ in range(TF_DEPTH):
                if not (taken := self.tf.handle.take_message(TFMessage, True)):
                    break
                self.take_tf(taken[0])

    def take_tf(self, message: bytes) -> None:
        try:
            children = self.frames.read(message)
        except ValueError as error:
            self.complain(str(error))
            return
        for child in children:
            sample = self.odometry.read(self.frames, child)
            if sample and math.isfinite(sum(pose := sample.pose)):
                self.on_odometry(messages.stamp_near(message, sample.time), pose)

    def on_odometry(self, stamp: int, pose: messages.Numbers) -> None:
        self.heard["odometry"] = time.monotonic()
        self.path.append((stamp / 1e9, pose))
        if not self.scheduler:
            return
        # Also while inactive, so that the motion is not lost.
        self.answer(stamp, self.scheduler.add_odometry(cairn.Odometry(*self.path[-1])), pose)
        self.answered += self.is_active

    def answer(self, stamp: int, estimate: cairn.Estimate, in_odom: messages.Numbers | None) -> None:
        self.estimate = estimate
        self.is_placed |= estimate.state == "tracking"
        if self.is_active:
            is_root = self.frames.parent(self.given.base_frame_id) in (None, self.given.global_frame_id)
            self.outputs.answer(stamp, estimate, in_odom, self.is_placed, is_root)
        if self.saver:
            self.saver.offer(estimate)

    def on_scan(self, lidar: int, message: LaserScan) -> None:
        if not self.scheduler or not self.is_active:
            return
        base, frame = self.given.base_frame_id, message.header.frame_id
        try:
            mount = self.frames.mount(base, frame, messages.seconds(message.header.stamp))
            if mount is None:
                raise ValueError(f"no TF links {frame!r} to {base!r}, which is base_frame_id")
            self.scheduler.add_scan(messages.scan(message, lidar, mount))
        except ValueError as error:
            self.complain(f"leaving out scans: {error}")
            return
        self.heard["scans"] = time.monotonic()
        self.first_scan = min(self.first_scan, self.heard["scans"])
        if self.heard["scans"] - max(self.first_scan, self.heard["odometry"]) > SILENCE:
            self.complain(
                f"no odometry from {self.given.odom_frame_id!r} (odom_frame_id), so the scans give the motion"
            )
            estimate = self.scheduler.estimate()
            self.answer(round(estimate.time * 1e9), estimate, self.path[-1][1] if self.path else None)

    def relocalize(self, prior: cairn.Prior) -> None:
        self.is_placed = True
        if self.scheduler:
            self.scheduler.relocalize(prior)
        if self.building or not self.scheduler:
            self.prior = prior

    def on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        if message.header.frame_id.lstrip("/") != self.given.global_frame_id:
            self.log.warning(f"ignoring an initial pose in {message.header.frame_id!r}, which is not the global frame")
            return
        pose, then = messages.planar(message.pose.pose), messages.seconds(message.header.stamp)
        if self.path and self.path[0][0] <= then:
            _, earlier = min(self.path, key=lambda sample: abs(sample[0] - then))
            pose = cairn.compose(pose, cairn.compose(cairn.invert(earlier), self.path[-1][1]))
        self.relocalize(cairn.Prior(pose, messages.covariance_of(message)))

    def on_set_initial_pose(self, request: Any, response: Any) -> Any:
        self.on_initial_pose(request.pose)
        return response

    def on_global(self, _: Any, response: Any) -> Any:
        self.relocalize(cairn.Prior())
        return response

    def report(self) -> None:
        for source in (self.scheduler, self.saver):
            for warning in source.take_warnings() if source else []:
                self.complain(warning)
        if not self.is_active:
            return
        missing = [name for name, heard in self.heard.items() if time.monotonic() - heard > SILENCE]
        values: dict[str, object] = {"answered_odometry": self.answered}
        if self.scheduler:
            self.outputs.publish_belief(self.scheduler, self.origin)
            values.update(self.scheduler.counts(), device=self.scheduler.device)
            for finding in self.scheduler.findings():
                lidar = "" if finding.lidar is None else f" {finding.lidar}"
                values[name := f"finding {finding.kind}{lidar}"] = finding
                if name not in self.told:
                    self.told.add(name)
                    self.log.warning(str(finding))
        values.update({f"repeated: {text}": count for text, count in self.complaints.items() if count > 1})
        if self.estimate:
            numbers = ("probability", "error_bound", "on_wall", "through_wall")
            values.update({name: f"{getattr(self.estimate, name):.3f}" for name in numbers})
            values.update(reason=self.estimate.reason)
        problem = "no " + " and no ".join(missing) if missing else ""
        self.outputs.diagnose(problem if self.scheduler else "no map", values)
