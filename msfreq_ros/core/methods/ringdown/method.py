"""The method `ringdown`: find free decays, pool their poles, and hold the modes between them."""

import cmath
import math
from typing import ClassVar

import numpy as np

from msfreq_ros.core.estimate import Status, Tone, assemble
from msfreq_ros.core.ledger import Ledger
from msfreq_ros.core.method import Tick
from msfreq_ros.core.methods.ringdown.finder import DecayFinder
from msfreq_ros.core.methods.ringdown.fit import project
from msfreq_ros.core.methods.ringdown.mode import Mode
from msfreq_ros.core.methods.ringdown.seeds import PIECE_POINTS
from msfreq_ros.core.methods.ringdown.structure import Structure
from msfreq_ros.core.numerics.arrays import TAU, Floats
from msfreq_ros.core.settings import MAX_COUNTED_TONES, Settings
from msfreq_ros.core.stages.conditioning.conditioner import Conditioner, decimation_factor
from msfreq_ros.core.stages.records import Carried

# The modes' present amplitudes and phases are measured over this many cycles of the slowest mode.
NEWEST_CYCLES = 2
# Decimation smears the start of a decay, so it must leave this many samples in each cycle of
# min_hz.
SAMPLES_PER_SLOWEST_CYCLE = 50


class RingdownMethod:
    """Measures modes in one run of samples. The ledger keeps the modes across a sensor's pause."""

    holds_modes: ClassVar[bool] = True

    def __init__(self, settings: Settings, period: float, ledger: Ledger) -> None:
        structure = ledger.keep(Structure, lambda: Structure(ledger))
        self._settings, self._ledger, self._structure = settings, ledger, structure
        most = max(math.floor(1 / (SAMPLES_PER_SLOWEST_CYCLE * settings.min_hz * period)), 1)
        factor = min(decimation_factor(settings, period), most)
        self.conditioner = Conditioner(settings, period, factor, ledger.counters)
        smear_s = self.conditioner.reach
        self._finder = DecayFinder(settings, self.conditioner.period, smear_s, structure.numbers)
        self._status = Status.WARMING_UP

    def push(self, t: Floats, y: Floats) -> None:
        self.conditioner.process(t, y)

    def tick(self, now: float, time: float) -> Tick:
        t, y, _ = self.conditioner.samples(now)
        stretches = self._finder.advance(t, y) if len(t) >= PIECE_POINTS else []
        for found in stretches:
            self._structure.add_stretch(found.delayed(time - now))
        decays = self._structure.take_decays() if stretches else []
        modes = self._structure.modes[: self._settings.tones or MAX_COUNTED_TONES]
        held = [mode for mode in modes if not mode.contradicted_by]
        self._set_status(modes, held, now)
        offset, tones = self._ringing(held, t, y, now)
        estimate = assemble(time, self._status, tones, offset)
        loudest_hz = self._structure.loudest_hz(held) if estimate.locked else None
        return Tick(estimate, loudest_hz, decays, nearest_miss=self._structure.nearest_miss)

    def carried(self, now: float) -> list[Carried]:
        """Carry no line, since autoregression continues a ring-down well."""
        return []

    def _set_status(self, modes: list[Mode], held: list[Mode], now: float) -> None:
        if not held:
            is_silent = not modes and self._settings.is_full(now)
            status = Status.NO_SIGNAL if is_silent else Status.WARMING_UP
        else:
            is_whole = len(held) >= max(len(modes), self._settings.tones)
            status = Status.LOCKED if is_whole else Status.PARTIAL
        if status is not self._status:
            doubts = (
                f"{mode.pooled.frequency_hz:.5g} Hz: a decay rang at another frequency."
                for mode in modes
                if mode.contradicted_by
            )
            self._ledger.journal.note(" ".join([f"Now {status}.", *doubts]))
        self._status = status

    def _ringing(
        self, modes: list[Mode], t: Floats, y: Floats, now: float
    ) -> tuple[float, list[Tone]]:
        """Return the offset, and the modes with their amplitudes and phases now."""
        offset = float(y[-1]) if len(y) else 0.0
        phasors = [0j] * len(modes)
        if modes and len(t) >= PIECE_POINTS:
            hz, _, dampings, *_ = np.transpose([mode.pooled for mode in modes])
            poles = TAU * hz * (1j - dampings / np.sqrt(1 - dampings**2))
            newest = slice(
                min(t.searchsorted(t[-1] - NEWEST_CYCLES / hz.min()), len(t) - PIECE_POINTS), None
            )
            fit = project(t[newest], y[newest], poles)
            offset = float(fit.trend.sum())
            phasors = (fit.waves(np.array([now]))[:, 0] / self.conditioner.gain(hz)).tolist()
        tones = [
            Tone(*mode.pooled[:2], abs(z), cmath.phase(1j * z), mode.id, 0.0, mode.pooled.damping)
            for mode, z in zip(modes, phasors, strict=True)
        ]
        return offset, tones
