"""`msfreq analyze` on MCAP bags of 1 kHz Imu, beside `rosbags` merely deserialising them."""

import json
import struct
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from data import DATA, load
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from tables import print_table

RATE_HZ = 1000
# CDR of an Imu with an empty frame_id: preamble, stamp, string, 37 doubles.
IMU = struct.Struct("<4siII4x200x3d72x")
AMPLITUDES = np.array([[0.3, 0.5, 1], [1, 0.3, 0.5], [0.5, 1, 0.3]])  # as [tone, axis]
# The child reports its own peak: its parent's pages would count in a figure taken from outside.
ANALYZE = """import re, sys
from msfreq_ros.cli.main import main
main(sys.argv[1:])
print(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"""


def write_bag(path: Path, seconds: int) -> None:
    """Three tones in noise, on a shaft whose speed wanders by 2 %."""
    rng = np.random.default_rng(0)
    with Writer(path, version=9, storage_plugin=StoragePlugin.MCAP) as writer:
        store = get_typestore(Stores.ROS2_JAZZY)
        connection = writer.add_connection("/imu", "sensor_msgs/msg/Imu", typestore=store)
        for second in range(seconds):
            t = second + np.arange(RATE_HZ) / RATE_HZ
            turns = np.outer(t + 0.4 * np.sin(t / 20), [47, 94.5, 180])
            y = np.sin(2 * np.pi * turns) @ AMPLITUDES + (0, 0, 9.81)
            for number, values in enumerate((y + 0.08 * rng.standard_normal(y.shape)).tolist()):
                stamp = 1_700_000_000 + second, number * 10**9 // RATE_HZ
                data = IMU.pack(b"\0\1\0\0", *stamp, 1, *values)
                writer.write(connection, stamp[0] * 10**9 + stamp[1], data)


def deserialise(path: Path) -> float:
    start = time.perf_counter()
    with AnyReader([path]) as reader:
        for connection, _, data in reader.messages():
            reader.deserialize(data, connection.msgtype)
    return time.perf_counter() - start


def analyze(*arguments: str) -> tuple[float, float, str, float]:
    """Return the command's seconds, its peak memory in MB, the time locked, and its window."""
    start, command = time.perf_counter(), [sys.executable, "-c", ANALYZE, "analyze", "--json"]
    done = subprocess.run([*command, *arguments], capture_output=True, check=True)
    took = time.perf_counter() - start
    *_, result, peak_kb = map(json.loads, done.stdout.splitlines())
    return took, peak_kb / 1e3, f"{result['locked_fraction']:.0%}", result["settings"]["window_s"]


def drone_rows() -> Iterator[list[object]]:
    """Return rows for the drone's table, once and ten times over."""
    t, y = load("drone_gyro.csv")[:2]
    with TemporaryDirectory() as folder:
        for laps in (1, 10):
            table = np.c_[t[1] * np.arange(laps * len(t)), np.tile(y, laps)]
            np.savetxt(f"{folder}/{laps}.csv", table, "%.6f", ",", header="t,y", comments="")
            took, *rest = analyze(f"{folder}/{laps}.csv")
            yield [f"{table[-1, 0]:.0f} s", took, table[-1, 0] / took, *rest]


def rows() -> Iterator[list[object]]:
    for seconds in (360, 3600):
        with TemporaryDirectory() as folder:
            bag = Path(folder) / "imu"
            write_bag(bag, seconds)
            peer = deserialise(bag)
            for name, field in (
                ("one axis", "linear_acceleration.z"),
                ("three", "linear_acceleration"),
            ):
                took, peak_mb, locked, _ = analyze(str(bag), "--field", field)
                yield [
                    f"{seconds // 60} min, {name}",
                    took,
                    seconds / took,
                    took / peer,
                    peak_mb,
                    locked,
                ]


def main() -> None:
    print_table(
        "msfreq analyze on 1 kHz Imu in MCAP",
        ["Bag", "Seconds", "Times real time", "Time / deserialising alone", "Peak MB", "Locked"],
        rows(),
    )
    if DATA.is_dir():
        headings = ["Length", "Seconds", "Times real time", "Peak MB", "Locked", "Window, s"]
        print_table("msfreq analyze on the drone", headings, drone_rows())
