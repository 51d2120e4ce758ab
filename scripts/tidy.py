"""Runs clang-tidy on each unit of a build, passing over those whose inputs are unchanged since they were clean."""

import bisect
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "cairn-tidy"
# One instruction set shows all that there is to find in a Highway kernel, in a fraction of the time.
EXTRA_FLAGS = ["-DHWY_COMPILE_ONLY_STATIC", "-Wno-unknown-warning-option"]
GCC_ONLY = ("--param", "-fno-devirt", "-fno-gcse", "-fno-ipa-", "-fno-partial-", "-fno-schedule-", "-fno-thread-jumps")


@dataclass
class Unit:
    """What one compiler call reads: a source file, or a group of them."""

    sources: list[Path]
    compiler: str
    flags: list[str]
    directory: Path
    file: Path

    def join_sources(self) -> None:
        """Some checks pass over included files, so a group is checked as one text and not through its includes."""
        if self.sources != [self.file]:
            self.file = self.file.with_suffix(".tidy.cpp")
            self.file.write_text("".join(source.read_text() for source in self.sources))

    def with_source_lines(self, report: str) -> str:
        starts = list(accumulate((source.read_text().count("\n") for source in self.sources), initial=0))

        def place(match: re.Match[str]) -> str:
            index = min(bisect.bisect_left(starts, int(match[1])), len(self.sources)) - 1
            return f"{self.sources[index]}:{int(match[1]) - starts[index]}"

        return re.sub(re.escape(str(self.file)) + r":(\d+)", place, report)


def unit_of(entry: dict[str, str], build: Path) -> Unit:
    file = Path(entry["file"])
    names = re.findall(r'#include "(/.*\.cpp)"', file.read_text()) if file.parent.name == "Unity" else [str(file)]
    # nvcc checks the .cu files, with warnings as errors: clang-tidy cannot parse a toolkit newer than itself.
    sources = [p for p in map(Path, names) if p.suffix == ".cpp" and ROOT in p.parents and build not in p.parents]
    compiler, *words = shlex.split(entry["command"])
    flags = [word for word in words[: words.index("-o")] if not word.startswith(GCC_ONLY)]
    return Unit(sources, compiler, [*flags, *EXTRA_FLAGS], Path(entry["directory"]), file)


def fingerprint(unit: Unit, version: bytes) -> str:
    """Covers the flags, the checks, and every header that the unit includes, wherever the checkout is."""
    listing = [unit.compiler, *unit.flags, "-M", str(unit.file)]
    rule = subprocess.run(listing, cwd=unit.directory, capture_output=True, text=True, check=True).stdout
    digest = hashlib.sha256(version + " ".join(unit.flags).replace(str(ROOT), "").encode())
    configs = [folder / ".clang-tidy" for folder in unit.file.parents if (folder / ".clang-tidy").exists()]
    for path in [*map(str, configs), *shlex.split(rule.replace("\\\n", " "))[1:]]:
        digest.update((unit.directory / path).read_bytes())
    return digest.hexdigest()


def check(unit: Unit, version: bytes) -> bool:
    unit.join_sources()
    stamp = CACHE / fingerprint(unit, version)
    if stamp.exists():
        return True
    command = ["clang-tidy", "--quiet", str(unit.file), "--", *unit.flags]
    done = subprocess.run(command, cwd=unit.directory, capture_output=True, text=True)
    if done.returncode != 0:
        print(unit.with_source_lines(done.stdout or done.stderr), flush=True)
        return False
    stamp.touch()
    return True


def main() -> int:
    build = Path(sys.argv[1]).resolve()
    every = (unit_of(entry, build) for entry in json.loads((build / "compile_commands.json").read_text()))
    units = sorted((unit for unit in every if unit.sources), key=lambda unit: -len(unit.sources))
    version = subprocess.run(["clang-tidy", "--version"], capture_output=True, check=True).stdout
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        clean = sum(pool.map(lambda unit: check(unit, version), units))
    print(f"clang-tidy: {clean} of {len(units)} units are clean, of {sum(len(unit.sources) for unit in units)} files")
    return 0 if units and clean == len(units) else 1


if __name__ == "__main__":
    sys.exit(main())
