"""An analysis as a table for people, as JSON and as CSV."""

import csv
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from msfreq_ros.analysis.replay import STATUSES, Analysis
from msfreq_ros.analysis.summary import ID, TICK, LastingTone, shaft_rows
from msfreq_ros.cli.offers import notes_and_offers
from msfreq_ros.core.estimate import Tone
from msfreq_ros.core.settings import Settings
from msfreq_ros.recordings.params_file import format_params
from msfreq_ros.recordings.recording import Recording

FORMAT_VERSION = 1
CSV_COLUMNS = (
    *("time_s", "status", "id", "frequency_hz", "sigma_hz", "amplitude", "phase_rad"),
    *("drift_hz_per_s", "damping", "order"),
)
MAX_ROWS = 16
MAX_DECAY_ROWS = 60


def as_text(
    path: Path, recording: Recording, analysis: Analysis, tones: list[LastingTone], extra: bool
) -> str:
    counters, settings = analysis.counters, analysis.settings
    derived = f" ({', '.join(analysis.derived)} derived from the data)" if analysis.derived else ""
    lines = [
        f"{path}: {recording.name}",
        *(f"  {note}" for note in notes_and_offers(recording, analysis.offers)),
        f"  {counters.samples_received} samples at {counters.sample_rate_hz:.5g} Hz over "
        f"{analysis.duration_s:.5g} s; {counters.gaps} gaps, {counters.samples_rejected} rejected",
        f"  Band {settings.min_hz:g} to {settings.max_hz:g} Hz, "
        f"window {settings.window:g} s{derived}",
        f"  Locked {analysis.locked_fraction:.0%} of the time",
        *_level(analysis),
        *_shaft_and_forecast(analysis),
        "",
    ]
    if not tones:
        return "\n".join([*lines, f"  {_advice_without_tones(analysis)}"])
    headings = ["frequency Hz", "period s", "sigma Hz", "lowest Hz", "highest Hz", "amplitude"]
    extra = extra or bool(settings.orders or analysis.decays)
    headings += ["present", "from s", "to s"]
    if extra:
        headings += ["drift Hz/s", "damping", "order"]
    lines.append("  " + "".join(f"{heading:>12}" for heading in headings))
    shown = sorted(tones, key=lambda tone: -tone.share * tone.amplitude)[:MAX_ROWS]
    for tone in sorted(shown, key=lambda tone: tone.frequency_hz):
        first, last = analysis.ticks[tone.rows[[0, -1], TICK].astype(int), 0] - analysis.start_s
        order = f"{tone.order:g}" if tone.order else ""
        lines.append(
            f"{tone.frequency_hz:14.6g}{1 / tone.frequency_hz:12.5g}{tone.sigma_hz:12.2g}"
            f"{tone.lowest_hz:12.5g}{tone.highest_hz:12.5g}{tone.amplitude:12.4g}"
            f"{tone.share:12.0%}{first:12.4g}{last:12.4g}"
        )
        if extra:
            lines[-1] += f"{tone.drift_hz_per_s:12.2g}{tone.damping:12.2g}{order:>12}".rstrip()
    if any(tone.moves for tone in shown):
        lines.append(
            "  A frequency has moved, so read its lowest and highest values. "
            "Sigma does not include the movement."
        )
    if len(tones) > len(shown):
        lines.append(f"  ... and {len(tones) - len(shown)} weaker or briefer ones; see --json.")
    return "\n".join(lines + _decay_table(analysis))


def _advice_without_tones(analysis: Analysis) -> str:
    if analysis.nearest_miss:
        return f"No mode. The nearest miss: {analysis.nearest_miss.reason}"
    if analysis.holds_modes:
        return (
            "No free decay was found in the band. The machine must ring for three cycles or more "
            "with no move; record a rest after a move, or try another band."
        )
    if any(offer.flags for offer in analysis.offers):
        return "No lasting tone. Try what the note above offers."
    if analysis.settings.window < analysis.duration_s / 2:
        return "No lasting tone. Try another band, or a longer --window-s."
    return "No lasting tone. Try another band."


def _decay_table(analysis: Analysis) -> list[str]:
    if not (rows := _decay_objects(analysis)):
        return []
    headings = "decay from s", "to s", "frequency Hz", "sigma Hz", "damping", "amplitude"
    lines = ["", "".join(f"{heading:>14}" for heading in headings)]
    layout = "{:14.2f}{:14.2f}{:14.5g}{:14.2g}{:14.3g}{:14.3g}"
    lines += [layout.format(*row.values()) for row in rows[:MAX_DECAY_ROWS]]
    if len(rows) > MAX_DECAY_ROWS:
        lines.append(f"  ... and {len(rows) - MAX_DECAY_ROWS} more; see --json.")
    return lines


