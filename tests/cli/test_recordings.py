"""The program on public maps and drives. These are skipped where the recordings are absent."""

import gzip
import json

import numpy as np
import pytest
import yaml
from PIL import Image


def cell_counts(path):
    """Free and occupied cells by map_server's rules, from an independent decoder."""
    keys = yaml.safe_load(path.read_text())
    image = Image.open(path.parent / keys["image"]).convert("RGBA")
    grey, opaque = np.array(image.convert("L")), np.array(image)[:, :, 3] == 255
    occupancy = grey / 255 if keys["negate"] else 1 - grey / 255
    low, high, mode = keys["free_thresh"], keys["occupied_thresh"], keys.get("mode", "trinary")
    between = np.floor(100 * (occupancy - low) / (high - low) + 0.5) if mode == "scale" else -1
    cells = np.where(opaque, np.where(occupancy <= low, 0, np.where(occupancy >= high, 100, between)), -1)
    if mode == "raw":
        cells = np.where(grey <= 100, grey.astype(int), -1)
    return keys, image.size, ((cells >= 0) & (cells < 20)).sum(), (cells >= 65).sum()


def test_every_public_map_loads_as_map_server_reads_it(cairn, data):
    paths = sorted((data / "maps").rglob("*.yaml"))
    assert paths
    for path in paths:
        keys, (width, height), free, occupied = cell_counts(path)
        assert yaml.safe_load(cairn("map", "info", path).stdout) == {
            "cells": f"{width} x {height}",
            "resolution": keys["resolution"],
            "origin": keys["origin"],
            "free": free,
            "occupied": occupied,
            "unknown": width * height - free - occupied,
        }, path


@pytest.mark.parametrize("name", ["aces", "belgioioso", "csail", "intel", "seattle"])
def test_a_real_drive_is_found_and_tracked(cairn, data, tmp_path, name):
    floor = data / "floors" / name
    cairn("localize", "--map", floor / "map.yaml", "--log", floor / "drive.log.gz", "--out", tmp_path / "o.tum")
    (tmp_path / "r.tum").write_text("".join((floor / "reference.tum").read_text().splitlines(keepends=True)[10:]))
    error = json.loads(cairn("eval", tmp_path / "r.tum", tmp_path / "o.tum", "--json").stdout)
    assert error["absolute_m"]["median"] < 0.04 and error["absolute_m"]["max"] < 0.5
    assert error["absolute_deg"]["median"] < 0.4


@pytest.mark.parametrize(
    ("plan", "drive", "reference", "metres"),
    [
        ("wean/map.yaml", ["--log", "wean/drive1.log.gz"], "wean/drive1.tum", 1),  # Doors that repeat; thick walls.
        (
            "birmingham/lgfloor.yaml",
            ["--bag", "birmingham/trace0.bag"],
            "birmingham/reference.tum",
            0.5,
        ),  # Refurnished.
        ("olin_mac/mac_1st_floor_final.yaml", ["--bag", "olin_mac/bag"], "olin_mac/reference.tum", 0.5),  # Swept back.
    ],
)
def test_tracking_is_true_and_mostly_there_on_other_peoples_maps(cairn, data, tmp_path, plan, drive, reference, metres):
    folder = data / "recordings"
    cairn("localize", "--map", plan, *drive, "--out", "-", "--status", tmp_path / "s.csv", cwd=folder)
    rows = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    truth = np.loadtxt(folder / reference)
    rows = rows[np.abs(rows["time"][:, None] - truth[:, 0]).argmin(0)]
    tracking = rows["state"] == "tracking"
    assert np.hypot(rows["x"] - truth[:, 1], rows["y"] - truth[:, 2])[tracking].max() < metres
    assert tracking[tracking.argmax() :].mean() > 0.9 and tracking.mean() > 0.6


def test_emulated_cuda_gives_the_cpus_poses_for_fifty_scans(cairn, data, tmp_path):
    floor = data / "floors/seattle"
    with gzip.open(floor / "drive.log.gz", "rt") as log:
        (tmp_path / "first.log").write_text("".join(log.readlines()[:50]))
    job = ["localize", "--map", floor / "map.yaml", "--log", tmp_path / "first.log", "--out", "-"]
    emulated = cairn(*job, "--device", "cuda", program="cairn-emulated")
    assert "running on CUDA (emulated Orin" in emulated.stderr and "GPU failed" not in emulated.stderr
    on_cpu = np.loadtxt(cairn(*job, "--device", "cpu").stdout.splitlines())
    assert len(on_cpu) == 50
    assert np.loadtxt(emulated.stdout.splitlines()) == pytest.approx(on_cpu, abs=0.005)
