"""Say what kind of thing each line of a fit is.

A fit finds lines in a sea or a cluster of motors too, and is sure of them. They give themselves
away by coming and going, and by not keeping their frequencies.
"""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from msfreq_ros.core.numerics.shape import MAX_RIPPLE_BEND, MAX_TONE_FADING, MIN_BEND_RATIO
from msfreq_ros.core.numerics.window import APART_BINS
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.records import BroadPeak, Candidate, Line, Skirt
from msfreq_ros.core.stages.search.significance import CLEAR_LINE

# Beside another, a line with less than this share of its amplitude is minor.
MINOR_AMPLITUDE_SHARE = 0.17
# A track would lose a line with less contrast than this.
MIN_TRACK_CONTRAST = CLEAR_LINE / 2
# On a broad peak's flank the floor is this factor above that at its foot.
FLANK_FLOOR_RATIO = 3.0
# Moves there and back have only odd overtones, which lie twice as far apart as neighbours do.
MOVE_HARMONIC_BINS = 2 * APART_BINS


class Kind(Enum):
    SIDEBAND = "what the model of a changing tone leaves beside it"
    TANGLED = "it helps to describe the window, but need be no tone"
    CHANCE = "too weak to be sure of, or on a broad peak and not yet seen to last"
    UNREPEATED = "too few cycles to tell it from an event, or from several tones"
    FITTED = "a tone that only a fit of the whole window can measure"
    ISOLATED = "a tone for a track"


TONES = Kind.UNREPEATED, Kind.FITTED, Kind.ISOLATED
BROADBAND = Kind.TANGLED, Kind.CHANCE


class Scene(NamedTuple):
    """What a line is judged against."""

    lines: Sequence[Line]  # of its own fit
    bin_hz: float
    tracked: Sequence[Skirt]
    known_peaks: Sequence[BroadPeak]
    new_peaks: Sequence[BroadPeak]  # of this window alone
    settings: Settings


class Kinds(dict[Line, Kind]):
    """The kind of each line of a scene."""

    def __init__(self, scene: Scene) -> None:
        super().__init__((line, kind_of(line, scene)) for line in scene.lines)
        self.scene = scene

    def of(self, *wanted: Kind) -> list[Line]:
        return [line for line, kind in self.items() if kind in wanted]

    def candidates(self) -> list[Candidate]:
        """Return the tones that are reported from the fit."""
        return [
            Candidate(line.tone, line.strength, line.noise, tentative=kind is Kind.UNREPEATED)
            for line, kind in self.items()
            if kind in (Kind.FITTED, Kind.UNREPEATED)
        ]


def kind_of(line: Line, scene: Scene) -> Kind:
    if _is_sideband(line, scene):
        return Kind.SIDEBAND
    proven = line.has_lasted or (_wanders(line) and _is_alone(line, scene))
    if not proven and _is_tangled(line, scene):
        return Kind.TANGLED
    if not line.is_significant or (not proven and _is_on_peak(line, scene)):
        return Kind.CHANCE
    if _is_unrepeated(line, scene):
        return Kind.UNREPEATED
    if line.contrast < MIN_TRACK_CONTRAST or not _is_alone(line, scene):
        return Kind.FITTED
    # To a track, a tone that has none is noise. Unless it must follow a chirp, the fit does better.
    others = (
        other for other in scene.lines if other.strength > MINOR_AMPLITUDE_SHARE * line.strength
    )
    if line.shape.wander < MAX_RIPPLE_BEND and not all(_is_alone(other, scene) for other in others):
        return Kind.FITTED
    return Kind.ISOLATED


def _wanders(line: Line) -> bool:
    """Whether its phase has bent so far that its level amplitude is no accident."""
    swell = max(line.shape.swell, MAX_RIPPLE_BEND, line.contrast**-0.5)
    return swell < min(line.shape.wander / MIN_BEND_RATIO, MAX_TONE_FADING)


def _is_sideband(line: Line, scene: Scene) -> bool:
    margin = 2 * APART_BINS * scene.bin_hz
    skirts = (other.skirt for other in scene.lines if not other.is_steady)
    return not line.has_lasted and any(
        abs(line.mean_hz - hz) < margin and line.strength < MINOR_AMPLITUDE_SHARE * strength
        for hz, strength in (*skirts, *scene.tracked)
    )


def _neighbours(line: Line, scene: Scene) -> list[Line]:
    near = (x for x in scene.lines if abs(x.mean_hz - line.mean_hz) < APART_BINS * scene.bin_hz)
    return [other for other in near if other is not line and not _is_sideband(other, scene)]


def _is_alone(line: Line, scene: Scene) -> bool:
    return line.cycles > APART_BINS and not _neighbours(line, scene)


def _is_tangled(line: Line, scene: Scene) -> bool:
    """Whether it or a neighbour fades as noise does, or neighbours bend each other's phases."""
    group = [line, *_neighbours(line, scene)]
    return any(
        x.shape.fades or (len(group) > 1 and x.shape.wander > MAX_RIPPLE_BEND) for x in group
    )


def _is_on_peak(line: Line, scene: Scene) -> bool:
    """A peak that is known claims all lines on its top, and a new one the weak on its flanks."""
    if any(peak.covers(line.mean_hz) for peak in scene.known_peaks):
        return True
    return line.contrast < CLEAR_LINE and any(
        peak.valleys_hz[0] < line.mean_hz < peak.valleys_hz[1]
        and line.noise > FLANK_FLOOR_RATIO * peak.noise
        for peak in scene.new_peaks
    )


def _is_unrepeated(line: Line, scene: Scene) -> bool:
    # Told their number, a fit can be sure of tones within a cycle. But not while they may be the
    # overtones of a stronger motion below the band.
    slower = (other for other in scene.lines if other.mean_hz < scene.settings.min_hz)
    must_repeat = not scene.settings.tones or any(x.strength > line.strength for x in slower)
    return (must_repeat and _is_event(line, scene)) or _is_rung(line, scene)


def _is_rung(line: Line, scene: Scene) -> bool:
    """A few moves in a window fit as a ladder of lines that climbs from 0 Hz into the band."""
    ladder = [line]
    for lower in sorted(scene.lines, key=lambda other: -other.cycles):
        if 0 < ladder[-1].cycles - lower.cycles < MOVE_HARMONIC_BINS:
            ladder.append(lower)
    foot = ladder[-1]
    is_from_below = foot.cycles < MOVE_HARMONIC_BINS and foot.mean_hz < scene.settings.min_hz
    return is_from_below and len(ladder) > 2 and not line.has_lasted


def _is_event(line: Line, scene: Scene) -> bool:
    """Whether it has gone through too few cycles, or is an overtone of a line that has."""
    below = (x for x in scene.lines if 0 < line.cycles - x.cycles < APART_BINS)
    return line.cycles < APART_BINS or any(
        other.strength > line.strength and _is_event(other, scene) for other in below
    )
