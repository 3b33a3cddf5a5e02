"""The node under load, with the publisher in another process. Linux only."""

import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tables import print_table

from msfreq_ros import estimate_from_message
from msfreq_ros.ros.demo import local
from msfreq_ros.ros.process import ros_context

PEERS = str(Path(__file__).with_name("load_peers.py"))
SETTINGS = {"min_hz": 20, "max_hz": 300, "window_s": 0.5, "tones": 3, "rate_hz": 20}
SECONDS = 30


class Run(NamedTuple):
    sent_hz: float
    cpu_share: float
    resident_mb: list[float]
    latencies_ms: list[float]
    locked: list[bool]
    diagnostics: dict[str, str]


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


@contextmanager
def listening(run: Run) -> Iterator[Callable[[float], None]]:
    """Record what the node publishes. Yield a function that listens for some seconds."""
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from std_msgs.msg import Float64MultiArray

    def on_tones(message: Any) -> None:
        estimate = estimate_from_message(message)
        run.latencies_ms.append(1e3 * (time.time() - estimate.time))
        run.locked.append(estimate.locked)

    def on_diagnostics(message: Any) -> None:
        run.diagnostics.update({item.key: item.value for item in message.status[0].values})

    def listen(seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            rclpy.spin_once(node, timeout_sec=left)

    node = rclpy.create_node("bench")
    node.create_subscription(Float64MultiArray, "msfreq/tones", on_tones, 1)
    node.create_subscription(DiagnosticArray, "diagnostics", on_diagnostics, 1)
    yield listen
    node.destroy_node()


def measure(
    subscriber: list[str], kind: str, rate_hz: int, seconds: int, stall_s: float = 0
) -> Run:
    run = Run(0, 0, [], [], [], {})
    source = [PEERS, kind, str(rate_hz), str(rate_hz * seconds)]
    with (
        listening(run) as listen,
        local.child(subscriber, stderr=subprocess.DEVNULL) as child,
        local.child(source, stdout=subprocess.PIPE, text=True) as publisher,
    ):
        assert publisher.stdout
        publisher.stdout.readline()
        listen(2)
        if stall_s:
            child.send_signal(signal.SIGSTOP)
            listen(stall_s)
            child.send_signal(signal.SIGCONT)
            listen(1)
        first, cpu, start = len(run.locked), cpu_seconds(child.pid), time.monotonic()
        for _ in range(seconds - 4 - round(stall_s)):
            listen(1)
            run.resident_mb.append(resident_mb(child.pid))
        share = (cpu_seconds(child.pid) - cpu) / (time.monotonic() - start)
        steady = slice(first, len(run.locked))
        sent_hz = float(publisher.stdout.readline())
        listen(2.5)
    return run._replace(
        sent_hz=sent_hz,
        cpu_share=share,
        latencies_ms=run.latencies_ms[steady],
        locked=run.locked[steady],
    )


def imu_rows() -> Iterator[list[object]]:
    for rate_hz, stall_s, axis in (1000, 0, "z"), (1000, 0, "up"), (8000, 0, "z"), (8000, 2, "z"):
        settings = SETTINGS | {"field": f"linear_acceleration.{axis}"}
        run = measure(local.node_command(settings), "imu", rate_hz, SECONDS, stall_s)
        peer = (
            ""
            if rate_hz > 1000
            else run.cpu_share / measure([PEERS, "idle"], "imu", rate_hz, SECONDS).cpu_share
        )
        received, rejected, lost = (
            int(run.diagnostics[f"samples_{k}"]) for k in ("received", "rejected", "lost")
        )
        yield [
            f"{run.sent_hz:.0f} Hz, `.{axis}`"
            + (f", node frozen for {stall_s} s" if stall_s else ""),
            f"{(received - rejected) / (rate_hz * SECONDS):.3%}",
            lost,
            f"{np.mean(run.locked):.0%}",
            f"{run.cpu_share:.1%}",
            peer,
            *np.percentile(run.latencies_ms, [50, 99]),
        ]


def main() -> None:
    local.isolate()
    with ros_context([]):
        print_table(
            "The node on sensor_msgs/Imu",
            [
                "Published",
                "Used",
                "Reported lost",
                "Locked",
                "CPU",
                "CPU / idle subscriber's",
                "Latency, ms",
                "99 %, ms",
            ],
            imu_rows(),
        )
        blocks = SETTINGS | {"time_source": "count", "sample_rate_hz": 1000}
        run = measure(local.node_command(blocks), "blocks", 200, 50)
        print_table(
            "The node's memory, on blocks of 1000 samples",
            ["Samples received", "MB after a tenth", "MB at the end"],
            [
                [
                    run.diagnostics["samples_received"],
                    *(f"{run.resident_mb[i]:.1f}" for i in (2, -1)),
                ]
            ],
        )
