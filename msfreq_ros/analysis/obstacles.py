"""Sum up why no shaft was found. An *obstacle* is one tick's reason for that."""

import re
from collections import Counter

# An obstacle is worth a note if it held on this share of the ticks.
MIN_NOTED_SHARE = 0.1


class Obstacles:
    """Counts obstacles by kind. Texts that differ only in their numbers are of one kind."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._latest: dict[str, str] = {}

    def add(self, obstacle: str) -> None:
        kind = re.sub(r"\d[\d.e+-]*", "", obstacle)
        self._counts[kind] += 1
        self._latest[kind] = obstacle

    def advice(self, ticks: int) -> str | None:
        share = self._counts.total() / max(ticks, 1)
        if share < MIN_NOTED_SHARE:
            return None
        commonest = self._latest[self._counts.most_common(1)[0][0]]
        return f"No shaft was found for {share:.0%} of the time. The commonest cause: {commonest}"
