"""The figure of a comparison: two spectra over each other."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from msfreq_ros.analysis.comparison.changes import Comparison
from msfreq_ros.analysis.spectrogram import LOG_SCALE_RATIO
from msfreq_ros.analysis.spectrum import WelchSpectrum
from msfreq_ros.cli.figures.page import log_frequencies, plain_text, save
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import Settings

# Smaller changes get no label.
MIN_LABELLED_DB = 3.0
# A label needs this share of the axes' width.
LABEL_WIDTH_SHARE = 0.014
# A label needs this share of the axes' height.
LABEL_HEIGHT_SHARE = 0.25


def draw_overlay(
    path: Path,
    title: str,
    settings: Settings,
    spectra: Mapping[str, WelchSpectrum],
    result: Comparison,
) -> None:
    figure = Figure(figsize=(10, 5), dpi=110, constrained_layout=True)
    axes = figure.subplots()
    band = (settings.bottom_hz, settings.top_hz)
    curves = []
    for (name, (hz, power, *_)), colour in zip(spectra.items(), ("0.55", "C0"), strict=True):
        shown = (hz >= band[0] - hz[1]) & (hz <= band[1] + hz[1])
        curves.append((hz[shown], 10 * np.log10(power[shown] / hz[1] + 1e-300)))
        axes.plot(*curves[-1], color=colour, linewidth=1, label=plain_text(name[-60:]))
    if band[1] > LOG_SCALE_RATIO * band[0]:
        axes.set_xscale("log")
        log_frequencies(axes.xaxis)
    axes.set(xlim=band, xlabel="frequency, Hz", ylabel="power per Hz, dB")
    _label(axes, result, curves)
    axes.set_title(plain_text(title), loc="left")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncol=2, frameon=False)
    save(figure, path)


def _label(axes: Axes, result: Comparison, curves: list[tuple[Floats, Floats]]) -> None:
    """Label each tone with its change. Where labels would overlap, keep the strongest tone's."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + LABEL_HEIGHT_SHARE * (high - low))
    to_share = axes.transScale + axes.transLimits
    taken = list[float]()
    for change in sorted(result.changes, key=lambda c: -max(c.before.amplitude, c.after.amplitude)):
        places = zip((change.before_hz, change.after_hz), curves, strict=True)
        top, hz = max((float(np.interp(hz, *curve)), hz) for hz, curve in places)
        x = to_share.transform((hz, top))[0]
        if abs(change.db) >= MIN_LABELLED_DB and all(
            abs(x - other) > LABEL_WIDTH_SHARE for other in taken
        ):
            sign = {"upper": "≤ ", "lower": "≥ ", None: ""}[change.bound]
            text = f"{sign}{change.db:+.0f} dB"
            label = axes.annotate(text, (hz, top), (0, 6), textcoords="offset points")
            label.set(rotation=90, ha="center", va="bottom", size="small")
            taken.append(x)
