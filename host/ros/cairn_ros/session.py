"""From configure to cleanup: hands what arrives to the scheduler, and its answers to the outputs."""

import math
import warnings
from collections import deque
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

import cairn

from . import messages, parameters
from .health import ODOMETRY, Health
from .maps import Maps
from .outputs import Outputs
from .sensors import Sensors

try:
    from nav2_msgs.srv import SetInitialPose
except ImportError:
    SetInitialPose = None

TF_DEPTH = 1000


class Session:
    def __init__(self, node: Node, values: dict[str, Any]) -> None:
        """Raises ValueError for bad parameters or files."""
        self.node, self.log = node, node.get_logger()
        self.given = parameters.read(values)
        self.options = parameters.engine_options(values, self.given)
        self.frames = cairn.TfTree()
        self.health = Health(node, self.given, self.frames)
        self.maps = Maps(self.given, self.options, self.health)
        self.initial = parameters.initial_prior(values, self.given)
        self.prior = self.initial  # For the next scheduler.
        self.saver = self.open_saved_pose()
        self.is_placed = self.prior is not None

        self.is_active = False
        self.odometry = cairn.TfOdometry(self.given.odom_frame_id, self.given.base_frame_id)
        self.told: set[str] = set()  # Findings.
        self.path: deque[tuple[float, messages.Numbers]] = deque(maxlen=3000)
        self.answered = 0
        self.scheduler: cairn.Scheduler | None = None
        self.estimate: cairn.Estimate | None = None
        self.origin = Pose()
        self.sensors = Sensors(node, self.given, self.options, self.frames, self.health)
        self.sensors.after_scan = self.after_scan
        self.outputs = Outputs(node, self.given)
        self.connect()

    def set_active(self, is_active: bool) -> None:
        self.is_active = is_active
        self.sensors.scheduler = self.scheduler if is_active else None
        self.health.restart()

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
        self.tf = node.create_subscription(TFMessage, "/tf", self.on_tf, TF_DEPTH, raw=True)
        self.subscriptions = [
            self.tf,
            node.create_subscription(
                TFMessage, "/tf_static", partial(self.read_links, is_static=True), latched(depth=100), raw=True
            ),
            node.create_subscription(PoseWithCovarianceStamped, "initialpose", self.on_initial_pose, 10),
        ]
        if topic := self.given.map_topic:
            self.subscriptions.append(
                node.create_subscription(OccupancyGrid, topic, self.maps.on_grid, latched(depth=1))
            )
        self.services = [
            node.create_service(Empty, "reinitialize_global_localization", self.on_global),
            node.create_service(Empty, "request_nomotion_update", self.on_nomotion),
        ]
        if SetInitialPose:
            self.services.append(node.create_service(SetInitialPose, "set_initial_pose", self.on_set_initial_pose))
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.timers = [
            node.create_timer(0.1, self.poll, clock=steady),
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
        self.sensors.close()
        self.maps.close()
        self.scheduler = None

    def poll(self) -> None:
        self.sensors.subscribe()
        if not (built := self.maps.poll(self.sensors)):
            return
        self.scheduler, self.origin = built
        self.sensors.scheduler = self.scheduler if self.is_active else None
        self.log.info(f"took a map; running on {self.scheduler.device}")
        if self.given.always_reset_initial_pose:
            self.prior = self.prior or self.initial
        elif self.prior is None and self.estimate and self.estimate.state == "tracking":
            self.prior = cairn.Prior(self.estimate.pose)
        if self.prior:
            self.scheduler.relocalize(self.prior)
            self.scheduler.drain()  # Or the first transforms would be from a guess without it.
        self.prior = self.estimate = None

    def read_links(self, message: bytes, is_static: bool = False) -> list[str]:
        try:
            children = self.frames.read(message, is_static)
        except ValueError as error:
            self.health.complain(str(error))
            return []
        self.health.children.update(children)
        return children

    def on_tf(self, message: bytes) -> None:
        """Takes all that wait, the echo of its own answer included: a turn of the executor costs more than they do."""
        self.take_tf(message)
        with self.tf.handle:
            for _ in range(TF_DEPTH):
                if not (taken := self.tf.handle.take_message(TFMessage, True)):
                    break
                self.take_tf(taken[0])

    def take_tf(self, message: bytes) -> None:
        for child in self.read_links(message):
            sample = self.odometry.read(self.frames, child)
            if sample and math.isfinite(sum(pose := sample.pose)):
                self.on_odometry(messages.stamp_near(message, sample.time), pose)

    def on_odometry(self, stamp: int, pose: messages.Numbers) -> None:
        self.health.hear(ODOMETRY)
        self.path.append((stamp / 1e9, pose))
        if not self.scheduler:
            return
        # Also while inactive, so that the motion is not lost.
        odometry = cairn.Odometry(*self.path[-1])
        self.answer(stamp, self.scheduler.add_odometry(odometry), pose)
        self.sensors.odometry.append(odometry)
        self.answered += self.is_active

    def answer(self, stamp: int, estimate: cairn.Estimate, in_odom: messages.Numbers | None) -> None:
        self.estimate = estimate
        self.is_placed |= estimate.state == "tracking"
        if self.is_active:
            is_root = self.frames.parent(self.given.base_frame_id) in (None, self.given.global_frame_id)
            if self.given.cloud_map and in_odom is not None:
                in_odom = np.array(
                    self.frames.transform(self.given.odom_frame_id, self.given.base_frame_id, stamp / 1e9)
                )
            self.outputs.answer(stamp, estimate, in_odom, self.is_placed, is_root)
        if self.saver:
            self.saver.offer(estimate)

    def after_scan(self) -> None:
        if self.scheduler and self.health.is_silent(ODOMETRY):
            self.health.complain_of_odometry()
            estimate = self.scheduler.estimate()
            self.answer(round(estimate.time * 1e9), estimate, self.path[-1][1] if self.path else None)

    def relocalize(self, prior: cairn.Prior) -> None:
        self.is_placed = True
        self.outputs.let_go()
        if self.scheduler:
            self.scheduler.relocalize(prior)
        if self.maps.is_changing() or not self.scheduler:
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

    def on_nomotion(self, _: Any, response: Any) -> Any:
        if self.scheduler:
            self.scheduler.request_update()
        return response

    def problem(self) -> str:
        """Of the inputs, or nothing. What is new of it is logged."""
        missing = self.health.missing()
        if self.scheduler or self.maps.building:
            return " and ".join(f"no {what}" for what in missing) if self.scheduler else "no map"
        topic = self.given.map_topic
        if self.health.is_silent(topic):
            hint = f" on {topic!r} (map_topic); without a floor plan, set that to ''"
            self.health.complain(self.maps.waits_for, hint if topic and not self.maps.is_wanted else "")
        return self.maps.waits_for

    def report(self) -> None:
        for source in (self.scheduler, self.saver):
            for warning in source.take_warnings() if source else []:
                self.health.complain(warning)
        if not self.is_active:
            return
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
        values.update({f"repeated: {text}": count for text, count in self.health.complaints.items() if count > 1})
        if self.estimate:
            numbers = ("probability", "error_bound", "on_wall", "through_wall")
            values.update({name: f"{getattr(self.estimate, name):.3f}" for name in numbers})
            values.update(reason=self.estimate.reason)
        self.outputs.diagnose(self.problem(), values)
