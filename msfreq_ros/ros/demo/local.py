"""Run the real node as a child process, off the network where the middleware allows."""

import json
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

# Domains above 101 collide with Linux's ephemeral ports; robots tend to use the low ones.
DOMAINS = range(40, 102)
_CLAIMS: list[socket.socket] = []


def isolate() -> None:
    """Keep this process and its children in a domain of their own, and DDS on loopback."""
    if "zenoh" in os.environ.get("RMW_IMPLEMENTATION", ""):
        print(
            "Zenoh ignores ROS_AUTOMATIC_DISCOVERY_RANGE, so these topics reach as far as your "
            "Zenoh router does. Unset RMW_IMPLEMENTATION to keep them on loopback.",
            file=sys.stderr,
        )
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(_claim_domain())
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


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


def node_command(parameters: Mapping[str, object], *ros_arguments: str) -> list[str]:
    """Return the command for `child` that starts the node."""
    flags = [
        x for name, value in parameters.items() for x in ("-p", f"{name}:={json.dumps(value)}")
    ]
    return ["-m", "msfreq_ros.ros.node", "--ros-args", *flags, *ros_arguments]
