"""Writes drives as bags, with the rosbags and mcap packages."""

import math

import mcap.writer
import numpy as np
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

    def grid(self, cells, resolution, topic="/map"):
        header = self.header(0, "map")
        info = self.make("nav_msgs/MapMetaData", header.stamp, resolution, *cells.shape[::-1], self.pose(0, 0, 0))
        return 0, topic, self.make("nav_msgs/OccupancyGrid", header, info, cells.astype("i1").ravel())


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