def _decay_objects(analysis: Analysis) -> list[dict[str, float]]:
    """Return one for each pole of each decay, in seconds from the first sample."""
    return [
        {
            "start_s": decay.start - analysis.start_s,
            "end_s": decay.end - analysis.start_s,
            "frequency_hz": pole.frequency_hz,
            "sigma_hz": pole.sigma_hz,
            "damping": pole.damping,
            "amplitude": pole.amplitude,
        }
        for decay in analysis.decays
        for pole in decay.poles
    ]


def _level(analysis: Analysis) -> list[str]:
    if analysis.rms is None:
        return []
    subject = "RMS of the integral" if analysis.settings.integrate else "RMS"
    line = f"  {subject} in the band {analysis.rms:.3g}"
    if analysis.settings.integrate == 2:
        line += f"; significant height, four times that, {4 * analysis.rms:.3g}"
    return [line]


def _shaft_and_forecast(analysis: Analysis) -> list[str]:
    lines = []
    if shaft := _shaft(analysis):
        lines.append(
            f"  Shaft at {shaft['frequency_hz']:.6g} Hz ({60 * shaft['frequency_hz']:.5g} rpm), "
            f"from {shaft['lowest_hz']:.5g} to {shaft['highest_hz']:.5g} Hz"
        )
    if analysis.hindsight and (score := analysis.hindsight.score()):
        lines.append(
            f"  Forecast {score.ahead_s:g} s ahead: RMS error {score.rms_error:.3g}, "
            f"{score.error_over_signal:.0%} of the signal's; "
            f"{score.within_two_sigma:.0%} within two sigma"
        )
        if analysis.settings.integrate:
            lines[-1] += " (against its own later estimates)"
    elif analysis.hindsight:
        lines.append("  No forecast could be checked. Shorten --forecast-s or --window-s.")
    return lines


def _shaft(analysis: Analysis) -> dict[str, float] | None:
    _, hz, sigma = shaft_rows(analysis).T
    if not len(hz):
        return None
    figures = np.median(hz), np.median(sigma), hz.min(), hz.max()
    return dict(
        zip(
            ("frequency_hz", "sigma_hz", "lowest_hz", "highest_hz"),
            map(float, figures),
            strict=True,
        )
    )


def tone_objects(tones: list[LastingTone]) -> list[dict[str, float]]:
    return [{k: v for k, v in tone._asdict().items() if k != "rows"} for tone in tones]


def settings_object(settings: Settings) -> dict[str, Any]:
    return {name: ".inf" if v == math.inf else v for name, v in settings.given().items()}


def as_json(path: Path, recording: Recording, analysis: Analysis, tones: list[LastingTone]) -> str:
    counters = analysis.counters
    result: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "file": str(path),
        "signal": recording.name,
        "samples": counters.samples_received,
        "samples_rejected": counters.samples_rejected,
        "gaps": counters.gaps,
        "sample_rate_hz": counters.sample_rate_hz,
        "duration_s": analysis.duration_s,
        "locked_fraction": analysis.locked_fraction,
        "rms": analysis.rms,
        "settings": settings_object(analysis.settings),
        "tones": tone_objects(tones),
        "notes": notes_and_offers(recording, analysis.offers),
    }
    if analysis.settings.orders:
        result["shaft"] = _shaft(analysis)
    if analysis.holds_modes:
        result["decays"] = _decay_objects(analysis)
    if analysis.hindsight:
        score = analysis.hindsight.score()
        result["forecast"] = score._asdict() if score else None
    return json.dumps(result, allow_nan=False)


def write_params(
    path: Path, source: Path, recording: Recording, settings: Settings, node_values: dict[str, Any]
) -> None:
    kept = {name: value for name, value in node_values.items() if value is not None}
    parameters = settings.given() | kept | recording.node_settings
    path.write_text(format_params(parameters, f"{source.name}: {recording.name}"))


def write_csv(path: Path, analysis: Analysis) -> None:
    """Write a row per tick and tone; a tick without tones gets one row with empty cells."""
    ends = analysis.tones[:, TICK].searchsorted(range(len(analysis.ticks) + 1))
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(CSV_COLUMNS)
        for tick, (time, status) in enumerate(analysis.ticks):
            tones = analysis.tones[ends[tick] : ends[tick + 1]].tolist()
            rows = [(int(row[ID]), *row[1:ID], *row[ID + 1 :]) for row in tones]
            for cells in rows or [("",) * len(Tone._fields)]:
                writer.writerow((float(time), STATUSES[int(status)], *cells))


def write_integral_csv(path: Path, analysis: Analysis) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("time_s", "value", "sigma"), *analysis.integrals.tolist()])
