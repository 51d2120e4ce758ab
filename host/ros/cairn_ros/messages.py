"""Between ROS messages and Cairn's types."""

import array
import functools
import math
import struct
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseWithCovarianceStamped, Quaternion, TransformStamped
from nav_msgs.msg import OccupancyGrid
from numpy.typing import NDArray
from rclpy.serialization import serialize_message
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

import cairn

Numbers = NDArray[np.floating[Any]]
PLANAR = np.ix_([0, 1, 5], [0, 1, 5])  # Of a covariance in six dimensions.


def seconds(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def stamp_near(transforms: bytes, time: float) -> int:
    """In nanoseconds, which a float cannot hold. It is exact for the stamp of a serialized TFMessage's first link."""
    sec, nanosec = struct.unpack_from("<iI" if transforms[1] else ">iI", transforms, 8)
    return int(sec * 10**9 + nanosec + round((time - (sec + nanosec / 1e9)) * 1e9))


def header(stamp: int, frame: str) -> Header:
    sec, nanosec = divmod(max(0, stamp), 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def from_above(pose: Numbers) -> Numbers:
    """A pose is x, y and yaw, or in full x, y, z, qx, qy, qz and qw. This gives the first kind from either."""
    if len(pose) == 3:
        return pose
    x, y, _, qx, qy, qz, qw = pose
    return np.array([x, y, math.atan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2)])


def in_full(pose: Numbers) -> list[float]:
    numbers: list[float] = pose.tolist()
    return numbers if len(pose) == 7 else [*numbers[:2], 0.0, 0.0, 0.0, math.sin(pose[2] / 2), math.cos(pose[2] / 2)]


def planar(pose: Pose) -> Numbers:
    q = pose.orientation
    return from_above(np.array([pose.position.x, pose.position.y, 0, q.x, q.y, q.z, q.w]))


def pose_message(pose: Numbers) -> Pose:
    x, y, z, qx, qy, qz, qw = in_full(pose)
    return Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=qx, y=qy, z=qz, w=qw))


@functools.cache
def transform_template(parent: str, child: str) -> bytes:
    link = TransformStamped(header=Header(frame_id=parent), child_frame_id=child)
    return bytes(serialize_message(TFMessage(transforms=[link])))


def transform_message(stamp: int, parent: str, child: str, pose: Numbers) -> bytes:
    """A serialized TFMessage. Building it as objects would take most of the time that an answer does."""
    template = transform_template(parent, child)
    order = "<" if template[1] else ">"
    stamp_bytes = struct.pack(f"{order}iI", *divmod(max(0, stamp), 10**9))
    pose_bytes = struct.pack(f"{order}7d", *in_full(pose))
    return template[:8] + stamp_bytes + template[16 : -len(pose_bytes)] + pose_bytes


def estimate_message(header: Header, pose: Numbers, covariance: Numbers) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped(header=header)
    message.pose.pose = pose_message(pose)
    message.pose.covariance = covariance.ravel()
    return message


def covariance_of(message: PoseWithCovarianceStamped) -> Numbers:
    return np.array(message.pose.covariance, float).reshape(6, 6)[PLANAR]


def floor_plan(grid: OccupancyGrid) -> cairn.FloorPlan:
    if len(grid.data) != grid.info.width * grid.info.height:
        raise ValueError(f"it has {len(grid.data)} cells, not {grid.info.width} x {grid.info.height}")
    cells = np.frombuffer(grid.data, np.int8).reshape(grid.info.height, grid.info.width)
    return cairn.FloorPlan(cells, grid.info.resolution, planar(grid.info.origin))


def belief_message(header: Header, belief: cairn.Belief, origin: Pose) -> OccupancyGrid:
    """100 is the peak, and 0 a thousandth of it or less."""
    values = belief.values
    levels = np.zeros(values.shape, np.int8)
    lit = values > 1e-3
    levels[lit] = np.rint(100 + 100 / 3 * np.log10(values[lit]))
    grid = OccupancyGrid(header=header, data=array.array("b", levels.tobytes()))
    grid.info.height, grid.info.width = values.shape
    grid.info.resolution, grid.info.origin = belief.cell_size, origin
    return grid


def scan(message: LaserScan, lidar: int, mount: cairn.Mount) -> cairn.Scan:
    return cairn.Scan(
        seconds(message.header.stamp),
        message.ranges,
        message.angle_min,
        message.angle_increment,
        range_min=message.range_min,
        range_max=message.range_max,
        time_increment=message.time_increment,
        lidar=lidar,
        mount=mount,
        intensities=message.intensities if len(message.intensities) == len(message.ranges) else None,
    )
