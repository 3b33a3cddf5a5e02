"""Keep the command within the actuator's range."""

from collections.abc import Sequence


def shares_within(sizes: Sequence[float], limit: float) -> list[float]:
    """Return the share of each tone's amplitude that can be sent.

    Scaling makes no harmonics, unlike clipping. No tone asks for more than the whole range, so one
    that the actuator can hardly reach does not starve the others.
    """
    asked = [min(size, limit) for size in sizes]
    scale = limit / max(sum(asked), limit)
    return [scale * (limit / size if size > limit else 1.0) for size in sizes]
