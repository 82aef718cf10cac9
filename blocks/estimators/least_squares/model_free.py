"""Measurement without a model of the sensor: only its static gain is known."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.kernels import Call, Vec
from ...core.parameters import Matrix, Samples, Vector
from ...design.data_driven import MAX_ORDER, channel_weights, static_gain
from ..estimator import Estimator
from ..naive import with_reading
from .recursion import Forgetting, Recursion, extended
from .rls_kernels import count_rows


class ModelFree(Estimator):
    """Finds ū in y(k) = gain·ū − a₁·Δy(k) − … − aₙ·Δy(k−n+1), where n is the `order`.

    It needs no model, only the settled reading per unit of measurand, and a measurand that moves
    in steps. For several sensors `gain` has a row for each, and `noise_std` weighs them.
    `forgetting`, `memory`, `drift` and `P0` are as in RLS, and `theta` is (ū, a₁, …, aₙ).

    "constant-trace" is the algorithm of Baraharska, Slavov and Markovsky as published: it starts
    from θ = 0 and P0 = n·I, and is valid from its first update, after n samples. It depends on the
    units, and stalls on data without noise. The default, "adaptive", does neither.
    """

    outputs: ClassVar[tuple[str, ...]] = ("estimate", "valid", "error", "theta", "trace", "factor")
    may_be_missing: ClassVar[tuple[str, ...]] = ("error",)

    order: Annotated[int, Field(ge=1, le=MAX_ORDER)] = 20
    gain: Matrix = 1.0
    forgetting: Forgetting = "adaptive"
    memory: Samples | None = None
    drift: Matrix | None = None
    P0: Matrix | None = None
    noise_std: Vector = 1.0

    def _recursion(self) -> Recursion:
        is_default = self.forgetting == "constant-trace" and self.P0 is None
        P0 = self.order if is_default else self.P0
        return Recursion(self.forgetting, self.memory, self.drift, P0)

    def check_parameters(self) -> None:
        channel_weights(self.noise_std, len(static_gain(self.gain)))
        self._recursion().check()

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        p, m = static_gain(self.gain).shape
        return {"estimate": m, "error": p, "theta": m + self.order}

    def setup(self, context: Context) -> Setup:
        G, n = static_gain(self.gain), self.order
        p, m = G.shape
        weight = channel_weights(self.noise_std, p)
        state = dict.fromkeys(("target", "last", "run", "waited"), np.zeros(p)) | {
            "phi": np.hstack([G * weight[:, None], np.zeros((p, n))]).ravel(),
            "gap": np.full(p, -1.0),
            "seen": m + n - 1 if self.forgetting == "constant-trace" else 0,
        }
        core = self._recursion().setup(np.zeros(m + n), p, context.wanted, "target", "phi")
        shaken = core.state["factor"] / 2 if self.forgetting == "adaptive" else 0.0
        shift, read = Call(differences, weight=weight), Call(read_out, weight=weight, shaken=shaken)
        setup = extended(core, state, before=[shift], after=[read])
        return with_reading(setup, G, context)


class DataDriven(ModelFree):
    """Markovsky's recursive data-driven method: ModelFree for one step, so without forgetting.

    On exact data from a sensor of this order, with m measurands, it is exact after 2·order + m
    samples. Give `forgetting` a factor to follow later steps.
    """

    order: Annotated[int, Field(ge=1, le=MAX_ORDER)] = 1
    forgetting: Forgetting = "none"


def differences(
    y: Vec, last: Vec, gap: Vec, run: Vec, waited: Vec, phi: Vec, target: Vec,
    weight: Vec, order: int,
) -> None:  # fmt: skip
    """Shift −Δy into each channel's regressor, and set `target` to y where that row may be used.

    A gap is bridged by a straight line. Rows that hold a bridge are left out, unless gaps come so
    often that no whole row is left. `gap` is negative before the first sample.
    """
    width = len(phi) // len(y)
    for c in range(len(y)):
        target[c] = math.nan
        if math.isnan(y[c]):
            if gap[c] >= 0.0:
                gap[c] = min(gap[c] + 1.0, 1e6)
                run[c] = 0.0
            continue
        slope = 0.0 if gap[c] < 0.0 else (y[c] - last[c]) / (gap[c] + 1.0)
        shift = min(int(max(gap[c], 0.0)) + 1, order)
        newest = (c + 1) * width - order
        for j in range(newest + order - 1, newest + shift - 1, -1):
            phi[j] = phi[j - shift]
        for j in range(newest, newest + shift):
            phi[j] = -slope * weight[c]
        run[c] = min(run[c] + 1.0, order + 1.0)
        waited[c] = 1.0 if gap[c] > order else min(waited[c] + 1.0, order + 1.0)
        if run[c] > order or waited[c] > order:
            target[c] = y[c] * weight[c]
        if run[c] > order:
            waited[c] = 0.0
        last[c] = y[c]
        gap[c] = 0.0


def read_out(
    reading: Vec, theta: Vec, fresh: Vec, seen: Vec, factor: Vec, estimate: Vec, valid: Vec,
    error: Vec, weight: Vec, shaken: float,
) -> None:  # fmt: skip
    """ū once there are as many rows as unknowns; until then the plain reading.

    While λ is below `shaken` the rows contradict each other, and the last estimate stands.
    """
    count_rows(theta, fresh, seen, valid)
    if valid[0] == 0.0 or factor[0] >= shaken:
        for i in range(len(estimate)):
            estimate[i] = theta[i] if valid[0] > 0.0 else reading[i]
    for c in range(len(error)):
        error[c] /= weight[c]
