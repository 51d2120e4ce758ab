"""Runs clang-tidy on each C++ file of a build, passing over those whose inputs are unchanged since they were clean."""

import hashlib
import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "cairn-tidy"
# One instruction set shows all that there is to find in a Highway kernel, in a fraction of the time.
TIDY = ["clang-tidy", "--quiet", "--extra-arg=-DHWY_COMPILE_ONLY_STATIC", "--extra-arg=-Wno-unknown-warning-option"]


def fingerprint(entry: dict[str, str], version: bytes) -> str:
    """Covers the command, the checks, and every header that the file includes, wherever the checkout is."""
    words = shlex.split(entry["command"])
    del words[words.index("-o") : words.index("-o") + 2]
    rule = subprocess.run([*words, "-M"], cwd=entry["directory"], capture_output=True, text=True, check=True).stdout
    digest = hashlib.sha256(version + " ".join([*TIDY, *words]).replace(str(ROOT), "").encode())
    configs = [folder / ".clang-tidy" for folder in Path(entry["file"]).parents if (folder / ".clang-tidy").exists()]
    for path in [*map(str, configs), *shlex.split(rule.replace("\\\n", " "))[1:]]:
        digest.update(Path(entry["directory"], path).read_bytes())
    return digest.hexdigest()


def check(entry: dict[str, str], build: Path, version: bytes) -> bool:
    stamp = CACHE / fingerprint(entry, version)
    if stamp.exists():
        return True
    done = subprocess.run([*TIDY, "-p", str(build), entry["file"]], capture_output=True, text=True)
    if done.returncode != 0:
        print(done.stdout or done.stderr, flush=True)
        return False
    stamp.touch()
    return True


def is_ours(file: str) -> bool:
    return file.endswith(".cpp") and Path(file).is_relative_to(ROOT) and not Path(file).is_relative_to(ROOT / "build")


def main() -> int:
    build = Path(sys.argv[1])
    # nvcc checks the .cu files, with warnings as errors: clang-tidy cannot parse a toolkit newer than itself.
    entries = [e for e in json.loads((build / "compile_commands.json").read_text()) if is_ours(e["file"])]
    version = subprocess.run(["clang-tidy", "--version"], capture_output=True, check=True).stdout
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        clean = sum(pool.map(lambda entry: check(entry, build, version), entries))
    print(f"clang-tidy: {clean} of {len(entries)} files are clean")
    return 0 if clean == len(entries) else 1


if __name__ == "__main__":
    sys.exit(main())
