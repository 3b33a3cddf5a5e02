"""`msfreq analyze`: find the frequencies in the chosen signals of each recording."""

import argparse
import re
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from msfreq_ros.analysis.advice.tones import offer_method, offer_more_tones
from msfreq_ros.analysis.listing.axes import SharedTone, shared_tones
from msfreq_ros.analysis.replay import Analysis, Extras, Published, analyse
from msfreq_ros.cli import report, results
from msfreq_ros.cli.arguments import (
    FIELD_HELP,
    FILE_HELP,
    TIMING,
    add_selection,
    add_settings,
    given_settings,
    selection,
)
from msfreq_ros.cli.main import complain, printable
from msfreq_ros.cli.offers import notes_and_offers
from msfreq_ros.cli.outputs import (
    check_new_folder,
    check_outputs,
    progress,
    writing,
    writing_folder,
)
from msfreq_ros.core.errors import UsageError
from msfreq_ros.core.settings import Settings
from msfreq_ros.pipeline.settings import ALL_OPTIONS, NodeSettings, split_settings
from msfreq_ros.recordings.opening import check_rosbags
from msfreq_ros.recordings.params_file import read_params
from msfreq_ros.recordings.presets import find_params
from msfreq_ros.recordings.recording import Recording
from msfreq_ros.recordings.spool import Spool
from msfreq_ros.recordings.together import open_together

OUTPUTS = ("csv", "plot", "write_params")
Outputs = dict[str, Path]  # by flag


class _Result(NamedTuple):
    recording: Recording
    analysis: Analysis
    outputs: Outputs
    published: Spool[Published] | None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help=FILE_HELP)
    signals = add_selection(parser, f"{FIELD_HELP}. Repeat it, or name a vector, for several")
    signals.add_argument(
        "--speed-field", metavar="FIELD", help="a speed, to tell which tones follow it"
    )
    signals.add_argument("--speed-topic", metavar="TOPIC", help="the topic of that speed")
    title = "output; with several files or signals, OUT.csv becomes OUT-NAME.csv"
    outputs = add_flags(parser, title, csv_help="every tick's tones")
    outputs.add_argument(
        "--integral-csv",
        type=Path,
        metavar="OUT",
        help="with --integrate: every tick's integral, such as the heave, and its sigma",
    )
    outputs.add_argument(
        "--bag", type=Path, metavar="DIR", help="the node's topics and each tone, as an MCAP bag"
    )


def add_flags(parser: argparse.ArgumentParser, outputs_title: str, csv_help: str) -> Any:
    """Add the flags that `analyze` and `compare` share. Return the group of output flags."""
    group = parser.add_argument_group(outputs_title)
    group.add_argument("--json", action="store_true", help="print each result as a line of JSON")
    group.add_argument(
        "--verbose", action="store_true", help="say when and why lock is lost, on standard error"
    )
    group.add_argument("--csv", type=Path, metavar="OUT", help=csv_help)
    group.add_argument("--plot", type=Path, metavar="OUT", help="a figure: .png, .svg or .pdf")
    group.add_argument("--write-params", type=Path, metavar="OUT", help="a YAML for the node")
    parser.add_argument(
        "--params",
        type=Path,
        metavar="YAML",
        help="the node's YAML, or a preset; flags override it",
    )
    parser.add_argument("--node", metavar="NAME", help="whose section of --params to take")
    of_the_node = "rate_hz", "world_frame", *TIMING, "forecast_s", "extra_columns"
    add_settings(parser, [*Settings.options(), *of_the_node])
    return group


