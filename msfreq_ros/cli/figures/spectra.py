"""The panels that have frequency upwards: over time, on average, and against the speed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from msfreq_ros.analysis.listing.tones import ListedTone, strongest_first
from msfreq_ros.analysis.replay import Analysis
from msfreq_ros.analysis.spectrogram import Spectrogram
from msfreq_ros.analysis.ticks import HZ, SIGMA, TICK
from msfreq_ros.cli.figures.page import TimeAxis, log_frequencies, plain_text
from msfreq_ros.core.numerics.arrays import Floats

LEVEL_LABEL = "power per Hz, dB"
# The colours span at most this range, from this percentile of the cells upwards.
RANGE_DB = 60
FLOOR_PERCENTILE = 15
TOP_PERCENTILE = 99.95
COLOUR_MAP = "magma"
# These show on the colour map, and on white.
TONE_COLOURS = "#00b8d4", "#43c000", "#3d7bff", "#00d69a", "#9e9e9e", "#b0a400"
MAX_LABELS = 10
# Two labels need this share of the axis between them.
LABEL_SHARE = 0.035
SPEED_BINS = 40
# Against the speed, the axis ends at this multiple of the highest tone.
HEADROOM = 1.3


def colour_scale(analyses: list[Analysis]) -> Normalize:
    """Return one scale for all, so that their colours can be compared."""
    db = np.concatenate([_decibels(_of(analysis).density).ravel() for analysis in analyses])
    floor, top = np.percentile(db, (FLOOR_PERCENTILE, TOP_PERCENTILE))
    return Normalize(max(floor, top - RANGE_DB), max(top, floor + RANGE_DB / 3))


def coloured(analysis: Analysis) -> Iterator[tuple[ListedTone, Floats, str]]:
    """Yield the tones, the strongest first, each with a row for every tick and a colour."""
    for number, tone in enumerate(strongest_first(analysis.tones)):
        rows = np.full((len(analysis.ticks.times), tone.rows.shape[1]), np.nan)
        rows[tone.rows[:, TICK].astype(int)] = tone.rows
        yield tone, rows, TONE_COLOURS[number % len(TONE_COLOURS)]


def draw_spectrogram(axes: Axes, time: TimeAxis, analysis: Analysis, scale: Normalize) -> Any:
    """Draw the ticks' tones over the spectrogram, and return what a colour bar needs."""
    spectra, ticks = _of(analysis), analysis.ticks
    mesh = _mesh(axes, spectra.edges_s / time.unit_s, spectra.edges_hz, spectra.density, scale)
    times = ticks.elapsed_s / time.unit_s
    every = ticks.elapsed_of(ticks.rows) / time.unit_s, ticks.rows[:, HZ]
    axes.plot(*every, ".", color="w", markersize=1, alpha=0.6, rasterized=True)
    for _, rows, colour in coloured(analysis):
        hz, margin = rows[:, HZ], 2 * rows[:, SIGMA]
        axes.fill_between(times, hz - margin, hz + margin, color=colour, alpha=0.2, linewidth=0)
        axes.plot(times, hz, color=colour, linewidth=1)
    if spectra.is_logarithmic:
        axes.set_yscale("log")
        log_frequencies(axes.yaxis)
    axes.set(ylabel="frequency, Hz", ylim=spectra.edges_hz[[0, -1]])
    axes.set_xlim(*spectra.edges_s[[0, -1]] / time.unit_s)
    return mesh


def draw_mean_spectrum(axes: Axes, analysis: Analysis) -> None:
    """Mark each listed tone, and label the strongest. `axes` shares the spectrogram's height."""
    spectra = _of(analysis)
    db = _decibels(spectra.density.mean(axis=0))
    axes.plot(db, spectra.hz, color="0.2", linewidth=0.8)
    numbers = {id(tone): number for number, tone in enumerate(analysis.tones, 1)}
    taken = list[float]()
    for tone, _, colour in coloured(analysis):
        hz = tone.frequency_hz
        axes.plot(np.interp(hz, spectra.hz, db), hz, "o", color=colour, markersize=4)
        if tone.moves:
            axes.axhspan(tone.lowest_hz, tone.highest_hz, 0.97, 1, color=colour, linewidth=0)
        place = float(np.interp(hz, spectra.hz, np.linspace(0, 1, len(db))))
        if len(taken) < MAX_LABELS and all(abs(place - other) > LABEL_SHARE for other in taken):
            name = f"order {tone.order:g}" if tone.order else f"{hz:.4g} Hz"
            where: dict[str, Any] = {"transform": axes.get_yaxis_transform(), "va": "center"}
            axes.text(1.03, hz, f"#{numbers[id(tone)]}  {name}", color=colour, size=9, **where)
            taken.append(place)
    axes.tick_params(labelleft=False)
    axes.xaxis.set_tick_params(labelbottom=True)


def draw_against_speed(axes: Axes, analysis: Analysis, scale: Normalize) -> None:
    """Draw the mean spectrum at each speed. Orders are rays in it, and resonances are level."""
    assert analysis.speed
    spectra = _of(analysis)
    speeds = analysis.speed.at(spectra.times_s)
    edges = np.linspace(0, np.nanmax([*speeds, 1e-9]) * (1 + 1e-9), SPEED_BINS + 1)
    members = (speeds >= edges[:-1, None]) & (speeds < edges[1:, None])
    counts = members.sum(axis=1)[:, None]
    means = members @ spectra.density / np.where(counts, counts, np.nan)
    _mesh(axes, edges, spectra.edges_hz, means, scale)
    for tone, _, colour in coloured(analysis):
        at_ticks = analysis.speed.at(analysis.ticks.elapsed_of(tone.rows))
        axes.plot(at_ticks, tone.rows[:, HZ], ".", color=colour, markersize=2, rasterized=True)
        if tone.verdict and (ratio := tone.verdict.hz_per_speed):
            axes.plot(edges, ratio * edges, "--", color=colour, linewidth=0.8)
    highest_hz = max((tone.highest_hz for tone in analysis.tones), default=np.inf)
    axes.set(xlim=edges[[0, -1]], ylim=(0, min(HEADROOM * highest_hz, spectra.edges_hz[-1])))
    axes.set(ylabel="frequency, Hz", facecolor="0.85")
    axes.set_xlabel(f"speed: {plain_text(analysis.speed.name.rpartition(' ')[2])}")


def _of(analysis: Analysis) -> Spectrogram:
    assert analysis.picture
    return analysis.picture.spectrogram


def _decibels(density: Floats) -> Floats:
    db: Floats = 10 * np.log10(np.maximum(density, 1e-15 * np.nanmax(density) + 1e-300))
    return db


def _mesh(axes: Axes, edges: Floats, edges_hz: Floats, density: Floats, scale: Normalize) -> Any:
    db = _decibels(density).T
    return axes.pcolormesh(edges, edges_hz, db, cmap=COLOUR_MAP, norm=scale, rasterized=True)
