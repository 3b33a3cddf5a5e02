"""`msfreq demo`: send a simulated sensor through DDS into the real node."""

import argparse
import subprocess
from tempfile import TemporaryFile

from msfreq_ros.cli.arguments import positive
from msfreq_ros.core.errors import UsageError
from msfreq_ros.ros.demo import display, local, simulator
from msfreq_ros.ros.process import StopRequest, ros_context


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=positive, default=20.0, help="how long; the step is halfway"
    )


def run(arguments: argparse.Namespace) -> int:
    local.isolate()
    stop = StopRequest()
    command = local.node_command(simulator.SETTINGS | {"rate_hz": 20.0})
    with (
        ros_context([]),
        TemporaryFile("w+") as log,
        local.child(command, stdout=log, stderr=subprocess.STDOUT),
    ):
        if not display.show(arguments.seconds, stop) and not stop:
            log.seek(0)
            raise UsageError(
                f"The node did not answer. Does DDS work on loopback here?\n{log.read()}"
            )
    return 0
