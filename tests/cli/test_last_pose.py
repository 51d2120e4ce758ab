import json
import math
import shutil

import numpy as np
import pytest
from conftest import ROOT


def test_the_stream_saves_its_pose_and_a_wrong_one_is_overruled(cairn, site, tmp_path):
    def stream(lines):
        done = cairn("stream", "--map", site / "map.yaml", "--pose-file", saved, input="".join(lines))
        return [json.loads(line) for line in done.stdout.splitlines()], done.stderr

    saved, lines, truth = (
        tmp_path / "last.yaml",
        (site / "drive.jsonl").read_text().splitlines(True),
        np.loadtxt(site / "truth.tum"),
    )
    stream(lines)
    (first,), _ = stream(lines[:1])
    assert first["state"] == "searching" and [first["x"], first["y"]] == pytest.approx(truth[-1, 1:3], abs=0.3)
    for answer in stream(lines)[0]:  # The robot was carried back to its start while it was off.
        at = truth[np.searchsorted(truth[:, 0], answer["t"] - 1e-4)]
        assert answer["state"] != "tracking" or math.hypot(answer["x"] - at[1], answer["y"] - at[2]) < 0.2
    assert answer["state"] == "tracking"
    for text in ("x: 1\n", "version: 2\nx: 1\ny: 1\nyaw: 0\n", "x: 900\ny: 1\nyaw: 0\n"):
        saved.write_text(text)
        assert "starting without the saved pose" in stream(lines[:1])[1] and saved.read_text() == text
    shutil.copy(ROOT / "tests/data/last-pose-v1.yaml", saved)
    (first,), _ = stream(lines[:1])
    assert [first["x"], first["y"], first["yaw"]] == pytest.approx([32, 7, -1], abs=0.15)
