"""AMCL's parameters and Cairn's own, and what they mean for the engine."""

import math
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from rclpy.node import Node

import cairn

# Of AMCL: the setting that has the same meaning, and the range that it is held to.
SETTINGS = {
    "max_beams": ("scan.beams", 8, 512),
    "sigma_hit": ("scan.sigma", 0.02, 2),
    "update_min_d": ("scan.update_distance", 0.01, 2),
    "update_min_a": ("scan.update_angle", 0.01, 2),
    "laser_min_range": ("lidar.min_range", 0, 10),
    "laser_max_range": ("lidar.max_range", 0.5, 200),
}
INITIAL_POSE = ["initial_pose.x", "initial_pose.y", "initial_pose.yaw"]
OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides", "autostart_node")


@dataclass
class Parameters:
    base_frame_id: str = "base_footprint"
    odom_frame_id: str = "odom"
    global_frame_id: str = "map"
    scan_topic: str = "scan"
    map_topic: str = "map"
    tf_broadcast: bool = True
    transform_tolerance: float = 1.0
    set_initial_pose: bool = False
    always_reset_initial_pose: bool = False
    first_map_only: bool = False
    save_pose_rate: float = 0.5
    initialize_at_saved_pose: bool = True
    saved_pose_filepath: str = ""
    bond_heartbeat_period: float = 0.1
    # Cairn's own.
    scan_topics: list[str] = field(default_factory=list)
    cloud_topics: list[str] = field(default_factory=list)
    scan_heights: list[float] = field(default_factory=lambda: [0.1, 1.8])
    cloud_map: str = ""
    imu_topic: str = ""
    objects: str = ""
    pom: str = ""
    detections_topic: str = ""
    fix_topic: str = ""
    depth_topic: str = ""
    colour_topic: str = ""
    label_topic: str = ""
    slam_map: str = ""
    hold_transform_when_lost: bool = True
    config: str = ""
    device: str = "auto"
    threads: int = 0
    docks: list[str] = field(default_factory=list)
    dock_object: str = ""
    dock_goal: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])


def given(node: Node) -> dict[str, Any]:
    return {name: one.value for name, one in node.get_parameters_by_prefix("").items() if one.value is not None}


def declare(node: Node) -> None:
    """Those that were not given, so that they can be listed and set. ROS has no type for an empty list."""
    for name, default in vars(Parameters()).items():
        if not node.has_parameter(name) and default != []:
            node.declare_parameter(name, default)


def read(values: dict[str, Any]) -> Parameters:
    """Raises ValueError for a value of the wrong kind. A whole number will do for a real one."""
    result = Parameters()
    for name, default in vars(Parameters()).items():
        value = values.get(name, default)
        if isinstance(default, float) and type(value) is int:
            value = float(value)
        if isinstance(default, list) and not isinstance(value, str | float | int):
            value = list(value)
        if type(value) is not type(default) or (isinstance(value, float) and not math.isfinite(value)):
            raise ValueError(f"the parameter {name} is {value!r}; it must be a {type(default).__name__}")
        setattr(result, name, value.lstrip("/") if name.endswith("_frame_id") else value)
    if len(result.dock_goal) != 3:
        raise ValueError("the parameter dock_goal must be x, y and yaw")
    if len(result.scan_heights) != 2 or not result.scan_heights[0] < result.scan_heights[1]:
        raise ValueError("the parameter scan_heights must be the lowest and the highest")
    if (result.slam_map or result.colour_topic or result.label_topic) and not result.depth_topic:
        raise ValueError("the parameters slam_map, colour_topic and label_topic need a depth_topic")
    if result.detections_topic and not (result.objects or result.pom):
        raise ValueError("the parameter detections_topic needs objects or pom")
    if result.imu_topic and not result.cloud_map:
        raise ValueError("the parameter imu_topic needs a cloud_map")
    if result.cloud_map:
        if len(result.cloud_topics) != 1 or result.scan_topics:
            raise ValueError("the parameter cloud_map needs one topic in cloud_topics, and none in scan_topics")
        result.map_topic = ""  # Nav2 may still have a floor plan, to plan on.
    elif not (result.map_topic or result.objects or result.pom or result.depth_topic or result.fix_topic):
        raise ValueError("with no map_topic, the node needs objects, pom, depth_topic or fix_topic, or a cloud_map")
    return result


def meaningless(values: dict[str, Any]) -> list[str]:
    known = {*SETTINGS, *INITIAL_POSE, *(one.name for one in fields(Parameters))}
    return sorted(name for name in values if name not in known and not name.startswith(OF_ROS))


def number(values: dict[str, Any], name: str) -> float:
    value = values.get(name, 0)
    if type(value) not in (int, float):
        raise ValueError(f"the parameter {name} is {value!r}; it must be a number")
    return float(value)


def engine_options(values: dict[str, Any], parameters: Parameters) -> cairn.Options:
    settings: dict[str, bool | float | str] = {}
    for name, (setting, low, high) in SETTINGS.items():
        if name in values and number(values, name) >= 0:  # To AMCL, a negative range is none.
            settings[setting] = min(max(number(values, name), low), high)
    return cairn.Options(
        settings, config=parameters.config or None, device=parameters.device, threads=parameters.threads
    )


def initial_prior(values: dict[str, Any], parameters: Parameters) -> cairn.Prior | None:
    return cairn.Prior([number(values, name) for name in INITIAL_POSE]) if parameters.set_initial_pose else None


def pose_path(node: Node, parameters: Parameters) -> Path:
    """By default in ROS's own folder, which unlike /tmp outlasts a reboot, with a file for each robot."""
    if parameters.saved_pose_filepath:
        return Path(parameters.saved_pose_filepath)
    home = Path(os.environ.get("ROS_HOME") or Path.home() / ".ros")
    return home / f"cairn{node.get_fully_qualified_name().replace('/', '.')}.yaml"
