"""Join the evidence of frames of all lengths, and propose the rates that are worth a track."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.ndimage import maximum_filter1d

from msfreq_ros.core.methods.orders.frames import MAIN_LOBE_BINS, Frame, Proposal, served_by
from msfreq_ros.core.methods.orders.orders import Orders
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import MIN_SAMPLES, Settings

# The rates differ by this share. A narrow band gets finer steps, up to this many.
STEP = 0.004
MAX_FINE_STEPS = 600
# They reach beyond the band by this factor.
MARGIN = 1.05
# The longest frame is this share of the window, and each next one is half as long.
LONGEST_SHARE = 0.95
# A frame is looked at again once this share of it is new.
HOP_SHARE = 0.2
# No rate has less evidence than this.
MIN_EVIDENCE = -3.0
# The evidence is also averaged over this many turns.
MEMORY_TURNS = 5.0
# Meanwhile a rate may change by this share in a turn, and by at most this share between two looks.
CHANGE_PER_TURN = 0.01
MAX_CHANGE = 0.03
# Rates within this share of each other count as one, since a changing speed blurs them.
SAME_SHARE = 0.035
# A rate with this much evidence is worth a track.
MIN_PROPOSED_EVIDENCE = 2.0
# A track starts from a frame of at most this many turns, since a longer one shows the past.
MAX_PROPOSED_TURNS = 40.0
# A rival differs by this share.
RIVAL_SHARE = 0.1
# Its evidence is within this much of the other rate's.
RIVAL_LEAD = 2.5
# It is no rival if the other rate's orders have this many times its power, unless it has more
# evidence by this much.
RIVAL_POWER_RATIO = 2.3
CLEAR_LEAD = 1.0


class Rates:
    """The evidence for each rate in the band, on a logarithmic scale."""

    def __init__(self, settings: Settings, period: float, orders: Orders) -> None:
        self._orders, self._settings = orders, settings
        low, high = settings.min_hz / MARGIN, settings.max_hz * MARGIN
        breadth = math.log(high / low)
        top_bins = min(settings.top_hz, 0.5 / period) * settings.window
        self._step = min(STEP, max(0.5 / top_bins, breadth / MAX_FINE_STEPS))
        self._hz = low * np.exp(self._step * np.arange(math.ceil(breadth / self._step) + 1))
        self._frames: list[Frame] = []  # the shortest first
        size = int(LONGEST_SHARE * settings.window / period)
        while size >= MIN_SAMPLES:
            if served := served_by(size * period, period, orders, self._hz):
                self._frames.insert(0, Frame(size, period, orders, self._hz, served))
            size //= 2
        self._filled: list[Frame] = []
        self._table = np.empty((0, len(self._hz)))  # as [filled frame, rate]
        self._newest = self._past = self._evidence = np.zeros(len(self._hz))
        self._time = -math.inf

    def weigh(self, samples: Floats) -> None:
        t, y = samples[:2]
        now = float(t[-1])
        filled = [frame for frame in self._frames if now - t[0] > LONGEST_SHARE * frame.span_s]
        if not (due := [f for f in filled if now - f.time > HOP_SHARE * f.span_s]):
            return
        for frame in due:
            frame.see(t, y)
        self._filled, self._table = filled, np.full((len(filled), len(self._hz)), -np.inf)
        for row, frame in zip(self._table, filled, strict=True):
            row[frame.served] = frame.evidence
        tries = np.maximum(np.isfinite(self._table).sum(axis=0), 1)
        self._newest = np.maximum(self._table.max(axis=0) - np.log(tries) / 2, MIN_EVIDENCE)
        turns = min(now - self._time, self._settings.window) * self._hz * self._orders.spacing
        moved = self._spread(self._past, min(CHANGE_PER_TURN * turns.mean(), MAX_CHANGE))
        self._past = self._newest + np.exp(-turns / MEMORY_TURNS) * (moved - self._newest)
        self._evidence, self._time = (self._newest + self._past) / 2, now

    def propose(self, taken_hz: Iterable[float], least: float) -> Proposal | None:
        """Return the best rate apart from those taken, if it has more evidence than `least`."""
        is_free = self._newest == self._spread(self._newest, MAX_CHANGE)
        for hz in taken_hz:
            is_free[self._near(hz, SAME_SHARE)] = False
        index = int(np.where(is_free, self._newest + self._past / 2, -np.inf).argmax())
        is_worthy = self._newest[index] > MIN_PROPOSED_EVIDENCE and self._evidence[index] > least
        return self._clearest(index, MAX_PROPOSED_TURNS) if is_free[index] and is_worthy else None

    def evidence(self, hz: float) -> float:
        return float(self._evidence[self._near(hz, SAME_SHARE)].max(initial=MIN_EVIDENCE))

    def at(self, hz: float) -> Proposal | None:
        """Return what the frames show at about this rate, or None if none of them serves it."""
        near = self._near(hz, SAME_SHARE)
        if near.start == near.stop:
            return None
        return self._clearest(near.start + int(self._evidence[near].argmax()))

    def rival_hz(
        self, own: Proposal, beaten_hz: Iterable[float], multiples_hz: Iterable[float]
    ) -> float | None:
        """Return a rate that explains the spectra about as well, or None.

        A rate whose track is beaten must explain them far better, and a multiple never counts.
        """
        index, evidence = int(self._hz.searchsorted(own.hz)), self._evidence
        # Longer frames than its own may still show a rate that the shaft has left.
        shorter = sum(frame.span_s <= own.span_s for frame in self._filled)
        lately = self._spread(self._table[:shorter].max(axis=0), SAME_SHARE / 2)
        is_rival = (evidence > evidence[index] - RIVAL_LEAD) & (lately > lately[index] - RIVAL_LEAD)
        is_rival &= evidence == self._spread(evidence, SAME_SHARE)
        is_rival[self._near(own.hz, RIVAL_SHARE)] = False
        for hz in multiples_hz:
            is_rival[self._near(hz, SAME_SHARE)] = False
        for hz in beaten_hz:
            # A knock spoils a track's score for a while, though its rate still fits best.
            near = self._near(hz, SAME_SHARE)
            is_rival[near] &= evidence[near] > evidence[index] + RIVAL_LEAD
        for other in sorted(np.flatnonzero(is_rival).tolist(), key=lambda k: -evidence[k]):
            if not (rival := self._clearest(other)) or self._is_blur_of(own, rival):
                continue
            is_likelier = evidence[other] > evidence[index] + CLEAR_LEAD
            if is_likelier or RIVAL_POWER_RATIO * rival.power > own.power:
                return rival.hz
        return None

    def strongest_power(self, own: Proposal) -> float:
        """Return the power of the strongest line that any order could be, in a proposal's frame."""
        frame = next(frame for frame in self._filled if frame.span_s == own.span_s)
        return frame.strongest_power(self._settings.bottom_hz, self._settings.top_hz)

    def _is_blur_of(self, own: Proposal, other: Proposal) -> bool:
        """Whether the other rate's strongest order lies in the main lobe of the same order."""
        order = self._orders.values[other.powers.argmax()]
        bins = abs(own.hz - other.hz) * order * min(own.span_s, other.span_s)
        return bool(bins < MAIN_LOBE_BINS)

    def _clearest(self, index: int, most_turns: float = math.inf) -> Proposal | None:
        frames = [frame for frame in self._filled if frame.serves(index)]
        longest_s = most_turns / (self._hz[index] * self._orders.spacing)
        frames = [frame for frame in frames if frame.span_s < longest_s] or frames[:1]
        return max((f.proposal(index) for f in frames), key=lambda p: p.clearness, default=None)

    def _near(self, hz: float, share: float) -> slice:
        return slice(*self._hz.searchsorted((hz * (1 - share), hz * (1 + share))).tolist())

    def _spread(self, values: Floats, share: float) -> Floats:
        """Return the highest of the values within this share of each rate."""
        return maximum_filter1d(values, 2 * int(share / self._step) + 1)
