"""Settling times over seeds, where never settling counts as infinity."""

import math
from collections.abc import Iterable

import numpy as np

from .....blocks.core.kernels import Vec
from ....results.metrics import settling_samples


def median_settling(estimates: Iterable[Vec], truth: Vec) -> Vec:
    """For each step of the truth, the median over the runs."""
    counts = [settling_samples(estimate, truth) for estimate in estimates]
    return np.median([[math.inf if n is None else n for n in row] for row in counts], axis=0)


def listed(samples: Vec) -> str:
    return ", ".join("never" if math.isinf(count) else f"{count:.0f}" for count in samples)
