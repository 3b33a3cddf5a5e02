"""What all figures share: the time axis, names as plain text, and saving."""

import warnings
from pathlib import Path
from typing import NamedTuple

from matplotlib.axis import Axis
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from msfreq_ros.cli.main import printable
from msfreq_ros.core.errors import UsageError

MAX_TITLE_CHARACTERS = 100
# Each row holds the shortest recording for a unit, the unit in seconds, and its name.
TIME_AXES = ((5 * 86400, 86400, "days"), (3 * 3600, 3600, "h"), (0.5, 1, "s"), (0, 1e-3, "ms"))


class TimeAxis(NamedTuple):
    """The unit of time that suits a recording's length."""

    unit_s: float
    unit: str

    @classmethod
    def of(cls, duration_s: float) -> "TimeAxis":
        return cls(*next((s, name) for least, s, name in TIME_AXES if duration_s >= least))

    @property
    def label(self) -> str:
        return f"time, {self.unit}"


def plain_text(name: str) -> str:
    """Escape a name so that matplotlib does not read it as a formula."""
    return printable(name[-MAX_TITLE_CHARACTERS:]).replace("$", r"\$")


def log_frequencies(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter("")


def save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a name's letters may be missing from the font
        figure.savefig(path)


def check_format(path: Path) -> None:
    if path.suffix.lower()[1:] not in FigureCanvasBase.get_supported_filetypes():
        raise UsageError(f"Cannot tell a picture format from {path}. End it in .png, .svg or .pdf.")
