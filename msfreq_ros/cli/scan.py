"""`msfreq scan`: list the signals of a recording, the clearest first."""

import argparse
import json
import math
import shlex
import sys
from pathlib import Path
from typing import Any

from msfreq_ros.analysis.listing.tones import strongest_first
from msfreq_ros.analysis.scan import Scan, Scanned, most_samples, scan
from msfreq_ros.cli.arguments import (
    FILE_HELP,
    TIMING,
    add_selection,
    add_settings,
    given_settings,
    selection,
)
from msfreq_ros.cli.main import printable
from msfreq_ros.cli.offers import flag_words
from msfreq_ros.cli.outputs import check_outputs, progress, writing
from msfreq_ros.cli.results import FORMAT_VERSION, tone_objects
from msfreq_ros.core.errors import UsageError
from msfreq_ros.pipeline.settings import ALL_OPTIONS, NodeSettings, split_settings
from msfreq_ros.recordings.opening import open_reader

SETTINGS = "min_hz", "max_hz", "window_s", *TIMING
# If the user gave any of these flags, they are added to the flags printed for `analyze`.
PASSED_ON = "time_column", "time_unit", "date_order", "decimal", "start_s", "end_s", *SETTINGS
MAIN_TONES = 3
HEADINGS = (
    "signal",
    "rate Hz",
    "main tones, Hz",
    "locked",
    "looked at",
    "preset",
    "flags for msfreq analyze",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help=FILE_HELP)
    add_selection(parser, field_help=None)
    parser.add_argument("--json", action="store_true", help="print one JSON object a signal")
    parser.add_argument("--plot", type=Path, metavar="OUT", help="a sheet: .png, .svg or .pdf")
    add_settings(parser, SETTINGS)


def run(arguments: argparse.Namespace) -> int:
    path, plot = arguments.file, arguments.plot
    values = {name: ALL_OPTIONS[name].parse(v) for name, v in given_settings(arguments).items()}
    given, node_values = split_settings(values)
    source = NodeSettings.parse(node_values)
    chosen = selection(arguments, None, source)
    if plot:
        from msfreq_ros.cli.figures.page import check_format

        check_outputs([plot], [path])
        check_format(plot)
    try:
        with (
            progress(path) as show,
            open_reader(path, chosen, most_samples(path, chosen)) as reader,
        ):
            result = scan(reader, chosen, given, source, bool(plot), show)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
    remarks = [f"{path}: {_counts(result)}", *result.notes, *_problems(result)]
    if not result.signals:
        raise UsageError(
            "\n  ".join([*remarks, "No signal is left to analyse. Record a sensor while it runs."])
        )

    flags = [_flags(found, arguments) for found in result.signals]
    if arguments.json:
        remarks += [f"Looked at the {_part(f)} of {f.name}." for f in result.signals if f.share < 1]
        print(printable("\n  ".join(remarks)), file=sys.stderr)
        print("\n".join(map(_as_json, result.signals, flags)), flush=True)
    else:
        print(printable("\n  ".join([*remarks, "", *_table(result.signals, flags)])), flush=True)
    if plot:
        from msfreq_ros.cli.figures.sheet import draw_sheet

        with writing(plot) as partial:
            draw_sheet(partial, path.name, result.signals)
    return 0


def _counts(result: Scan) -> str:
    toned = sum(bool(found.tones) for found in result.signals)
    reasons = "; ".join(f"{reason}: {n}" for reason, n in result.passed_over.most_common())
    passed = f" Passed over {result.passed_over.total()} ({reasons})." if reasons else ""
    return f"{toned} of {len(result.signals)} signals show a tone.{passed}"


def _problems(result: Scan) -> list[str]:
    return [
        f"Cannot read {' '.join(filter(None, (signal.topic, signal.field)))}: {problem}"
        for problem, signal in result.problems.items()
    ]


def _flags(found: Scanned, arguments: argparse.Namespace) -> list[str]:
    values: dict[str, Any] = {"topic": found.signal.topic, "field": found.signal.field}
    for offer in found.taken:
        values |= offer.flags
    values |= {name: getattr(arguments, name) for name in PASSED_ON}
    return flag_words(
        {name: value for name, value in values.items() if value and value != math.inf}
    )


def _part(found: Scanned) -> str:
    return "whole" if found.share == 1 else f"middle {100 * found.share:.2g}%"


def _table(signals: list[Scanned], flags: list[list[str]]) -> list[str]:
    rows: list[tuple[str, ...]] = [HEADINGS]
    for found, words in zip(signals, flags, strict=True):
        main = strongest_first(found.tones)[:MAIN_TONES]
        rows.append(
            (
                printable(found.name),
                f"{found.analysis.counters.sample_rate_hz:.5g}",
                ", ".join(f"{tone.frequency_hz:.4g}" for tone in main) or "none",
                f"{found.analysis.locked_fraction:.0%}",
                _part(found),
                found.preset or "",
                shlex.join(words),
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _as_json(found: Scanned, flags: list[str]) -> str:
    result = {
        "format_version": FORMAT_VERSION,
        "signal": found.name,
        "flags": flags,
        "preset": found.preset,
        "sample_rate_hz": found.analysis.counters.sample_rate_hz,
        "locked_fraction": found.analysis.locked_fraction,
        "tones": tone_objects(found.tones),
    }
    return json.dumps(result, allow_nan=False)
