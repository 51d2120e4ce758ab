"""Everything that the node publishes."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Pose, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from std_msgs.msg import Header, String
from tf2_msgs.msg import TFMessage

import cairn

from . import messages
from .parameters import Parameters

try:
    from nav2_msgs import msg as nav2
except ImportError:
    nav2 = None

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
POSE_PERIOD = 0.05  # Seconds. The transform goes out for every odometry sample, and the rest no oftener than this.


class Outputs:
    def __init__(self, node: Node, parameters: Parameters) -> None:
        self.node, self.parameters = node, parameters
        self.tf = node.create_publisher(TFMessage, "/tf", 100)
        self.pose = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", LATCHED)
        self.state = node.create_publisher(String, "~/state", LATCHED)
        self.belief = node.create_publisher(OccupancyGrid, "~/belief", LATCHED)
        self.diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.dock = node.create_publisher(PoseStamped, "detected_dock_pose", 1) if parameters.docks else None
        self.cloud = nav2 and node.create_publisher(nav2.ParticleCloud, "particle_cloud", qos_profile_sensor_data)
        self.last_state = ""
        self.last_time = -np.inf
        self.link: tuple[str, messages.Numbers] = "", np.zeros(3)  # The last transform's child and pose.
        self.may_hold = self.is_holding = False

    def close(self) -> None:
        for publisher in filter(
            None, [self.tf, self.pose, self.state, self.belief, self.diagnostics, self.dock, self.cloud]
        ):
            self.node.destroy_publisher(publisher)

    def in_map(self, stamp: int) -> Header:
        return messages.header(stamp, self.parameters.global_frame_id)

    def answer(
        self, stamp: int, estimate: cairn.Estimate, in_odom: messages.Numbers | None, is_placed: bool, is_root: bool
    ) -> None:
        """As with AMCL, no pose or transform goes out until the robot `is_placed`.

        With no odometry the transform is to the robot's own frame, if that `is_root` and so can take a parent.
        In a point map, `in_odom` has six degrees of freedom.
        """
        pose = estimate.full_pose if self.parameters.cloud_map else estimate.pose
        if pose is not None and is_placed and self.parameters.tf_broadcast and (in_odom is not None or is_root):
            self.publish_transform(stamp, estimate.state, pose, in_odom)
        is_news = estimate.state != self.last_state
        if is_news:
            self.last_state = estimate.state
            self.state.publish(String(data=estimate.state))
            self.node.get_logger().info(f"now {estimate.state}")
        if pose is None or (not is_news and abs(estimate.time - self.last_time) < POSE_PERIOD):
            return
        self.last_time = estimate.time
        if is_placed:
            self.pose.publish(messages.estimate_message(self.in_map(stamp), pose, estimate.full_covariance))
        if self.cloud and self.cloud.get_subscription_count() > 0:
            rows = [np.append(messages.from_above(pose), estimate.probability), *estimate.rivals]
            particles = [nav2.Particle(pose=messages.pose_message(row[:3]), weight=float(row[3])) for row in rows]
            self.cloud.publish(nav2.ParticleCloud(header=self.in_map(stamp), particles=particles))
        if in_odom is not None:
            self.publish_dock(stamp, estimate, messages.from_above(in_odom))

    def let_go(self) -> None:
        """The user has placed the robot, so the transform follows the best guess until that is next `tracking`."""
        self.may_hold = self.is_holding = False

    def publish_transform(
        self, stamp: int, state: str, pose: messages.Numbers, in_odom: messages.Numbers | None
    ) -> None:
        given = self.parameters
        if state == "tracking":
            self.may_hold, self.is_holding = given.hold_transform_when_lost, False
        elif state == "lost":
            self.is_holding = self.may_hold
        child = given.base_frame_id if in_odom is None else given.odom_frame_id
        if not self.is_holding or child != self.link[0]:
            self.link = child, pose if in_odom is None else cairn.compose(pose, cairn.invert(in_odom))
        valid_until = stamp + (0 if in_odom is None else round(given.transform_tolerance * 1e9))
        self.tf.publish(messages.transform_message(valid_until, given.global_frame_id, *self.link))

    def publish_dock(self, stamp: int, estimate: cairn.Estimate, in_odom: messages.Numbers) -> None:
        dock = next((one for one in estimate.docks if self.parameters.dock_object in ("", one.object)), None)
        if self.dock and dock and dock.state == "tracking":
            goal = cairn.compose(cairn.compose(in_odom, cairn.invert(dock.pose)), self.parameters.dock_goal)
            header = messages.header(stamp, self.parameters.odom_frame_id)
            self.dock.publish(PoseStamped(header=header, pose=messages.pose_message(goal)))

    def publish_belief(self, scheduler: cairn.Scheduler, origin: Pose) -> None:
        if self.belief.get_subscription_count() > 0 and (belief := scheduler.poll_belief()) and belief.cell_size > 0:
            self.belief.publish(
                messages.belief_message(self.in_map(self.node.get_clock().now().nanoseconds), belief, origin)
            )

    def diagnose(self, problem: str, values: dict[str, object]) -> None:
        """With no `problem` of the inputs, the message is the state."""
        levels = {"tracking": DiagnosticStatus.OK, "lost": DiagnosticStatus.ERROR}
        status = DiagnosticStatus(name=f"{self.node.get_name()}: localization", hardware_id="cairn")
        status.message = problem or self.last_state
        status.level = levels.get(status.message, DiagnosticStatus.WARN)
        status.values = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        self.diagnostics.publish(
            DiagnosticArray(header=Header(stamp=self.node.get_clock().now().to_msg()), status=[status])
        )
