"""The node in a real ROS 2. `./run test` runs these in a network of their own."""

import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from bond.msg import Status
from catkin_pkg.package import parse_package
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav2_msgs.msg import ParticleCloud
from nav2_msgs.srv import SetInitialPose
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import qos_profile_sensor_data
from robot import LATCHED, ODOM_START, Robot, header, in_odom, matrix, matrix_of, numbers, seconds_of, simulate
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String
from std_srvs.srv import Empty

import cairn

START = ["--start", 32, 7, -1, "--odometry-rate", 10, "--seed", 2]
NAV2 = {
    "alpha1": 0.2,
    "max_particles": 2000,
    "laser_model_type": "likelihood_field",
    "introspection_mode": "disabled",
    "max_beams": 60,
    "laser_min_range": -1.0,
    "laser_max_range": 100.0,
    "sigma_hit": 0.2,
    "update_min_d": 0.25,
    "transform_tolerance": 1,
    "base_frame_id": "base_footprint",
    "use_sim_time": False,
}


def drive(robot, lines, rest=0.3):
    """At a few times real time. Returns the poses in the odometry's frame, by time."""
    path = {}
    for line in lines:
        if (pose := robot.send(line)) is not None:
            path[round(line["t"], 4)] = pose
        robot.wait(0.004 if line["type"] == "odom" else 0.04)
    robot.wait(rest)
    return path


def errors(robot, path, truth):
    """Of the robot's pose as TF gives it, in metres and radians, by time."""
    found = {}
    for _, link in robot.answers:
        time = round(seconds_of(link.header.stamp) - 1, 4)
        assert link.child_frame_id == "odom"
        x, y, yaw = numbers(
            np.linalg.inv(truth[time]) @ matrix_of(link.transform.translation, link.transform.rotation) @ path[time]
        )
        found[time] = math.hypot(x, y), abs(yaw)
    return found


def test_it_finds_the_robot_recovers_from_a_kidnap_and_keeps_its_pose(tmp_path):
    plan, lines, truth = simulate(tmp_path, *START, "--distance", 60, "--kidnap-at", 15)
    times = sorted(truth)
    kidnap = next(b for a, b in zip(times, times[1:], strict=False) if np.abs(truth[a] - truth[b]).max() > 1)
    parameters = {**NAV2, "saved_pose_filepath": str(tmp_path / "last.yaml")}
    with Robot(tmp_path, parameters) as robot:
        robot.start(plan)
        states, poses = (
            robot.listen(String, "amcl/state"),
            robot.listen(PoseWithCovarianceStamped, "amcl_pose", LATCHED),
        )
        clouds = robot.listen(ParticleCloud, "particle_cloud", qos_profile_sensor_data)
        beliefs, beats = robot.listen(OccupancyGrid, "amcl/belief", LATCHED), robot.listen(Status, "bond")
        reports = robot.listen(DiagnosticArray, "/diagnostics")
        robot.lidars[0].publish(LaserScan())
        path = drive(robot, lines)
        found = errors(robot, path, truth)
        assert 0 < min(found) < kidnap - 5, "it speaks once it knows, and not before"
        trusted = [error for time, error in found.items() if time < kidnap or time > times[-1] - 8]
        assert np.max(trusted, 0)[0] < 0.15 and np.median(trusted, 0)[1] < 0.02
        names = [state.data for state in states]
        assert "lost" in names[names.index("tracking") :] and names[-1] == "tracking"

        end = truth[times[-1]][:2, 2]
        for pose in (poses[-1].pose.pose, clouds[-1].particles[0].pose):
            assert [pose.position.x, pose.position.y] == pytest.approx(end, abs=0.15)
        assert poses[-1].header.frame_id == "map" and all(0 < poses[-1].pose.covariance[i] < 0.01 for i in (0, 7, 35))
        assert any(status.message == "tracking" for report in reports for status in report.status)
        count = len(beliefs)
        robot.until(lambda: len(beliefs) > count + 1 and "no odometry" in reports[-1].status[0].message)
        row, column = divmod(int(np.argmax(beliefs[-1].data)), beliefs[-1].info.width)
        assert np.array([column, row]) * beliefs[-1].info.resolution == pytest.approx(end, abs=0.5)

        assert beats[-1].id == "amcl" and beats[-1].active and beats[-1].instance_id
        assert robot.change("deactivate")
        robot.until(lambda: not beats[-1].active)
        answered = len(robot.answers)
        drive(robot, [line for line in lines if line["type"] == "odom"][-1:])
        assert len(robot.answers) == answered
        assert robot.change("cleanup") and robot.change("configure")
        assert robot.log.read_text().count("alpha1, introspection_mode, laser_model_type, max_particles\n") == 1

    with Robot(tmp_path, parameters) as robot:
        robot.start(plan)
        clouds = robot.listen(ParticleCloud, "particle_cloud", qos_profile_sensor_data)
        drive(robot, [{"type": "odom", "t": i / 10, "x": 0, "y": 0, "yaw": 0} for i in range(20)])
        best = clouds[-1].particles[0].pose.position
        assert [best.x, best.y] == pytest.approx(end, abs=0.3) and "now tracking" not in robot.log.read_text()
        first = robot.answers[0][1]
        assert seconds_of(first.header.stamp) == 1, "a saved pose starts the transform at once"
        there = matrix_of(first.transform.translation, first.transform.rotation) @ matrix(*ODOM_START)
        assert there[:2, 2] == pytest.approx(end, abs=0.3)


