"""The figure of an analysis."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from msfreq_ros.analysis.overview import Envelope, Overview
from msfreq_ros.analysis.replay import STATUSES, Analysis
from msfreq_ros.analysis.summary import (
    AMPLITUDE,
    DAMPING,
    DRIFT,
    HZ,
    SIGMA,
    TICK,
    LastingTone,
    shaft_rows,
)
from msfreq_ros.cli.main import printable
from msfreq_ros.core.errors import UsageError
from msfreq_ros.core.estimate import Status
from msfreq_ros.core.numerics.arrays import Floats

SPECTROGRAM_RANGE_DB = 60
MAX_IN_LEGEND = 8
LEGEND: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
STATUS_COLOURS = {
    Status.LOCKED: "#2e8b57",
    Status.PARTIAL: "#e6a700",
    Status.WARMING_UP: "#9ecae1",
    Status.NO_SIGNAL: "#c0392b",
}
# Each row holds the shortest recording for a unit, the unit in seconds, and its name.
TIME_AXES = ((5 * 86400, 86400, "days"), (3 * 3600, 3600, "h"), (0.5, 1, "s"), (0, 1e-3, "ms"))


class TimeAxis(NamedTuple):
    """Converts times to the figure's axis, whose unit suits the recording's length."""

    start_s: float
    unit_s: float
    unit: str

    @classmethod
    def of(cls, analysis: Analysis) -> "TimeAxis":
        units = ((s, name) for least, s, name in TIME_AXES if analysis.duration_s >= least)
        return cls(analysis.start_s, *next(units))

    def elapsed(self, times: Floats) -> Floats:
        return (times - self.start_s) / self.unit_s


def plain_text(name: str) -> str:
    """Escape a name so that matplotlib does not read it as a formula."""
    return printable(name).replace("$", r"\$")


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


def draw(path: Path, title: str, analysis: Analysis, tones: list[LastingTone], extra: bool) -> None:
    """Draw the signal, the tones over a spectrogram, their amplitudes, and the status.

    Panels for the integral, the forecast, the shaft, drift and damping join if asked for.
    """
    assert analysis.overview is not None
    wanted = {
        "integral": analysis.settings.integrate,
        "forecast": analysis.hindsight,
        "shaft": analysis.settings.orders,
        "drift": extra,
        "damping": extra,
    }
    further = [panel for panel, is_wanted in wanted.items() if is_wanted]
    figure = Figure(figsize=(10, 7 + 1.2 * len(further)), dpi=110, constrained_layout=True)
    heights = {"height_ratios": (2, 6, 2, *[2] * len(further), 0.4)}
    signal, tracks, amplitudes, *rest, status = figure.subplots(
        4 + len(further), sharex=True, gridspec_kw=heights
    )
    panels = dict(zip(further, rest, strict=True))
    time = TimeAxis.of(analysis)
    elapsed = time.elapsed
    times = time.elapsed(analysis.ticks[:, 0])
    _trace(signal, time, analysis.overview.signal, "0.3")
    for number, decay in enumerate(analysis.decays):
        label = None if number else "free decay"
        ends = elapsed(np.array((decay.start, decay.end)))
        signal.axvspan(*ends, facecolor="C2", edgecolor="w", alpha=0.3, label=label)
    if analysis.decays:
        signal.legend(**LEGEND)
    if analysis.settings.integrate:
        t, _, sigmas = analysis.overview.integral_sigma.rows
        panels["integral"].fill_between(
            elapsed(t),
            -2 * sigmas,
            2 * sigmas,
            color="C1",
            alpha=0.35,
            linewidth=0,
            label="2 sigma",
        )
        _trace(panels["integral"], time, analysis.overview.integral, "C0")
        panels["integral"].set_ylabel("integral")
        panels["integral"].legend(**LEGEND)
    draw_tones(tracks, time, analysis, tones)
    for _, rows, colour in _coloured(tones, len(times)):
        amplitudes.plot(times, rows[:, AMPLITUDE], color=colour, linewidth=1)
        for name, column in (("drift", DRIFT), ("damping", DAMPING)) if extra else ():
            panels[name].plot(times, rows[:, column], color=colour, linewidth=1)
    if extra:
        panels["drift"].set_ylabel("drift, Hz/s")
        panels["damping"].set_ylabel("damping ratio")
        for name, column in ("drift", DRIFT), ("damping", DAMPING):
            # The limits ignore outliers, or one stop or step would flatten the rest of the curve.
            low, high = np.percentile(np.append(analysis.tones[:, column], 0), (5, 95))
            margin = max(high, 0) - min(low, 0) + 1e-9
            panels[name].set_ylim(min(low, 0) - margin / 2, max(high, 0) + margin / 2)
    if analysis.settings.orders:
        ticks, hz, _ = shaft_rows(analysis).T
        shaft = np.full(len(times), np.nan)
        shaft[ticks.astype(int)] = hz
        panels["shaft"].plot(times, shaft, "k", linewidth=1)
        panels["shaft"].set_ylabel("shaft, Hz")
    if analysis.hindsight:
        t, values, sigmas, truth = analysis.hindsight.rows.T
        panels["forecast"].fill_between(elapsed(t), -2 * sigmas, 2 * sigmas, alpha=0.3, linewidth=0)
        panels["forecast"].plot(elapsed(t), values - truth, ".", markersize=3, rasterized=True)
        panels["forecast"].set_ylabel("forecast's error")
    _status(status, times, analysis.ticks[:, 1])

    if tones:
        tracks.legend(title="median, band: 2 sigma", **LEGEND)
    amplitudes.legend(*status.get_legend_handles_labels(), **LEGEND)
    signal.set_title(plain_text(title[-110:]), loc="left")
    signal.set_ylabel("signal")
    amplitudes.set(ylabel="amplitude", ylim=(0, 1.1 * amplitudes.get_ylim()[1]))
    status.set(xlabel=f"time, {time.unit}", yticks=[0.5], yticklabels=["status"], ylim=(0, 1))
    figure.align_ylabels()
    save(figure, path)


def draw_tones(axes: Axes, time: TimeAxis, analysis: Analysis, tones: list[LastingTone]) -> None:
    """Draw the tones over the spectrogram. The lasting ones get a colour and a label."""
    overview = analysis.overview
    assert overview is not None
    times = time.elapsed(analysis.ticks[:, 0])
    _spectrogram(axes, time, overview)
    ticks = analysis.tones[:, TICK].astype(int)
    hz = analysis.tones[:, HZ]
    axes.plot(times[ticks], hz, ".", color="tab:pink", markersize=1.5, rasterized=True)
    for number, (tone, rows, colour) in enumerate(_coloured(tones, len(times))):
        hz = rows[:, HZ]
        margin = 2 * rows[:, SIGMA]
        name = f"order {tone.order:g}" if tone.order else f"{tone.frequency_hz:.5g} Hz"
        label = name if number < MAX_IN_LEGEND else None
        axes.fill_between(times, hz - margin, hz + margin, color=colour, alpha=0.3, linewidth=0)
        axes.plot(times, hz, color=colour, linewidth=1.4, label=label)
    if overview.logarithmic:
        axes.set_yscale("log")
        log_frequencies(axes.yaxis)
    axes.set(ylabel="frequency, Hz", ylim=overview.edges_hz[[0, -1]])
    axes.set_xlim(min(0, times.min()), times.max())


def _trace(axes: Axes, time: TimeAxis, envelope: Envelope, colour: str) -> None:
    t, low, high = envelope.rows
    both = np.column_stack((low, high)).ravel()
    axes.plot(np.repeat(time.elapsed(t), 2), both, colour, linewidth=0.5)


def _coloured(tones: list[LastingTone], ticks: int) -> Iterator[tuple[LastingTone, Floats, str]]:
    """Yield the tones, the strongest first, each with a row for every tick and a colour."""
    for number, tone in enumerate(sorted(tones, key=lambda tone: -tone.share * tone.amplitude)):
        rows = np.full((ticks, tone.rows.shape[1]), np.nan)
        rows[tone.rows[:, TICK].astype(int)] = tone.rows
        yield tone, rows, f"C{number % 7}"


def _spectrogram(axes: Axes, time: TimeAxis, overview: Overview) -> None:
    times, spectra = overview.spectrogram
    if len(times) > 1:
        db = 10 * np.log10(spectra.T + 1e-300)
        hz = (overview.edges_hz[1:] + overview.edges_hz[:-1]) / 2
        top = db.max()
        bottom = max(top - SPECTROGRAM_RANGE_DB, np.percentile(db, 30))
        # The darkest grey stays light enough for the tracks to show on it.
        limits = {"vmin": bottom, "vmax": top + 0.6 * (top - bottom) + 1}
        axes.pcolormesh(
            time.elapsed(times), hz, db, cmap="Greys", shading="nearest", rasterized=True, **limits
        )


def _status(axes: Axes, times: Floats, statuses: Floats) -> None:
    """Draw the status bar. Each tick's colour covers the time since the tick before it."""
    changes = np.flatnonzero(np.diff(statuses, append=-1))
    ends = times[changes]
    spans = np.column_stack((np.r_[0, ends[:-1]], np.diff(ends, prepend=0)))
    for status, colour in STATUS_COLOURS.items():
        chosen = spans[statuses[changes] == STATUSES.index(status)]
        axes.broken_barh(chosen.tolist(), (0, 1), color=colour, linewidth=0, label=status.value)
