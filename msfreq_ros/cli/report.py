"""An analysis as text for people."""

from collections.abc import Sequence
from pathlib import Path

from msfreq_ros.analysis.listing.against_speed import Relation
from msfreq_ros.analysis.listing.axes import SharedTone
from msfreq_ros.analysis.listing.tones import ListedTone, strongest_first
from msfreq_ros.analysis.replay import Analysis
from msfreq_ros.cli.offers import notes_and_offers
from msfreq_ros.cli.results import decay_objects, shaft_object
from msfreq_ros.recordings.recording import Recording

MAX_ROWS = 16
MAX_DECAY_ROWS = 60
# The report says so if the listed tones hold less than this share of the band's power.
MIN_EXPLAINED_SHARE = 0.5
RELATIONS = {
    Relation.STAYS: "stays where it is",
    Relation.UNRELATED: "moves, but not with it",
    Relation.IN_MOTION: "only in motion, at one speed",
    Relation.UNKNOWN: "cannot be told",
}


def as_text(path: Path, recording: Recording, analysis: Analysis, extra: bool) -> str:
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
        *_speed(analysis),
        "",
    ]
    if not analysis.tones:
        return "\n".join([*lines, f"  {_advice_without_tones(analysis)}"])
    extra = extra or bool(settings.orders or analysis.decays)
    return "\n".join([*lines, *_tone_table(analysis, extra), *_decay_table(analysis)])


def across_signals(names: Sequence[str], shared: Sequence[SharedTone]) -> str:
    """Return the table that shows in which of several signals each tone is strongest."""
    short = short_names(names)
    width = max(12, *(len(name) + 2 for name in short.values()))
    headings = "".join(f"{name:>{width}}" for name in short.values())
    lines = ["Each tone's amplitude in each signal that lists it:", ""]
    lines.append(f"  frequency Hz{headings}  strongest in")
    for one in shared:
        tones = (one.by_signal.get(name) for name in names)
        cells = "".join(f"{f'{tone.amplitude:.3g}' if tone else '-':>{width}}" for tone in tones)
        lines.append(f"{one.tone.frequency_hz:14.6g}{cells}  {short[one.strongest_in]}")
    return "\n".join(lines)


def short_names(names: Sequence[str]) -> dict[str, str]:
    """Leave out the start that all names share, as far as a dot or a space."""
    cuts = (at + 1 for at, letter in enumerate(names[0][:-1]) if letter in ". ")
    cut = max((n for n in cuts if all(name[:n] == names[0][:n] for name in names)), default=0)
    return {name: name[cut:] for name in names}


def _tone_table(analysis: Analysis, extra: bool) -> list[str]:
    tones = analysis.tones
    headings = ["frequency Hz", "period s", "sigma Hz", "lowest Hz", "highest Hz", "amplitude"]
    headings += ["present", "from s", "to s"]
    if extra:
        headings += ["drift Hz/s", "damping", "order"]
    lines = ["   #  " + "".join(f"{heading:>12}" for heading in headings)]
    lines[0] += "  against the speed" if analysis.speed else ""
    shown = [id(tone) for tone in strongest_first(tones)[:MAX_ROWS]]
    lines += [_tone_row(n, tone, extra) for n, tone in enumerate(tones, 1) if id(tone) in shown]
    if any(tone.moves for tone in tones):
        lines.append(
            "  A frequency has moved, so read its lowest and highest values. "
            "Sigma does not include the movement."
        )
    if len(tones) > len(shown):
        lines.append(f"  ... and {len(tones) - len(shown)} weaker or briefer ones; see --json.")
    if (share := analysis.explained_share) is not None and share < MIN_EXPLAINED_SHARE:
        lines.append(
            f"  These tones leave {1 - share:.0%} of the band's power unexplained. That is noise, "
            "knocks or tones that were not followed; --plot shows which."
        )
    return lines


def _tone_row(number: int, tone: ListedTone, extra: bool) -> str:
    row = (
        f"{number:4}{tone.frequency_hz:14.6g}{1 / tone.frequency_hz:12.5g}{tone.sigma_hz:12.2g}"
        f"{tone.lowest_hz:12.5g}{tone.highest_hz:12.5g}{tone.amplitude:12.4g}"
        f"{tone.share:12.0%}{tone.start_s:12.5g}{tone.end_s:12.5g}"
    )
    if extra:
        order = f"{tone.order:g}" if tone.order else ""
        row += f"{tone.drift_hz_per_s:12.2g}{tone.damping:12.2g}{order:>12}"
    if verdict := tone.verdict:
        ratio = verdict.hz_per_speed
        row += (
            f"  follows: {ratio:.4g} Hz per unit" if ratio else f"  {RELATIONS[verdict.relation]}"
        )
    return row.rstrip()


def _speed(analysis: Analysis) -> list[str]:
    if not (speed := analysis.speed):
        return []
    lowest = speed.values.min() if speed.values.min() > speed.standing else 0
    line = f"  Speed {speed.name}, from {lowest:.3g} to {speed.values.max():.3g}"
    if not speed.varies:
        line += ". It hardly varies, so it cannot be told which tones follow it."
    return [line]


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
    if not (rows := decay_objects(analysis)):
        return []
    headings = "decay from s", "to s", "frequency Hz", "sigma Hz", "damping", "amplitude"
    lines = ["", "".join(f"{heading:>14}" for heading in headings)]
    layout = "{:14.2f}{:14.2f}{:14.5g}{:14.2g}{:14.3g}{:14.3g}"
    lines += [layout.format(*row.values()) for row in rows[:MAX_DECAY_ROWS]]
    if len(rows) > MAX_DECAY_ROWS:
        lines.append(f"  ... and {len(rows) - MAX_DECAY_ROWS} more; see --json.")
    return lines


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
    if shaft := shaft_object(analysis):
        lines.append(
            f"  Shaft at {shaft['frequency_hz']:.6g} Hz ({60 * shaft['frequency_hz']:.5g} rpm), "
            f"from {shaft['lowest_hz']:.5g} to {shaft['highest_hz']:.5g} Hz"
        )
    if analysis.forecast_check and (score := analysis.forecast_check.score()):
        lines.append(
            f"  Forecast {score.ahead_s:g} s ahead: RMS error {score.rms_error:.3g}, "
            f"{score.error_over_signal:.0%} of the signal's; "
            f"{score.within_two_sigma:.0%} within two sigma"
        )
        if analysis.settings.integrate:
            lines[-1] += " (against its own later estimates)"
    elif analysis.forecast_check:
        lines.append("  No forecast could be checked. Shorten --forecast-s or --window-s.")
    return lines
