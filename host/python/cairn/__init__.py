"""Finds a robot on a map with no initial pose, and says so when it does not know.

Units are metres, radians and seconds. A planar pose is x, y and yaw, and a spatial one a 4 x 4 matrix.
"""

from ._core import *  # noqa: F403
