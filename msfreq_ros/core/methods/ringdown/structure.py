"""The modes that are held, and what each new decay does to them.

A decay that lacks a mode says nothing against it: a shaper may have cancelled it. One that rings at
a new frequency in its place contradicts it, and a second such decay replaces it.
"""

import math
from itertools import count

from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.method import Decay, Pole
from msfreq_ros.core.methods.ringdown.mode import Mode
from msfreq_ros.core.settings import MOST_TONES
from msfreq_ros.core.stages.reporting.strongest import strongest_id

CONTRADICTIONS = 2
# A new pole is in a missing mode's place if it is within this factor of it, or has that share of
# its amplitude.
RIVAL_FACTOR, RIVAL_SHARE = 2.0, 0.5
# A mode that only one decay has shown is dropped when so many more have not.
PATIENCE = 3
FAR_STRONGER = 4.0


class Structure:
    def __init__(self, tones: int, ledger: Ledger) -> None:
        self._tones, self._ids, self._journal = tones, ledger.ids, ledger.journal
        self._modes: list[Mode] = []
        self.numbers = count()  # for the decays
        self._latest: list[int] = []
        self._loudest_id = -1

    @property
    def modes(self) -> list[Mode]:
        """The believed ones, the strongest first. Some may be contradicted."""
        believed = [mode for mode in self._modes if mode.is_believed]
        return sorted(believed, key=lambda mode: -mode.pooled.amplitude)

    def loudest_hz(self, modes: list[Mode]) -> float:
        """Rank these modes by how loudly they have rung, since they are mostly silent now."""
        amplitudes = {mode.id: mode.pooled.amplitude for mode in modes}
        self._loudest_id = strongest_id(amplitudes, self._loudest_id)
        return next(mode.pooled.frequency_hz for mode in modes if mode.id == self._loudest_id)

    def hear(self, decay: Decay) -> None:
        if decay.number not in self._latest:
            self._latest = [*self._latest[-PATIENCE:], decay.number]
        for mode in self._modes:
            mode.unsee(decay.number)
        # What one faint decay has shown must not stand in the way of a far stronger mode.
        faint = max(pole.amplitude for pole in decay.poles) / FAR_STRONGER
        earlier = [
            m for m in self.modes if len(m.sightings) >= (2 if m.pooled.amplitude < faint else 1)
        ]
        unmatched = self._match(decay)
        matched = [mode.pooled.amplitude for mode in earlier if decay.number in mode.sightings]
        for pole in unmatched:
            has_room = len(earlier) < max(self._tones, 1)
            is_vouched_for = pole.amplitude > max(matched, default=math.inf)
            self._modes.append(Mode(next(self._ids), has_room or is_vouched_for))
            self._modes[-1].see(decay.number, pole)
        seen = [mode for mode in self._modes if decay.number in mode.sightings]
        for missing in (mode for mode in earlier if mode not in seen):
            self._contradict(missing, seen, decay.number)
        self._drop()

    def _match(self, decay: Decay) -> list[Pole]:
        """Give each pole to the nearest mode that it agrees with. Return the other poles."""
        pairs = [(mode.distance(pole), pole, mode) for pole in decay.poles for mode in self._modes]
        unmatched = list(decay.poles)
        for distance, pole, mode in sorted(pairs, key=lambda pair: pair[0]):
            if distance < 1 and pole in unmatched and decay.number not in mode.sightings:
                mode.see(decay.number, pole)
                unmatched.remove(pole)
        return unmatched

    def _contradict(self, missing: Mode, seen: list[Mode], number: int) -> None:
        """Only a mode that first showed after the missing one's last decay can be its rival."""
        for rival in seen:
            if min(rival.sightings) > max(missing.sightings) and _could_replace(rival, missing):
                rival.is_trusted_at_once = False
                missing.contradicted_by.add(number)

    def _drop(self) -> None:
        refuted = [mode for mode in self._modes if len(mode.contradicted_by) >= CONTRADICTIONS]
        for mode in refuted:
            hz = mode.pooled.frequency_hz
            self._journal.note(f"The mode at {hz:.5g} Hz ends: two decays have contradicted it.")
        # The structure has changed, so what has not shown since is out of date as well.
        since = min((min(mode.contradicted_by) for mode in refuted), default=-1)
        strongest = next(iter(self.modes), None)
        self._modes = [
            mode
            for mode in self._modes
            if max(mode.sightings, default=-2) >= since
            and (len(mode.sightings) > 1 or mode is strongest or self._is_recent(mode))
        ]
        self._modes.sort(key=lambda mode: -max(mode.sightings))
        del self._modes[2 * MOST_TONES :]

    def _is_recent(self, mode: Mode) -> bool:
        return max(mode.sightings) in self._latest[-PATIENCE:]


def _could_replace(rival: Mode, missing: Mode) -> bool:
    new, old = rival.pooled, missing.pooled
    is_near = abs(math.log(new.frequency_hz / old.frequency_hz)) < math.log(RIVAL_FACTOR)
    return is_near or new.amplitude > RIVAL_SHARE * old.amplitude
