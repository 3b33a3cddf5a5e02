"""Start and stop a ROS program."""

import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec

from msfreq_ros.core.errors import UsageError


class StopRequest:
    """Becomes true once SIGINT or SIGTERM has come.

    It replaces rclpy's own signal handlers, which would interrupt a running callback.
    """

    def __init__(self) -> None:
        self._requested = False
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._request)

    def __bool__(self) -> bool:
        return self._requested

    def _request(self, *_: object) -> None:
        self._requested = True


@contextmanager
def ros_context(arguments: Sequence[str] | None = None) -> Iterator[None]:
    """Initialise rclpy, with a plain message where ROS is missing or refuses its arguments."""
    if find_spec("rclpy") is None:
        raise UsageError(
            "This needs ROS 2, and rclpy is not installed. Source a ROS 2 installation, or on "
            "Linux x86-64 run pip install '.[ros]' in a virtual environment. "
            "`msfreq analyze`, `msfreq paper` and the Python API work without it."
        )
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(
            args=None if arguments is None else list(arguments),
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:
        raise UsageError(f"ROS refused to start; check --ros-args and the YAML. {error}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


def run_program(body: Callable[[StopRequest], None]) -> int:
    """Run `body` in a ROS context, and return the exit status."""
    stop = StopRequest()
    try:
        with ros_context():
            body(stop)
    except UsageError as error:
        print(f"msfreq: {error}", file=sys.stderr)
        return 2
    finally:
        # A launcher repeats Ctrl-C, which must not kill the interpreter as it shuts down.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0
