"""The input `R` of a Kalman filter, for readings whose noise changes from sample to sample."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...core.kernels import Call, Mat, Vec

NOISE_PORT: Mapping[str, float] = {"R": math.nan}


def noise_variable(context: Context) -> str:
    """The variable with this tick's covariance, to which the filter's kernels are to be bound."""
    return "R_now" if "R" in context.inputs else "R"


def with_noise_input(setup: Setup, context: Context) -> Setup:
    """If `R` is wired, read it in each phase that needs it. The constant R stands in for gaps."""
    if "R" not in context.inputs:
        return setup
    p, width = len(setup.constants["R"]), context.inputs["R"]
    if width not in (1, p, p * p):
        raise InputError(
            f"input 'R' has width {width}, and y has {p} channel(s). Give one variance for all, "
            "one for each channel, or the whole covariance row by row."
        )

    def phase(calls: Any) -> list[Call]:
        names = (name for call in calls for name in call.bindings.values() if isinstance(name, str))
        return [Call(present_covariance), *calls] if "R_now" in names else calls

    return replace(
        setup,
        constants={**setup.constants, "R_usual": setup.constants["R"]},
        work={**setup.work, "R_now": (p, p)},
        output=phase(setup.output),
        update=phase(setup.update),
    )


def present_covariance(R: Vec, R_usual: Mat, R_now: Mat) -> None:
    """The input as a symmetric matrix. A channel with no valid variance has its usual noise."""
    p = R_now.shape[0]
    for c in range(p):
        for d in range(p):
            is_given = _variance(R, c, p) >= 0.0
            if is_given != (_variance(R, d, p) >= 0.0):
                R_now[c, d] = 0.0
            elif not is_given:
                R_now[c, d] = R_usual[c, d]
            elif c == d:
                R_now[c, d] = _variance(R, c, p)
            else:
                R_now[c, d] = _covariance(R, c, d, p)


def _variance(R: Vec, c: int, p: int) -> float:
    """Channel c's variance, or −1 if it is missing."""
    variance = R[c * ((len(R) - 1) // max(p - 1, 1))]  # at 0, c or c·(p + 1), by the width
    return -1.0 if math.isnan(variance) else variance


def _covariance(R: Vec, c: int, d: int, p: int) -> float:
    if len(R) < p * p:
        return 0.0
    mean = 0.5 * (R[c * p + d] + R[d * p + c])
    return 0.0 if math.isnan(mean) else mean
