"""The node with each kind of map and sensor."""

import math
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from mcap.reader import make_reader
from rclpy.serialization import deserialize_message
from robot import EPOCH, LATCHED, Robot, header, link, matrix, matrix_of, numbers, seconds_of, simulate
from sensor_msgs.msg import CameraInfo, Image, Imu, PointCloud2, PointField
from std_msgs.msg import String
from test_node import START, drive
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3D, Detection3DArray, ObjectHypothesisWithPose

import cairn

sys.path.append(str(Path(__file__).parents[1] / "cli"))
import sweeps  # noqa: E402
import tutorials  # noqa: E402

ALONE = {"autostart_node": True, "save_pose_rate": 0.0, "initialize_at_saved_pose": False}


def publisher(robot, kind, topic):
    made = robot.node.create_publisher(kind, topic, 10)
    robot.until(made.get_subscription_count)
    return made


def outputs(robot):
    robot.until(lambda: "took a map" in robot.log.read_text() and robot.tf.get_subscription_count() > 1)
    return robot.listen(String, "amcl/state", LATCHED), robot.listen(PoseWithCovarianceStamped, "amcl_pose", LATCHED)


def place(message):
    return numbers(matrix_of(message.pose.pose.position, message.pose.pose.orientation))


def test_the_tutorials_maps_and_dock_work_live_from_their_bag(tmp_path):
    parameters = dict(ALONE)
    for page in ("nav2", "poles", "dock"):
        tutorials.follow(page, tmp_path)
        (text,) = tutorials.blocks(f"tutorials/{page}.md", "yaml")
        parameters.update(yaml.safe_load(text.replace("/path/to", str(tmp_path)))["amcl"]["ros__parameters"])
    truth = np.loadtxt(tmp_path / "truth.tum")
    with Robot(tmp_path, parameters) as robot, (tmp_path / "yard.mcap").open("rb") as bag:
        states, poses = outputs(robot)
        goals = robot.listen(PoseStamped, "detected_dock_pose")
        robot.until(robot.lidars[0].get_subscription_count)
        publishers, path = {"/tf": robot.tf, "/tf_static": robot.static, "/scan": robot.lidars[0]}, {}
        for _, channel, message in make_reader(bag).iter_messages(list(publishers), log_time_order=False):
            if channel.topic == "/tf_static" or message.log_time > 1e9 * (truth[-1, 0] - 20):
                publishers[channel.topic].publish(message.data)
                robot.wait(0.08 if channel.topic == "/scan" else 0.005)
            if channel.topic == "/tf":
                pose = deserialize_message(message.data, TFMessage).transforms[0].transform
                path[round(message.log_time / 1e9 - EPOCH, 2)] = matrix_of(pose.translation, pose.rotation)
        robot.wait(0.3)
        assert states[-1].data == "tracking" and place(poses[-1])[:2] == pytest.approx(truth[-1, 1:3], abs=0.1)
        time = round(seconds_of(goals[-1].header.stamp), 2)
        _, x, y, *_, z, w = truth[round(20 * time)]
        goal = matrix_of(goals[-1].pose.position, goals[-1].pose.orientation)
        pushed = matrix(33, 13, 0) @ matrix(0.2, -0.25, 0.15) @ matrix(2.8 - 4, 0, 0)
        found = matrix(x, y, 2 * math.atan2(z, w)) @ np.linalg.inv(path[time]) @ goal
        assert numbers(found) == pytest.approx(numbers(pushed), abs=0.03)


def test_a_3d_lidar_finds_the_robot_on_a_floor_plan(tmp_path):
    plan, lines, truth = simulate(tmp_path, *START, "--distance", 8)
    fields = [PointField(name=name, offset=4 * i, datatype=7, count=1) for i, name in enumerate("xyz")]
    with Robot(tmp_path, {**ALONE, "cloud_topics": ["points"]}) as robot:
        robot.send_map(plan)
        (states, poses), lidar = outputs(robot), publisher(robot, PointCloud2, "points")
        for line in lines:
            if line["type"] == "odom":
                drive(robot, [line], rest=0)
                continue
            ranges = np.array(line["ranges"], float)
            flat = ranges * np.exp(1j * (line["angle_min"] + line["angle_increment"] * np.arange(len(ranges))))
            # The lidar hangs upside down, so the nearer ring is a ceiling, above the heights that count.
            rings = [np.c_[flat.real, flat.imag, -0.5 + 0 * ranges], np.c_[flat.real, flat.imag, -4 + 0 * ranges] * 0.6]
            points = np.concatenate(rings).astype("f4")
            layout = {"height": 1, "width": len(points), "fields": fields, "point_step": 12, "row_step": points.nbytes}
            lidar.publish(PointCloud2(header=header(line["t"], "laser"), data=points.tobytes(), **layout))
            robot.wait(0.05)
        robot.wait(0.3)
        assert states[-1].data == "tracking" and not robot.lidars[0].get_subscription_count()
        assert place(poses[-1]) == pytest.approx(numbers(truth[round(seconds_of(poses[-1].header.stamp), 4)]), abs=0.1)


