"""The modes that are held, and how each new stretch changes them.

A decay that lacks a mode is no evidence against the mode, because a shaper may have cancelled it. A
decay that rings at a new frequency in the mode's place contradicts the mode. After a second such
decay, the new mode replaces the old one.
"""

import math
from itertools import count

from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.method import Decay, Miss
from msfreq_ros.core.methods.ringdown.evidence import Sighting
from msfreq_ros.core.methods.ringdown.finder import MeasuredDecay
from msfreq_ros.core.methods.ringdown.mode import MIN_EVIDENCE, Mode
from msfreq_ros.core.settings import MAX_TONES
from msfreq_ros.core.stages.reporting.strongest import strongest_id

CONTRADICTIONS_TO_END = 2
# A new mode is a *rival* of a missing mode if their frequencies are within this factor.
MAX_RIVAL_RATIO = 2.0
# At any frequency, it is also a rival if it has this share of the missing mode's energy.
MIN_RIVAL_ENERGY_SHARE = 0.1
# An unproven mode is forgotten after this many stretches without it.
REMEMBERED_STRETCHES = 12


class Structure:
    """All modes of the machine, both proven and unproven."""

    def __init__(self, ledger: Ledger) -> None:
        self._ids, self._journal = ledger.ids, ledger.journal
        self._modes: list[Mode] = []
        self.numbers = count()  # for the stretches
        self._recent: dict[int, MeasuredDecay] = {}
        self._last_decay: MeasuredDecay | None = None
        self._returned: dict[int, Decay] = {}
        self._loudest_id = -1
        self.nearest_miss: Miss | None = None

    @property
    def modes(self) -> list[Mode]:
        """The proven modes, the strongest first. Some of them may be contradicted."""
        believed = [mode for mode in self._modes if not mode.doubt]
        return sorted(believed, key=lambda mode: -mode.pooled.amplitude)

    def loudest_hz(self, modes: list[Mode]) -> float:
        """Return the frequency of the mode that has rung with the largest amplitude.

        The present amplitudes are of no use here, because the machine is silent most of the time.
        """
        amplitudes = {mode.id: mode.pooled.amplitude for mode in modes}
        self._loudest_id = strongest_id(amplitudes, self._loudest_id)
        return next(mode.pooled.frequency_hz for mode in modes if mode.id == self._loudest_id)

    def add_stretch(self, stretch: MeasuredDecay) -> None:
        """Update the modes with a stretch that is new, or that has been measured again."""
        number = stretch.number
        # The faint tail of a decay does not count as another decay. Friction may have shifted its
        # frequency far.
        if self._last_decay and stretch.is_tail_of(self._last_decay):
            self._last_decay = self._last_decay._replace(end=stretch.end)
            return
        self._recent = dict(
            list((self._recent | {number: stretch}).items())[-REMEMBERED_STRETCHES:]
        )
        for mode in self._modes:
            mode.forget(number)
        earlier = self.modes
        self._match(stretch)
        seen = [mode for mode in self._modes if number in mode.decays]
        if any(mode.evidence >= MIN_EVIDENCE for mode in seen):
            self._last_decay = stretch
        for missing in (mode for mode in earlier if mode not in seen):
            for rival in (mode for mode in seen if _is_rival(mode, missing)):
                rival.needs_second_decay = True
                missing.contradicted_by.add(number)
        self._explain(stretch)
        self._drop()

    def take_decays(self) -> list[Decay]:
        """Return the decays of proven modes that are new or have changed since the last call."""
        modes = self.modes
        decays = {}
        for number, stretch in self._recent.items():
            if poles := sorted(m.decays[number].pole for m in modes if number in m.decays):
                decays[number] = Decay(number, stretch.start, stretch.end, poles)
        told, self._returned = self._returned, decays
        return [decay for number, decay in decays.items() if told.get(number) != decay]

    def _match(self, stretch: MeasuredDecay) -> None:
        """Give each sighting to the nearest mode that it agrees with, or else to a new one."""
        sound = [sighting for sighting in stretch.sightings if not sighting.flaw]
        matched: list[Mode] = []
        for sighting in sorted(sound, key=lambda sighting: -sighting.energy):
            free = [mode for mode in self._modes if mode not in matched]
            mode = min(free, key=lambda mode: mode.distance(sighting.pole), default=None)
            if mode is None or mode.distance(sighting.pole) > 1:
                mode = Mode(next(self._ids))
                self._modes.append(mode)
            mode.add(stretch.number, sighting)
            matched.append(mode)
        for mode in self._modes:
            if matched and mode not in matched:
                mode.miss(stretch.number)

    def _explain(self, stretch: MeasuredDecay) -> None:
        """Note in the journal why each of the stretch's sightings is not reported, if it is not."""
        for sighting in stretch.sightings:
            doubts = (m.doubt for m in self._modes if m.sightings.get(stretch.number) is sighting)
            if reason := sighting.flaw or next(doubts, None):
                self._decline(stretch, sighting, reason)

    def _decline(self, stretch: MeasuredDecay, sighting: Sighting, reason: str) -> None:
        hz = sighting.pole.frequency_hz
        text = (
            f"{hz:.4g} Hz rang for {hz * (stretch.end - stretch.start):.1f} cycles, but {reason}."
        )
        self._journal.note(text)
        if not self.nearest_miss or sighting.energy >= self.nearest_miss.energy:
            self.nearest_miss = Miss(sighting.energy, text)

    def _drop(self) -> None:
        """Remove the modes that are refuted or out of date, and unproven ones not seen for long."""
        refuted = [
            mode for mode in self._modes if len(mode.contradicted_by) >= CONTRADICTIONS_TO_END
        ]
        for mode in refuted:
            hz = mode.pooled.frequency_hz
            self._journal.note(f"The mode at {hz:.5g} Hz ends: two decays have contradicted it.")
        # If a mode was refuted, the machine has changed. Modes not seen since then are out of date
        # too.
        since = min((min(mode.contradicted_by) for mode in refuted), default=-1)
        self._modes = [
            mode
            for mode in self._modes
            if max(mode.sightings, default=-2) >= since
            and mode not in refuted
            and (not mode.doubt or max(mode.sightings) in self._recent)
        ]
        self._modes.sort(key=lambda mode: (bool(mode.doubt), -max(mode.sightings)))
        del self._modes[2 * MAX_TONES :]


def _is_rival(mode: Mode, missing: Mode) -> bool:
    """Whether `mode` rings in place of `missing`. It must have been proven since that last rang."""
    new, old = mode.pooled, missing.pooled
    is_near = abs(math.log(new.frequency_hz / old.frequency_hz)) < math.log(MAX_RIVAL_RATIO)
    is_later = max(missing.decays) < mode.proven_at < math.inf
    is_loud = mode.energy > MIN_RIVAL_ENERGY_SHARE * missing.energy
    return is_later and (is_near or is_loud)
