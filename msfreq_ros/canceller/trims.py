"""Remember what the probes found. A *trim* is the model's gain over the true one."""

MAX_TRIMS = 32
# A trim holds for tones within this share of its frequency.
REACH_SHARE = 0.15
# A new one replaces those within this share.
REPLACED_SHARE = 0.05
# A model is right if the true gain is within this share of it.
MAX_RIGHT_SHARE = 0.3


def is_right(ratio: complex) -> bool:
    return abs(ratio - 1) < MAX_RIGHT_SHARE


class Trims:
    def __init__(self) -> None:
        self._known: list[tuple[float, complex]] = []

    @property
    def show_model_right(self) -> bool:
        return all(is_right(trim) for _, trim in self._known)

    def clear(self) -> None:
        self._known.clear()

    def add(self, omega: float, trim: complex) -> None:
        kept = [pair for pair in self._known if abs(pair[0] - omega) > REPLACED_SHARE * omega]
        self._known = [*kept, (omega, trim)][-MAX_TRIMS:]

    def near(self, omega: float) -> complex | None:
        nearest = min(self._known, key=lambda pair: abs(pair[0] - omega), default=None)
        return nearest[1] if nearest and abs(nearest[0] - omega) < REACH_SHARE * omega else None
