"""Random scenes of one signal or of two, as a middleware without sequence numbers hands them on."""

import numpy as np
import pytest
from support.signals import TAU

from msfreq_ros.core.settings import Settings
from msfreq_ros.findings import Consequence, gravest
from msfreq_ros.messages.batch import Batch
from msfreq_ros.pipeline.frontend import Frontend
from msfreq_ros.pipeline.pipeline import Pipeline
from msfreq_ros.pipeline.settings import NodeSettings

SCENES = range(40)


def machine(rng, t, top_hz):
    count = rng.integers(1, 5)
    angles = TAU * (np.outer(t, rng.uniform(0.02, 0.9, count) * top_hz) + rng.random(count))
    return np.sin(angles) @ rng.uniform(0.3, 1, count) + 0.03 * rng.standard_normal(len(t))


def batches(t, y, size=25, **facts):
    for at in np.split(np.arange(len(t)), range(size, len(t), size)):
        yield Batch(t[at] + 9, t[at], np.ones(len(at), int), y[at], **facts)


def is_refused(t, y, **facts):
    frontend = Frontend(NodeSettings())
    for batch in batches(t, y, 500, **facts):
        list(frontend.place(batch))
    frontend.flush()
    return gravest(frontend.findings()) is Consequence.REFUSED


def sharing_stamps(seed):
    rng = np.random.default_rng(seed)
    t, signals = np.arange(600) / 200, rng.integers(2, 5)
    y = np.transpose([machine(rng, t, 100) for _ in range(signals)]).ravel()
    kept = rng.random(len(y)) > rng.choice([0, 0.005])
    return np.repeat(t, signals)[kept], y[kept]


def under_a_coarse_clock(seed):
    rng = np.random.default_rng(seed)
    t, per_stamp = np.arange(3000) / 1000, rng.choice([2, 3, 3.3, 4, 5, 8])
    slow = rng.choice([0, 5]) * t + rng.choice([0, 20]) * np.sin(t)
    return np.floor(t * 1000 / per_stamp + 1e-6) * per_stamp / 1000, machine(rng, t, 500) + slow


def two_publishers(seed):
    rng = np.random.default_rng(seed)
    rates = 200, rng.choice([200, 200, 100, 50, 333])
    clocks = [(np.arange(4 * hz) + rng.random()) / hz for hz in rates]
    t, y = np.hstack([(t, machine(rng, t, 25)) for t in clocks])
    return np.sort(t), y[t.argsort()]


def one_publisher(seed):
    rng = np.random.default_rng(seed)
    t = (np.arange(1500) + rng.uniform(0, rng.choice([0, 0.4]), 1500)) / 200
    t = t[rng.random(len(t)) > rng.choice([0, 0.05])]
    return t, machine(rng, t, 100)


@pytest.mark.parametrize(
    ("scene", "publishers", "share"),
    [
        (sharing_stamps, 1, 1),
        (under_a_coarse_clock, 1, 0),
        (two_publishers, 2, 1),
        (one_publisher, 2, 0),
    ],
)
@pytest.mark.slow
def test_only_mixtures_are_refused(scene, publishers, share):
    refused = [is_refused(*scene(seed), publishers=publishers) for seed in SCENES]
    assert np.mean(refused) == pytest.approx(share, abs=0.03)


def pipeline():
    return Pipeline(Settings.parse({"min_hz": 2, "max_hz": 90, "window_s": 0.5}), NodeSettings())


@pytest.mark.parametrize("seed", range(5))
def test_a_mixture_is_not_reported_even_before_it_is_certain(seed):
    mixed = pipeline()
    for batch in batches(*sharing_stamps(seed)):
        mixed.push(batch)
        assert not mixed.tick().estimate.locked
        assert (mixed.rms(), mixed.forecast(0.1)) == (None, None) or mixed.samples_used < 17


@pytest.mark.parametrize("is_live", [True, False])
def test_nothing_of_a_mixture_is_left_once_it_ends(is_live):
    t = np.arange(2400) / 200
    is_foreign = (np.abs(t - 4) < 1) & (np.arange(len(t)) % 2 == 0)
    y = np.sin(TAU * np.where(is_foreign, 31, 17) * t)
    whole = Batch(
        t + 9, t, np.ones(len(t), int), y, sender_changes=np.diff(is_foreign, prepend=0) != 0
    )
    fed = pipeline()
    steps = map(fed.push, whole.pieces(10)) if is_live else fed.replay([whole], 0.05)
    locked = [e for _ in steps if (e := fed.tick().estimate).locked]
    assert not [e for e in locked if 3.05 < e.time - 9 < 5]
    assert locked[-1].time - 9 > 11.9
    np.testing.assert_allclose([e.frequency_hz for e in locked if e.time - 9 > 3.05], 17, rtol=0.02)
