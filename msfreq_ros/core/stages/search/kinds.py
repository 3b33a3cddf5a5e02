"""Say what kind of thing each line of a fit is.

A least-squares fit also finds lines in a sea or in a cluster of motors, and gives them small
sigmas. Such false lines are recognised because they come and go, and do not keep their frequencies.
"""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from msfreq_ros.core.numerics.shape import MAX_RIPPLE_BEND, MAX_TONE_FADING, MIN_BEND_RATIO
from msfreq_ros.core.numerics.window import MIN_SEPARATION_BINS
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.stages.records import BroadPeak, Candidate, Line, Skirt
from msfreq_ros.core.stages.search.significance import CLEAR_LINE_CONTRAST

# Beside another, a line with less than this share of its amplitude is minor.
MINOR_AMPLITUDE_SHARE = 0.17
# A track would lose a line with less contrast than this.
MIN_TRACK_CONTRAST = CLEAR_LINE_CONTRAST / 2
# A steady line with this much contrast is no ripple of a broad peak. The peak has gone.
PURE_CONTRAST = 1000.0
# On a broad peak's flank the floor is this factor above that at its foot.
FLANK_FLOOR_RATIO = 3.0
# Lines that are closer than this can be the harmonics of a few moves. Moves there and back have
# only odd harmonics, hence the factor of 2.
MOVE_HARMONIC_BINS = 2 * MIN_SEPARATION_BINS
# A sea shows its peak over this many periods.
MIN_SEA_CYCLES = 15
# Until then, a line with this share of another's amplitude may be of the same sea.
MIN_CLUSTER_SHARE = 0.1
# A floor that is this many times the whole residual's may be of that sea too.
HUMP_RATIO = 8.0


class Kind(Enum):
    SIDEBAND = "an error that the model of a changing tone leaves beside that tone"
    TANGLED = "a line that fades as noise does, or that cannot be separated from its neighbours"
    CHANCE = "a line that is not significant, or that lies on a broad peak and has not lasted"
    UNREPEATED = "a line with too few cycles to tell it from a single event"
    FITTED = "a tone that is too weak or too crowded for a track, so the fit reports it"
    ISOLATED = "a strong tone with no neighbours, which gets a track"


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
    white_noise: float  # the residual's median floor; it is needed only in a sea's band
    is_full: bool  # a whole window has passed since the last change
    is_broadband: bool = False  # the signal has lately had broad peaks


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
    if not proven and _may_be_young_sea(line, scene):
        return Kind.CHANCE
    # In a short window, a broad peak that has just moved is a few close lines.
    if scene.is_broadband and not (scene.is_full or proven or _is_alone(line, scene)):
        return Kind.CHANCE
    if _is_unrepeated(line, scene):
        return Kind.UNREPEATED
    if line.contrast < MIN_TRACK_CONTRAST or not _is_alone(line, scene):
        return Kind.FITTED
    # A track would see the tones without tracks as noise. Beside such tones the fit does better,
    # unless this line wanders.
    others = (
        other for other in scene.lines if other.strength > MINOR_AMPLITUDE_SHARE * line.strength
    )
    if line.shape.wander < MAX_RIPPLE_BEND and not all(_is_alone(other, scene) for other in others):
        return Kind.FITTED
    return Kind.ISOLATED


def _wanders(line: Line) -> bool:
    """Whether the line's phase has wandered far at a constant amplitude, as noise never does."""
    swell = max(line.shape.swell, MAX_RIPPLE_BEND, line.contrast**-0.5)
    return swell < min(line.shape.wander / MIN_BEND_RATIO, MAX_TONE_FADING)


def _is_sideband(line: Line, scene: Scene) -> bool:
    margin = 2 * MIN_SEPARATION_BINS * scene.bin_hz
    skirts = (other.skirt for other in scene.lines if not other.is_steady)
    return not line.has_lasted and any(
        abs(line.mean_hz - hz) < margin and line.strength < MINOR_AMPLITUDE_SHARE * strength
        for hz, strength in (*skirts, *scene.tracked)
    )


