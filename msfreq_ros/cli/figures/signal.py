"""The figure of one signal's analysis."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msfreq_ros.analysis.replay import Analysis
from msfreq_ros.analysis.ticks import AMPLITUDE, DAMPING, DRIFT, STATUSES
from msfreq_ros.analysis.traces import Trace
from msfreq_ros.cli.figures import spectra
from msfreq_ros.cli.figures.page import TimeAxis, plain_text, save
from msfreq_ros.core.estimate import Status

LEGEND: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
STATUS_COLOURS = {
    Status.LOCKED: "#2e8b57",
    Status.PARTIAL: "#e6a700",
    Status.WARMING_UP: "#9ecae1",
    Status.NO_SIGNAL: "#c0392b",
}
# The panels' heights, in inches.
PANEL_HEIGHT = 1.1
SPECTROGRAM_HEIGHT = 4.0
STATUS_HEIGHT = 0.2
SPEED_HEIGHT = 3.0
Panel = Callable[[Axes, TimeAxis, Analysis], None]


def draw_signal(path: Path, title: str, analysis: Analysis, extra: bool) -> None:
    """Draw the signal, its spectrogram and mean spectrum, the amplitudes, and the status.

    Further panels join for whatever else was asked for.
    """
    wanted: list[tuple[Panel, object]] = [
        (_amplitudes, True),
        (draw_speed, analysis.speed),
        (_integral, analysis.settings.integrate),
        (_forecast, analysis.forecast_check),
        (_shaft, analysis.settings.orders),
        (partial(_column, DRIFT, "drift, Hz/s"), extra),
        (partial(_column, DAMPING, "damping ratio"), extra),
    ]
    panels = [panel for panel, is_wanted in wanted if is_wanted]
    heights = [PANEL_HEIGHT, SPECTROGRAM_HEIGHT, *[PANEL_HEIGHT] * len(panels), STATUS_HEIGHT]
    heights += [SPEED_HEIGHT] if analysis.speed else []
    figure = Figure(figsize=(11, sum(heights) + 1.4), dpi=100, constrained_layout=True)
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights, width_ratios=(5, 1))
    time, scale = TimeAxis.of(analysis.duration_s), spectra.colour_scale([analysis])

    tones = figure.add_subplot(grid[1, 0])
    mesh = spectra.draw_spectrogram(tones, time, analysis, scale)
    mean = figure.add_subplot(grid[1, 1], sharey=tones)
    spectra.draw_mean_spectrum(mean, analysis)
    mean.set_title("mean spectrum, dB", size=9)
    corner = figure.add_subplot(grid[0, 1], frame_on=False, xticks=[], yticks=[])
    bar = corner.inset_axes((0, 0.75, 1, 0.14))
    figure.colorbar(mesh, bar, orientation="horizontal", label=spectra.LEVEL_LABEL)

    rows = [0, *range(2, len(panels) + 3)]
    for row, panel in zip(rows, [_signal, *panels, _status], strict=True):
        axes = figure.add_subplot(grid[row, 0], sharex=tones)
        panel(axes, time, analysis)
        axes.tick_params(labelbottom=panel is _status)
        if legend := axes.get_legend():
            legend.set_in_layout(False)  # it lies in the empty column beside the panel
        if not row:
            axes.set_title(plain_text(title), loc="left")
    tones.tick_params(labelbottom=False)
    if analysis.speed:
        spectra.draw_against_speed(figure.add_subplot(grid[-1, 0]), analysis, scale)
    figure.align_ylabels()
    save(figure, path)


def draw_speed(axes: Axes, time: TimeAxis, analysis: Analysis) -> None:
    assert analysis.speed and analysis.picture
    times_s = analysis.picture.spectrogram.times_s
    axes.plot(times_s / time.unit_s, analysis.speed.at(times_s), "k", linewidth=1)
    axes.set(ylabel="speed", ylim=(0, None))


def _signal(axes: Axes, time: TimeAxis, analysis: Analysis) -> None:
    assert analysis.picture
    _trace(axes, time, analysis.picture.traces.signal, "0.3")
    for decay in analysis.decays:
        ends = decay.start / time.unit_s, decay.end / time.unit_s
        axes.axvspan(*ends, facecolor="C2", edgecolor="w", alpha=0.3)
    axes.set_ylabel("signal and\nfree decays" if analysis.decays else "signal")


def _amplitudes(axes: Axes, time: TimeAxis, analysis: Analysis) -> None:
    assert analysis.picture
    whole = analysis.picture.spectrogram
    axes.plot(whole.times_s / time.unit_s, whole.rms, "k", linewidth=1, label="the band's RMS")
    for number, (_, rows, colour) in enumerate(spectra.coloured(analysis)):
        label = None if number else "a tone's amplitude"
        times = analysis.ticks.elapsed_s / time.unit_s
        axes.plot(times, rows[:, AMPLITUDE], color=colour, linewidth=1, label=label)
    axes.set(ylabel="amplitude", ylim=(0, 1.1 * axes.get_ylim()[1]))
    axes.legend(**LEGEND, fontsize=9)


def _integral(axes: Axes, time: TimeAxis, analysis: Analysis) -> None:
    assert analysis.picture
    t, _, sigmas = analysis.picture.traces.integral_sigma.rows
    style: dict[str, Any] = {"color": "C1", "alpha": 0.35, "linewidth": 0, "label": "2 sigma"}
    axes.fill_between(t / time.unit_s, -2 * sigmas, 2 * sigmas, **style)
    _trace(axes, time, analysis.picture.traces.integral, "C0")
    axes.set_ylabel("integral")
    axes.legend(**LEGEND, fontsize=9)


def _forecast(axes: Axes, time: TimeAxis, analysis: Analysis) -> None:
    assert analysis.forecast_check
    t, values, sigmas, truth = analysis.forecast_check.rows.T
    axes.fill_between(t / time.unit_s, -2 * sigmas, 2 * sigmas, alpha=0.3, linewidth=0)
    axes.plot(t / time.unit_s, values - truth, ".", markersize=3, rasterized=True)
    axes.set_ylabel("forecast's\nerror")


def _shaft(axes: Axes, time: TimeAxis, analysis: Analysis) -> None:
    numbers, hz, _ = analysis.ticks.shaft_rows().T
    shaft = np.full(len(analysis.ticks.times), np.nan)
    shaft[numbers.astype(int)] = hz
    axes.plot(analysis.ticks.elapsed_s / time.unit_s, shaft, "k", linewidth=1)
    axes.set_ylabel("shaft, Hz")


def _column(column: int, label: str, axes: Axes, time: TimeAxis, analysis: Analysis) -> None:
    for _, rows, colour in spectra.coloured(analysis):
        axes.plot(
            analysis.ticks.elapsed_s / time.unit_s, rows[:, column], color=colour, linewidth=1
        )
    # The limits ignore outliers, or one stop or step would flatten the rest of the curve.
    low, high = np.percentile(np.append(analysis.ticks.rows[:, column], 0), (5, 95))
    margin = max(high, 0) - min(low, 0) + 1e-9
    axes.set(ylabel=label, ylim=(min(low, 0) - margin / 2, max(high, 0) + margin / 2))


def _status(axes: Axes, time: TimeAxis, analysis: Analysis) -> None:
    """Each tick's colour covers the time since the tick before it."""
    statuses = analysis.ticks.statuses
    changes = np.flatnonzero(np.diff(statuses, append=-1))
    edges = np.append(analysis.clock.elapsed_s[0], analysis.ticks.elapsed_s[changes]) / time.unit_s
    spans = np.column_stack((edges[:-1], np.diff(edges)))
    for status, colour in STATUS_COLOURS.items():
        chosen = spans[statuses[changes] == STATUSES.index(status)]
        axes.broken_barh(chosen.tolist(), (0, 1), color=colour, linewidth=0, label=status.value)
    axes.set(xlabel=time.label, yticks=[0.5], yticklabels=["status"], ylim=(0, 1))
    axes.legend(**LEGEND, ncol=2, fontsize=8, columnspacing=0.8, handlelength=1, borderaxespad=0)


def _trace(axes: Axes, time: TimeAxis, trace: Trace, colour: str) -> None:
    t, low, high = trace.rows
    both = np.column_stack((low, high)).ravel()
    axes.plot(np.repeat(t / time.unit_s, 2), both, colour, linewidth=0.5)
