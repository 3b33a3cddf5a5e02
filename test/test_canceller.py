"""The canceller in a closed loop with the real estimator, and its C++ twin."""

import math
import subprocess
from dataclasses import replace

import cpp
import numpy as np
import pytest
from rigs import close_loop, estimator_of, lagged, machine, resonant_path, tour, wrong_paths
from support.signals import ROOT, TAU, noise, resonance, times

from msfreq_ros import Canceller, SettingsError, Status, measure_path
from msfreq_ros.core.estimate import Tone, assemble

RATE_HZ = 500
PATH = resonant_path(RATE_HZ, (52, 90))
TOUR = tour(RATE_HZ, PATH, (40, 75))
STEADY = machine(RATE_HZ, PATH, np.outer((40, 75), times(5, RATE_HZ) > 0.5))
WRONG = dict(wrong_paths(TOUR))
STATUSES = ["idle", "cancelling", "limited", "correcting"]


class Recorder:
    """Keeps what a canceller was given and what it gave. `sense` may spoil the error's samples."""

    def __init__(self, rig, model=PATH, sense=lambda t, error: error, is_linked=lambda t: True):
        self._canceller = Canceller(rig.rate_hz, model, rig.limit)
        self._sense, self._is_linked = sense, is_linked
        self.script = [rig.rate_hz, rig.limit, len(model), *model]
        self.outputs = []
        self.error, self.command = close_loop(rig, self, estimator_of(rig))
        self.statuses = np.array(STATUSES)[[status for *_, status in self.outputs]]

    def follow(self, e):
        if self._is_linked(e.time):
            self._canceller.follow(e)
            rows = np.c_[e.ids, e.frequency_hz, e.sigma_hz, e.amplitude, e.phase, e.drift_hz_per_s]
            self.script += [e.status, e.time, len(rows), *rows.ravel(), "follow"]

    def step(self, t, error):
        error = self._sense(t, error)
        self.script += ["sample", t, error]
        command, disturbance = self._canceller.step(t, error)
        self.outputs.append((command, disturbance, STATUSES.index(self._canceller.status)))
        return command, disturbance


def glitching(t, error):
    return {1500: math.nan, 1600: math.inf, 1700: 1e38, 1800: 1e6}.get(round(t * RATE_HZ), error)


@pytest.mark.slow
def test_an_exact_model_cancels_through_a_step_a_sweep_and_a_wander():
    run = Recorder(TOUR)
    parts = {(3, 4): 32, (5, 5.5): 25, (7, 10): 20, (10.5, 13): 12}
    assert all(TOUR.removed_db(run.error, *part) > least for part, least in parts.items())
    assert set(run.statuses) == {"idle", "cancelling"}
    assert not run.command[TOUR.t > 14].any()


@pytest.mark.slow
@pytest.mark.parametrize("how", WRONG)
def test_a_wrong_model_does_little_harm_and_is_corrected(how):
    run = Recorder(replace(TOUR, path=WRONG[how]))
    assert TOUR.worst_db(run.error) < 6
    assert max(TOUR.removed_db(run.error, start, start + 1) for start in range(2, 12)) > 25
    assert TOUR.removed_db(run.error, 14.5, 15) > -3


@pytest.mark.slow
def test_a_step_beside_a_sharp_resonance_is_not_blamed_on_the_model():
    path = resonant_path(RATE_HZ, (52,), damping=0.02)
    rig = tour(RATE_HZ, path, (45, 63))
    run = Recorder(rig, path)
    assert "correcting" not in run.statuses
    assert rig.removed_db(run.error, 4.6, 5.1) > 20


def test_the_actuator_stops_with_the_machine_where_its_phasor_is_slow():
    path, t = resonant_path(RATE_HZ, (52,), damping=0.02), times(6, RATE_HZ)
    rig = machine(RATE_HZ, path, np.outer((46,), (t > 0.5) & (t < 4)))
    run = Recorder(replace(rig, path=lagged(rig, 20)), path)
    assert rig.removed_db(run.error, 3, 4) > 25
    assert not run.command[t > 4.5].any()


def test_it_says_when_it_corrects_its_model():
    run = Recorder(replace(STEADY, path=-PATH))
    assert "correcting" in run.statuses
    assert run.statuses[-1] == "cancelling"


def test_a_weak_actuator_keeps_its_limit_and_does_not_wind_up():
    loud = STEADY.untreated * np.where(STEADY.t < 3, 1, 0.3)
    rig = replace(STEADY, untreated=loud, limit=STEADY.limit / 6)
    run = Recorder(rig)
    assert np.abs(run.command).max() <= rig.limit
    assert set(run.statuses[(rig.t > 1.5) & (rig.t < 3)]) == {"limited"}
    assert rig.removed_db(run.error, 1.5, 3) > 4
    assert rig.removed_db(run.error, 4, 5) > 25


