"""Settling times over seeds, where never settling counts as infinity."""

import math
from collections.abc import Iterable

from .....blocks.core.kernels import Mat, Vec
from ....results.metrics import settling_samples
from .. import rules


def median_settling(estimates: Iterable[Vec], truth: Vec) -> Mat:
    """The median over the runs: a row for each resample, and a column for each step."""
    counts = [settling_samples(estimate, truth, rules.BAND) for estimate in estimates]
    return rules.medians([[math.inf if n is None else n for n in row] for row in counts])


def listed(samples: Mat) -> str:
    """The times of the runs as they are, from a row for each resample."""
    return ", ".join("never" if math.isinf(count) else f"{count:.0f}" for count in samples[0])
