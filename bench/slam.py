"""RGB-D odometry beside Open3D's, measured change, the E-step, the EM's ablations, and twenty laps."""

import json
import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median

from common import DATA, ROOT, WORK, judged, print_table, run

RGBD = DATA / "rgbd"
PEERS = str(ROOT / "build/peers/bin/python")
Vector = list[float]


def folder_of(name: str, **lists: list[Path]) -> Path:
    folder = WORK / name
    folder.mkdir(exist_ok=True)
    for kind, files in lists.items():
        (folder / f"{kind}.txt").write_text("".join(f"{i} {path}\n" for i, path in enumerate(files)))
    return folder


def from_first(positions: list[Vector], axes: list[Vector]) -> list[Vector]:
    """In the frame of the first camera, which has these axes."""
    return [[sum(axis[k] * (at[k] - positions[0][k]) for k in range(3)) for axis in axes] for at in positions]


def seven_scenes() -> tuple[Path, list[Vector]]:
    poses = [[float(word) for word in path.read_text().split()] for path in sorted(RGBD.glob("7scenes/*.pose.txt"))]
    folder = folder_of(
        "7scenes", rgb=sorted(RGBD.glob("7scenes/*.color.png")), depth=sorted(RGBD.glob("7scenes/*.depth.png"))
    )
    return folder, from_first([pose[3:12:4] for pose in poses], [poses[0][i:12:4] for i in range(3)])


def cabinet() -> tuple[Path, list[Vector]]:
    source = RGBD / "tum_fr3_cabinet"
    rows = [[float(word) for word in line.split()] for line in (source / "groundtruth.txt").read_text().splitlines()]
    x, y, z, w = rows[0][4:]
    axes = [
        [1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)],
        [2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)],
        [2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)],
    ]
    folder = folder_of("cabinet", rgb=sorted(source.glob("rgb/*")), depth=sorted(source.glob("depth/*")))
    return folder, from_first([row[1:4] for row in rows], axes)


def our_positions(path: Path) -> list[Vector]:
    return [[float(word) for word in line.split()[1:4]] for line in path.read_text().splitlines()]


def rgbd() -> None:
    """Unaligned RMSE in mm, and frames a second with reading included, beside Open3D's RGB-D odometry"""
    if not RGBD.is_dir():
        print("There are no recorded frames (set CAIRN_DATA).\n")
        return
    kinect: Vector = [585, 585, 320, 240]
    cases: list[tuple[str, tuple[Path, list[Vector]], int, Vector, list[object]]] = [
        ("7scenes, colour camera given", seven_scenes(), 1000, kinect, ["--colour-camera", 525, 525, 320, 240]),
        ("7scenes, colour taken as registered", seven_scenes(), 1000, kinect, []),
        ("tum_fr3_cabinet", cabinet(), 5000, [535.4, 539.2, 320.1, 247.6], []),
    ]

    def rows() -> Iterator[list[object]]:
        for name, (folder, truth), scale, camera, more in cases:

            def rmse(positions: list[Vector], truth: list[Vector] = truth) -> float:
                return 1e3 * math.sqrt(mean(math.dist(a, b) ** 2 for a, b in zip(positions, truth, strict=True)))

            start = ["--initial-pose", 0, 0, 0, 0, 0, 0, 1, "--out", WORK / "o.tum"]
            done = run("cairn", "slam", "--rgbd", folder, "--depth-scale", scale, "--camera", *camera, *start, *more)
            output = run(PEERS, ROOT / "bench/open3d_peer.py", folder, scale, *camera).output
            peers = [(rmse(peer["positions"]), peer["rate"]) for peer in json.loads(output.splitlines()[-1]).values()]
            error = judged(name, rmse(our_positions(WORK / "o.tum")), at_most=min(peers)[0])
            yield [
                name,
                f"{error} at {len(truth) / done.seconds:.0f}",
                *(f"{mm:.0f} at {rate:.0f}" for mm, rate in peers),
            ]

    print_table(["recording", "Cairn: mm at frames a second", "Open3D, point to plane", "Open3D, hybrid"], rows())

    folder = folder_of(
        "mosd", **{kind: [WORK / f"mosd/{kind}{i}.png" for i in (0, 0, 0, 1)] for kind in ("depth", "labels")}
    )
    run(PEERS, ROOT / "bench/pcd_to_images.py", folder, *sorted(RGBD.glob("mosd/*.pcd")))
    shutil.copy(ROOT / "configs/tabletop.yaml", folder / "settings.yaml")
    changes = run("slam_bench", folder).json()
    boxes = [judged(f"mosd {label}", 1e3 * changes[label], at_least=3e3 * changes["1"]) for label in ("20", "30")]
    print_table(
        ["mosd: the table's change, mm", "box 20 (at least 3 times that)", "box 30"],
        [[f"{1e3 * changes['1']:.1f}", *boxes]],
    )


def em() -> None:
    """The E-step on one thread; the paper's 2D scene over 300 seeds; twenty simulated laps"""
    step = run("slam_bench", "e-step").json()
    if step["gap"] > 0.05:
        raise SystemExit(f"the two disagree: {step}")
    rates = [f"{step['kernel'] / 1e6:.0f}", f"{step['plain'] / 1e6:.0f}", f"{step['kernel'] / step['plain']:.1f}"]
    print_table(["E-step, million landmarks a second", "a plain loop", "ratio"], [rates])
    print(run("slam_bench", "ablations").output)
    laps = run("slam_bench", "laps").json()
    early, late = laps[2:7], laps[15:]

    def row(name: str, key: str) -> list[object]:
        before, after = (median(lap[key] for lap in part) for part in (early, late))
        return [name, before, after, judged(name, after / before, at_most=1.2)]

    rows = [row("ms a frame", "ms"), row("peak MB", "mb"), row("objects", "objects")]
    print_table(["", "laps 3 to 7", "laps 16 to 20", "ratio (at most 1.2)"], rows)


def loops() -> None:
    """A rendered loop of 25 m in which nothing moves, on wheels that drift"""
    print(run("slam_bench", "loops").output)
