"""The default method: the finite-time estimator acquires, and least squares refines."""

from collections.abc import Iterator

from msfreq_ros.core.arrays import Floats
from msfreq_ros.core.conditioning.conditioner import Conditioner, decimation_factor
from msfreq_ros.core.conditioning.intake import Counters
from msfreq_ros.core.estimate import Status, Tone
from msfreq_ros.core.search.candidates import Context, Verdict, find_candidates, judge
from msfreq_ros.core.search.follower import Follower
from msfreq_ros.core.settings import Settings
from msfreq_ros.core.tracking.roster import Tracker

# The window counts as full at this share: filters and rounding take the rest.
FULL = 0.95


class RefinedMethod:
    """Estimates one run of samples."""

    def __init__(
        self, settings: Settings, period: float, counters: Counters, ids: Iterator[int]
    ) -> None:
        self._settings = settings
        self._decimation = decimation_factor(settings, period)
        self._conditioner = Conditioner(settings, period, self._decimation, counters)
        self._follower = Follower(settings, self._conditioner)
        self._tracker = Tracker(settings, ids)
        self._verdict: Verdict | None = None
        self._humps_hz: list[float] = []

    def push(self, t: Floats, y: Floats) -> None:
        """Drop spikes, decimate, and slide the window."""
        self._conditioner.process(t, y)

    def estimate(self, now: float) -> tuple[Status, list[Tone], float]:
        """Return the status, the tones and the offset at `now`, the newest sample's time."""
        asked = self._settings.tones

        # Fit the significant sinusoids.
        fit = self._follower.update(now)
        full = now - max(self._follower.start, 0) >= FULL * self._settings.window
        nothing = Status.NO_SIGNAL if full else Status.WARMING_UP
        if fit is None:
            values = self._conditioner.samples(now, self._follower.start)[1]
            return nothing, [], float(values.mean()) if len(values) else 0.0

        # Tell true lines from ghosts and from a sea's humps. A steady tick keeps the verdict.
        if fit.surveyed or self._verdict is None or self._verdict.humps:
            self._verdict = judge(fit, Context(asked, self._humps_hz, self._decimation))
        offset, candidates = find_candidates(fit, self._verdict, full)

        # Choose the strongest in the band, and give them their ids.
        chosen, all_trusted = self._tracker.choose(candidates, now)
        humps_hz = [candidate.tone.frequency_hz for candidate in chosen if candidate.broad]
        self._humps_hz = humps_hz if full else []
        self._follower.observe(fit, has_tones=bool(chosen), has_humps=bool(humps_hz))

        # A count of the tones is not yet known while one of them is still in doubt.
        if not chosen or not (asked or all_trusted or full):
            return nothing, [], offset
        status = Status.LOCKED if len(chosen) >= asked else Status.PARTIAL
        return status, self._conditioner.undo_droop([c.tone for c in chosen]), offset
