"""`msfreq compare`: measure by how much each tone has changed between two recordings."""

import argparse
import csv
import json
import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from msfreq_ros.analysis.advice.tones import offer_ringdown
from msfreq_ros.analysis.comparison.changes import ComparedRun, Comparison, TooCloseError, compare
from msfreq_ros.analysis.replay import Analysis, Extras, analyse, timed_blocks
from msfreq_ros.analysis.survey.derive import FIRST_SAMPLES, derive_settings, first_samples
from msfreq_ros.cli.analyze import OUTPUTS, add_flags, gather_values, print_event
from msfreq_ros.cli.arguments import FILE_HELP, add_selection, one_selection, positive
from msfreq_ros.cli.main import printable
from msfreq_ros.cli.offers import notes_and_offers
from msfreq_ros.cli.outputs import check_outputs, progress, writing
from msfreq_ros.cli.results import FORMAT_VERSION, settings_object, write_params
from msfreq_ros.core.errors import UsageError
from msfreq_ros.core.numerics.period import typical_period
from msfreq_ros.core.settings import MAX_TONES, MAX_WINDOW_CYCLES
from msfreq_ros.pipeline.settings import NodeSettings, split_settings
from msfreq_ros.recordings.opening import open_recording
from msfreq_ros.recordings.recording import Recording

SIDES = "before", "after"
COLUMNS = (
    *("frequency_hz", "frequency_after_hz", "amplitude_before", "amplitude_after"),
    *("change_db", "at_least", "bound"),
)
# The shared band stays below this share of the slower file's sample rate.
MAX_SHARE_OF_RATE = 0.45
# A note says that the machine was off only if that was for more than this share of the time.
MAX_UNNOTED_OFF_SHARE = 0.05


class _Side(NamedTuple):
    """One of the two recordings, and what was measured in it."""

    path: Path
    recording: Recording
    analysis: Analysis
    run: ComparedRun

    @property
    def notes(self) -> list[str]:
        notes = list[str]()
        share = self.run.spectrum.running_share
        if 1 - share > MAX_UNNOTED_OFF_SHARE:
            notes.append(
                f"The signal is far quieter for {1 - share:.0%} of the time, as if the machine "
                "was off. Only the louder part is compared."
            )
        return notes_and_offers(self.recording, self.analysis.offers) + notes

    @property
    def rms(self) -> float | None:
        """The RMS within the band, while the machine runs."""
        return self.analysis.rms and self.analysis.rms * self.run.spectrum.running_gain


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("before", type=Path, metavar="BEFORE", help=FILE_HELP)
    parser.add_argument("after", type=Path, metavar="AFTER", help="the same signal, in a later run")
    add_selection(parser)
    add_flags(parser, "output", csv_help="the table of changes")
    parser.add_argument(
        "--speed-ratio",
        type=positive,
        metavar="X",
        help="the machine's speed after over its speed before, if the tones cannot show it",
    )


def run(arguments: argparse.Namespace) -> int:
    paths = [arguments.before, arguments.after]
    values = gather_values(arguments)
    outputs = {name: path for name in OUTPUTS if (path := getattr(arguments, name))}
    check_outputs(list(outputs.values()), [*paths, arguments.params] if arguments.params else paths)
    if arguments.plot:
        from msfreq_ros.cli.figures.page import check_format

        check_format(arguments.plot)
    given, node_values = split_settings(values)
    source = NodeSettings.parse(node_values)
    chosen = one_selection(arguments, node_values.get("field"), source)
    with ExitStack() as stack:
        files = []
        for path in paths:
            with _naming_file(path):
                files.append((path, stack.enter_context(open_recording(path, chosen))))
        sides, comparison = _compare(files, given, source, arguments)
    notes = [f"{side.path}: {note}" for side in sides for note in side.notes]
    if arguments.json:
        print(printable("\n".join(notes)), file=sys.stderr)
        print(_as_json(sides, comparison, notes), flush=True)
    else:
        print(printable(_as_text(sides, comparison, bool(arguments.speed_ratio))), flush=True)
    for name, output in outputs.items():
        with writing(output) as partial:
            _write(name, partial, sides, comparison, node_values)
    return 0


def _compare(
    files: list[tuple[Path, Recording]],
    given: dict[str, Any],
    source: NodeSettings,
    arguments: argparse.Namespace,
) -> tuple[list[_Side], Comparison]:
    """Measure both files, with more tones or a longer window if that is needed and allowed."""
    settings = given | _shared_settings(files, given, source)
    sides = [_measure(*file, settings, source, arguments.verbose) for file in files]
    if not given.get("tones") and any(side.analysis.has_more_tones for side in sides):
        settings |= {"tones": MAX_TONES}
        sides = [_measure(*file, settings, source, False) for file in files]
    while True:
        try:
            return sides, compare(sides[0].run, sides[1].run, arguments.speed_ratio)
        except TooCloseError:
            used = sides[0].analysis.settings
            shortest_s = min(side.analysis.duration_s for side in sides)
            longest_s = min(shortest_s / 2, MAX_WINDOW_CYCLES / used.top_hz)
            if given.get("window_s") or 2 * used.horizon > longest_s:
                raise
            settings |= {"window_s": 2 * used.horizon}
            sides = [_measure(*file, settings, source, False) for file in files]