def test_without_estimates_it_falls_silent_and_then_comes_back():
    run = Recorder(STEADY, is_linked=lambda t: not 2 < t < 3.5)
    assert not run.command[(STEADY.t > 2.6) & (STEADY.t < 3.5)].any()
    assert STEADY.removed_db(run.error, 4.3, 5) > 25


@pytest.mark.parametrize("sense", [glitching, lambda t, error: error + 9.81])
def test_glitches_and_an_offset_do_no_harm(sense):
    run = Recorder(STEADY, sense=sense)
    assert STEADY.removed_db(run.error, 2.5, 5) > 20


def test_a_dead_sensor_silences_the_actuator():
    run = Recorder(STEADY, sense=lambda t, error: error if t < 2 else 0.0)
    assert not run.command[STEADY.t > 3.3].any()


def test_a_broad_peak_is_not_made_worse():
    rig = replace(STEADY, untreated=resonance(STEADY.t, 60, 5))
    run = Recorder(rig)
    assert np.mean(run.statuses == "idle") > 0.7
    assert rig.removed_db(run.error, 0, 5) > -0.5


@pytest.mark.parametrize(
    ("tone", "path"),
    [
        (Tone(50, 5, 1, 0), [0, 1]),
        (Tone(125, 0, 1, 0), [0, 1, 0, 1]),
        (Tone(50, 0, 1, 0), [0, 1e-3]),
        (Tone(249, 0, 1, 0), [0, 1]),
        (Tone(math.nan, 0, math.inf, 0), [0, 1]),
    ],
    ids=["broad", "no gain", "out of reach", "at Nyquist", "no number"],
)
def test_some_tones_are_left_alone(tone, path):
    canceller = Canceller(RATE_HZ, path, 10)
    canceller.step(0, 0)
    canceller.follow(assemble(0, Status.LOCKED, [tone]))
    assert not any(canceller.step(t, math.sin(TAU * 50 * t))[0] for t in times(0.2, RATE_HZ))
    assert (canceller.status, canceller.frequency_hz) == ("idle", [])


def test_a_path_is_measured_while_the_machine_runs():
    t = times(4, RATE_HZ)
    command = 0.3 * noise(t, 1, seed=1)
    error = np.convolve(command, PATH)[: len(t)] + 9.81 + STEADY.untreated[-len(t) :]
    model = measure_path(command, error, 150)
    assert model[0] == 0
    assert np.linalg.norm(model - PATH[:150]) < 0.05 * np.linalg.norm(PATH)


NOISE = noise(times(1), 1)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: Canceller(0, PATH, 1), "loop's rate"),
        (lambda: Canceller("fast", PATH, 1), "loop's rate"),
        (lambda: Canceller(500, PATH, math.inf), "largest safe command"),
        (lambda: Canceller(500, None, 1), "measure_path"),
        (lambda: Canceller(500, [0, 0], 1), "measure_path"),
        (lambda: Canceller(500, [0, math.nan], 1), "measure_path"),
        (lambda: Canceller(500, [[0, 1]], 1), "measure_path"),
        (lambda: Canceller(500, [1, 0.5], 1), "Put a 0"),
        (lambda: measure_path(NOISE, NOISE[1:], 50), "equally long"),
        (lambda: measure_path(NOISE, NOISE, 2.5), "whole number"),
        (lambda: measure_path(NOISE, NOISE, 500), "fewer taps"),
        (lambda: measure_path(NOISE, NOISE * math.nan, 50), "measure again"),
        (lambda: measure_path(np.sin(np.arange(1000)), NOISE, 50), "random numbers"),
        (lambda: measure_path(0 * NOISE, NOISE, 50), "random numbers"),
        (lambda: measure_path(NOISE, NOISE[::-1], 50), "actuator works"),
    ],
)
def test_a_wrong_argument_gets_its_remedy(call, remedy):
    with pytest.raises(SettingsError, match=remedy):
        call()


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    if obstacle := cpp.obstacle():
        pytest.skip(obstacle)
    source = ROOT / "test" / "support" / "run_canceller.cpp"
    return cpp.compiled(source, tmp_path_factory.mktemp("c"), *cpp.SANITIZERS)


@pytest.mark.slow
def test_the_cpp_twin_gives_the_same_commands_and_does_not_allocate(twin):
    for run in (
        Recorder(replace(TOUR, path=WRONG["70 degrees late"])),
        Recorder(replace(TOUR, path=-PATH), is_linked=lambda t: not 8 < t < 9),
        Recorder(replace(STEADY, limit=STEADY.limit / 6), sense=glitching),
        Recorder(STEADY, sense=lambda t, error: error if t < 2 else 0.0),
    ):
        script = " ".join(map(str, run.script))
        lines = subprocess.run(
            twin, input=script, capture_output=True, text=True, check=True
        ).stdout
        found = np.array(lines.split(), dtype=float).reshape(-1, 3)
        np.testing.assert_allclose(found, run.outputs, atol=1e-6)
