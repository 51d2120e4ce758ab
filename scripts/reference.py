"""Writes the reference of the installed C++ headers and of the Python module as HTML: reference.py BUILD OUT"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

INDEX = """<!doctype html><html lang="en"><meta charset="utf-8"><title>Cairn reference</title><h1>Cairn reference</h1>
<ul><li><a href="cpp/annotated.html">C++ classes</a> and <a href="cpp/namespacecairn.html">functions</a>
<li><a href="python/cairn.html">Python</a></ul></html>
"""


def write_cpp(build: Path, out: Path) -> None:
    with tempfile.TemporaryDirectory() as prefix:
        subprocess.run(["cmake", "--install", build, "--prefix", prefix], check=True, stdout=subprocess.DEVNULL)
        headers = Path(prefix, "include/cairn")
        settings = {
            "PROJECT_NAME": "Cairn",
            "INPUT": f'"{headers}"',
            "STRIP_FROM_PATH": f'"{headers}"',
            "STRIP_FROM_INC_PATH": f'"{headers}"',
            "HTML_OUTPUT": f'"{out}"',
            "EXCLUDE_PATTERNS": "*_math.hpp buffer.hpp stream.hpp",  # Other headers need them, and users do not.
            "PREDEFINED": "CAIRN_HOST_DEVICE=",
            **dict.fromkeys(["RECURSIVE", "EXTRACT_ALL", "MACRO_EXPANSION", "JAVADOC_AUTOBRIEF", "QUIET"], "YES"),
            **dict.fromkeys(["GENERATE_LATEX", "HAVE_DOT", "SORT_MEMBER_DOCS"], "NO"),
        }
        text = "".join(f"{name} = {value}\n" for name, value in settings.items())
        subprocess.run(["doxygen", "-"], input=text, text=True, check=True)


def write_python(build: Path, out: Path) -> None:
    """From the module's stubs, which have the signatures that its compiled functions cannot show."""
    with tempfile.TemporaryDirectory() as folder:
        package = build / "python/cairn"
        summary = (package / "__init__.py").read_text().split("\nfrom ")[0]
        stubs = (package / "_core.pyi").read_text()
        Path(folder, "cairn.py").write_text(f"{summary}\nfrom __future__ import annotations\n{stubs}")
        command = [sys.executable, "-m", "pdoc", "--no-show-source", "--output-directory", str(out), "cairn"]
        subprocess.run(command, env={**os.environ, "PYTHONPATH": folder}, cwd=folder, check=True)


def main() -> None:
    build, out = (Path(word).resolve() for word in sys.argv[1:])
    out.mkdir(parents=True, exist_ok=True)
    write_cpp(build, out / "cpp")
    write_python(build, out / "python")
    (out / "index.html").write_text(INDEX)
    print(f"The reference is {out / 'index.html'}")


if __name__ == "__main__":
    main()
