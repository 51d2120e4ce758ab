"""The recorded sites of a 3D lidar, and drives cut from them."""

import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from common import DATA


@dataclass
class Site:
    folder: Path

    def __post_init__(self) -> None:
        self.name, self.map = self.folder.name, self.folder / "map.pcd"
        self.scans = sorted((self.folder / "scans").iterdir())
        lines = (self.folder / "reference.tum").read_text().splitlines()
        self.reference = [[float(word) for word in line.split()] for line in lines if line and line[0] != "#"]
        limits = json.loads((self.folder / "limits.json").read_text())
        first, last = limits.get("off_map", (0, -1))
        self.off_map = range(first, last + 1)
        self.is_a_drive = "lidar" in limits


def sites() -> list[Site]:
    found = [Site(path.parent) for path in sorted(DATA.glob("sites/*/map.pcd"))]
    if not found:
        print("There are no recorded sites (set CAIRN_DATA).\n")
    return found


def lay_out(folder: Path, scans: Sequence[Path], period: float) -> list[object]:
    """Makes a drive of these scans, and returns the options that name it."""
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "scans").mkdir(parents=True)
    for i, scan in enumerate(scans):
        (folder / f"scans/{i}{scan.suffix}").symlink_to(scan.resolve())
    (folder / "times.txt").write_text("".join(f"{i * period:.3f}\n" for i in range(len(scans))))
    return ["--clouds", folder / "scans", "--times", folder / "times.txt"]
