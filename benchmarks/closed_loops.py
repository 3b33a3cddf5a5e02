"""A crane and a flexible arm in MuJoCo, whose moves are shaped by the modes that msfreq holds."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import mujoco
import numpy as np
from tables import print_table

from msfreq_ros import Estimator
from msfreq_ros.core.numerics.arrays import TAU, Floats

RUNS = 5
STEPS_PER_SAMPLE = 4
TICK_SAMPLES = 25
# Both machines have a servo on `drive`, a joint `flex` that rings, and a mass whose distance from
# that joint is the pose.
MODEL = """
<mujoco>
  <option timestep="{step}" integrator="implicitfast"/>
  <worldbody>
    <body>
      <joint name="drive" {drive}/>
      <inertial pos="0 0 0" mass="{base}" diaginertia="{base} {base} {base}"/>
      <body name="load">
        <joint name="flex" {flex}/>
        <inertial pos="{place}" mass="{mass}" diaginertia="1e-4 1e-4 1e-4"/>
      </body>
    </body>
  </worldbody>
  <actuator><position joint="drive" {servo}/></actuator>
</mujoco>
"""
Mode = tuple[float, float]  # frequency and damping


class Machine(NamedTuple):
    parts: dict[str, object]  # for the MODEL
    rate_hz: int
    band: dict[str, float]
    direction: tuple[int, int, int]  # from the flexible joint to the mass
    stroke: float
    mode: Callable[[float], Mode]  # at a distance of the mass, by linear theory


CRANE = Machine(
    {
        "drive": 'type="slide" axis="1 0 0" frictionloss="100"',
        "flex": 'axis="0 1 0" damping="40" frictionloss="2"',
        "servo": 'kp="2e6" kv="6e4"',
        "base": 500,
        "mass": 300,
    },
    25,
    {"min_hz": 0.1, "max_hz": 1.5},
    (0, 0, -1),
    3.0,
    lambda rope: (math.sqrt(9.81 / rope) / TAU, 0.003),
)
ARM = Machine(
    {
        "drive": 'axis="0 0 1" frictionloss="1"',
        "flex": 'axis="0 0 1" stiffness="900" damping="0.8" frictionloss="0.02"',
        "servo": 'kp="2e5" kv="600"',
        "base": 0.5,
        "mass": 3,
    },
    500,
    {"min_hz": 1, "max_hz": 40},
    (1, 0, 0),
    0.5,
    lambda reach: (math.sqrt(900 / 3) / reach / TAU, 0.03),
)
SCENES = {
    "A crane that lets out its rope halfway": (CRANE, [3.0] * 8 + [5.0] * 8),
    "An arm that reaches out halfway": (ARM, [0.4] * 8 + [0.52] * 8),
    "An arm that alternates between two poses": (ARM, [0.4, 0.52] * 8),
}


def shaped(command: Floats, rate_hz: float, modes: Sequence[Mode]) -> Floats:
    """Pass positions through a ZVD shaper for each mode. The command ends in a rest."""
    samples = np.arange(len(command))
    for hz, damping in modes:
        decay = math.exp(-math.pi * damping / math.sqrt(1 - damping**2))
        sizes = np.array([1, 2 * decay, decay**2]) / (1 + decay) ** 2
        delays = np.arange(3) * rate_hz / (2 * hz)
        command = sizes @ [np.interp(samples - delay, samples, command) for delay in delays]
    return command


def residuals(machine: Machine, poses: list[float], seed: int, fixed: list[Mode] | None) -> Floats:
    """Return the swing that each move leaves. Without `fixed` modes, msfreq's are used."""
    rng, rate = np.random.default_rng(seed), machine.rate_hz
    step_s, period = 1 / (rate * STEPS_PER_SAMPLE), round(rate / machine.mode(poses[0])[0])
    place = " ".join(map(str, machine.direction))
    model = mujoco.MjModel.from_xml_string(MODEL.format(step=step_s, place=place, **machine.parts))
    data, estimator = mujoco.MjData(model), Estimator(method="ringdown", **machine.band)
    modes, left, count = fixed or [], [], 0
    for move, pose in enumerate(poses):
        model.body("load").ipos = pose * np.array(machine.direction)
        # The load is steadied by hand between moves, so that each is scored for its own swing.
        data.joint("flex").qpos = data.joint("flex").qvel = 0
        ramp, cruise = (round(period * rng.uniform(*span)) for span in ((1.2, 1.8), (0.5, 2)))
        travel = np.repeat([0, 1, 0, -1, 0], [period, ramp, cruise, ramp, 16 * period])
        travel = travel.cumsum().cumsum() / travel.cumsum().sum()
        command = machine.stroke * (1 - travel if move % 2 else travel)
        command = shaped(command, rate, modes)
        swing = np.array([_advance(model, data, position) for position in command])
        left.append(np.ptp(swing[10 * period : 12 * period]) / 2)
        if fixed is None:
            sensed = swing + 1e-5 * rng.standard_normal(len(swing))
            for block in np.array_split(np.arange(len(swing)), len(swing) // TICK_SAMPLES):
                estimator.push((count + block) / rate, sensed[block])
                e = estimator.estimate()
            count += len(swing)
            modes = list(zip(e.frequency_hz, e.damping, strict=True)) if e.locked else modes
    return np.array(left)


def _advance(model: mujoco.MjModel, data: mujoco.MjData, position: float) -> float:
    data.ctrl[0] = position
    mujoco.mj_step(model, data, STEPS_PER_SAMPLE)
    return float(data.qpos[1])


def rows() -> Iterator[list[object]]:
    """Return the table's rows. The first move is left out, since no mode is known before it."""
    for name, (machine, poses) in SCENES.items():
        tunings: list[list[Mode] | None] = [[], None, [machine.mode(poses[0])]]
        unshaped, ours, once = (
            np.array([residuals(machine, poses, seed, fixed)[1:] for seed in range(RUNS)])
            for fixed in tunings
        )
        shares = (x / unshaped.mean() for x in (ours.mean(), ours.max(), once.mean(), once.max()))
        yield [name, *(f"{share:.1%}" for share in shares)]


def main() -> None:
    headings = ["Machine", "msfreq: mean", "Worst move", "Tuned once: mean", "Worst move"]
    print_table("Swing left, over the mean with no shaper", headings, rows())
