"""Run the real node as a child process, off the network."""

import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any

from msfreq_ros.core.errors import UsageError
from msfreq_ros.ros.process import StopRequest, run_program

# Domains above 101 collide with Linux's ephemeral ports; robots tend to use the low ones.
DOMAINS = range(40, 102)
# Each of these variables can lead DDS on to the network, whatever its range of discovery.
NETWORK_VARIABLES = (
    *("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "CYCLONEDDS_URI"),
    *("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"),
)
_CLAIMS: list[socket.socket] = []


def isolate() -> None:
    """Keep this process and its children in a domain of their own, and DDS on loopback.

    Raise UsageError if the middleware cannot be kept there.
    """
    if "zenoh" in _middleware():
        raise UsageError(
            "Zenoh ignores ROS_AUTOMATIC_DISCOVERY_RANGE, so these simulated topics could reach "
            "your robots. Run this with RMW_IMPLEMENTATION=rmw_fastrtps_cpp or rmw_cyclonedds_cpp."
        )
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(_claim_domain())
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in NETWORK_VARIABLES:
        os.environ.pop(name, None)


def _middleware() -> str:
    if (named := os.environ.get("RMW_IMPLEMENTATION", "")) or find_spec("rclpy") is None:
        return named
    from rclpy.utilities import get_rmw_implementation_identifier

    return str(get_rmw_implementation_identifier())


def _claim_domain() -> int:
    """Return a ROS domain that none of our other programs here is using, if one is left."""
    first = os.getpid() % len(DOMAINS)
    for domain in (*DOMAINS[first:], *DOMAINS[:first]) if sys.platform == "linux" else ():
        # An abstract socket's name is taken for as long as this process lives, and leaves no file.
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0msfreq-domain-{domain}")
        except OSError:
            claim.close()
        else:
            _CLAIMS.append(claim)
            return domain
    return DOMAINS[first]


@contextmanager
def child(command: Sequence[str], **popen: Any) -> Iterator["subprocess.Popen[Any]"]:
    """Run a Python command for the length of the block."""
    with subprocess.Popen([sys.executable, *command], **popen) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(timeout=10)
            except subprocess.TimeoutExpired:
                process.kill()


def run_beside(body: Callable[[StopRequest], None], *commands: Sequence[str]) -> int:
    """Run a ROS program beside these Python commands, all isolated. Return its exit status."""
    try:
        isolate()
    except UsageError as error:
        print(f"msfreq: {error}", file=sys.stderr)
        return 2
    with ExitStack() as children:
        for command in commands:
            children.enter_context(child(command))
        return run_program(body)


def node_command(parameters: Mapping[str, object], *ros_arguments: str) -> list[str]:
    """Return the command for `child` that starts the node."""
    flags = [
        x for name, value in parameters.items() for x in ("-p", f"{name}:={json.dumps(value)}")
    ]
    return ["-m", "msfreq_ros.ros.node", "--ros-args", *flags, *ros_arguments]
