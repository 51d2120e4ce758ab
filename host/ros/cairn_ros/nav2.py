"""What the launch files do. They take their arguments from the installed Nav2's, which differ between distributions."""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_context import LaunchContext
from launch.launch_description_sources import (
    PythonLaunchDescriptionSource,
    get_launch_description_from_python_launch_file,
)
from launch_ros.actions import LoadComposableNodes, Node, PushRosNamespace
from launch_ros.descriptions import ComposableNode, ParameterFile
from nav2_common.launch import ReplaceString, RewrittenYaml

REMAPPINGS = [("/tf", "tf"), ("/tf_static", "tf_static")]


def launch_file(name: str) -> str:
    return str(Path(get_package_share_directory("nav2_bringup"), "launch", name))


def arguments_of(name: str) -> list[DeclareLaunchArgument]:
    description = get_launch_description_from_python_launch_file(launch_file(name))
    return [entity for entity in description.entities if isinstance(entity, DeclareLaunchArgument)]


class Arguments:
    def __init__(self, context: LaunchContext, namespace: str | None = None) -> None:
        self.values = context.launch_configurations
        # A file that includes these may have pushed a namespace already.
        own = self.text("namespace") if namespace is None else namespace
        self.namespace = self.text("ros_namespace") or "/" + own.strip("/")

    def text(self, name: str, default: str = "") -> str:
        return str(self.values.get(name, default))

    def flag(self, name: str, default: bool = False) -> bool:
        return self.text(name, str(default)).lower() in ("true", "1")

    def included(self, name: str, **changes: Any) -> GroupAction:
        """One of Nav2's launch files, with these arguments. The group keeps the changes to itself."""
        arguments = {one.name: self.values[one.name] for one in arguments_of(name) if one.name in self.values}
        source = PythonLaunchDescriptionSource(launch_file(name))
        return GroupAction([IncludeLaunchDescription(source, launch_arguments={**arguments, **changes}.items())])

    def source_file(self) -> Any:
        if not self.flag("use_namespace"):
            return self.text("params_file")
        replacements = {"<robot_namespace>": "/" + self.text("namespace").strip("/")}
        return ReplaceString(source_file=self.text("params_file"), replacements=replacements)

    def parameters(self, **rewrites: str) -> ParameterFile:
        """The user's file, under the namespace."""
        rewritten = RewrittenYaml(
            source_file=self.source_file(),
            root_key=self.namespace.strip("/"),
            param_rewrites={"use_sim_time": str(self.flag("use_sim_time")), **rewrites},
            convert_types=True,
        )
        return ParameterFile(rewritten, allow_substs=True)

    def process(self, package: str, executable: str, name: str, parameters: list[Any], respawn: bool = False) -> Node:
        return Node(
            package=package,
            executable=executable,
            name=name,
            namespace=self.namespace,
            parameters=parameters,
            remappings=REMAPPINGS,
            arguments=["--ros-args", "--log-level", self.text("log_level", "info")],
            output="screen",
            respawn=respawn,
            respawn_delay=2.0,
        )


def localization(context: LaunchContext, given: Arguments | None = None) -> list[Any]:
    """The map server and the lifecycle manager as Nav2 starts them. Cairn always has a process of its own."""
    given = given or Arguments(context)
    clock = {"use_sim_time": given.flag("use_sim_time")}
    respawn = given.flag("use_respawn")
    floor_plan = {"yaml_filename": given.text("map")} if given.text("map") else {}
    of_server = [given.parameters(**floor_plan), {**clock, **floor_plan}]
    managed = {"autostart": given.flag("autostart", True), "node_names": ["map_server", "amcl"]}
    of_manager = [given.parameters(), {**clock, **managed}]
    amcl = given.process("cairn_ros", "amcl", "amcl", [given.parameters(), clock], respawn)
    if not given.flag("use_composition"):
        return [
            given.process("nav2_map_server", "map_server", "map_server", of_server, respawn),
            amcl,
            given.process("nav2_lifecycle_manager", "lifecycle_manager", "lifecycle_manager_localization", of_manager),
        ]
    components = [
        ComposableNode(
            package=package,
            plugin=f"{package}::{plugin}",
            name=name,
            namespace=given.namespace,
            parameters=parameters,
            remappings=REMAPPINGS,
        )
        for package, plugin, name, parameters in (
            ("nav2_map_server", "MapServer", "map_server", of_server),
            ("nav2_lifecycle_manager", "LifecycleManager", "lifecycle_manager_localization", of_manager),
        )
    ]
    container = f"{given.namespace.rstrip('/')}/{given.text('container_name', 'nav2_container')}"
    return [amcl, LoadComposableNodes(target_container=container, composable_node_descriptions=components)]


def navigation(given: Arguments) -> list[Any]:
    """For a Nav2 whose bringup cannot leave localization out, as Humble's: the rest of what that starts."""
    actions = []
    if given.flag("use_composition"):
        parameters = [given.parameters(yaml_filename=given.text("map")), {"autostart": given.flag("autostart", True)}]
        actions.append(given.process("rclcpp_components", "component_container_isolated", "nav2_container", parameters))
    push = [PushRosNamespace(given.namespace)] if given.namespace != "/" else []
    rest = given.included("navigation_launch.py", params_file=given.source_file(), container_name="nav2_container")
    return [*actions, GroupAction([*push, rest])]


def bringup(context: LaunchContext) -> list[Any]:
    known = {argument.name for argument in arguments_of("bringup_launch.py")}
    given = Arguments(context)
    if "use_namespace" in known and not given.flag("use_namespace"):
        given = Arguments(context, namespace="")
    if given.flag("slam") or ("use_localization" in known and not given.flag("use_localization", True)):
        return [given.included("bringup_launch.py")]
    if "use_localization" in known:
        return [given.included("bringup_launch.py", use_localization="False"), *localization(context, given)]
    return [*navigation(given), *localization(context, given)]
