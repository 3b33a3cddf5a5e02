"""Score and plot a run of the cancellation example."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from machine import RATE_HZ, STEP_S

DURATION_S = 22.0
CUT_S = 15.0, 18.0
WANTED_DB = 20.0
AVERAGE_S = 0.25


class Log(NamedTuple):
    t: np.ndarray
    true_hz: np.ndarray
    estimated_hz: np.ndarray
    vibration: np.ndarray
    residual: np.ndarray
    command: np.ndarray


def attenuation_db(log: Log) -> np.ndarray:
    """Return the attenuation of the true vibration over the last quarter of a second."""
    ones = np.ones(round(AVERAGE_S * RATE_HZ))
    before, after = (np.convolve(x**2, ones)[: len(x)] for x in (log.vibration, log.residual))
    return 10 * np.log10(before / after)


def score(log: Log) -> dict[str, float]:
    t = log.t
    db = attenuation_db(log)
    steady = ((t > 2) & (t < STEP_S)) | ((t > STEP_S + 2) & (t < CUT_S[0]))
    cut = (t >= CUT_S[0]) & (t < CUT_S[1])
    recovered = t[(t > STEP_S + AVERAGE_S) & (db >= WANTED_DB)]
    power = [np.sum(x[steady] ** 2) for x in (log.vibration, log.residual)]
    return {
        "attenuation_db": 10 * np.log10(power[0] / power[1]),
        "recovery_s": recovered.min(initial=np.inf) - STEP_S,
        "fade_out_s": t[cut & (log.command != 0)].max(initial=CUT_S[0]) - CUT_S[0],
        "least_db_while_cut": db[cut].min(),
    }


def draw(path: Path, logs: dict[str, Log]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6.5), dpi=110, constrained_layout=True)
    signal, frequency, gain = figure.subplots(3, sharex=True)
    ours = logs["msfreq"]
    signal.plot(ours.t, ours.vibration, "0.8", linewidth=0.4, label="uncontrolled")
    signal.plot(ours.t, ours.residual, "C0", linewidth=0.4, label="with msfreq")
    for name, log in logs.items():
        frequency.plot(log.t, log.estimated_hz - log.true_hz, linewidth=1, label=name)
        gain.plot(log.t, attenuation_db(log), linewidth=1, label=name)
    gain.axhline(WANTED_DB, color="k", linestyle=":", linewidth=1)
    for axes in (signal, frequency, gain):
        axes.axvline(STEP_S, color="k", linewidth=0.6)
        axes.axvspan(*CUT_S, color="C3", alpha=0.08)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    signal.text(STEP_S, 1.03, "speed step", ha="center", transform=signal.get_xaxis_transform())
    signal.text(
        np.mean(CUT_S), 1.03, "link cut", ha="center", transform=signal.get_xaxis_transform()
    )
    signal.set_ylabel("vibration")
    frequency.set(ylabel="lower tone's error, Hz", ylim=(-0.3, 0.3))
    gain.set(xlabel="time, s", ylabel="attenuation, dB", xlim=(0, DURATION_S))
    figure.savefig(path)
