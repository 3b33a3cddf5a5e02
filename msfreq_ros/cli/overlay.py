"""The figure of a comparison: two spectra over each other."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from msfreq_ros.analysis.comparison import Comparison
from msfreq_ros.analysis.overview import WIDE_BAND
from msfreq_ros.analysis.spectrum import Spectrum
from msfreq_ros.cli.figure import log_frequencies, plain_text, save
from msfreq_ros.core.settings import Settings

# Smaller changes get no label.
NOTABLE_DB = 3.0


def draw_overlay(
    path: Path, title: str, settings: Settings, spectra: Mapping[str, Spectrum], result: Comparison
) -> None:
    figure = Figure(figsize=(10, 5), dpi=110, constrained_layout=True)
    axes, band = figure.subplots(), (settings.bottom_hz, settings.top_hz)
    curves = []
    for (name, (hz, power, _)), colour in zip(spectra.items(), ("0.55", "C0"), strict=True):
        shown = (hz >= band[0] - hz[1]) & (hz <= band[1] + hz[1])
        curves.append((hz[shown], 10 * np.log10(power[shown] / hz[1] + 1e-300)))
        axes.plot(*curves[-1], color=colour, linewidth=1, label=plain_text(name[-60:]))
    for change in (change for change in result.changes if abs(change.db) >= NOTABLE_DB):
        places = zip((change.before_hz, change.after_hz), curves, strict=True)
        top = max(np.interp(hz, *curve) for hz, curve in places)
        text = f"{'at least ' * change.is_least}{change.db:+.0f} dB"
        axes.annotate(
            text, (change.before_hz, top), (0, 8), textcoords="offset points", ha="center"
        )
    if band[1] > WIDE_BAND * band[0]:
        axes.set_xscale("log")
        log_frequencies(axes.xaxis)
    axes.margins(y=0.12)
    axes.set(xlim=band, xlabel="frequency, Hz", ylabel="power per Hz, dB")
    axes.set_title(plain_text(title[-110:]), loc="left")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncol=2, frameon=False)
    save(figure, path)