@contextmanager
def _naming_file(path: Path) -> Iterator[None]:
    """Put the file's name before any error, so that the user knows which of the two is meant."""
    try:
        yield
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def _shared_settings(
    files: list[tuple[Path, Recording]], given: dict[str, Any], source: NodeSettings
) -> dict[str, float]:
    """Return a band that covers those derived for both files, and a window that suits both."""
    each = []
    top_hz = math.inf
    longest_s = math.inf
    for path, recording in files:
        with _naming_file(path):
            timing = recording.timing(source)
            each.append(derive_settings(timed_blocks(recording, timing), given, recording.note))
            if not each[-1]:
                continue
            t, _ = first_samples(timed_blocks(recording, timing))
        intervals = np.diff(t)
        period = typical_period(intervals[intervals > 0])
        top_hz = min(top_hz, MAX_SHARE_OF_RATE / period)
        if len(t) < FIRST_SAMPLES:  # that was all of it
            longest_s = min(longest_s, len(t) * period)
    shared = {name: (min if name == "min_hz" else max)(d[name] for d in each) for name in each[0]}
    if "max_hz" in shared:
        shared["max_hz"] = min(shared["max_hz"], float(f"{top_hz:.2g}"))
    if "window_s" in shared:
        affordable_s = 0.9 * MAX_WINDOW_CYCLES / (given | shared)["max_hz"]
        shared["window_s"] = float(f"{min(shared['window_s'], longest_s / 2, affordable_s):.2g}")
    return shared


def _measure(
    path: Path, recording: Recording, settings: dict[str, Any], source: NodeSettings, verbose: bool
) -> _Side:
    timing = recording.timing(source)
    with _naming_file(path), progress(path) as show:
        tell = print_event if verbose else None
        analysis = analyse(
            recording, settings, timing, Extras(spectrum=True), show, show_event=tell
        )
        if not analysis.spectrum:
            window_s = analysis.settings.horizon
            raise UsageError(f"The file has no {window_s:g} s without a gap. Lower --window-s.")
        analysis.offers.extend(filter(None, [offer_ringdown(recording, timing, analysis)]))
    lasting = [tone for tone in analysis.tones if tone.is_lasting]
    return _Side(path, recording, analysis, ComparedRun(str(path), lasting, analysis.spectrum))


def _rms_change_db(sides: list[_Side]) -> float | None:
    before, after = (side.rms for side in sides)
    return 20 * math.log10(after / before) if before and after else None


def _rows(comparison: Comparison) -> list[tuple[Any, ...]]:
    return [
        (
            c.before_hz,
            c.after_hz,
            c.before.amplitude,
            c.after.amplitude,
            c.db,
            bool(c.bound),
            c.bound,
        )
        for c in comparison.changes
    ]


def _as_text(sides: list[_Side], comparison: Comparison, is_speed_given: bool) -> str:
    settings = sides[0].analysis.settings
    lines = []
    for name, side in zip(SIDES, sides, strict=True):
        lines.append(f"{name.capitalize()}: {side.path}: {side.recording.name}")
        lines += [f"  {note}" for note in side.notes]
    lines.append(
        f"Both: band {settings.min_hz:g} to {settings.max_hz:g} Hz, window {settings.window:g} s"
    )
    if (db := _rms_change_db(sides)) is not None:
        before, after = (side.rms for side in sides)
        lines.append(f"RMS in the band {before:.3g} before and {after:.3g} after: {db:+.1f} dB")
    if not comparison.changes:
        return "\n".join([*lines, "Neither file has a lasting tone. Try another band or window."])
    lines += [""] if is_speed_given else [_speed(comparison), ""]
    lines.append("".join(f"{h:>12}" for h in ("Hz before", "Hz after", *SIDES)) + f"{'change':>28}")
    for change in comparison.changes:
        sizes = (
            f"{'< ' if x.is_bound else ''}{x.amplitude:.3g}" for x in (change.before, change.after)
        )
        cells = f"{change.before_hz:.5g}", f"{change.after_hz:.5g}", *sizes
        lines.append("".join(f"{cell:>12}" for cell in cells) + f"{change.verdict:>28}")
    return "\n".join(lines)


def _speed(comparison: Comparison) -> str:
    if not comparison.matched_tones:
        return "No tone is listed in both files, so the machine's speed is taken to be the same."
    change = round(comparison.speed_ratio - 1, 4) or 0
    return (
        f"The machine's speed has changed by {change:+.2%}, going by the "
        f"{comparison.matched_tones} of {len(comparison.changes)} tones that both files list."
    )


def _as_json(sides: list[_Side], comparison: Comparison, notes: list[str]) -> str:
    result: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for name, side in zip(SIDES, sides, strict=True):
        result |= {f"file_{name}": str(side.path), f"rms_{name}": side.rms}
    result |= {
        "rms_change_db": _rms_change_db(sides),
        "speed_ratio": comparison.speed_ratio,
        "speed_tones": comparison.matched_tones,
        "settings": settings_object(sides[0].analysis.settings),
        "tones": [dict(zip(COLUMNS, row, strict=True)) for row in _rows(comparison)],
        "notes": notes,
    }
    return json.dumps(result, allow_nan=False)


def _write(
    name: str, path: Path, sides: list[_Side], comparison: Comparison, node_values: dict[str, Any]
) -> None:
    first = sides[0]
    if name == "csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([COLUMNS, *_rows(comparison)])
    elif name == "write_params":
        write_params(path, first.path, first.recording, first.analysis.settings, node_values)
    else:
        from msfreq_ros.cli.figures.overlay import draw_overlay

        spectra = {
            f"{name}: {side.path.name}": side.run.spectrum
            for name, side in zip(SIDES, sides, strict=True)
        }
        draw_overlay(path, first.recording.name, first.analysis.settings, spectra, comparison)
