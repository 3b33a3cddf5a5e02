"""An analysis as a table for people, as JSON and as CSV."""

import csv
import json
import math
from pathlib import Path
from typing import Any

from msfreq_ros.analysis.replay import STATUSES, Analysis
from msfreq_ros.analysis.summary import TICK, LastingTone
from msfreq_ros.recordings.recording import Recording

FORMAT_VERSION = 1
CSV_COLUMNS = ("time_s", "status", "id", "frequency_hz", "sigma_hz", "amplitude", "phase_rad")
MOST_ROWS = 12


def as_text(path: Path, recording: Recording, analysis: Analysis, tones: list[LastingTone]) -> str:
    counters, settings = analysis.counters, analysis.settings
    derived = f" ({', '.join(analysis.derived)} derived from the data)" if analysis.derived else ""
    lines = [
        f"{path}: {recording.name}",
        *(f"  {note}" for note in recording.notes),
        f"  {counters.samples_received} samples at {counters.sample_rate_hz:.5g} Hz over "
        f"{analysis.duration_s:.5g} s; {counters.gaps} gaps, {counters.samples_rejected} rejected",
        f"  Band {settings.min_hz:g} to {settings.max_hz:g} Hz, "
        f"window {settings.window:g} s{derived}",
        f"  Locked {analysis.locked_fraction:.0%} of the time",
        "",
    ]
    if not tones:
        return "\n".join([*lines, "  No lasting tone. Try another band, or a longer --window-s."])
    headings = ("frequency Hz", "period s", "sigma Hz", "amplitude", "present", "from s", "to s")
    lines.append("".join(f"{heading:>14}" for heading in headings))
    shown = sorted(tones, key=lambda tone: -tone.share * tone.amplitude)[:MOST_ROWS]
    for hz, sigma, amplitude, share, rows in sorted(shown, key=lambda tone: tone.frequency_hz):
        first, last = analysis.ticks[rows[[0, -1], TICK].astype(int), 0] - analysis.start_s
        lines.append(
            f"{hz:14.6g}{1 / hz:14.5g}{sigma:14.2g}{amplitude:14.4g}"
            f"{share:14.0%}{first:14.4g}{last:14.4g}"
        )
    if len(tones) > len(shown):
        lines.append(f"  ... and {len(tones) - len(shown)} weaker or briefer ones; see --json.")
    return "\n".join(lines)


def as_json(path: Path, recording: Recording, analysis: Analysis, tones: list[LastingTone]) -> str:
    counters = analysis.counters
    settings = {k: ".inf" if v == math.inf else v for k, v in analysis.settings.given().items()}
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
        "settings": settings,
        "tones": [{k: v for k, v in tone._asdict().items() if k != "rows"} for tone in tones],
        "notes": recording.notes,
    }
    return json.dumps(result, allow_nan=False)


def write_csv(path: Path, analysis: Analysis) -> None:
    """Write a row per tick and tone; a tick without tones gets one row with empty cells."""
    ends = analysis.tones[:, TICK].searchsorted(range(len(analysis.ticks) + 1))
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(CSV_COLUMNS)
        for tick, (time, status) in enumerate(analysis.ticks):
            tones = analysis.tones[ends[tick] : ends[tick + 1]].tolist()
            for cells in [(int(row[-1]), *row[1:-1]) for row in tones] or [("",) * 5]:
                writer.writerow((float(time), STATUSES[int(status)], *cells))
