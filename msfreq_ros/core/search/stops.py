"""Find what is in the window, but no longer in its newest samples."""

import numpy as np

from msfreq_ros.core.arrays import Bools, Floats, Ints
from msfreq_ros.core.search.fit import Fit
from msfreq_ros.core.search.sinusoids import AMPLITUDES

# A tone is looked for in the newest half, quarter and twelfth of the window.
RECENT_SHARES = np.array((2, 4, 12))
FEWEST_RECENT = 6
# It has stopped if it is this many sigma below its usual amplitude, within as many of zero, and
# below this share.
SIGMAS = 4.0
STOPPED_SHARE = 0.25
# A fade of fewer cycles than this may be a beat's null or a sea's lull, unless it ends in noise.
FADE_CYCLES = 5.0


def stopped_tones(fit: Fit) -> Bools:
    """Return the tones that the newest samples lack, though they could have shown them."""
    size = fit.window.size
    lengths, recent = _recent(size)
    carrier, alone = fit.carriers[AMPLITUDES], fit.waveforms[1:] + fit.residual
    weight = carrier**2 @ recent + 1e-300
    amplitude = np.abs((carrier * alone) @ recent) / weight
    usual = np.sqrt(2 / size * fit.energies)[:, None]
    weak = amplitude < STOPPED_SHARE * usual
    if not weak.any():
        return weak[:, 0]
    margin = SIGMAS * np.sqrt(fit.noise[AMPLITUDES, None] / weight)
    silent = alone**2 @ recent < weight * (STOPPED_SHARE * usual) ** 2 / 2
    lasting = (fit.model.bins[:, None] * lengths > FADE_CYCLES * size) | (2 * lengths >= size - 1)
    gone = weak & (amplitude < np.minimum(margin, usual - margin))
    return np.any(gone & (silent | lasting), axis=1)


def has_ceased(fit: Fit, values: Floats, bins: float) -> bool:
    """Whether these values, which hold the noise and something around `bins`, end in noise."""
    lengths, recent = _recent(fit.window.size)
    squares = values * values
    usual, lately = squares.mean(), squares @ recent / lengths
    faded = (lately < STOPPED_SHARE * usual) & (2 * bins * lengths > FADE_CYCLES * len(values))
    if not faded.any():
        return False
    noise = fit.spectrum.white_level * (1 + SIGMAS * np.sqrt(2 / lengths))
    return bool(np.any(faded & (lately < noise + STOPPED_SHARE**2 / 4 * usual)))


def _recent(size: int) -> tuple[Ints, Floats]:
    """Return the lengths of the newest stretches, and a column that sums over each."""
    lengths = np.maximum(size // RECENT_SHARES, FEWEST_RECENT)
    return lengths, (np.arange(size)[:, None] >= size - lengths).astype(float)
