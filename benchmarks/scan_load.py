"""`msfreq scan` on real bags, beside one `msfreq analyze` of its clearest signal."""

import json
import subprocess
import sys
import time
from pathlib import Path

from analyze_load import analyze
from data import DATA
from tables import print_table


def row(bag: Path) -> list[object]:
    start, command = time.perf_counter(), [sys.executable, "-m", "msfreq_ros", "scan", "--json"]
    done = subprocess.run([*command, str(bag)], capture_output=True)
    took, found = time.perf_counter() - start, list(map(json.loads, done.stdout.splitlines()))
    ratio = took / analyze(str(bag), *found[0]["flags"])[0] if found else ""
    return [bag.name, len(found), took, ratio]


def main() -> None:
    if DATA.is_dir():
        headings = ["Bag", "Signals looked at", "Seconds", "Time / analyze of one signal"]
        print_table("msfreq scan", headings, map(row, sorted((DATA / "bags").iterdir())))
