"""The sheet of a scan: a spectrogram for each of the clearest signals."""

import math
from itertools import islice
from pathlib import Path

from matplotlib.figure import Figure

from msfreq_ros.analysis.scan import Scanned
from msfreq_ros.cli.figures.page import TimeAxis, plain_text, save
from msfreq_ros.cli.figures.spectra import colour_scale, coloured, draw_spectrogram

MAX_COLUMNS = 3
MAX_IN_LEGEND = 8
MAX_TITLE_CHARACTERS = 60


def draw_sheet(path: Path, title: str, signals: list[Scanned]) -> None:
    drawn = [found for found in signals if found.analysis.picture]
    columns = min(MAX_COLUMNS, math.ceil(math.sqrt(len(drawn))))
    rows = math.ceil(len(drawn) / columns)
    figure = Figure(figsize=(6 * columns, 2.6 * rows + 0.4), dpi=90, constrained_layout=True)
    for number, found in enumerate(drawn, 1):
        axes = figure.add_subplot(rows, columns, number)
        time = TimeAxis.of(found.analysis.duration_s)
        draw_spectrogram(axes, time, found.analysis, colour_scale([found.analysis]))
        axes.set_title(
            plain_text(f"{number}. {found.name[-MAX_TITLE_CHARACTERS:]}"), size=10, loc="left"
        )
        part = f" into the middle {100 * found.share:.2g}%" if found.share < 1 else ""
        axes.set_xlabel(time.label + part)
        for tone, _, colour in islice(coloured(found.analysis), MAX_IN_LEGEND):
            axes.plot([], [], color=colour, label=f"{tone.frequency_hz:.5g} Hz")
        if found.tones:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7, frameon=False)
    of_all = f": the clearest {len(drawn)} of {len(signals)}" if len(drawn) < len(signals) else ""
    figure.suptitle(plain_text(title + of_all))
    save(figure, path)
