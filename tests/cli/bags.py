"""Writes drives as bags, with the rosbags and mcap packages."""

import io
import math
import struct
from itertools import groupby

import mcap.writer
import numpy as np
from PIL import Image
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

ROS1, ROS2 = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_HUMBLE)
ROS1.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))
LIVOX = {
    "CustomPoint": "uint32 offset_time,float32 x,float32 y,float32 z,uint8 reflectivity,uint8 tag,uint8 line",
    "CustomMsg": "std_msgs/Header header,uint64 timebase,uint32 point_num,uint8 lidar_id,uint8[3] rsvd,"
    "CustomPoint[] points",
}
for store in (ROS1, ROS2):
    for name, fields in LIVOX.items():
        store.register(get_types_from_msg(fields.replace(",", "\n"), f"livox_ros_driver2/msg/{name}"))
VISION = {
    "BoundingBox3D": "geometry_msgs/Pose center,geometry_msgs/Vector3 size",
    "BoundingBox2D": "float64 x,float64 y,float64 theta,float64 size_x,float64 size_y",
    "ObjectHypothesisWithPose": "{} id,float64 score,geometry_msgs/PoseWithCovariance pose",
    **{
        f"Detection{n}D": f"std_msgs/Header header,ObjectHypothesisWithPose[] results,BoundingBox{n}D bbox,{{}}"
        for n in (2, 3)
    },
    **{f"Detection{n}DArray": f"std_msgs/Header header,Detection{n}D[] detections" for n in (2, 3)},
}
for store, label, last in ((ROS1, "int64", "sensor_msgs/PointCloud2 source_cloud"), (ROS2, "string", "string id")):
    for name, fields in VISION.items():
        text = fields.format(label if "Hypothesis" in name else last).replace(",", "\n")
        store.register(get_types_from_msg(text, f"vision_msgs/msg/{name}"))
EPOCH = 1_700_000_000


