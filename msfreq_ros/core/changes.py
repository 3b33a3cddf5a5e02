"""Notice when the signal stops being what it was, so that old samples cannot mislead."""

import numpy as np

from msfreq_ros.core.arrays import Bools
from msfreq_ros.core.fit import Fit
from msfreq_ros.core.sinusoids import AMPLITUDES, Sinusoids
from msfreq_ros.core.window import Window

# After a change the prediction error exceeds both this multiple of the noise variance and this
# share of the signal's. Smaller changes are left to the model's own drift terms.
NOISE_MULTIPLE = 3.0
SIGNAL_SHARE = 0.02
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
# A tone is looked for in the newest quarter of the window and the newest twelfth.
RECENT_SHARES = (4, 12)
STOPPED_SIGMAS = 4.0


class ChangeDetector:
    """Holds a recent fit that deserves trust, and finds where the signal leaves it."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._reference: Fit | None = None
        self._pending: Fit | None = None
        self._steady_since = 0.0
        self._early_changes = 0

    def observe(self, fit: Fit, has_tones: bool, has_humps: bool) -> None:
        """Take note of a tick's fit."""
        now, last = fit.window.t[-1], self._pending
        if last is None or last.model.count != fit.model.count:
            self._steady_since = now
        if now - self._steady_since >= ESTABLISHED * self._window_s:
            self._early_changes = 0
            predictable = has_tones or not fit.spectrum.red
        else:
            predictable = has_tones and self._early_changes < MOST_EARLY_CHANGES
            predictable = predictable and fit.model.bins[fit.energies.argmax()] > EARLY_CYCLES if fit.model.count else False
        self._pending = fit
        if has_humps:
            self._reference = None
        elif predictable and self._is_due(fit):
            self._reference = fit

    def _is_due(self, fit: Fit) -> bool:
        old = self._reference
        return old is None or bool(fit.window.t[-1] - old.window.t[-1] >= RENEWAL * old.window.span)

    def find(self, window: Window) -> float | None:
        """Return the time from which the signal is no longer what it was, if there is one."""
        reference = self._reference
        if reference is None or not window.follows(reference.window):
            return None
        time = _departure(window, reference.model.moved(reference.window, window))
        if time is not None:
            self._reference = self._pending = None
            self._early_changes += 1
        return time


def _departure(window: Window, predicted: Sinusoids) -> float | None:
    misses = (window.y - predicted.evaluate(window.basis)[0].sum(axis=0)) ** 2
    older = window.size // 3
    signal = window.y[:older].var()
    limit = max(NOISE_MULTIPLE * misses[:older].mean(), SIGNAL_SHARE * signal, 1e-12)
    # A cumulative sum; the cap keeps a few wild samples from carrying it.
    excess = (np.minimum(misses / limit, 4) - 1).cumsum()
    start = int(excess.argmin())
    return float(window.t[start]) if excess[-1] - excess[start] > 3 * FEWEST_MISSES else None


def stopped_tones(fit: Fit) -> Bools:
    """Return the tones that the newest samples lack, though they could have shown them."""
    stopped = np.zeros(fit.model.count, dtype=bool)
    usual = np.sqrt(2 * fit.energies / fit.window.size)
    for share in RECENT_SHARES:
        recent = slice(-max(fit.window.size // share, FEWEST_MISSES), None)
        carrier, alone = fit.carriers[AMPLITUDES, recent], fit.waveforms[1:, recent]
        alone = alone + fit.residual[recent]
        weight = np.einsum("ij,ij->i", carrier, carrier) + 1e-300
        amplitude = np.abs(np.einsum("ij,ij->i", carrier, alone)) / weight
        margin = STOPPED_SIGMAS * np.sqrt(fit.noise[AMPLITUDES] / weight)
        stopped |= (amplitude < margin) & (amplitude < usual / 2) & (amplitude < usual - margin)
    return stopped
