"""The lifecycle node, and the program."""

import contextlib
import signal
from collections.abc import Callable
from functools import partial
from typing import Any

import rclpy
from lifecycle_msgs.srv import ChangeState
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import ExternalShutdownException
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn

from . import parameters
from .bond import Bond, bond_publisher
from .session import Session


class Amcl(LifecycleNode):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("amcl", allow_undeclared_parameters=True, automatically_declare_parameters_from_overrides=True)
        parameters.declare(self)
        self.session: Session | None = None
        self.beats = bond_publisher(self)
        self.bond: Bond | None = None
        self.named: set[str] = set()
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = partial(self.change_state, service.callback)

    def change_state(self, change: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        """Up to Jazzy, rclpy raises for a transition that the state does not allow, and Nav2's manager sends those."""
        try:
            return change(request, response)
        except RuntimeError as error:
            self.get_logger().error(
                f"the transition {request.transition.label or request.transition.id} failed: {error}"
            )
            response.success = False
            return response

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        values = parameters.given(self)
        if unused := [name for name in parameters.meaningless(values) if name not in self.named]:
            self.named.update(unused)
            self.get_logger().info(f"these parameters mean nothing to Cairn: {', '.join(unused)}")
        try:
            self.session = Session(self, values)
        except (ValueError, TypeError, InvalidTopicNameException) as error:
            self.get_logger().error(str(error))
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self.session
        self.session.set_active(True)
        period = self.session.given.bond_heartbeat_period
        self.bond = Bond(self, self.beats, period) if period > 0 else None
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        if self.session:
            self.session.set_active(False)
        if self.bond:
            self.bond.close()
        self.bond = None
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        if self.session:
            self.session.close()
        self.session = None
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_cleanup


def main() -> None:
    # rclpy shuts down on the signal by itself. Python's KeyboardInterrupt could break into any line, cleanup included.
    signal.signal(signal.SIGINT, lambda *_: None)
    rclpy.init()
    node = Amcl()
    try:
        if parameters.given(node).get("autostart_node"):
            if node.trigger_configure() != TransitionCallbackReturn.SUCCESS:
                raise SystemExit(2)
            node.trigger_activate()
        with contextlib.suppress(ExternalShutdownException):
            rclpy.spin(node)
    except Exception:
        if rclpy.ok():  # Otherwise a signal shut ROS down in the middle of a callback.
            raise
    finally:
        node.bond = None  # Nothing can be published any more.
        node.on_cleanup(None)
        node.destroy_node()
        rclpy.try_shutdown()
