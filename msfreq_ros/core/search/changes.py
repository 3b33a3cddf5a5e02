"""Notice when the signal stops being what it was, so that old samples cannot mislead."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from msfreq_ros.core.search.fit import Fit
from msfreq_ros.core.search.window import Window

# After a change the prediction error exceeds both this multiple of the noise variance and this
# share of the signal's. Smaller changes are left to the model's own drift terms.
NOISE_MULTIPLE = 3.0
SIGNAL_SHARE = 0.02
# Any forecast drifts: by this share of the signal's variance, times the windows ahead squared.
DIVERGENCE = 4.0
# Errors below the band count this much: weather on a tide gauge is no change, a big step is.
SLOW_WEIGHT = 0.05
# The updated fit is checked on the window's newest twelfth.
NEWEST_SHARE = 12
# Samples that must miss; the spike filter lets no shorter burst through.
FEWEST_MISSES = 6
# No model predicts a sea or red noise, and forgetting at each failure would keep the window short
# for ever. So a fit must have held for this share of a window. A few times in a row, it is
# enough that it has seen this many cycles of its strongest tone.
ESTABLISHED = 0.5
MOST_EARLY_CHANGES = 3
EARLY_CYCLES = 5.0
# The reference is renewed at this share of a window, so that it rarely holds the start of a change.
RENEWAL = 0.1


class ChangeDetector:
    """Holds a recent fit that deserves trust, and finds where the signal leaves it."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._reference: Fit | None = None
        self._count: int | None = None
        self._steady_since = 0.0
        self._early_changes = 0

    def observe(self, fit: Fit, has_tones: bool, has_humps: bool) -> None:
        """Take note of a tick's fit."""
        now, old = fit.window.t[-1], self._reference
        if fit.model.count != self._count:
            self._count, self._steady_since = fit.model.count, now
        if has_humps:
            self._reference = None
        elif old and now - old.window.t[-1] < RENEWAL * old.window.span:
            return
        elif now - self._steady_since >= ESTABLISHED * self._window_s:
            self._early_changes = 0
            if has_tones or not fit.spectrum.red:
                self._reference = fit
        elif has_tones and self._early_changes < MOST_EARLY_CHANGES:
            cycles = fit.model.bins[fit.energies.argmax()]
            self._reference = fit if cycles > EARLY_CYCLES else old

    def find(self, fit: Fit) -> float | None:
        """Return the time from which the signal is no longer what it was, if there is one."""
        reference, window = self._reference, fit.window
        if reference is None or not window.follows(reference.window):
            return None
        newest = fit.residual[-max(window.size // NEWEST_SHARE, FEWEST_MISSES) :]
        before = reference.residual_variance * (reference.window.scale / window.scale) ** 2
        if newest @ newest / len(newest) < max(2 * before, SIGNAL_SHARE / 2):
            return None  # the updated fit still describes the newest samples
        time = _departure(window, reference)
        if time is not None:
            self._reference = self._count = None
            self._early_changes += 1
        return time


def _departure(window: Window, reference: Fit) -> float | None:
    predicted = reference.model.moved(reference.window, window)
    errors = window.y - predicted.evaluate(window.basis)[0].sum(axis=0)
    cycle = max(round(min(window.size / window.band[0], window.size)), 3)
    slow = uniform_filter1d(errors, cycle, origin=(cycle - 1) // 2)  # of past samples only
    misses = (errors - slow) ** 2 + SLOW_WEIGHT * slow**2
    older = window.size // 3
    signal = window.y[:older].var()
    limit = max(NOISE_MULTIPLE * misses[:older].mean(), SIGNAL_SHARE * signal, 1e-12)
    ahead = np.maximum(window.t - reference.window.t[-1], 0) / reference.window.span
    limit = limit + DIVERGENCE * signal * ahead**2
    # A cumulative sum; the cap keeps a few wild samples from carrying it.
    excess = (np.minimum(misses / limit, 4) - 1).cumsum()
    start = int(excess.argmin())
    return float(window.t[start]) if excess[-1] - excess[start] > 3 * FEWEST_MISSES else None
