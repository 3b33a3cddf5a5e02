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
# A tone is looked for in the newest quarter of the window and the newest twelfth.
RECENT_SHARES = (4, 12)
STOPPED_SIGMAS = 4.0


def change_time(window: Window, predicted: Sinusoids) -> float | None:
    """Return the time from which `predicted` no longer describes the window, if there is one."""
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
