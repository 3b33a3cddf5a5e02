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
# A fade of fewer cycles than this may be the null of a beat, unless it ends in near silence.
FADE_CYCLES = 5.0
SILENCE = 0.15
# A sea can fall silent for this many cycles.
LULL_CYCLES = 2.5
# A tone cut off abruptly is fitted as a hump, or as a crowd of lines within this many bins.
CROWD_BINS = 4.0


def stopped_tones(fit: Fit) -> Bools:
    """Return the tones that the newest samples lack, though they could have shown them."""
    stopped = _stopped_alone(fit)
    near = np.abs(fit.model.bins[:, None] - fit.model.bins) < CROWD_BINS
    members = near.sum(axis=1)
    crowded = (members > 1) & (members + near @ fit.model.modulation > 2)  # not a plain beat
    if crowded.any():
        stopped |= crowded & have_ceased(
            fit, near @ fit.waveforms[1:] + fit.residual, fit.model.bins
        )
    return stopped


def have_ceased(fit: Fit, signals: Floats, bins: Floats) -> Bools:
    """Return which of these signals, each with the noise in it, end in noise alone."""
    lengths, recent = _recent(fit.window.size)
    noise = fit.spectrum.white_level
    usual = (signals**2).mean(axis=1, keepdims=True) - noise
    lately, scatter = signals**2 @ recent / lengths - noise, noise * np.sqrt(2 / lengths)
    quiet = lately < 2 * scatter + SILENCE**2 * usual
    sure = (
        np.where(_lasting(fit, bins, lengths), STOPPED_SHARE, SILENCE**2) * usual > SIGMAS * scatter
    )
    no_lull = bins[:, None] * lengths > LULL_CYCLES * fit.window.size
    return np.any(quiet & sure & no_lull, axis=1)


def _lasting(fit: Fit, bins: Floats, lengths: Ints) -> Bools:
    size = fit.window.size
    return (bins[:, None] * lengths > FADE_CYCLES * size) | (2 * lengths >= size - 1)


def _recent(size: int) -> tuple[Ints, Floats]:
    """Return the lengths of the newest stretches, and a column that sums over each."""
    lengths = np.maximum(size // RECENT_SHARES, FEWEST_RECENT)
    return lengths, (np.arange(size)[:, None] >= size - lengths).astype(float)


def _stopped_alone(fit: Fit) -> Bools:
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
    silent = alone**2 @ recent < weight * (SILENCE * usual) ** 2
    gone = weak & (amplitude < np.minimum(margin, usual - margin))
    return np.any(gone & (silent | _lasting(fit, fit.model.bins, lengths)), axis=1)
