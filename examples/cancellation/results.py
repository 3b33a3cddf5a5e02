"""Score and plot a run of the cancellation example."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from machine import CHANGE_S, RATE_HZ, STEP_S

DURATION_S = 24.0
CUT_S = 10.0, 12.0
WANTED_DB = 20.0
AVERAGE_S = 0.25


class Log(NamedTuple):
    t: np.ndarray
    vibration: np.ndarray
    residual: np.ndarray
    command: np.ndarray


def attenuation_db(log: Log) -> np.ndarray:
    """Return the attenuation of the true vibration over the last quarter of a second."""
    ones = np.ones(round(AVERAGE_S * RATE_HZ))
    before, after = (np.convolve(x**2, ones)[: len(x)] for x in (log.vibration, log.residual))
    return 10 * np.log10(before / after)


def recovery_s(t: np.ndarray, db: np.ndarray, event_s: float) -> float:
    return float(t[(t > event_s + AVERAGE_S) & (db >= WANTED_DB)].min(initial=np.inf) - event_s)


def score(log: Log) -> dict[str, float]:
    t = log.t
    db = attenuation_db(log)
    steady = ((t > 2) & (t < STEP_S)) | ((t > STEP_S + 2) & (t < CUT_S[0]))
    cut = (t >= CUT_S[0]) & (t < CUT_S[1])
    power = [np.sum(x[steady] ** 2) for x in (log.vibration, log.residual)]
    return {
        "attenuation_db": 10 * np.log10(power[0] / power[1]),
        "recovery_s": recovery_s(t, db, STEP_S),
        "fade_out_s": t[cut & (log.command != 0)].max(initial=CUT_S[0]) - CUT_S[0],
        "least_db_while_cut": db[cut].min(),
        "least_db_after_change": db[t > CHANGE_S].min(),
        "correction_s": recovery_s(t, db, CHANGE_S),
    }


def draw(path: Path, log: Log, statuses: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 6), dpi=110, constrained_layout=True)
    signal, command, gain = figure.subplots(3, sharex=True)
    signal.plot(log.t, log.vibration, "0.8", linewidth=0.4, label="uncontrolled")
    signal.plot(log.t, log.residual, "C0", linewidth=0.4, label="controlled")
    for status, colour in ("cancelling", "C0"), ("correcting", "C1"), ("limited", "C3"):
        if status in statuses:
            shown = np.where(statuses == status, log.command, np.nan)
            command.plot(log.t, shown, colour, linewidth=0.4, label=status)
    gain.plot(log.t, attenuation_db(log), linewidth=1)
    gain.axhline(0, color="k", linestyle=":", linewidth=1)
    for axes in signal, command, gain:
        axes.axvline(STEP_S, color="k", linewidth=0.6)
        axes.axvline(CHANGE_S, color="k", linewidth=0.6)
        axes.axvspan(*CUT_S, color="C3", alpha=0.08)
    for axes in signal, command:
        for line in axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False).get_lines():
            line.set_linewidth(2)
    for seconds, name in (
        (STEP_S, "speed step"),
        (sum(CUT_S) / 2, "link cut"),
        (CHANGE_S, "new path"),
    ):
        signal.text(seconds, 1.03, name, ha="center", transform=signal.get_xaxis_transform())
    signal.set_ylabel("vibration")
    command.set_ylabel("command")
    gain.set(xlabel="time, s", ylabel="attenuation, dB", xlim=(0, DURATION_S))
    figure.savefig(path)
