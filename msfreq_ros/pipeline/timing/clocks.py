"""Choose between the messages' own stamps and their arrival."""

import math

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.settings import NodeSettings

# Stamps are no clock if they advance by less than this share of the time that passes.
MIN_CLOCK_PACE = 1e-4
# The pace is judged over this long, so that stamps in whole seconds still count as a clock.
FROZEN_S = 1.5
# The stamps are unset after more than this many zeros in a row. One zero can be a recording's true
# start.
MAX_ZEROS = 2
# A plain number's unit is the one that keeps pace with the messages' arrival.
UNITS = {1.0: "s", 1e-3: "ms", 1e-6: "us", 1e-9: "ns"}
# Delivery may lag by this much.
MAX_DELAY_S = 0.25
# A field that the user did not name is taken for a clock only if its pace is within this factor of
# the arrivals'.
SAME_PACE_RATIO = 1.25


class ClockChoice:
    """Chooses the clock that times the samples, and reviews that choice as messages come.

    `source` is header, arrival or count. A stamp field counts as header.
    """

    def __init__(self, settings: NodeSettings) -> None:
        self._settings = settings
        self.source = "header" if settings.time_source == "auto" else settings.time_source
        self._stamps, self._fault = "header stamps", ""
        self._unit: float | None = None
        self._first: tuple[float, float] | None = None  # stamp and arrival
        self._zeros, self._frozen, self._seen = 0, False, False
        self._first_stamps: set[float] = set()  # until there are two
        self._anchor = self._anchored = math.nan  # the stamp at its last advance, and when
        self._offset: float | None = None
        # If an unnamed stamp field spaces the samples, this is how far the arrival clock has run
        # ahead of their times.
        self.lead = 0.0

    @property
    def state(self) -> object:
        """A value that changes whenever new times cannot be compared with earlier ones."""
        return self.source, self._unit if self.source == "header" else None

    @property
    def is_undecided(self) -> bool:
        """Whether the stamps so far are all alike, but may yet prove to be a true clock."""
        return len(self._first_stamps) == 1 and not (self._unit or self.uses_arrivals)

    @property
    def uses_arrivals(self) -> bool:
        return self.source == "arrival" or self._offset is not None

    @property
    def name(self) -> str:
        unit = f" (in {UNITS[self._unit]})" if self._unit else ""
        names = {"arrival": "their arrival", "count": "count, at sample_rate_hz"}
        return names.get(self.source, f"their {self._stamps}{unit}")

    @property
    def reason(self) -> str:
        return f", since the {self._fault}" if self._fault else ""

    def read(self, batch: Batch) -> Floats:
        """Return each message's time, in seconds."""
        stamps, field = batch.stamps, batch.stamp_field
        unnamed = bool(field and not self._settings.stamp_field)
        keeps_pace = True
        if field:
            self._stamps = f"{field.path} values"
            if field.unit is not None:
                keeps_pace = self._find_unit(stamps, batch.arrivals, field.unit) or not unnamed
                stamps = stamps * (self._unit or field.unit)
        if self._settings.time_source == "auto":
            self._fault = self._find_fault(stamps, batch.arrivals)
            if not (self._fault or keeps_pace):
                self._fault = f"{self._stamps} do not keep pace with it"
            self.source = "arrival" if self._fault else "header"
        if self.source != "header":
            self._offset, self.lead = None, 0.0
            return batch.arrivals
        return self._on_arrival_clock(stamps, batch.arrivals) if unnamed else stamps

    def _on_arrival_clock(self, stamps: Floats, arrivals: Floats) -> Floats:
        """Shift the stamps of a field that the user did not name on to the arrival clock.

        Such a field improves the spacing of the samples, but must not change the reported times.
        """
        delays = arrivals - stamps
        delays = delays[np.isfinite(delays)]
        if len(delays):
            lead = float(np.median(delays))
            self._offset = lead if self._offset is None else self._offset
            self.lead = lead - self._offset
        return stamps + (self._offset or 0.0)

    def _find_unit(self, stamps: Floats, arrivals: Floats, usual: float) -> bool:
        """Choose the stamps' unit. Return False if they keep pace with the arrivals in no unit."""
        known = np.flatnonzero(np.isfinite(stamps + arrivals))
        self._unit = self._unit or usual
        if not len(known):
            return True
        first, last = ((float(stamps[at]), float(arrivals[at])) for at in known[[0, -1]])
        self._first = self._first or first
        advance, elapsed = last[0] - self._first[0], last[1] - self._first[1]
        if elapsed < 0 or advance < 0:
            self._first = last
        if elapsed < MAX_DELAY_S / 25 or advance <= 0:
            return "pace" not in self._fault
        # Medians keep a pause or a jump from deciding the unit.
        lag = max(len(known) // 2, 1)
        steps = [column[known[lag:]] - column[known[:-lag]] for column in (stamps, arrivals)]
        paces = [elapsed / advance]
        if len(known) > 2 and np.median(steps[1]) > MAX_DELAY_S and np.median(steps[0]) > 0:
            paces.append(float(np.median(steps[1]) / np.median(steps[0])))
        off, unit = min((abs(math.log(pace / unit)), unit) for unit in UNITS for pace in paces)
        if unit != self._unit:
            self._unit, self._offset = unit, None
        # The less time has passed, the more a delay in delivery can distort the pace.
        return off < math.log(SAME_PACE_RATIO) + MAX_DELAY_S / elapsed

    def _find_fault(self, stamps: Floats, arrivals: Floats) -> str:
        """Return why the stamps are no clock, in words for the user, or "" if they are one."""
        now = float(arrivals[-1])
        if not abs(stamps[-1] - self._anchor) <= MIN_CLOCK_PACE * FROZEN_S:
            since = float(
                arrivals[(np.abs(stamps - stamps[-1]) <= MIN_CLOCK_PACE * FROZEN_S).argmax()]
            )
            # One new stamp after a standstill is not yet a running clock.
            self._frozen &= since - self._anchored > FROZEN_S
            self._anchor = float(stamps[-1])
            self._anchored = since
        self._frozen |= now - self._anchored > FROZEN_S and math.isfinite(self._anchor)
        stamped = np.flatnonzero(stamps != 0)
        self._zeros = len(stamps) - 1 - stamped[-1] if len(stamped) else self._zeros + len(stamps)
        if len(self._first_stamps) < 2:
            self._first_stamps.update(stamps[np.isfinite(stamps)].tolist())
        self._seen |= not np.isnan(stamps).all()
        if not self._seen:
            return "messages have no header"
        if self._zeros > MAX_ZEROS:
            return f"{self._stamps} are all zero"
        return f"{self._stamps} stand still" if self._frozen else ""
