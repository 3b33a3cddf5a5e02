"""Compile a program against our C++ headers. The tests do so too."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

HEADERS = Path(__file__).resolve().parents[1] / "include" / "msfreq_ros"
FLAGS = "-std=c++17", "-O2", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror"
SANITIZERS = "-fsanitize=address,undefined", "-fno-sanitize-recover=all"


def obstacle() -> str | None:
    """Return why nothing can be compiled here, or None if it can."""
    if not shutil.which("c++"):
        return "there is no C++ compiler"
    if not any((f / "std_msgs/msg/float64_multi_array.hpp").exists() for f in _ros_includes()):
        return "there are no C++ headers of std_msgs"
    return None


def compiled(source: Path, folder: Path, *flags: str) -> Path:
    # ROS's folders come last, since Cyclone DDS has a features.h that would hide the system's.
    program, includes = folder / source.stem, [f"-idirafter{f}" for f in _ros_includes()]
    command = ["c++", *FLAGS, *flags, f"-I{HEADERS}", *includes, str(source), "-o", str(program)]
    subprocess.run(command, check=True)
    return program


def _ros_includes() -> list[Path]:
    prefixes = sys.prefix, *os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    return [folder for prefix in prefixes for folder in Path(prefix).glob("include/*/")]
