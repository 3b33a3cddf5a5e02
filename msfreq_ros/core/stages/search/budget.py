"""The bound on a tick's work.

Work is counted in evaluations of a model, each weighed by the model's size in steady tones.
"""

# What one search may spend.
WORK_PER_SEARCH = 900
# What all the searches of a tick may spend together.
WORK_PER_TICK = 1200
# No number of lines explains a broadband signal, so its searches get little.
WORK_PER_QUICK_SEARCH = WORK_PER_SEARCH // 15
# A tick makes at most this many fits, however little they spend.
MAX_FITS = 4


class Budget:
    """The work left in one tick.

    A search that runs out returns the fit that it has, and the next tick goes on from there.
    """

    def __init__(self) -> None:
        self._tick: float = WORK_PER_TICK
        self._search: float = 0

    @property
    def left(self) -> float:
        """What the present search may still spend."""
        return min(self._search, self._tick)

    @property
    def affords_search(self) -> bool:
        return self._tick > WORK_PER_QUICK_SEARCH

    def grant(self, work: float) -> None:
        self._search = work

    def spend(self, work: float) -> None:
        self._search, self._tick = self._search - work, self._tick - work
