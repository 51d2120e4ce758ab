"""What is wrong with the node's inputs, for the log and for the diagnostics."""

import time
from collections import Counter

from rclpy.node import Node

import cairn

from .parameters import Parameters

SILENCE = 2.0  # Seconds after which an input counts as missing.
MOST_COMPLAINTS = 50
MOST_FRAMES_NAMED = 20
ODOMETRY = "/tf"


class Health:
    def __init__(self, node: Node, given: Parameters, frames: cairn.TfTree) -> None:
        self.node, self.log = node, node.get_logger()
        self.complaints: Counter[str] = Counter()
        self.frames = frames
        self.children: set[str] = set()  # Of the links in that tree.
        self.expected = {ODOMETRY: ("odometry", "")}  # By topic: what it brings, and the parameter that names it.
        self.heard: dict[str, float] = {}
        self.silent: set[str] = set()
        self.since = time.monotonic()
        self.no_odometry = (
            f"no odometry, as no TF leads from {given.odom_frame_id!r} (odom_frame_id) to "
            f"{given.base_frame_id!r} (base_frame_id); on a floor plan or a point map the scans give the motion"
        )

    def complain(self, text: str, detail: str = "") -> None:
        """Once. The diagnostics count the repeats."""
        if text not in self.complaints and len(self.complaints) >= MOST_COMPLAINTS:
            text = "other warnings"
        self.complaints[text] += 1
        if self.complaints[text] == 1:
            self.log.warning(text + detail)

    def expect(self, what: str, parameter: str, topic: str) -> None:
        self.expected[topic] = what, parameter

    def hear(self, topic: str) -> None:
        self.heard[topic] = time.monotonic()

    def restart(self) -> None:
        self.since = time.monotonic()

    def is_silent(self, topic: str) -> bool:
        return time.monotonic() - max(self.since, self.heard.get(topic, self.since)) > SILENCE

    def complain_of_odometry(self) -> None:
        known = self.children | {self.frames.parent(child) or child for child in self.children}
        names = ", ".join(sorted(known)[:MOST_FRAMES_NAMED])
        self.complain(self.no_odometry, f". The frames are: {names}" if names else ". No TF has come")

    def publishers_of(self, topic: str) -> str:
        """For a message about its silence."""
        name = self.node.resolve_topic_name(topic)
        types = sorted({one.topic_type for one in self.node.get_publishers_info_by_topic(name)})
        return f"{name} is published as {', '.join(types)}" if types else f"nothing publishes {name}"

    def missing(self) -> list[str]:
        """Logs each input as it falls silent, and as it comes back."""
        silent = {topic for topic in self.expected if self.is_silent(topic)}
        for topic, (what, parameter) in self.expected.items():
            if topic in self.silent - silent:
                self.log.info(f"{what} again on {topic!r}")
            elif topic in silent - self.silent and topic not in self.heard and topic == ODOMETRY:
                self.complain_of_odometry()
            elif topic in silent - self.silent:
                named = f"{topic!r} ({parameter})" if parameter else repr(topic)
                self.log.warning(f"no {what} on {named} for {SILENCE:.0f} s; {self.publishers_of(topic)}")
        self.silent = silent
        return list(dict.fromkeys(what for topic, (what, _) in self.expected.items() if topic in silent))
