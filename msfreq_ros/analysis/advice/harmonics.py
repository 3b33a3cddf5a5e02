"""Notice that a recording's tones are whole multiples of one rate, and offer them as orders."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msfreq_ros.analysis.advice.offer import Flags, Offer
from msfreq_ros.analysis.listing.tones import MOVING_SHARE, ListedTone
from msfreq_ros.analysis.ticks import HZ, SIGMA, TICK
from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.core.settings import MAX_TONES

# The lowest tone may be any order up to this one.
HIGHEST_FIRST_ORDER = 6
HIGHEST_ORDER = 40
# The ratio of two tones counts as a whole number if it is within this many sigma of one.
RATIO_SIGMAS = 3.0
# However small sigma is, the ratio may be off by this share.
MIN_RATIO_TOLERANCE = 1e-4
# Orders are offered only if unrelated tones would fit as well with less than this probability.
FALSE_ALARM_RATE = 0.01
# The offered band extends this factor beyond the rates seen, so it excludes half and double the
# rate.
BAND_MARGIN = 1.25
# Ratios to a recorded speed give whole orders if they are within this share of them, and this much.
WHOLE_SHARE = 0.01
MAX_WHOLE_MISS = 0.1


class _Family(NamedTuple):
    """Tones that are multiples of one rate. `chance` is the probability of such a fit by luck."""

    chance: float
    orders: list[int]
    rates_hz: Floats  # tick by tick


def offer_orders(tones: Sequence[ListedTone]) -> Offer | None:
    """Offer the orders that fit best. Tones that are no multiples, such as hum, are left out."""
    families = [
        _family(tones[first:], order)
        for first in range(len(tones) - 1)
        for order in range(1, HIGHEST_FIRST_ORDER + 1)
    ]
    best = min(families, key=lambda family: family.chance, default=None)
    if best is None or best.chance * len(families) > FALSE_ALARM_RATE:
        return None
    low, hz, high = np.percentile(best.rates_hz, (1, 50, 99))
    rate = f"{hz:.5g} Hz ({60 * hz:.5g} rpm)"
    if high > (1 + MOVING_SHARE) * low:
        rate = f"one frequency, which moves between {low:.4g} and {high:.4g} Hz"
    return Offer(
        f"{len(best.orders)} of the tones are whole multiples of {rate}: distortion, or a shaft's "
        "orders. To follow them as one",
        _flags(best.orders, best.rates_hz),
    )


def offer_followers(tones: Sequence[ListedTone]) -> Offer | None:
    """Offer the tones that follow a recorded speed as the orders of one shaft."""
    ratios = sorted(r for tone in tones if tone.verdict and (r := tone.verdict.hz_per_speed))
    if not ratios:
        return None
    multiples = np.array(ratios[:MAX_TONES]) / ratios[0]
    orders = np.round(multiples, 2)
    for first in range(1, HIGHEST_FIRST_ORDER + 1):
        whole = np.rint(first * multiples)
        if (abs(first * multiples - whole) < np.minimum(WHOLE_SHARE * whole, MAX_WHOLE_MISS)).all():
            orders = whole
            break
    per_speed = float(np.mean(ratios[:MAX_TONES] / orders))
    rates_hz = [
        tone.rows[:, HZ] * per_speed / ratio
        for tone in tones
        if tone.verdict and (ratio := tone.verdict.hz_per_speed)
    ]
    return Offer(
        f"The tones that follow the speed are orders of {per_speed:.4g} Hz for each unit of it. "
        "To follow that rate without the speed",
        _flags(np.unique(orders).tolist(), np.concatenate(rates_hz)),
    )


def _flags(orders: Sequence[float], rates_hz: Floats) -> Flags:
    low, high = np.percentile(rates_hz, (1, 99))
    return {
        "orders": tuple(orders[:MAX_TONES]),
        "min_hz": float(f"{low / BAND_MARGIN:.3g}"),
        "max_hz": float(f"{high * BAND_MARGIN:.3g}"),
    }


def _family(tones: Sequence[ListedTone], first_order: int) -> _Family:
    """Take the first tone to be `first_order`, and collect the tones that are then orders too."""
    first = tones[0].rows
    orders = [first_order]
    chance = 1.0
    for tone in tones[1:]:
        # The ratios are taken tick by tick, because they stay the same while the speed changes.
        _, here, there = np.intersect1d(tone.rows[:, TICK], first[:, TICK], return_indices=True)
        if len(here) < len(first) / 4:
            continue
        rows = tone.rows[here], first[there]
        multiples = first_order * rows[0][:, HZ] / rows[1][:, HZ]
        order = round(float(np.median(multiples)))
        error = np.median(np.hypot(*(row[:, SIGMA] / row[:, HZ] for row in rows)))
        tolerance = order * max(RATIO_SIGMAS * float(error), MIN_RATIO_TOLERANCE)
        fits = np.median(np.abs(multiples - order)) < tolerance
        if fits and orders[-1] < order <= HIGHEST_ORDER and tolerance < 0.1:
            orders.append(order)
            chance *= min(2 * tolerance * (len(tones) - 1), 1)
    return _Family(chance if math.gcd(*orders) == 1 else 1.0, orders, first[:, HZ] / first_order)
