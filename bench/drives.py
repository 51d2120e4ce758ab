"""The real drives on floor plans, and seeded trials cut from them."""

from dataclasses import dataclass
from pathlib import Path

from common import DATA, WORK, generated_floor, run


@dataclass(frozen=True)
class Drive:
    name: str
    building: str
    held_out: bool  # Whether its building had no part in choosing the constants.
    plan: Path
    recording: Path
    reference: Path
    accuracy: float  # Of the reference, in metres.
    scan_topic: str = ""

    def cut(self, count: int) -> Path:
        """The folder of its trials, which cut_trials.cpp describes. Cut N is the same whatever the count."""
        folder = WORK / "trials" / self.name
        folder.mkdir(parents=True, exist_ok=True)
        run("cut_trials", self.plan, self.recording, self.scan_topic, self.reference, count, folder)
        return folder


def floor(name: str, held_out: bool) -> Drive:
    folder = DATA / "floors" / name
    return Drive(name, name, held_out, folder / "map.yaml", folder / "drive.log.gz", folder / "reference.tum", 0.05)


def recorded(name: str, held_out: bool, plan: str, bag: str, accuracy: float, scan_topic: str = "") -> Drive:
    folder = DATA / "recordings" / name
    return Drive(name, name, held_out, folder / plan, folder / bag, folder / "reference.tum", accuracy, scan_topic)


def wean(number: int) -> Drive:
    folder = DATA / "recordings/wean"
    files = (folder / "map.yaml", folder / f"drive{number}.log.gz", folder / f"drive{number}.tum")
    return Drive(f"wean{number}", "wean", False, *files, 0.5)


def drives() -> list[Drive]:
    if not DATA.is_dir():
        print("There are no recordings (set CAIRN_DATA), so a generated drive stands in.\n")
        folder = generated_floor()
        return [Drive("generated", "", False, folder / "map.yaml", folder / "drive.log", folder / "reference.tum", 0)]
    jarvis_topic = "/driver_laser_navigation/laser_scan"
    return [
        floor("intel", False),
        floor("csail", False),
        wean(1),
        wean(3),
        recorded("jarvis", False, "i-108_10mm.yaml", "jarvis_circular_path_fast.bag", 0.05, jarvis_topic),
        recorded("birmingham", False, "lgfloor.yaml", "trace0.bag", 0.2),
        recorded("olin_mac", False, "mac_1st_floor_final.yaml", "bag", 0.1),
        floor("aces", True),
        floor("belgioioso", True),
        floor("seattle", True),
        recorded("olin_ac109", True, "ac109_1.yaml", "ac109_1_demo.bag", 0.25, "/stable_scan"),
        # Its reference is 0.275 m behind the lidar.
        recorded("stata", True, "stata_basement.yaml", "drive.db3", 0.375),
    ]
