"""Find by how much a machine's speed has changed, from the tones that two runs list."""

from collections.abc import Sequence

import numpy as np

from msfreq_ros.analysis.listing.tones import ListedTone
from msfreq_ros.core.errors import UsageError

# One tone is enough to show a change of speed up to this share. A larger one takes several.
SMALL_SPEED_CHANGE = 0.05
# Two tones match within a bin and this many of their sigmas.
MARGIN_SIGMAS = 2.0
# A ratio wins over a rival that pairs the tones otherwise if it matches this many more of them.
CLEAR_LEAD = 2


class UnknownSpeedError(UsageError):
    def __init__(self, evidence: str) -> None:
        super().__init__(
            f"{evidence}, so it cannot be told which tone has become which. Give --speed-ratio: 1 "
            "if the machine ran at the same speed, or 1.07 if it ran 7 % faster after. Or name "
            "its --orders."
        )


def match(
    tone: ListedTone, others: Sequence[ListedTone], ratio: float, bin_hz: float
) -> ListedTone | None:
    """Return the tone of `others` that lies at `ratio` times this tone's frequency, if any."""

    def distance(other: ListedTone) -> float:
        margin = bin_hz + MARGIN_SIGMAS * (ratio * tone.sigma_hz + other.sigma_hz)
        return abs(other.frequency_hz - ratio * tone.frequency_hz) / margin

    nearest = min(others, key=distance, default=None)
    return nearest if nearest and distance(nearest) < 1 else None


def speed_ratio(before: Sequence[ListedTone], after: Sequence[ListedTone], bin_hz: float) -> float:
    """Return the ratio that matches the most tones. On a tie, take the one nearest to 1."""
    of_orders = [
        b.frequency_hz / a.frequency_hz for a in before for b in after if a.order == b.order > 0
    ]
    if of_orders:
        return float(np.median(of_orders))

    def pairs_at(ratio: float) -> dict[float, float]:
        """Return the frequencies before, by those after, so that no tone counts twice."""
        pairs = ((tone, match(tone, after, ratio, bin_hz)) for tone in before)
        return {other.frequency_hz: tone.frequency_hz for tone, other in pairs if other}

    def is_credible(ratio: float) -> bool:
        # Among many tones, a few match at some ratio by chance.
        needed = max(2, min(len(before), len(after)) / 2)
        return abs(ratio - 1) < SMALL_SPEED_CHANGE or len(pairs_at(ratio)) >= needed

    ratios = [b.frequency_hz / a.frequency_hz for a in before for b in after]
    ranked = sorted(
        filter(is_credible, [1.0, *ratios]), key=lambda r: (-len(pairs_at(r)), abs(r - 1))
    )
    best = pairs_at(ranked[0])
    is_far = abs(ranked[0] - 1) >= SMALL_SPEED_CHANGE
    for ratio in ranked if is_far else [1.0]:
        rival = pairs_at(ratio)
        disagrees = any(
            (hz == best_hz) != (after_hz == best_after_hz)
            for after_hz, hz in rival.items()
            for best_after_hz, best_hz in best.items()
        )
        if disagrees and len(best) < len(rival) + (CLEAR_LEAD if ratio == 1 else 1):
            raise UnknownSpeedError(f"Speed ratios of {ranked[0]:.3g} and {ratio:.3g} fit alike")
    return float(np.median([after_hz / hz for after_hz, hz in best.items()] or [1.0]))