@pytest.mark.parametrize("holds", [True, False])
def test_while_lost_the_transform_holds_unless_it_is_told_not_to(tmp_path, holds):
    """The robot is carried into one of several like offices, where it stays lost."""
    plan, before, _ = simulate(tmp_path, *START, "--distance", 4)
    _, after, _ = simulate(tmp_path, "--start", 16.5, 11.5, 2.5, "--distance", 0.1, "--max-range", 6)
    odometry = [line for line in before if line["type"] == "odom"][-1]
    scan = next(line for line in after if line["type"] == "scan")
    carried = [{**line, "t": odometry["t"] + i / 5} for i in range(1, 12) for line in (odometry, scan)]
    with Robot(tmp_path, {**NAV2, "save_pose_rate": 0.0, "hold_transform_when_lost": holds}) as robot:
        robot.start(plan)
        states = robot.listen(String, "amcl/state")
        drive(robot, before)
        trusted = robot.answers[-1][1].transform
        assert states[-1].data == "tracking"
        for line in carried:
            drive(robot, [line], rest=0.05)
        now = robot.answers[-1][1].transform
        then, there = (matrix_of(one.translation, one.rotation) @ in_odom(odometry) for one in (trusted, now))
        gap = np.abs(there - then).max()
        assert states[-1].data == "lost" and (gap < 0.1 if holds else gap > 1), robot.log.read_text()

        reports = robot.listen(DiagnosticArray, "/diagnostics")

        def updates():
            drive(robot, carried[-2:])
            count = len(reports)
            robot.until(lambda: len(reports) > count)
            return next(int(one.value) for one in reports[-1].status[0].values if one.key == "belief_updates")

        idle = updates()
        assert updates() == idle
        robot.call(Empty, "request_nomotion_update")
        assert updates() == idle + 1


def test_invalid_transitions_fail_and_wrong_inputs_are_logged(tmp_path):
    plan, lines, _ = simulate(tmp_path, "--distance", 0.2)
    with Robot(tmp_path, {"odom_frame_id": "wheels", "scan_topic": "lidar", "save_pose_rate": 0.0}) as robot:
        assert not robot.change("activate") and robot.change("configure") and not robot.change("deactivate")
        robot.until(lambda: robot.tf.get_subscription_count() > 1 and robot.static.get_subscription_count())
        drive(robot, lines)
        assert robot.change("activate") and not robot.change("configure")
        robot.until(lambda: "no map on 'map' (map_topic)" in robot.log.read_text())
        robot.send_map(cairn.FloorPlan(plan.cells, plan.resolution, [0, 0, 0.5]))
        log = robot.log.read_text()
        assert "no TF leads from 'wheels' (odom_frame_id)" in log and "base_footprint, base_link, laser, odom" in log
        assert "no scans on 'lidar' (scan_topic)" in log and "origin is turned by 28.6 degrees" in log


def test_poses_can_be_given_as_to_amcl(tmp_path):
    plan, _, _ = simulate(tmp_path, "--distance", 1)
    still = [{"type": "odom", "t": i / 10, "x": 0, "y": 0, "yaw": 0} for i in range(10)]

    def placed():
        robot.wait(0.5)  # The worker has a low priority.
        drive(robot, still)
        link = robot.answers[-1][1].transform
        return numbers(matrix_of(link.translation, link.rotation) @ matrix(*ODOM_START))

    def guess(x, y, frame="map"):
        message = PoseWithCovarianceStamped(header=header(0, frame))
        message.pose.pose.position.x, message.pose.pose.position.y = x, y
        return message

    start = {
        "set_initial_pose": True,
        "initial_pose": {"x": 32.0, "y": 7, "z": 0.0, "yaw": -1.0},
        "save_pose_rate": 0.0,
    }
    with Robot(tmp_path, start) as robot:
        robot.start(plan)
        assert placed() == pytest.approx((32, 7, -1), abs=0.15)
        rviz = robot.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 10)
        robot.until(rviz.get_subscription_count)
        rviz.publish(guess(16.5, 11.5))
        rviz.publish(guess(32.0, 7.0, "odom"))
        assert placed() == pytest.approx((16.5, 11.5, 0), abs=0.15)
        robot.call(SetInitialPose, "set_initial_pose", pose=guess(31.0, 8.0))
        assert placed() == pytest.approx((31, 8, 0), abs=0.15)
        robot.call(Empty, "request_nomotion_update")
        robot.call(Empty, "reinitialize_global_localization")
        assert placed() != pytest.approx((31, 8, 0), abs=0.5)
        robot.map.publish(OccupancyGrid())
        robot.until(lambda: "the map cannot be used" in robot.log.read_text())


