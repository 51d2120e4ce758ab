"""Takes each sensor's messages, and hands the measurements on."""

import importlib
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan

import cairn

from . import messages
from .health import ODOMETRY, Health
from .parameters import Parameters

CLOUDS = ("sensor_msgs/msg/PointCloud2", "livox_ros_driver2/msg/CustomMsg", "livox_interfaces/msg/CustomMsg")
DETECTIONS = ("vision_msgs/msg/Detection3DArray", "vision_msgs/msg/Detection2DArray")
FIXES = ("geometry_msgs/msg/PoseWithCovarianceStamped", "nav_msgs/msg/Odometry")
IMUS = ("sensor_msgs/msg/Imu",)
IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
LENSES = ("sensor_msgs/msg/CameraInfo",)

Take = Callable[[cairn.RosMessage], None]


class Sensors:
    """Clouds and images are decoded on a thread of their own, so that no odometry waits for them."""

    def __init__(
        self, node: Node, given: Parameters, options: cairn.Options, frames: cairn.TfTree, health: Health
    ) -> None:
        self.node, self.given, self.frames, self.health = node, given, frames, health
        self.scheduler: cairn.Scheduler | None = None  # With none, measurements are passed over.
        self.after_scan: Callable[[], None] = lambda: None
        finds_objects = (given.objects or given.pom) and not given.detections_topic
        self.detector = cairn.Detector(options) if finds_objects else None
        # For the detector. It takes them with its next scan, as odometry must not wait while it works on a cloud.
        self.odometry: deque[cairn.Odometry] = deque(maxlen=1000)
        self.detecting = threading.Lock()
        self.flattener = cairn.CloudFlattener(options, given.scan_heights)
        channels = bool(given.colour_topic), bool(given.label_topic)
        self.camera = cairn.RosCamera(*channels, options=options) if given.depth_topic else None
        self.decoder = ThreadPoolExecutor(1)
        self.decoding: dict[str, Future[None]] = {}
        self.subscriptions: list[Any] = []
        self.untyped: list[tuple[str, tuple[str, ...], Take]] = []  # Until a publisher shows which type they have.
        self.connect_lidars()
        self.expect("detections", "detections_topic", given.detections_topic, DETECTIONS, self.on_detections)
        self.expect("fixes", "fix_topic", given.fix_topic, FIXES, self.on_fix)
        self.expect("IMU samples", "imu_topic", given.imu_topic, IMUS, self.on_imu)
        if self.camera:
            self.connect_camera(self.camera)

    def connect_lidars(self) -> None:
        given = self.given
        planar = given.scan_topics or ([given.scan_topic] if given.scan_topic and not given.cloud_topics else [])
        best_effort = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
        for lidar, topic in enumerate(planar):
            take = partial(self.guarded, "scans", partial(self.on_scan, lidar, topic))
            self.subscriptions.append(self.node.create_subscription(LaserScan, topic, take, best_effort))
            self.health.expect("scans", "scan_topics" if given.scan_topics else "scan_topic", topic)
        for lidar, topic in enumerate(given.cloud_topics, len(planar)):
            self.expect("scans", "cloud_topics", topic, CLOUDS, partial(self.on_cloud, lidar, topic))

    def connect_camera(self, camera: cairn.RosCamera) -> None:
        given = self.given
        for channel, parameter in (("depth", "depth_topic"), ("colour", "colour_topic"), ("labels", "label_topic")):
            if topic := getattr(given, parameter):
                self.expect("images", parameter, topic, IMAGES, partial(self.on_image, camera, channel, topic))
                take = partial(self.guarded, "CameraInfo", partial(self.on_lens, camera, channel, topic))
                self.untyped.append((camera.info_topic(topic), LENSES, take))

    def expect(self, what: str, parameter: str, topic: str, types: tuple[str, ...], take: Take) -> None:
        if topic:
            self.health.expect(what, parameter, topic)
            self.untyped.append((topic, types, partial(self.guarded, what, take)))

    def subscribe(self) -> None:
        """To those topics whose type is now known. Call it from time to time."""
        for entry in list(self.untyped):
            topic, types, take = entry
            publishers = self.node.get_publishers_info_by_topic(self.node.resolve_topic_name(topic))
            if not (publisher := next((one for one in publishers if one.topic_type in types), None)):
                continue
            self.untyped.remove(entry)
            package, _, name = publisher.topic_type.split("/")
            try:
                kind = getattr(importlib.import_module(f"{package}.msg"), name)
            except ImportError:
                self.health.complain(f"{topic!r} cannot be read, as the package {package} is not installed")
                continue
            receive = partial(self.receive, take, topic, publisher.topic_type)
            quality = QoSProfile(depth=200 if types == IMUS else 5, reliability=publisher.qos_profile.reliability)
            self.subscriptions.append(self.node.create_subscription(kind, topic, receive, quality, raw=True))

    def close(self) -> None:
        for subscription in self.subscriptions:
            self.node.destroy_subscription(subscription)
        self.decoder.shutdown(cancel_futures=True)
        self.scheduler = None

    def camera_rig(self) -> cairn.CameraRig:
        """Raises LookupError, saying what it still waits for."""
        base = self.given.base_frame_id
        if not self.camera or not (found := self.camera.lens):
            raise LookupError(f"no CameraInfo on {cairn.RosCamera.info_topic(self.given.depth_topic)!r}")
        frame, lens = found
        if not (mount := self.frames.transform(base, frame)):
            raise LookupError(f"no TF links the camera's frame {frame!r} to {base!r}, which is base_frame_id")
        return cairn.CameraRig(lens, mount=mount, map=Path(self.given.slam_map) if self.given.slam_map else None)

    @staticmethod
    def receive(take: Take, topic: str, kind: str, data: bytes) -> None:
        take(cairn.RosMessage(topic, kind, data))

    def guarded(self, what: str, take: Callable[[Any], None], message: Any) -> None:
        try:
            take(message)
        except ValueError as error:
            self.health.complain(f"leaving out {what}: {error}")

    def in_background(self, what: str, topic: str, work: Callable[[], None]) -> None:
        """Unless the topic's last message is still being decoded."""
        if (last := self.decoding.get(topic)) and not last.done():
            self.health.complain(f"leaving out {what}: those on {topic!r} come faster than they are decoded")
            return
        self.decoding[topic] = self.decoder.submit(work)
        if last:
            last.result()

    def unlinked(self, frame: str) -> ValueError:
        return ValueError(f"no TF links {frame!r} to {self.given.base_frame_id!r}, which is base_frame_id")

    def add_scan(self, scheduler: cairn.Scheduler, scan: cairn.Scan) -> None:
        scheduler.add_scan(scan)
        if not self.detector:
            return
        with self.detecting:
            while self.odometry:
                self.detector.add_odometry(self.odometry.popleft())
            scheduler.add_detections(self.detector.detect(scan))

    def on_scan(self, lidar: int, topic: str, message: LaserScan) -> None:
        self.health.hear(topic)
        frame = message.header.frame_id
        if not (scheduler := self.scheduler):
            return
        if not (mount := self.frames.mount(self.given.base_frame_id, frame, messages.seconds(message.header.stamp))):
            raise self.unlinked(frame)
        self.add_scan(scheduler, messages.scan(message, lidar, mount))
        self.after_scan()

    def on_cloud(self, lidar: int, topic: str, message: cairn.RosMessage) -> None:
        self.health.hear(topic)
        time, frame = message.header()
        if not (scheduler := self.scheduler):
            return
        if not (mount := self.frames.transform(self.given.base_frame_id, frame, time)):
            raise self.unlinked(frame)
        given, odometry = self.given, None
        if given.cloud_map and not self.health.is_silent(ODOMETRY):
            odometry = self.frames.transform(given.odom_frame_id, given.base_frame_id, time)

        def decode() -> None:
            cloud = message.cloud(mount, odometry)
            if given.cloud_map and lidar == 0 and not (given.docks or self.detector):
                scheduler.add_cloud(cloud)
            else:
                self.add_scan(scheduler, self.flattener.flatten(cloud, lidar=lidar))

        self.in_background("scans", topic, decode)
        self.after_scan()

    def on_imu(self, message: cairn.RosMessage) -> None:
        self.health.hear(self.given.imu_topic)
        time, frame = message.header()
        if not (mount := self.frames.transform(self.given.base_frame_id, frame, time)):
            raise self.unlinked(frame)
        if self.scheduler:
            self.scheduler.add_imu(message.imu(mount))

    def on_detections(self, message: cairn.RosMessage) -> None:
        self.health.hear(self.given.detections_topic)
        if self.scheduler:
            self.scheduler.add_detections(message.detections(self.frames, self.given.base_frame_id))

    def on_fix(self, message: cairn.RosMessage) -> None:
        self.health.hear(self.given.fix_topic)
        if (frame := message.header()[1]) != self.given.global_frame_id:
            raise ValueError(f"they are in {frame!r}, and not in {self.given.global_frame_id!r} (global_frame_id)")
        if self.scheduler:
            self.scheduler.add_fix(message.fix())

    def on_lens(self, camera: cairn.RosCamera, channel: str, topic: str, message: cairn.RosMessage) -> None:
        if camera.add_info(channel, message, topic):
            self.health.complain(f"the lens of {topic!r} distorts, and that is not corrected; use rectified images")

    def on_image(self, camera: cairn.RosCamera, channel: str, topic: str, message: cairn.RosMessage) -> None:
        self.health.hear(topic)
        if not (scheduler := self.scheduler):
            return
        camera.add_image(channel, message)
        if shots := list(iter(lambda: camera.pop(self.frames), None)):
            self.in_background("images", self.given.depth_topic, lambda: scheduler.add_rgbd(camera.decode(shots[-1])))
