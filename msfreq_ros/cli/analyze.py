"""`msfreq analyze`: find the frequencies in one signal of each recording."""

import argparse
import sys
from pathlib import Path
from typing import Any

from tqdm import tqdm

from msfreq_ros.analysis.advice.tones import offer_method, offer_more_tones
from msfreq_ros.analysis.replay import Extras, analyse
from msfreq_ros.analysis.summary import lasting_tones
from msfreq_ros.cli import report
from msfreq_ros.cli.arguments import (
    FILE_HELP,
    TIMING,
    add_selection,
    add_settings,
    given_settings,
    selection,
)
from msfreq_ros.cli.main import complain, printable
from msfreq_ros.cli.offers import notes_and_offers
from msfreq_ros.cli.outputs import check_outputs, progress, writing
from msfreq_ros.core.errors import UsageError
from msfreq_ros.core.settings import Settings
from msfreq_ros.pipeline.settings import ALL_OPTIONS, NodeSettings, split_settings
from msfreq_ros.recordings.opening import open_recording
from msfreq_ros.recordings.params_file import read_params

OUTPUTS = ("csv", "plot", "write_params")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help=FILE_HELP)
    title = "output; with several files, OUT.csv becomes OUT-FILE.csv"
    outputs = add_flags(parser, title, csv_help="every tick's tones")
    outputs.add_argument(
        "--integral-csv",
        type=Path,
        metavar="OUT",
        help="with --integrate: every tick's integral, such as the heave, and its sigma",
    )


def add_flags(parser: argparse.ArgumentParser, outputs_title: str, csv_help: str) -> Any:
    """Add the flags that `analyze` and `compare` share. Return the group of output flags."""
    add_selection(parser)
    group = parser.add_argument_group(outputs_title)
    group.add_argument("--json", action="store_true", help="print each result as a line of JSON")
    group.add_argument(
        "--verbose", action="store_true", help="say when and why lock is lost, on standard error"
    )
    group.add_argument("--csv", type=Path, metavar="OUT", help=csv_help)
    group.add_argument("--plot", type=Path, metavar="OUT", help="a figure: .png, .svg or .pdf")
    group.add_argument("--write-params", type=Path, metavar="OUT", help="a YAML for the node")
    parser.add_argument(
        "--params", type=Path, metavar="YAML", help="the node's YAML; flags override it"
    )
    parser.add_argument("--node", metavar="NAME", help="whose section of --params to take")
    of_the_node = "rate_hz", "world_frame", *TIMING, "forecast_s", "extra_columns"
    add_settings(parser, [*Settings.options(), *of_the_node])
    return group


def gather_values(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the settings of the parameter file and the flags."""
    if arguments.node and not arguments.params:
        raise UsageError("--node chooses a section of a parameter file. Give --params too.")
    values = read_params(arguments.params, arguments.node) if arguments.params else {}
    values |= given_settings(arguments)
    return {name: ALL_OPTIONS[name].parse(value) for name, value in values.items()}


def run(arguments: argparse.Namespace) -> int:
    values = gather_values(arguments)
    if arguments.integral_csv and not values.get("integrate"):
        raise UsageError("--integral-csv needs an integral. Give --integrate 1 or 2 too.")
    outputs = [_outputs(arguments, number) for number in range(len(arguments.files))]
    inputs = [*arguments.files, arguments.params] if arguments.params else arguments.files
    check_outputs([path for paths in outputs for path in paths.values()], inputs)
    if arguments.plot:
        from msfreq_ros.cli.figure import check_format

        check_format(arguments.plot)
    status = 0
    for path, paths in zip(arguments.files, outputs, strict=True):
        try:
            _analyze(path, values, paths, arguments)
        except BrokenPipeError:
            raise
        except (UsageError, OSError) as error:
            complain(f"{path}: {error}")
            status = 2
    return status


def _outputs(arguments: argparse.Namespace, number: int) -> dict[str, Path]:
    """Return one input file's output paths by flag. With several inputs, each gets its own."""
    names = *OUTPUTS, "integral_csv"
    paths = {name: path for name in names if (path := getattr(arguments, name))}
    stems = [file.resolve().stem for file in arguments.files]
    if len(stems) == 1:
        return paths
    tag = stems[number] + (f"-{number + 1}" if stems.count(stems[number]) > 1 else "")
    return {name: p.parent / f"{p.stem}-{tag}{p.suffix}" for name, p in paths.items()}


def print_event(seconds: float, reason: str) -> None:
    tqdm.write(f"{seconds:10.6g} s  {reason}", sys.stderr)


def _analyze(
    path: Path, values: dict[str, Any], outputs: dict[str, Path], arguments: argparse.Namespace
) -> None:
    given, node_values = split_settings(values)
    source = NodeSettings.parse(node_values)
    chosen = selection(arguments, node_values.get("field"), source)
    with open_recording(path, chosen) as recording, progress(path) as show:
        timing = recording.timing(source)
        tell = print_event if arguments.verbose else None
        extras = Extras(overview="plot" in outputs, integrals="integral_csv" in outputs)
        analysis = analyse(recording, given, timing, extras, show, show_event=tell)
        tones = lasting_tones(analysis)
        further = offer_method(recording, timing, analysis, tones), offer_more_tones(analysis)
        analysis.offers.extend(offer for offer in further if offer)
    if arguments.json:
        for note in notes_and_offers(recording, analysis.offers):
            print(printable(f"{path}: {note}"), file=sys.stderr)
        print(report.as_json(path, recording, analysis, tones), flush=True)
    else:
        print(
            printable(report.as_text(path, recording, analysis, tones, source.extra_columns)),
            end="\n\n",
            flush=True,
        )

    for name, output in outputs.items():
        with writing(output) as partial:
            if name == "csv":
                report.write_csv(partial, analysis)
            elif name == "integral_csv":
                report.write_integral_csv(partial, analysis)
            elif name == "write_params":
                report.write_params(partial, path, recording, analysis.settings, node_values)
            else:
                from msfreq_ros.cli.figure import draw

                title = f"{path.name}: {recording.name}"
                draw(partial, title, analysis, tones, source.extra_columns)
