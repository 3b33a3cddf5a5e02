"""Machines drawn at random, to which no single rule can be fitted. The tests run a few too."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, lfilter

from msfreq_ros import Estimator
from msfreq_ros.core.numerics.arrays import TAU, Floats

KINDS = "steady", "wander", "harmonics", "swell", "run-up", "step", "on and off", "knocks"
AT_REST = ("a sensor at rest", "smooth starts and stops")
AT_REST_SECONDS = 30
# The window is 1 s.
SECONDS = 12
WARM_UP_S = 2.0
# No causal estimator knows of an event at once, so this long after one does not count.
GRACE_S = 0.3
Rng = np.random.Generator


class Scene(NamedTuple):
    """`hz` and `amplitude` are [tone, sample]."""

    rate_hz: int
    min_hz: float
    max_hz: float
    y: Floats
    hz: Floats
    amplitude: Floats
    events_s: list[float]


class Score(NamedTuple):
    """Shares of the scored ticks, and then of the true tones on them."""

    wrong: float  # locked, with a tone beyond five sigma
    surplus: float  # locked, with more tones than there are
    found: float  # within 1 %
    found_by_peer: float  # the best one


def between(rng: Rng, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def sway(rng: Rng, size: int, memory: float) -> Floats:
    """Return smooth noise of unit variance, with a correlation time given in samples."""
    coarse = gaussian_filter1d(rng.standard_normal(round(8 * size / memory)), 8, mode="wrap")
    places = np.linspace(0, len(coarse) - 1, size)
    return np.interp(places, np.arange(len(coarse)), coarse - coarse.mean()) / coarse.std()


def draw(kind: str, number: int) -> Scene:
    rng = np.random.default_rng([KINDS.index(kind), number])
    rate = int(between(rng, 200, 2000))
    t, low = np.arange(SECONDS * rate) / rate, between(rng, 5, 20)
    high = min(low * between(rng, 4, 15), 0.4 * rate)
    base = _harmonics(rng, low, high) if kind == "harmonics" else _unrelated(rng, low, high)
    sizes = 10 ** -rng.random((len(base), 1))
    hz, amplitude, events = _course(kind, rng, t, base[:, None], sizes / sizes.max())
    phases = TAU * (hz.cumsum(axis=1) / rate + rng.random((len(base), 1)))
    y = (amplitude * np.sin(phases)).sum(axis=0) + 3 * rng.normal()
    y += rng.choice([0, 0, 2]) * sway(rng, len(t), rate / 2)

    # White, dull or pink noise, 23 to 55 dB below the weakest tone in its bin.
    f = np.fft.rfftfreq(len(t), 1 / rate)
    colours = 1 + 0 * f, (1 + (2 * f / high) ** 4) ** -0.5, np.sqrt(low / np.maximum(f, low / 4))
    colour = colours[rng.choice([0, 0, 1, 2])]
    weakest = np.min(amplitude[:, : 3 * rate].mean(axis=1) / np.interp(base, f, colour))
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(len(t))) * colour, len(t))
    y += weakest * np.sqrt(rate / 4 / 10 ** rng.uniform(2.3, 5.5)) * noise
    for at in events if kind == "knocks" else ():
        cycles = 0.7 * high * np.maximum(t - at, 0)
        y += between(rng, 1, 10) * np.exp(-cycles) * np.sin(TAU * cycles)
    return Scene(rate, low, high, y, hz, amplitude, events)


def draw_at_rest(kind: str, number: int) -> Scene:
    """Return a scene with no tone. It is longer, since what it shows must be rare."""
    rng = np.random.default_rng([len(KINDS) + AT_REST.index(kind), number])
    rate = int(between(rng, 200, 2000))
    t, low = np.arange(AT_REST_SECONDS * rate) / rate, between(rng, 5, 20)
    high, y = min(low * between(rng, 8, 40), 0.4 * rate), rng.standard_normal(len(t))
    if kind == "a sensor at rest":
        own_filter = butter(rng.choice([2, 4]), between(rng, 0.15, 0.6) * high, fs=rate)
        y = lfilter(*own_filter, y) + 0.003 * rng.standard_normal(len(t))
    else:
        move_s = 1 / low
        starts = np.cumsum(move_s + rng.uniform(0.05, 0.8, 4 * AT_REST_SECONDS))
        for count, start in enumerate(starts):
            y += 100 * (-1) ** count * np.sin(np.pi * np.clip((t - start) / move_s, 0, 1)) ** 2
    return Scene(rate, low, high, y, np.empty((0, len(t))), np.empty((0, len(t))), [])


def score(scene: Scene, told: bool, peers: Sequence[Callable[[Floats, int], Floats]] = ()) -> Score:
    """Tick ten times a window. Each peer takes the last window and the true number of tones."""
    rate, tick, rows = scene.rate_hz, scene.rate_hz // 10, []
    tones = len(scene.hz) * told
    estimator = Estimator(min_hz=scene.min_hz, max_hz=scene.max_hz, window_s=1, tones=tones)
    for end in range(tick, len(scene.y), tick):
        estimator.push(np.arange(end - tick, end) / rate, scene.y[end - tick : end])
        e, true = estimator.estimate(), scene.hz[scene.amplitude[:, end - 1] > 0, end - 1]
        if e.time > WARM_UP_S and not any(0 <= e.time - at < GRACE_S for at in scene.events_s):
            wrong = any(_distances(e.frequency_hz, true) > 5 * e.sigma_hz + 0.02)
            by_peers = (peer(scene.y[end - rate : end], len(true) or 1) for peer in peers)
            shares = [_share_found(true, hz) for hz in (e.frequency_hz, *by_peers)]
            rows.append((e.locked and wrong, e.locked and len(e.ids) > len(true), *shares))
    wrong, surplus, found, *found_by_peers = np.mean(rows, axis=0).tolist()
    return Score(wrong, surplus, found, max(found_by_peers, default=0.0))


def _harmonics(rng: Rng, low: float, high: float) -> Floats:
    hz = between(rng, 1.3 * low, max(high / 2.5, 1.4 * low)) * np.arange(1, rng.integers(3, 9))
    return hz[hz < 0.9 * high]


def _unrelated(rng: Rng, low: float, high: float) -> Floats:
    chosen: list[float] = []
    for hz in (between(rng, 1.3 * low, 0.8 * high) for _ in range(50)):
        if all(abs(hz - other) > 5 + 0.2 * max(hz, other) for other in chosen):
            chosen.append(hz)
    return np.array(chosen[: rng.integers(1, 5)])


def _course(
    kind: str, rng: Rng, t: Floats, hz: Floats, amplitude: Floats
) -> tuple[Floats, Floats, list[float]]:
    """Return each tone's frequency and amplitude over time, and the times of sudden events."""
    hz, amplitude, events = hz + 0 * t, amplitude + 0 * t, list[float]()

    def sways(shortest_s: float) -> Floats:
        return np.array([sway(rng, len(t), between(rng, shortest_s, 1) / t[1]) for _ in hz])

    if kind == "wander":
        hz *= 1 + between(rng, 0.002, 0.03) * sways(0.2)
    elif kind == "harmonics":
        hz *= 1 + between(rng, 0.001, 0.03) * sways(0.2)[0]
    elif kind == "swell":
        amplitude *= np.exp(between(rng, 0.1, 0.5) * sways(0.15))
        hz *= 1 + 0.003 * sways(0.5)[0]
    elif kind == "run-up":
        events = [4, 4 + between(rng, 1, 6)]
        hz *= np.interp(t, events, rng.permutation([0.85, 1.15]))
    elif kind == "knocks":
        events = rng.uniform(3, 11, 3).tolist()
    elif kind in ("step", "on and off"):
        events = [4 + rng.random(), 8 + rng.random()]
        during = (t > events[0]) & (t < events[1])
        if kind == "step":
            hz *= 1 + between(rng, 0.01, 0.15) * rng.choice([-1, 1]) * during
        else:
            amplitude[rng.integers(len(hz))] *= ~during
    return hz, amplitude, events


def _distances(hz: Floats, to_hz: Floats) -> Floats:
    return np.abs(hz[:, None] - to_hz).min(axis=1, initial=np.inf)


def _share_found(true: Floats, hz: Floats) -> float:
    return float(np.mean(_distances(true, hz) < np.maximum(true / 100, 0.25))) if len(true) else 1.0
