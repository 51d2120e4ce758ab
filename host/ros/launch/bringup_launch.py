"""Nav2's bringup_launch.py, with its arguments and its parameter file, and with Cairn in AMCL's place."""

from launch.actions import OpaqueFunction
from launch.launch_description import LaunchDescription

from cairn_ros import nav2


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([*nav2.arguments_of("bringup_launch.py"), OpaqueFunction(function=nav2.bringup)])
