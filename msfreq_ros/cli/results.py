"""An analysis as files for programs: JSON, CSV and the node's parameters."""

import csv
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from msfreq_ros.analysis.listing.axes import SharedTone
from msfreq_ros.analysis.listing.tones import ListedTone
from msfreq_ros.analysis.replay import Analysis
from msfreq_ros.analysis.ticks import ID, STATUSES, TICK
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
TONE_KEYS = (
    *("frequency_hz", "sigma_hz", "amplitude", "share", "drift_hz_per_s", "damping", "order"),
    *("lowest_hz", "highest_hz", "start_s", "end_s"),
)


def decay_objects(analysis: Analysis) -> list[dict[str, float]]:
    """Return one for each pole of each decay, in seconds from the first sample."""
    return [
        {
            "start_s": decay.start,
            "end_s": decay.end,
            "frequency_hz": pole.frequency_hz,
            "sigma_hz": pole.sigma_hz,
            "damping": pole.damping,
            "amplitude": pole.amplitude,
        }
        for decay in analysis.decays
        for pole in decay.poles
    ]


def shaft_object(analysis: Analysis) -> dict[str, float] | None:
    _, hz, sigma = analysis.ticks.shaft_rows().T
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


def tone_objects(
    tones: list[ListedTone], shared: Sequence[SharedTone] = ()
) -> list[dict[str, Any]]:
    """`shared` has the tones of all signals, if there are several."""
    objects = []
    for tone in tones:
        keys = {key: getattr(tone, key) for key in TONE_KEYS}
        if tone.verdict:
            keys["hz_per_speed"] = tone.verdict.hz_per_speed
            keys["speed_relation"] = tone.verdict.relation.value
        for one in shared:
            if any(tone is member for member in one.by_signal.values()):
                keys["strongest_in"] = one.strongest_in
        objects.append(keys)
    return objects


def settings_object(settings: Settings) -> dict[str, Any]:
    return {name: ".inf" if v == math.inf else v for name, v in settings.given().items()}


def as_json(
    path: Path, recording: Recording, analysis: Analysis, shared: Sequence[SharedTone]
) -> str:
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
        "tones": tone_objects(analysis.tones, shared),
        "explained_share": analysis.explained_share,
        "notes": notes_and_offers(recording, analysis.offers),
    }
    if analysis.settings.orders:
        result["shaft"] = shaft_object(analysis)
    if analysis.holds_modes:
        result["decays"] = decay_objects(analysis)
    if analysis.speed:
        result["speed"] = analysis.speed.name
    if analysis.forecast_check:
        score = analysis.forecast_check.score()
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
    ticks = analysis.ticks
    ends = ticks.rows[:, TICK].searchsorted(range(len(ticks.times) + 1))
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(CSV_COLUMNS)
        for tick, (time, status) in enumerate(zip(ticks.times, ticks.statuses, strict=True)):
            tones = ticks.rows[ends[tick] : ends[tick + 1]].tolist()
            rows = [(int(row[ID]), *row[1:ID], *row[ID + 1 :]) for row in tones]
            for cells in rows or [("",) * len(Tone._fields)]:
                writer.writerow((float(time), STATUSES[status], *cells))


def write_integral_csv(path: Path, analysis: Analysis) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("time_s", "value", "sigma"), *analysis.integrals.tolist()])
