"""Rewrite what the docs take from the code: the parameter table and the pictures of recordings."""

import os
import re
from pathlib import Path

from msfreq_ros.cli.main import main
from msfreq_ros.pipeline.settings import ALL_OPTIONS

DOCS = Path(__file__).resolve().parent
DATA = Path(os.environ.get("MSFREQ_DATA", DOCS.parents[1] / "shared" / "data"))
TABLE = re.compile(r"\| Parameter \| Default \|.*?\n(?=\n)", re.DOTALL)
PICTURES = {
    "husky": "bags/husky_ros1.bag --topic /imu/data --field angular_velocity "
    "--speed-topic /husky_velocity_controller/odom --speed-field twist.twist.linear.x",
    "car": "machines/car_runup.wav",
    "orders": "mains.wav --orders 1 2 3 --min-hz 45 --max-hz 55",
    "damping": "roll_decay.csv --min-hz 0.2 --max-hz 0.7 --rate-hz 2 --extra-columns",
    "buoy": "buoy_imu.dat --field norm(2,3,4) --integrate 2 --rate-hz 0.2",
    "forecast": "ship_motion.csv --field heave --time-unit s --rate-hz 0.5 --forecast-s 2",
}


def parameter_table() -> str:
    rows = ["| Parameter | Default | Meaning |", "|---|---|---|"]
    for name, option in ALL_OPTIONS.items():
        default = "required" if option.required else option.unset or f"`{option.default}`".lower()
        rows.append(f"| `{name}` | {default} | {option.help} |")
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    page = DOCS / "node.md"
    page.write_text(TABLE.sub(lambda _: parameter_table(), page.read_text()))
    for name, command in PICTURES.items() if DATA.is_dir() else ():
        file, *flags = command.split()
        main(["analyze", str(DATA / file), *flags, "--plot", str(DOCS / "images" / f"{name}.png")])
