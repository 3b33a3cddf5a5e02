"""The figure of several signals of one recording, such as a sensor's three axes."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msfreq_ros.analysis.listing.axes import SharedTone
from msfreq_ros.analysis.replay import Analysis
from msfreq_ros.cli.figures import spectra
from msfreq_ros.cli.figures.page import TimeAxis, plain_text, save
from msfreq_ros.cli.figures.signal import LEGEND, draw_speed
from msfreq_ros.cli.report import short_names

# The panels' heights, in inches.
SPECTROGRAM_HEIGHT = 2.4
PANEL_HEIGHT = 1.1
BARS_HEIGHT = 1.5
MAX_BARS = 14


def draw_several(
    path: Path, title: str, analyses: Mapping[str, Analysis], shared: Sequence[SharedTone]
) -> None:
    """Draw each signal's spectra on one colour scale, their RMS, and each tone's amplitudes."""
    first, count = next(iter(analyses.values())), len(analyses)
    heights = [*[SPECTROGRAM_HEIGHT] * count, *[PANEL_HEIGHT] * (2 if first.speed else 1)]
    heights.append(BARS_HEIGHT)
    widths = (5, 1, 2.5) if first.speed else (5, 1)
    size = 1.8 * sum(widths), sum(heights) + 2
    figure = Figure(figsize=size, dpi=100, constrained_layout=True)
    grid = figure.add_gridspec(
        len(heights), len(widths), height_ratios=heights, width_ratios=widths
    )
    time, scale = TimeAxis.of(first.duration_s), spectra.colour_scale([*analyses.values()])
    names = {name: plain_text(short) for name, short in short_names(list(analyses)).items()}
    levels = figure.add_subplot(grid[count, 0], ylabel="the band's\nRMS")
    for row, (name, analysis) in enumerate(analyses.items()):
        axes = figure.add_subplot(grid[row, 0], sharex=levels)
        mesh = spectra.draw_spectrogram(axes, time, analysis, scale)
        axes.set_title(plain_text(f"{title}: {name}"), loc="left", size=10)
        mean = figure.add_subplot(grid[row, 1], sharey=axes)
        spectra.draw_mean_spectrum(mean, analysis)
        mean.set_title("mean spectrum, dB", size=9)
        if analysis.speed:
            spectra.draw_against_speed(figure.add_subplot(grid[row, 2]), analysis, scale)
        assert analysis.picture
        whole = analysis.picture.spectrogram
        levels.plot(whole.times_s / time.unit_s, whole.rms, color=f"C{row}", linewidth=1)
    levels.set_ylim(0, None)
    last = figure.add_subplot(grid[-2, 0], sharex=levels) if first.speed else levels
    if first.speed:
        draw_speed(last, time, first)
    last.set_xlabel(time.label)
    corner = figure.add_subplot(grid[count, 1], frame_on=False, xticks=[], yticks=[])
    bar = corner.inset_axes((0, 0.75, 1, 0.14))
    figure.colorbar(mesh, bar, orientation="horizontal", label=spectra.LEVEL_LABEL)
    _bars(figure.add_subplot(grid[-1, 0]), names, shared, levels)
    figure.align_ylabels()
    save(figure, path)


def _bars(axes: Axes, names: Mapping[str, str], shared: Sequence[SharedTone], levels: Axes) -> None:
    shown = sorted(shared, key=lambda one: -one.tone.variance)[:MAX_BARS]
    shown.sort(key=lambda one: one.tone.frequency_hz)
    places, width = np.arange(len(shown)), 0.8 / len(names)
    for number, name in enumerate(names):
        sizes = [one.by_signal[name].amplitude if name in one.by_signal else 0 for one in shown]
        axes.bar(places + (number + 0.5) * width - 0.4, sizes, width, color=f"C{number}")
    axes.set_xticks(places, [f"{one.tone.frequency_hz:.4g}" for one in shown])
    axes.set(
        xlabel="tone, Hz" if shown else "no tone is listed", ylabel="amplitude", ylim=(0, None)
    )
    axes.legend(levels.lines, names.values(), **LEGEND).set_in_layout(False)
