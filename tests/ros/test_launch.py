"""The launch files, on a stand-in for ROS's launch and against the arguments of three generations of Nav2."""

import os
from pathlib import Path

import launch_stand_in
import pytest
import yaml
from launch_stand_in import launch, text_of
from rcl_interfaces.srv import GetParameters
from robot import Robot

PACKAGE = Path(__file__).parents[2] / "host/ros"
BRINGUP, LOCALIZATION = (PACKAGE / f"launch/{name}_launch.py" for name in ("bringup", "localization"))
SHARED = {"namespace": "", "use_sim_time": "false", "autostart": "true", "use_respawn": "False", "log_level": "info"}
OF_BRINGUP = {
    "humble": {"map": None, "use_namespace": "false"},
    "jazzy": {"map": "", "use_namespace": "false", "use_localization": "True"},
    "kilted": {"map": "", "use_localization": "True", "keepout_mask": ""},
}
# Each of Nav2's files only declares its arguments, and notes what it was included with.
NAV2_FILE = """
from launch.launch_description import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

def generate_launch_description():
    note = OpaqueFunction(lambda context: context.started.update({{{name!r}: dict(context.launch_configurations)}}))
    return LaunchDescription([*(DeclareLaunchArgument(*pair) for pair in {arguments!r}.items()), note])
"""


@pytest.fixture(params=OF_BRINGUP)
def nav2(request, tmp_path, monkeypatch):
    launch_stand_in.install(monkeypatch)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path}:{os.environ['AMENT_PREFIX_PATH']}")
    (index := tmp_path / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (index / "nav2_bringup").touch()
    (folder := tmp_path / "share/nav2_bringup/launch").mkdir(parents=True)
    amcl = {"use_sim_time": False, "base_frame_id": "chassis", "scan_topic": "<robot_namespace>/scan"}
    (params := tmp_path / "params.yaml").write_text(yaml.safe_dump({"amcl": {"ros__parameters": amcl}}))
    own = OF_BRINGUP[request.param]
    alone = {"use_composition": "False", "container_name": "nav2_container"}
    files = {
        "bringup": {"slam": "False", "use_composition": "True", **own},
        "localization": {"map": own["map"], **alone},
        "navigation": alone,
    }
    for name, arguments in files.items():
        text = NAV2_FILE.format(name=name, arguments={**SHARED, "params_file": str(params), **arguments})
        (folder / f"{name}_launch.py").write_text(text)
    return request.param


def test_bringup_starts_cairn_for_amcl_and_the_rest_as_before(nav2):
    namespaced = {"namespace": "one", "use_namespace": True} if nav2 != "kilted" else {"namespace": "one"}
    for arguments, prefix in (({}, ""), (namespaced, "/one")):
        started = launch(BRINGUP, map="a.yaml", use_respawn=True, **arguments)
        amcl, server, manager = (started.pop(name) for name in ("amcl", "map_server", "lifecycle_manager_localization"))
        assert (amcl.package, amcl.respawn) == ("cairn_ros", True) and ("/tf", "tf") in amcl.remappings
        assert {amcl.namespace, server.namespace, manager.namespace} == {prefix or "/"}
        assert server.container == manager.container == f"{prefix}/nav2_container"
        assert server.parameters[-1]["yaml_filename"] == "a.yaml"
        assert manager.parameters[-1] == {
            "use_sim_time": False,
            "autostart": True,
            "node_names": ["map_server", "amcl"],
        }
        if nav2 == "humble":
            assert (
                set(started) == {"nav2_container", "navigation"}
                and started["nav2_container"].namespace == amcl.namespace
            )
            assert started["navigation"].get("ros_namespace", "") == prefix
            assert started["navigation"]["use_composition"] == "True"
            assert f"{prefix or '<robot_namespace>'}/scan" in Path(started["navigation"]["params_file"]).read_text()
        else:
            assert set(started) == {"bringup"} and started["bringup"]["use_localization"] == "False"
            assert started["bringup"]["namespace"] == prefix[1:] and "ros_namespace" not in started["bringup"]


def test_with_slam_or_no_localization_it_is_nav2s_own(nav2):
    assert list(launch(BRINGUP, map="", slam=True)) == ["bringup"]
    if nav2 != "humble":
        assert list(launch(BRINGUP, use_localization=False)) == ["bringup"]


def test_localization_keeps_a_pushed_namespace_and_the_files_map(nav2):
    started = launch(LOCALIZATION, map="", namespace="one", ros_namespace="/fleet/one", autostart="false")
    assert {node.package for node in started.values()} == {"cairn_ros", "nav2_map_server", "nav2_lifecycle_manager"}
    assert {node.namespace for node in started.values()} == {"/fleet/one"}
    assert "yaml_filename" not in started["map_server"].parameters[-1]
    assert started["lifecycle_manager_localization"].parameters[-1]["autostart"] is False
    assert list(yaml.safe_load(Path(text_of(started["amcl"].parameters[0].param_file)).read_text())) == ["fleet/one"]


@pytest.mark.parametrize("nav2", ["jazzy"], indirect=True)
def test_the_real_node_reads_the_parameters_that_the_launch_gives_it(nav2, tmp_path):
    def arguments(namespace):
        return launch(BRINGUP, namespace=namespace[1:], use_namespace=True, use_sim_time=True)["amcl"].command_line()

    with Robot(tmp_path, {}, arguments=arguments) as robot:
        assert robot.change("configure")
        names = ["base_frame_id", "scan_topic", "use_sim_time"]
        frame, topic, clock = robot.call(GetParameters, "amcl/get_parameters", names=names).values
        assert (frame.string_value, clock.bool_value) == ("chassis", True)
        assert topic.string_value == f"{robot.node.get_namespace()}/scan"


def test_rviz_shows_what_the_node_publishes():
    manager = yaml.safe_load((PACKAGE / "rviz/cairn.rviz").read_text())["Visualization Manager"]
    topics = {one["Topic"]["Value"].replace("amcl/", "~/") for one in manager["Displays"] if "Topic" in one}
    outputs = (PACKAGE / "cairn_ros/outputs.py").read_text()
    assert [topic for topic in sorted(topics) if f'"{topic}"' not in outputs] == ["map", "scan"]