def gather_values(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the settings of the parameter file and the flags."""
    if arguments.node and not arguments.params:
        raise UsageError("--node chooses a section of a parameter file. Give --params too.")
    values = read_params(find_params(arguments.params), arguments.node) if arguments.params else {}
    values |= given_settings(arguments)
    return {name: ALL_OPTIONS[name].parse(value) for name, value in values.items()}


def run(arguments: argparse.Namespace) -> int:
    values = gather_values(arguments)
    if arguments.integral_csv and not values.get("integrate"):
        raise UsageError("--integral-csv needs an integral. Give --integrate 1 or 2 too.")
    names = *OUTPUTS, "integral_csv", "bag"
    asked = {name: path for name in names if (path := getattr(arguments, name))}
    outputs = _each_its_own(asked, [file.resolve().stem for file in arguments.files])
    _check(outputs, arguments)
    if arguments.plot:
        from msfreq_ros.cli.figures.page import check_format

        check_format(arguments.plot)
    if arguments.bag:
        check_rosbags()
    status = 0
    for path, paths in zip(arguments.files, outputs, strict=True):
        try:
            status = max(status, _analyze_file(path, values, paths, arguments))
        except BrokenPipeError:
            raise
        except (UsageError, OSError) as error:
            complain(f"{path}: {error}")
            status = 2
    return status


def print_event(seconds: float, reason: str) -> None:
    tqdm.write(f"{seconds:10.6g} s  {reason}", sys.stderr)


def _each_its_own(outputs: Outputs, names: list[str]) -> list[Outputs]:
    """Return the outputs for each of several files or signals, with its name in their paths."""
    if len(names) == 1:
        return [outputs]
    tags = [f"{name}-{n}" if names.count(name) > 1 else name for n, name in enumerate(names, 1)]
    return [
        {flag: p.parent / f"{p.stem}-{tag}{p.suffix}" for flag, p in outputs.items()}
        for tag in tags
    ]


def _check(outputs: list[Outputs], arguments: argparse.Namespace) -> None:
    for paths in outputs:
        if "bag" in paths:
            check_new_folder(paths["bag"])
    inputs = [*arguments.files, arguments.params] if arguments.params else arguments.files
    check_outputs([path for paths in outputs for path in paths.values()], inputs)


def _analyze_file(
    path: Path, values: dict[str, Any], outputs: Outputs, arguments: argparse.Namespace
) -> int:
    """Return the exit status. A signal that cannot be analysed does not stop the others."""
    given, node_values = split_settings(values)
    source = NodeSettings.parse(node_values)
    chosen = selection(arguments, node_values.get("field"), source)
    speed = arguments.speed_topic, arguments.speed_field
    plot = outputs.pop("plot", None)
    tell = print_event if arguments.verbose else None
    done = []
    with ExitStack() as stack:
        with progress(path) as show:
            opening = open_together(path, chosen, arguments.fields, speed, show)
            recordings, speed_recording = stack.enter_context(opening)
        names = report.short_names([recording.name for recording in recordings]).values()
        of_signals = _each_its_own(outputs, [re.sub(r"\W+", "_", n).strip("_") for n in names])
        _check(of_signals, arguments)
        for recording, paths in zip(recordings, of_signals, strict=True):
            published = Spool[Published](stack) if "bag" in paths else None
            extras = Extras(bool(plot), "integral_csv" in paths, False, speed_recording, published)
            timing = recording.timing(source)
            try:
                with progress(path) as show:
                    analysis = analyse(recording, given, timing, extras, show, show_event=tell)
            except UsageError as error:
                complain(
                    f"{path}: {recording.name}: {error}" if recordings[1:] else f"{path}: {error}"
                )
                continue
            further = offer_method(recording, timing, analysis), offer_more_tones(analysis)
            analysis.offers.extend(offer for offer in further if offer)
            done.append(_Result(recording, analysis, paths, published))
        listings = {result.recording.name: result.analysis.tones for result in done}
        shared = shared_tones(listings) if len(done) > 1 else []
        _print(path, done, shared, arguments.json, source.extra_columns)
        for result in done:
            _write(path, result, node_values)
    if plot and done:
        _draw(plot, path, done, shared, source.extra_columns)
    return 0 if len(done) == len(recordings) else 2


def _print(
    path: Path, done: list[_Result], shared: list[SharedTone], as_json: bool, extra: bool
) -> None:
    for recording, analysis, *_ in done:
        if as_json:
            for note in notes_and_offers(recording, analysis.offers):
                print(printable(f"{path}: {note}"), file=sys.stderr)
            print(results.as_json(path, recording, analysis, shared), flush=True)
        else:
            print(printable(report.as_text(path, recording, analysis, extra)) + "\n", flush=True)
    if shared and not as_json:
        names = [result.recording.name for result in done]
        print(printable(report.across_signals(names, shared)) + "\n", flush=True)


def _write(source: Path, result: _Result, node_values: dict[str, Any]) -> None:
    recording, analysis, outputs, published = result
    for name, output in outputs.items():
        with (writing_folder if name == "bag" else writing)(output) as partial:
            if name == "csv":
                results.write_csv(partial, analysis)
            elif name == "integral_csv":
                results.write_integral_csv(partial, analysis)
            elif name == "write_params":
                results.write_params(partial, source, recording, analysis.settings, node_values)
            else:
                from msfreq_ros.cli.results_bag import write_bag

                write_bag(partial, analysis, published or ())


def _draw(
    plot: Path, source: Path, done: list[_Result], shared: list[SharedTone], extra: bool
) -> None:
    from msfreq_ros.cli.figures.several import draw_several
    from msfreq_ros.cli.figures.signal import draw_signal

    analyses = {result.recording.name: result.analysis for result in done}
    with writing(plot) as partial:
        if len(done) > 1:
            draw_several(partial, source.name, analyses, shared)
        else:
            draw_signal(
                partial, f"{source.name}: {done[0].recording.name}", done[0].analysis, extra
            )
