"""Rewrite what the docs take from the code: the parameter table and the README's picture."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from msfreq_ros.cli.main import main
from msfreq_ros.messages.settings import ALL_OPTIONS

DOCS = Path(__file__).resolve().parent
TABLE = re.compile(r"\| Parameter \| Default \|.*?\n(?=\n)", re.DOTALL)


def parameter_table() -> str:
    rows = ["| Parameter | Default | Meaning |", "|---|---|---|"]
    for name, option in ALL_OPTIONS.items():
        default = "required" if option.required else option.unset or f"`{option.default}`".lower()
        rows.append(f"| `{name}` | {default} | {option.help} |")
    return "\n".join(rows) + "\n"


def draw_pump() -> None:
    """A pump that runs up and then steps down, beside a fan that stops."""
    t = np.arange(20_000) / 1000
    shaft_hz = np.where(t < 14, np.interp(t, [3, 9], [35, 60]), 48)
    angle = 2 * np.pi * shaft_hz.cumsum() / 1000
    fan = 0.35 * np.sin(2 * np.pi * 150 * t) * (t < 11)
    noise = 0.15 * np.random.default_rng(0).standard_normal(len(t))
    y = 9.81 + shaft_hz / 50 * (np.sin(angle) + 0.5 * np.sin(2 * angle)) + fan + noise
    with TemporaryDirectory() as folder:
        path = Path(folder) / "pump.csv"
        np.savetxt(path, np.c_[t, y], delimiter=",", header="time (s),acceleration", comments="")
        settings = ["--min-hz", "20", "--max-hz", "180", "--window-s", "0.5"]
        main(["analyze", str(path), *settings, "--plot", str(DOCS / "images" / "pump.png")])


if __name__ == "__main__":
    page = DOCS / "node.md"
    page.write_text(TABLE.sub(lambda _: parameter_table(), page.read_text()))
    draw_pump()
