"""Where the real recordings are."""

import os
from pathlib import Path

import numpy as np

from msfreq_ros.core.numerics.arrays import Floats

DATA = Path(os.environ.get("MSFREQ_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


def load(name: str) -> Floats:
    return np.loadtxt(DATA / name, delimiter=",", skiprows=1).T