def test_fixes_tell_which_of_two_like_groves_the_detections_are_of(tmp_path):
    trees = np.array([[3, 4], [7, -5], [12, 3], [16, -2], [1, -7], [9, 9], [20, 6], [-4, 1], [14, -9], [-2, 9]], float)
    cairn.ObjectMap(["tree"] * 20, np.r_[trees, trees + [0, 200]]).write(tmp_path / "trees.csv")
    topics = {"map_topic": "", "detections_topic": "seen", "fix_topic": "gnss", "objects": str(tmp_path / "trees.csv")}
    with Robot(tmp_path, {**ALONE, **topics}) as robot:
        states, poses = outputs(robot)
        detector, receiver = (
            publisher(robot, Detection3DArray, "seen"),
            publisher(robot, PoseWithCovarianceStamped, "gnss"),
        )
        for step in range(120):
            drive(robot, [{"type": "odom", "t": step / 10, "x": step / 10, "y": 0, "yaw": 0}], rest=0.02)
            seen = Detection3DArray(header=header(step / 10, "base_link"))
            for x, y in trees:
                seen.detections.append(one := Detection3D(results=[ObjectHypothesisWithPose()]))
                one.results[0].hypothesis.class_id = "Tree"
                one.bbox.center.position.x, one.bbox.center.position.y = x - step / 10 - 0.1, y
            detector.publish(seen)
            fix = PoseWithCovarianceStamped(header=header(step / 10, "map" if step else "utm"))
            fix.pose.pose.position.x, fix.pose.pose.position.y = step / 10 + 2, 202.0
            fix.pose.covariance[[0, 7]] = 25.0
            if step == 40:
                assert states[-1].data == "searching"
            if step == 0 or step > 40:
                receiver.publish(fix)
        assert states[-1].data == "tracking" and "they are in 'utm'" in robot.log.read_text()
        assert place(poses[-1]) == pytest.approx((seconds_of(poses[-1].header.stamp), 200, 0), abs=0.1)


def test_a_depth_camera_corrects_wheels_that_report_too_little(tmp_path):
    u, v = np.meshgrid((np.arange(160) - 80) / 100, (np.arange(120) - 60) / 100)
    with Robot(tmp_path, {**ALONE, "map_topic": "", "scan_topic": "", "depth_topic": "camera/depth"}) as robot:
        robot.until(lambda: "no CameraInfo on 'camera/camera_info'" in robot.log.read_text())
        mount = link(0, "base_footprint", "optical", 0, 0, 0)
        mount.transform.translation.z, turn = 1.0, mount.transform.rotation
        turn.x, turn.y, turn.z, turn.w = -0.5, 0.5, -0.5, 0.5
        robot.static.publish(TFMessage(transforms=[mount]))
        info = CameraInfo(header=header(0, "optical"), width=160, height=120, k=[100.0, 0, 80, 0, 100, 60, 0, 0, 1])
        publisher(robot, CameraInfo, "camera/camera_info").publish(info)
        (_, poses), camera = outputs(robot), publisher(robot, Image, "camera/depth")
        for step in range(41):
            drive(robot, [{"type": "odom", "t": step / 10, "x": 0.04 * step, "y": 0, "yaw": 0}], rest=0.02)
            # A corridor 3 m wide, whose end is 5 m from the start.
            depth = 1 / np.max([np.abs(u) / 1.5, v, 0 * u + 1 / (5 - 0.05 * step)], 0)
            layout = {"width": 160, "height": 120, "encoding": "32FC1", "step": 640}
            camera.publish(Image(header=header(step / 10, "optical"), data=depth.astype("f4").tobytes(), **layout))
            robot.wait(0.1)
        assert place(poses[-1]) == pytest.approx((2, 0, 0), abs=0.2), "the wheels say 1.6"


def test_a_3d_lidar_in_a_point_map_gives_a_transform_with_height_and_tilt(tmp_path):
    tutorials.run_commands(tutorials.blocks("tutorials/point-map.md")[0], tmp_path)
    (text,) = tutorials.blocks("tutorials/point-map.md", "yaml")
    given = yaml.safe_load(text.replace("/path/to", str(tmp_path)))["amcl"]["ros__parameters"]
    fields = [
        PointField(name=name, offset=4 * i, datatype=7, count=1) for i, name in enumerate(["x", "y", "z", "time"])
    ]
    with Robot(tmp_path, {**ALONE, **given}) as robot:
        (states, poses), lidar = outputs(robot), publisher(robot, PointCloud2, given["cloud_topics"][0])
        imu, ramp = publisher(robot, Imu, given["imu_topic"]), sweeps.on_the_ramp(tmp_path)
        for i, (time, path, truth) in enumerate(ramp):
            flat = matrix(-30, 2, 1) @ matrix(*truth[:2, 3], math.atan2(truth[1, 0], truth[0, 0]))  # As from wheels.
            robot.tf.publish(TFMessage(transforms=[link(time, "odom", "base_footprint", *numbers(flat))]))
            sample = Imu(header=header(time, "base_footprint"))
            sample.linear_acceleration.z = 9.8
            if i == 0:
                imu.publish(sample)
            robot.wait(0.02)
            points = sweeps.read_pcd(path)
            layout = {"height": 1, "width": len(points), "fields": fields, "point_step": 16, "row_step": points.nbytes}
            lidar.publish(PointCloud2(header=header(time, "base_footprint"), data=points.tobytes(), **layout))
            robot.wait(0.15)
        robot.wait(0.5)
        robot.tf.publish(TFMessage(transforms=[link(time + 0.1, "odom", "base_footprint", *numbers(flat))]))
        robot.until(lambda: poses and seconds_of(poses[-1].header.stamp) > time + 0.05)
        robot.wait(0.2)

        def in_full(position, turn):
            return sweeps.rigid([position.x, position.y, position.z, turn.x, turn.y, turn.z, turn.w])

        pose, sent = poses[-1].pose, robot.answers[-1][1].transform
        in_odom = link(0, "", "", *numbers(flat)).transform
        by_tf = in_full(sent.translation, sent.rotation) @ in_full(in_odom.translation, in_odom.rotation)
        assert states[-1].data == "tracking" and min(np.diag(np.reshape(pose.covariance, (6, 6)))) > 0
        assert "leaving out IMU" not in robot.log.read_text()
        for found in (in_full(pose.pose.position, pose.pose.orientation), by_tf):
            np.testing.assert_allclose(found, truth, atol=0.06)