def test_two_lidars_and_a_dock_without_nav2_msgs_or_a_manager(tmp_path):
    plan, lines, truth = simulate(tmp_path, *START, "--distance", 8, "--range-noise", 0.005)
    mount, records = cairn.Mount([0.2, 0.1, math.pi / 2], upside_down=True), []
    for line in lines:
        if line["type"] == "odom":
            records.append(cairn.Odometry(line["t"], [line["x"], line["y"], line["yaw"]]))
        else:
            records.append(
                cairn.Scan(
                    line["t"], np.array(line["ranges"], float), line["angle_min"], line["angle_increment"], mount=mount
                )
            )
    box = [[-30, -30], [30, -30], [30, 30], [-30, 30]]
    cairn.teach_dock(records, {"room": box}, map_pose=numbers(truth[0])).write(tmp_path / "a.dock")
    (tmp_path / "near.yaml").write_text("dock: {handover: 20, max_shift: 0.1, max_turn: 0.05}\n")
    (tmp_path / "nav2_msgs.py").write_text("raise ImportError\n")
    parameters = {
        "scan_topics": ["front", "rear"],
        "docks": [str(tmp_path / "a.dock")],
        "dock_goal": [1.0, 0.0, 0.5],
        "config": str(tmp_path / "near.yaml"),
        "autostart_node": True,
        "save_pose_rate": 0.0,
    }
    with Robot(tmp_path, parameters, tmp_path) as robot:
        robot.send_map(plan)
        docks = robot.listen(PoseStamped, "detected_dock_pose")
        path = drive(robot, lines)
        assert docks[-1].header.frame_id == "odom"
        time = round(seconds_of(docks[-1].header.stamp), 4)
        in_map = (
            truth[time] @ np.linalg.inv(path[time]) @ matrix_of(docks[-1].pose.position, docks[-1].pose.orientation)
        )
        assert numbers(in_map) == pytest.approx(numbers(truth[0] @ matrix(1, 0, 0.5)), abs=0.15)
        assert not robot.node.count_publishers(robot.node.resolve_topic_name("particle_cloud"))


def test_a_robot_with_no_odometry_is_followed_and_that_is_said_once(tmp_path):
    plan, lines, truth = simulate(tmp_path, *START, "--distance", 25, "--scan-rate", 10)
    with Robot(tmp_path, {**NAV2, "save_pose_rate": 0.0}) as robot:
        robot.start(plan)
        reports = robot.listen(DiagnosticArray, "/diagnostics")
        drive(robot, [line for line in lines if line["type"] == "scan"])
        for _, link in robot.answers[-50:]:
            there = truth[round(seconds_of(link.header.stamp), 4)]
            gap = numbers(np.linalg.inv(there) @ matrix_of(link.transform.translation, link.transform.rotation))
            assert link.child_frame_id == "base_footprint" and np.abs(gap).max() < 0.1
        assert len(robot.answers) > 100
        values = {value.key: value.value for value in reports[-1].status[0].values}
        assert "the odometry was absent" in values["finding no_odometry"]
        assert [int(count) > 100 for key, count in values.items() if "odom_frame_id" in key] == [True]
        assert robot.log.read_text().count("odom_frame_id") == robot.log.read_text().count("was absent") == 1


def test_a_bad_parameter_fails_the_transition_and_is_named(tmp_path):
    with Robot(tmp_path, {"transform_tolerance": "long"}) as robot:
        assert not robot.change("configure")
        assert "transform_tolerance is 'long'" in robot.log.read_text()


def test_the_package_installs_where_ros_looks(tmp_path):
    source = shutil.copytree(Path(__file__).parents[2] / "host/ros", tmp_path / "source")
    assert parse_package(source).get_build_type() == "ament_python"
    install = ["setup.py", "install", "--prefix", tmp_path, "--single-version-externally-managed", "--record", "files"]
    subprocess.run([sys.executable, *install], cwd=source, check=True, capture_output=True)
    for path in (
        "lib/cairn_ros/amcl",
        "share/cairn_ros/launch/amcl.launch.xml",
        "share/cairn_ros/launch/bringup_launch.py",
        "share/cairn_ros/rviz/cairn.rviz",
        "share/ament_index/resource_index/packages/cairn_ros",
    ):
        assert (tmp_path / path).exists()
