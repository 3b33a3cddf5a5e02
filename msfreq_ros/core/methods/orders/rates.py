"""Add up the spectra's evidence for each rate of the shaft, and choose the rate to track."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label, maximum_filter1d

from msfreq_ros.core.methods.orders.comb import Comb
from msfreq_ros.core.numerics.arrays import Bools, Floats
from msfreq_ros.core.settings import Settings

# The rates are spaced so that the highest order has this many of them in each bin.
POINTS_PER_BIN = 3
# The evidence for a rate fades over this many windows.
MEMORY_WINDOWS = 0.3
# The shaft's rate may change by this share in one window.
MAX_CHANGE_PER_WINDOW = 0.2
# After this many windows, nothing is left of the evidence.
FORGOTTEN_WINDOWS = 10
# Rates within this share of each other count as one, since a changing speed blurs them.
SAME_RATE_TOLERANCE = 0.04
# A rate is chosen if its evidence leads all others by this much. One clear order gives 6.
LEAD_TO_CHOOSE = 2.4
# A chosen rate is kept while it leads by this much.
LEAD_TO_KEEP = 0.8


class Choice(NamedTuple):
    """A rate, and the spectrum that shows it best."""

    hz: float
    comb: Comb


class Rates:
    """The recent evidence for each rate in the band, on a logarithmic scale."""

    def __init__(self, settings: Settings, nyquist_hz: float) -> None:
        self._settings = settings
        top_bins = min(settings.top_hz, nyquist_hz) * settings.window
        self._step = min(1 / (POINTS_PER_BIN * top_bins), SAME_RATE_TOLERANCE / POINTS_PER_BIN)
        count = math.ceil(math.log(settings.max_hz / settings.min_hz) / self._step) + 1
        self._hz = np.geomspace(settings.min_hz, settings.max_hz, count)
        self.forget()

    def forget(self) -> None:
        self._evidence = np.zeros(len(self._hz))
        self._time = -math.inf
        self._combs: dict[Comb, Floats] = {}

    def weigh(self, combs: Sequence[Comb], now: float) -> None:
        """Add the evidence of these spectra, which are of the window and of its newest parts."""
        self._combs = {comb: comb.evidence(self._hz) for comb in combs}
        windows = min((now - self._time) / self._settings.window, FORGOTTEN_WINDOWS)
        self._time = now
        moved = maximum_filter1d(
            self._evidence, 2 * round(MAX_CHANGE_PER_WINDOW * windows / self._step) + 1
        )
        kept = math.exp(-windows / MEMORY_WINDOWS)
        self._evidence = kept * moved + (1 - kept) * sum(self._combs.values()) / max(len(combs), 1)

    def still_leads(self, hz: float) -> bool:
        """Whether this rate has more evidence than every rate that is clearly different."""
        distances = np.abs(self._hz / hz - 1)
        own = self._evidence[distances < SAME_RATE_TOLERANCE].max(initial=0)
        return bool(
            own > self._evidence[distances > 2 * SAME_RATE_TOLERANCE].max(initial=0) + LEAD_TO_KEEP
        )

    def choose(self) -> Choice | str:
        """Return the shaft's rate, or else a message that says why there is none and what helps."""
        # Rates with nearly the best evidence count as the same rate, unless a dip lies between
        # them.
        plausible = self._evidence > self._evidence.max() - LEAD_TO_CHOOSE
        groups, _ = label(plausible)
        near = groups == groups[self._evidence.argmax()]
        choices = [
            Choice(float(self._hz[(evidence * near).argmax()]), comb)
            for comb, evidence in sorted(self._combs.items(), key=lambda c: -(c[1] * near).max())
        ]
        clear = [c for c in choices if c.comb.is_above_noise(c.comb.heights(c.hz), searched=True)]
        if not clear:
            return (
                "None of the orders stands above the noise at any rate in the band. "
                "Run msfreq analyze without orders to see which tones there are."
            )
        rivals = plausible & (~near | self._sharing_a_line(clear[0].hz))
        if rivals.any():
            low, high = sorted((clear[0].hz, self._hz[(self._evidence * rivals).argmax()]))
            return (
                f"Two rates fit the orders alike, {low:.4g} and {high:.4g} Hz. "
                "Narrow the band to one of them, or name more orders."
            )
        for choice in clear:
            if (line_hz := choice.comb.lone_line(choice.hz)) is None:
                return choice
        return (
            f"Only one line fits the orders, at {line_hz:.4g} Hz, and there are stronger ones. "
            "Run msfreq analyze without orders, and name those that show."
        )

    def _sharing_a_line(self, hz: float) -> Bools:
        """Mark the other rates that have an order at the same frequency as an order of this rate.

        They compete with this rate even while the window is too short to show a dip between them.
        """
        orders = np.array(self._settings.orders)
        ratios = np.divide.outer(orders, orders)
        others_hz = hz * ratios[np.abs(ratios - 1) > 2 * SAME_RATE_TOLERANCE]
        in_band = (others_hz >= self._hz[0]) & (others_hz <= self._hz[-1])
        marked = np.zeros(len(self._hz), bool)
        marked[np.searchsorted(self._hz, others_hz[in_band])] = True
        return marked
