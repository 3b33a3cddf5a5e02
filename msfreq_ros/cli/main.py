"""Parse the command line, and turn the user's mistakes into short messages."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from msfreq_ros import __version__
from msfreq_ros.core.errors import OUT_OF_MEMORY, UsageError
from msfreq_ros.threads import limit_blas_threads

COMMANDS = {
    "scan": "look at every signal in a recording, and list the clearest first",
    "analyze": "find what shakes in a recording: when, on which axis, and with which speed",
    "compare": "measure by how much each tone has changed from one recording to another",
    "play": "publish a recording on a topic, with its own stamps",
    "demo": "run a simulated sensor through DDS into the real node",
    "paper": "run the paper's four experiments",
}
ENDING_SIGNALS = "SIGTERM", "SIGHUP", "SIGQUIT"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See {self.prog} --help.\n")


def printable(text: str) -> str:
    """Escape control characters, so that a name from a file cannot send codes to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def complain(text: str) -> None:
    print(printable(f"msfreq: {text}"), file=sys.stderr)


@contextmanager
def _exit_on_signals() -> Iterator[None]:
    """Turn a request to end into a normal exit, which removes half-written and temporary files."""
    numbers = [getattr(signal, name) for name in ENDING_SIGNALS if hasattr(signal, name)]
    before = {
        number: signal.signal(number, lambda number, _: sys.exit(128 + number))
        for number in numbers
        if signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def main(argv: Sequence[str] | None = None) -> int:
    limit_blas_threads()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="msfreq", description="Estimate the frequencies in a sensor signal.")
    parser.add_argument("--version", action="version", version=f"msfreq_ros {__version__}")
    commands = parser.add_subparsers(required=True, dest="command")
    try:
        for name, summary in COMMANDS.items():
            command = commands.add_parser(
                name, help=summary, description=summary, allow_abbrev=False
            )
            if words[:1] == [name]:  # only the chosen command's libraries are loaded
                module = import_module(f"msfreq_ros.cli.{name}")
                module.add_arguments(command)
                command.set_defaults(run=module.run)
        arguments = parser.parse_args(words)
        with _exit_on_signals():
            return int(arguments.run(arguments))
    except UsageError as error:
        complain(str(error))
        return 2
    except MemoryError:
        complain(OUT_OF_MEMORY)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        complain(f"{error}. Check the path, its permissions and the free space.")
        return 2
