"""Builds a scheduler on the maps, and another for each new floor plan."""

import math
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from geometry_msgs.msg import Pose
from nav_msgs.msg import OccupancyGrid

import cairn

from . import messages
from .health import Health
from .parameters import Parameters
from .sensors import Sensors

VISIBLE_YAW = 1e-3  # Radians.


class Maps:
    def __init__(self, given: Parameters, options: cairn.Options, health: Health) -> None:
        """Raises ValueError for a file that cannot be used."""
        self.given, self.options, self.health = given, options, health
        self.docks = [cairn.Dock.read(Path(path)) for path in given.docks]
        self.objects = cairn.ObjectMap.read(Path(given.objects)) if given.objects else None
        self.pom = cairn.Pom.read(Path(given.pom)) if given.pom else None
        self.cloud = cairn.CloudMap.read(Path(given.cloud_map)) if given.cloud_map else None
        self.grid: OccupancyGrid | None = None
        self.is_wanted = not given.map_topic
        self.has_had_grid = False
        self.waits_for = "no map"
        self.builder = ThreadPoolExecutor(1)
        self.building: Future[tuple[cairn.Scheduler, Pose]] | None = None

    def close(self) -> None:
        self.builder.shutdown(wait=False, cancel_futures=True)
        self.building = None

    def on_grid(self, grid: OccupancyGrid) -> None:
        if self.given.first_map_only and self.has_had_grid:
            return
        self.grid, self.is_wanted, self.has_had_grid = grid, True, True
        if (frame := grid.header.frame_id.lstrip("/")) not in ("", self.given.global_frame_id):
            self.health.complain(f"the map is in {frame!r}, and global_frame_id is {self.given.global_frame_id!r}")
        if abs(yaw := messages.planar(grid.info.origin)[2]) > VISIBLE_YAW:
            self.health.complain(
                f"the map's origin is turned by {math.degrees(yaw):.1f} degrees. Cairn honours that and Nav2's costmap "
                "does not, so the two disagree about where the walls are; set the origin's yaw to 0"
            )

    def is_changing(self) -> bool:
        return self.is_wanted or self.building is not None

    def poll(self, sensors: Sensors) -> tuple[cairn.Scheduler, Pose] | None:
        """A new scheduler with its grid's origin, once one is ready."""
        if self.is_wanted:
            self.start(sensors)
        if not self.building or not self.building.done():
            return None
        built, self.building = self.building, None
        try:
            return built.result()
        except ValueError as error:
            self.refuse(error)
            return None

    def refuse(self, error: ValueError) -> None:
        self.health.log.error(f"the map cannot be used: {error}")
        self.is_wanted = self.has_had_grid = False
        self.waits_for = "no map"

    def start(self, sensors: Sensors) -> None:
        try:
            camera = sensors.camera_rig() if sensors.camera else None
        except LookupError as error:
            self.waits_for = str(error)
            return
        except ValueError as error:
            self.refuse(error)
            return
        if self.building:
            self.building.cancel()
        # A large map takes seconds, through which the old one must go on answering and the bond beating.
        self.building = self.builder.submit(self.build, self.grid, camera)
        self.grid, self.is_wanted = None, False

    def build(self, grid: OccupancyGrid | None, camera: cairn.CameraRig | None) -> tuple[cairn.Scheduler, Pose]:
        scheduler = cairn.Scheduler(
            messages.floor_plan(grid) if grid else None,
            objects=self.objects,
            pom=self.pom,
            docks=self.docks,
            camera=camera,
            has_fixes=bool(self.given.fix_topic),
            cloud=self.cloud,
            options=self.options,
        )
        return scheduler, grid.info.origin if grid else Pose()
