"""Whether `tracking` is true for a 3D lidar in a point map."""

import csv
import math
import os
import random
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from common import judged, print_table, run
from integrity import PROMISED_METRES, percent
from sites import Site, lay_out, sites

CUTS = 10
SCANS = 40
PERIOD = 0.5  # Seconds, as both drives have it.
KIDNAP_METRES = 5
ROUGH_METRES = 3  # Off the map, the reference is no better.
ELSEWHERE = "another site's map"


@dataclass
class Trial:
    site: Site
    kind: str
    map: Path
    scans: list[int]


def trials_of(site: Site, others: list[Site]) -> Iterator[Trial]:
    chance, count = random.Random(1), len(site.scans)
    for cut in range(CUTS):
        first = cut * (count - SCANS) // (CUTS - 1)
        scans = list(range(first, first + SCANS))
        yield Trial(site, "as recorded", site.map, scans)
        before, here = scans[: SCANS // 2], site.reference[scans[SCANS // 2 - 1]][1:4]
        far = [i for i in range(count - SCANS // 2) if math.dist(here, site.reference[i][1:4]) > KIDNAP_METRES]
        start = chance.choice(far)
        yield Trial(site, "kidnap", site.map, [*before, *range(start, start + SCANS // 2)])
        yield Trial(site, ELSEWHERE, others[cut % len(others)].map, scans)


def verdicts(trial: Trial) -> list[str]:
    """For each scan: `wrong`, or `unmapped` where the map lacks the place, or else `right` or `doubted`."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        drive = lay_out(folder / "drive", [trial.site.scans[i] for i in trial.scans], PERIOD)
        outputs = ["--out", folder / "poses.tum", "--status", folder / "status.csv"]
        run("cairn", "localize", "--cloud-map", trial.map, *drive, *outputs, "--threads", 1)
        with open(folder / "status.csv", newline="") as status:
            rows = zip(csv.DictReader(status), (folder / "poses.tum").read_text().splitlines(), strict=True)
            claims = {
                round(float(row["time"]) / PERIOD): [float(word) for word in line.split()[1:4]]
                for row, line in rows
                if row["state"] == "tracking"
            }

    def verdict(number: int, scan: int) -> str:
        is_off = scan in trial.site.off_map
        if number not in claims:
            return "unmapped" if is_off or trial.kind == ELSEWHERE else "doubted"
        error = math.dist(claims[number], trial.site.reference[scan][1:4])
        if trial.kind == ELSEWHERE or error > (ROUGH_METRES if is_off else PROMISED_METRES):
            return "wrong"
        return "unmapped" if is_off else "right"

    return [verdict(number, scan) for number, scan in enumerate(trial.scans)]


def point_maps() -> None:
    """How often `tracking` is true in a point map, on seeded cuts of real drives with no odometry"""
    recorded = sites()
    drives = [site for site in recorded if site.is_a_drive]
    trials = [trial for site in drives for trial in trials_of(site, [one for one in recorded if one is not site])]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        scored = list(zip(trials, pool.map(verdicts, trials), strict=True))

    def row(name: str, chosen: list[tuple[Trial, list[str]]]) -> list[object]:
        every = [verdict for _, one in chosen for verdict in one]
        since = [one[SCANS // 2 :] if trial.kind == "kidnap" else one for trial, one in chosen]
        waits = [one.index("right") + 1 if "right" in one else math.inf for one in since if one[0] != "unmapped"]
        return [
            name,
            len(chosen),
            judged(f"{name}: wrongly tracking, %", 100 * every.count("wrong") / len(every), at_most=0.5),
            percent(every.count("right"), every.count("right") + every.count("doubted")),
            f"{median(waits):g}" if waits else "-",
        ]

    groups = dict.fromkeys((trial.site.name, trial.kind) for trial in trials)
    print_table(
        ["point maps", "trials", "wrongly tracking, %", "right and tracking, %", "scans to the first fix"],
        (row(", ".join(key), [pair for pair in scored if (pair[0].site.name, pair[0].kind) == key]) for key in groups),
    )
