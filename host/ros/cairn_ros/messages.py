"""Between ROS messages and Cairn's types."""

import array
import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, PoseWithCovarianceStamped, Quaternion, TransformStamped
from nav_msgs.msg import OccupancyGrid
from numpy.typing import NDArray
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

import cairn

Numbers = NDArray[np.floating[Any]]
PLANAR = np.ix_([0, 1, 5], [0, 1, 5])  # Of a covariance in six dimensions.


def seconds(stamp: Time) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def later(stamp: Time, delay: float) -> Time:
    sec, nanosec = divmod(max(0, stamp.sec * 10**9 + stamp.nanosec + round(delay * 1e9)), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def stamp_at(time: float) -> Time:
    return later(Time(), time)


def planar(pose: Pose) -> Numbers:
    q = pose.orientation
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
    return np.array([pose.position.x, pose.position.y, yaw])


def turn(yaw: float) -> Quaternion:
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def pose_message(pose: Numbers) -> Pose:
    message = Pose(orientation=turn(pose[2]))
    message.position.x, message.position.y = float(pose[0]), float(pose[1])
    return message


def transform_message(header: Header, child: str, pose: Numbers) -> TransformStamped:
    message = TransformStamped(header=header, child_frame_id=child)
    message.transform.translation.x, message.transform.translation.y = float(pose[0]), float(pose[1])
    message.transform.rotation = turn(pose[2])
    return message


def estimate_message(header: Header, pose: Numbers, covariance: Numbers) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped(header=header)
    message.pose.pose = pose_message(pose)
    full = np.zeros((6, 6))
    full[PLANAR] = covariance
    message.pose.covariance = full.ravel()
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
    )
