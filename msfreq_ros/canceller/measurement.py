"""Measure the path from the actuator to the error sensor, while the machine runs."""

from numbers import Integral

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from msfreq_ros.canceller.path import MAX_TAPS
from msfreq_ros.core.errors import SettingsError
from msfreq_ros.core.numerics.arrays import Floats

MIN_SAMPLES_PER_TAP = 3
# An autoregression of this order takes the machine's tones out of the misfit.
WHITENING_ORDER = 48
ROUNDS = 3
# The path is held at zero where the command has under this share of its mean power.
RIDGE_SHARE = 1e-3
# The fit must explain this many times as much of the error as it would by chance.
MIN_EVIDENCE = 4.0
# The command must be so random that its past leaves this share of its power unforeseen.
MIN_NOVEL_SHARE = 1e-9
# The normal equations are summed over this many samples at a time, which bounds the memory.
BLOCK_SAMPLES = 4096


def measure_path(command: ArrayLike, error: ArrayLike, taps: int) -> Floats:
    """Return the error's response to a command of one, for `taps` samples.

    Send random commands for a few seconds. `error[n]` is the sample that was read just before
    `command[n]` was sent, as in `Canceller.step`.
    """
    u, y = _checked(command, error, taps)
    u, y = u - u.mean(), y - y.mean()
    if np.var(_whitened(u, _whitener(u))) <= MIN_NOVEL_SHARE * np.var(u):
        raise SettingsError("command is constant or periodic. Send random numbers, as white noise.")
    white_u, white_y = u, y
    for _ in range(ROUNDS):
        path = np.append(0, _regress(white_u, white_y, taps - 1, RIDGE_SHARE))
        whitener = _whitener((y - np.convolve(u, path)[: len(y)])[taps:])
        white_u, white_y = _whitened(u, whitener), _whitened(y, whitener)
    effect = np.convolve(white_u, path)[taps : len(white_y)]
    chance = np.var(white_y[taps:] - effect) * taps / len(effect)
    if not np.var(effect) > MIN_EVIDENCE * chance:
        raise SettingsError(
            "The commands hardly show in the error. Check that the actuator works, send larger "
            "commands or for longer, or give more taps if the path has a long delay."
        )
    return path


def _checked(command: ArrayLike, error: ArrayLike, taps: int) -> tuple[Floats, Floats]:
    if not (isinstance(taps, Integral) and 2 <= taps <= MAX_TAPS):
        raise SettingsError(
            f"taps is {taps}; give a whole number from 2 to {MAX_TAPS}: the samples for which the "
            "path rings."
        )
    try:
        u, y = np.array((command, error), dtype=float)
    except (TypeError, ValueError):
        u = y = np.empty(())
    if u.ndim != 1:
        raise SettingsError("Give command and error as two flat lists of numbers, equally long.")
    if not np.isfinite((u, y)).all():
        raise SettingsError("A command or an error is not finite. Cut it off, or measure again.")
    if len(u) < (least := MIN_SAMPLES_PER_TAP * (taps + WHITENING_ORDER)):
        raise SettingsError(
            f"{len(u)} samples are too few for {taps} taps. Measure at least {least}, or give "
            "fewer taps."
        )
    return u, y


def _regress(x: Floats, y: Floats, lags: int, ridge_share: float) -> Floats:
    """Return the weights by which the `lags` values of `x` before each `y` predict it best."""
    pasts, targets = sliding_window_view(x[:-1], lags)[:, ::-1], y[lags:]
    gram = (ridge_share * (x @ x) + 1e-300) * np.eye(lags)
    products = np.zeros(lags)
    for start in range(0, len(targets), BLOCK_SAMPLES):
        rows = pasts[start : start + BLOCK_SAMPLES].copy()
        gram += rows.T @ rows
        products += targets[start : start + BLOCK_SAMPLES] @ rows
    return np.linalg.solve(gram, products)


def _whitener(x: Floats) -> Floats:
    return np.append(1, -_regress(x, x, WHITENING_ORDER, 1e-12))


def _whitened(x: Floats, whitener: Floats) -> Floats:
    return np.convolve(x, whitener, "valid")