def _neighbours(line: Line, scene: Scene) -> list[Line]:
    near = (
        x for x in scene.lines if abs(x.mean_hz - line.mean_hz) < MIN_SEPARATION_BINS * scene.bin_hz
    )
    return [other for other in near if other is not line and not _is_sideband(other, scene)]


def _is_alone(line: Line, scene: Scene) -> bool:
    return line.cycles > MIN_SEPARATION_BINS and not _neighbours(line, scene)


def _is_tangled(line: Line, scene: Scene) -> bool:
    """Whether the line or a neighbour fades as noise does, or they bend each other's phases."""
    group = [line, *_neighbours(line, scene)]
    return any(
        x.shape.fades or (len(group) > 1 and x.shape.wander > MAX_RIPPLE_BEND) for x in group
    )


def _is_on_peak(line: Line, scene: Scene) -> bool:
    """Whether the line is on top of a known broad peak, or is weak and on a new peak's flank."""
    if any(peak.covers(line.mean_hz) for peak in scene.known_peaks):
        return not (line.is_steady and line.contrast > PURE_CONTRAST and _is_alone(line, scene))
    return line.contrast < CLEAR_LINE_CONTRAST and any(
        peak.valleys_hz[0] < line.mean_hz < peak.valleys_hz[1]
        and line.noise > FLANK_FLOOR_RATIO * peak.noise
        for peak in scene.new_peaks
    )


def _may_be_young_sea(line: Line, scene: Scene) -> bool:
    """Whether the line has too few cycles to be told from a sea, and is no plain sinusoid either.

    Some lines fit a few waves of any sea closely, and no broad peak is known yet to expose them.
    But the rest of the sea then shows beside each line: as more lines, or as a raised floor.
    """
    is_young = line.cycles < MIN_SEA_CYCLES and not scene.is_full
    if not (scene.settings.is_sea_band and is_young):
        return False
    cluster = [
        other
        for other in scene.lines
        if other.strength > MIN_CLUSTER_SHARE * line.strength
        and abs(other.cycles - line.cycles) < MOVE_HARMONIC_BINS
    ]
    is_on_hump = line.contrast < CLEAR_LINE_CONTRAST and line.noise > HUMP_RATIO * scene.white_noise
    is_bent = not line.is_steady and line.cycles < MIN_SEPARATION_BINS
    return len(cluster) > max(scene.settings.tones, 1) or is_on_hump or is_bent


def _is_unrepeated(line: Line, scene: Scene) -> bool:
    # If the user gives the number of tones, a fit can be sure of them within one cycle. The
    # exception is where they may be harmonics of a stronger motion below the band.
    slower = (other for other in scene.lines if other.mean_hz < scene.settings.min_hz)
    must_repeat = not scene.settings.tones or any(x.strength > line.strength for x in slower)
    return (must_repeat and _is_event(line, scene)) or _is_harmonic_of_moves(line, scene)


def _is_harmonic_of_moves(line: Line, scene: Scene) -> bool:
    """Whether the line is one of a closely spaced series that starts near 0 Hz.

    Such a series is the Fourier series of a few moves within the window.
    """
    series = [line]
    for lower in sorted(scene.lines, key=lambda other: -other.cycles):
        if 0 < series[-1].cycles - lower.cycles < MOVE_HARMONIC_BINS:
            series.append(lower)
    lowest = series[-1]
    is_from_below = lowest.cycles < MOVE_HARMONIC_BINS and lowest.mean_hz < scene.settings.min_hz
    return is_from_below and len(series) > 2 and not line.has_lasted


def _is_event(line: Line, scene: Scene) -> bool:
    """Whether the line has too few cycles, or lies just above a stronger line that has."""
    below = (x for x in scene.lines if 0 < line.cycles - x.cycles < MIN_SEPARATION_BINS)
    return line.cycles < MIN_SEPARATION_BINS or any(
        other.strength > line.strength and _is_event(other, scene) for other in below
    )
