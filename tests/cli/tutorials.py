"""Runs the manual's commands as they are printed. It needs nothing beyond Python, so the ROS tests use it too."""

import os
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BINARIES = Path(os.environ.get("CAIRN_BINARIES", ROOT / "build/bin"))


def blocks(page, language=""):
    found = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    return [text for kind, text in found if kind == language]


def run_commands(commands, folder):
    """Returns what they printed."""
    settings = {**os.environ, "PATH": f"{BINARIES}:{os.environ['PATH']}"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(["bash", "-ec", commands], cwd=folder, env=settings, **pipes)
    assert done.returncode == 0, done.stdout
    return done.stdout


def follow(tutorial, folder):
    """Returns what each step printed. The steps that need ROS are marked `sh`, and are left out."""
    return [run_commands(commands, folder) for commands in blocks(f"tutorials/{tutorial}.md")]