class Messages:
    """Each method returns a time, a topic and a message."""

    def __init__(self, store=ROS2):
        self.store = store

    def make(self, name, *fields, **named):
        return self.store.types[name.replace("/", "/msg/")](*fields, **named)

    def header(self, time, frame):
        stamp = self.make("builtin_interfaces/Time", *divmod(round(time * 1e6) * 1000 + EPOCH * 10**9, 10**9))
        return self.make("std_msgs/Header", *([0] if self.store is ROS1 else []), stamp, frame)

    def turn(self, yaw, upside_down=False):
        cos, sin = math.cos(yaw / 2), math.sin(yaw / 2)
        return self.make("geometry_msgs/Quaternion", *((cos, sin, 0, 0) if upside_down else (0, 0, sin, cos)))

    def pose(self, x, y, yaw):
        return self.make("geometry_msgs/Pose", self.make("geometry_msgs/Point", x, y, 0), self.turn(yaw))

    def uncertain(self, pose):
        return self.make("geometry_msgs/PoseWithCovariance", self.pose(*pose), np.zeros(36))

    def odometry(self, time, pose, topic="/odom"):
        zero = self.make("geometry_msgs/Vector3", 0, 0, 0)
        still = self.make(
            "geometry_msgs/TwistWithCovariance", self.make("geometry_msgs/Twist", zero, zero), np.zeros(36)
        )
        return (
            time,
            topic,
            self.make("nav_msgs/Odometry", self.header(time, "odom"), "base_link", self.uncertain(pose), still),
        )

    def fix(self, time, position, sigma, topic="/uwb"):
        pose = self.uncertain((*position, 0))
        pose.covariance[[0, 7]] = sigma**2
        return time, topic, self.make("geometry_msgs/PoseWithCovarianceStamped", self.header(time, "map"), pose)

    def imu(self, time, spin, acceleration, frame):
        spin, acceleration = (self.make("geometry_msgs/Vector3", *vector) for vector in (spin, acceleration))
        fields = [self.turn(0), np.zeros(9), spin, np.zeros(9), acceleration, np.zeros(9)]
        return time, "/imu", self.make("sensor_msgs/Imu", self.header(time, frame), *fields)

    def amcl(self, time, pose):
        return (
            time,
            "/amcl_pose",
            self.make("geometry_msgs/PoseWithCovarianceStamped", self.header(time, "map"), self.uncertain(pose)),
        )

    def tf(self, time, parent, child, pose, z=0, upside_down=False, topic="/tf"):
        motion = self.make(
            "geometry_msgs/Transform", self.make("geometry_msgs/Vector3", *pose[:2], z), self.turn(pose[2], upside_down)
        )
        link = self.make("geometry_msgs/TransformStamped", self.header(time, parent), child, motion)
        return time, topic, self.make("tf2_msgs/TFMessage", [link])

    def scan(self, time, first, step, ranges, frame="base_link", topic="/scan", longest=20, tick=0):
        fields = [
            first,
            first + step * (len(ranges) - 1),
            step,
            tick,
            0.1,
            0,
            longest,
            np.array(ranges, "f4"),
            np.zeros(3, "f4"),
        ]
        return time, topic, self.make("sensor_msgs/LaserScan", self.header(time, frame), *fields)

    def cloud(self, time, points, frame, extra=None):
        """`extra` is one more field: its name and its values."""
        name, values = extra or ("intensity", np.zeros(len(points), "f4"))
        rows = np.zeros(len(points), [("ring", "u2"), ("z", "f4"), ("x", "f8"), ("y", "f4"), (name, values.dtype)])
        rows["x"], rows["y"], rows["z"], rows[name] = *points.T, values
        kinds = {"uint16": 4, "uint32": 6, "float32": 7, "float64": 8}
        fields = [
            self.make("sensor_msgs/PointField", name, offset, kinds[kind.name], 1)
            for name, (kind, offset) in rows.dtype.fields.items()
        ]
        layout = [1, len(rows), fields, False, rows.itemsize, rows.nbytes, rows.view("u1"), False]
        return time, "/points", self.make("sensor_msgs/PointCloud2", self.header(time, frame), *layout)

    def livox(self, time, points, offsets, frame):
        listed = [
            self.make("livox_ros_driver2/CustomPoint", round(offset * 1e9), *point, 9, 0, 1)
            for offset, point in zip(offsets, points, strict=True)
        ]
        fields = [self.header(time, frame), nanoseconds(time), len(listed), 192, np.zeros(3, "u1"), listed]
        return time, "/livox/lidar", self.make("livox_ros_driver2/CustomMsg", *fields)

    def detections(self, time, frame, positions, flat=False, boxed=True):
        """Each is more likely a tree, in ROS 1 number 7, than a post. `flat` makes a Detection2DArray."""
        names, size = ((3, 7) if self.store is ROS1 else ("post", "Tree")), "2D" if flat else "3D"
        found = []
        for x, y, _ in positions:
            in_results = (x, y, 0) if flat or not boxed else (0, 0, 0)
            results = [
                self.make("vision_msgs/ObjectHypothesisWithPose", name, score, self.uncertain(in_results))
                for name, score in zip(names, (0.2, 0.7), strict=True)
            ]
            solid = self.pose(x * boxed, y * boxed, 0), self.make("geometry_msgs/Vector3", 1, 1, 3)
            box = self.make(f"vision_msgs/BoundingBox{size}", *((9, 9, 0, 5, 5) if flat else solid))
            last = self.cloud(time, np.eye(3), frame)[2] if self.store is ROS1 else "id"
            found.append(self.make(f"vision_msgs/Detection{size}", self.header(time, ""), results, box, last))
        return time, "/seen", self.make(f"vision_msgs/Detection{size}Array", self.header(time, frame), found)

    def optical(self, time, parent, child, position):
        """The static link of a camera that looks ahead."""
        row = self.tf(time, parent, child, (*position[:2], 0), position[2], topic="/tf_static")
        row[2].transforms[0].transform.rotation = self.make("geometry_msgs/Quaternion", -0.5, 0.5, -0.5, 0.5)
        return row

    def lens(self, time, frame, topic, width, height, focal, cx, cy):
        k, whole = (
            np.array([focal, 0, cx, 0, focal, cy, 0, 0, 1.0]),
            self.make("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False),
        )
        fields = [height, width, "plumb_bob", np.zeros(5), k, np.eye(3).ravel(), np.zeros(12), 0, 0, whole]
        return time, topic, self.make("sensor_msgs/CameraInfo", self.header(time, frame), *fields)

    def image(self, time, frame, topic, encoding, pixels):
        """Bytes make a CompressedImage. The rows of a raw one are padded."""
        header = self.header(time, frame)
        if isinstance(pixels, bytes):
            compressed = self.make("sensor_msgs/CompressedImage", header, encoding, np.frombuffer(pixels, "u1"))
            return time, topic + ("/compressedDepth" if "Depth" in encoding else "/compressed"), compressed
        rows = np.pad(pixels.reshape(len(pixels), -1).view("u1"), ((0, 0), (0, 3)))
        layout = [*pixels.shape[:2], encoding, int(pixels.dtype.byteorder == ">"), rows.shape[1], rows.ravel()]
        return time, topic, self.make("sensor_msgs/Image", header, *layout)

    def grid(self, cells, resolution, topic="/map"):
        header = self.header(0, "map")
        info = self.make("nav_msgs/MapMetaData", header.stamp, resolution, *cells.shape[::-1], self.pose(0, 0, 0))
        return 0, topic, self.make("nav_msgs/OccupancyGrid", header, info, cells.astype("i1").ravel())


def png(pixels):
    Image.fromarray(pixels).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def rvl(pixels):
    """After Wilson, "Fast Lossless Depth Image Compression"."""
    numbers, last = [0] if pixels.flat[0] else [], 0
    for has_depth, run in groupby(pixels.ravel().tolist(), bool):
        numbers.append(len(run := list(run)))
        for step in np.diff([last, *run]).tolist() if has_depth else []:
            numbers.append(2 * step if step >= 0 else -2 * step - 1)
        last = run[-1] or last
    digits = "".join(
        f"{int(digit) + 8 * (i < len(octal) - 1):x}"
        for octal in (f"{n:o}" for n in [*numbers, 0])
        for i, digit in enumerate(octal[::-1])
    )
    words = [int(digits[i : i + 8].ljust(8, "0"), 16) for i in range(0, len(digits), 8)]
    return struct.pack(f"<{len(words) + 2}I", *pixels.shape[::-1], *words)


def nanoseconds(time):
    return EPOCH * 10**9 + round(time * 1e9)


def write_rosbags(writer, store, rows):
    serialize = store.serialize_ros1 if store is ROS1 else store.serialize_cdr
    connections = {}
    with writer:
        for time, topic, message in rows:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
            writer.write(connections[topic], nanoseconds(time), serialize(message, message.__msgtype__))


def write_ros1(path, rows, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 1 << 14
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    write_rosbags(writer, ROS1, rows)


def write_ros2(path, rows, storage="SQLITE3", compression=None):
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    write_rosbags(writer, ROS2, rows)


def write_mcap(path, rows, compression="NONE", little_endian=True, **options):
    with open(path, "wb") as file:
        writer = mcap.writer.Writer(
            file, chunk_size=1 << 14, compression=mcap.writer.CompressionType[compression], **options
        )
        writer.start("ros2")
        channels = {}
        for time, topic, message in rows:
            if topic not in channels:
                channels[topic] = writer.register_channel(
                    topic, "cdr", writer.register_schema(message.__msgtype__, "ros2msg", b"")
                )
            data = ROS2.serialize_cdr(message, message.__msgtype__, little_endian=little_endian)
            writer.add_message(channels[topic], nanoseconds(time), bytes(data), nanoseconds(time))
        writer.finish()
