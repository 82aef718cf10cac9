"""Measurement without a model of the sensor: only its static gain is known."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from ...core.block import Context, Setup
from ...core.kernels import Call, Vec
from ...core.parameters import Matrix, Samples, Vector
from ...design.data_driven import MAX_ORDER, channel_weights, static_gain
from ..estimator import Estimator, renamed
from ..naive import with_reading
from .recursion import OLD_STATE_NAMES, Forgetting, Recursion, extended
from .rls_kernels import count_rows


class ModelFree(Estimator):
    """Finds ū in y(k) = gain·ū − a₁·Δy(k) − … − aₙ·Δy(k−n+1) by recursive least squares.

    A stable linear sensor obeys this equation while its measurand ū is constant. So the block needs
    no model but the static gain, and a measurand that moves in steps.

    From the reading `y` it gives ū as `estimate`. `theta` is θ = (ū, a₁, …, aₙ), and `error` is y
    less its prediction. `trace` is the trace of θ's covariance P, and `factor` the forgetting
    factor in use. Until there are as many equations as unknowns, `valid` is 0 and `estimate` is the
    plain reading.

    Parameters
    ----------
    order
        The number n of differences. Under noise, choose it well above the sensor's order.
    gain
        The static gain: the settled reading per unit of measurand. For several sensors or
        measurands, a matrix with a row for each sensor and a column for each measurand.
    forgetting
        A factor or a rule, as in RLS. "constant-trace" is the algorithm of Baraharska, Slavov and
        Markovsky as published: it starts from θ = 0, and is valid from its first update, after n
        samples. It depends on the units, and stalls on data without noise. "adaptive" does neither.
    memory
        In samples: the length of a "window", or the usual memory of "adaptive", where None is 20
        for each parameter.
    drift
        For "drift": the covariance of θ's change per sample, over the noise variance.
    P0
        The first covariance of θ, over the noise variance. None assumes nothing of θ, except that
        "constant-trace" takes order·I.
    noise_std
        The standard deviation of each sensor's noise. Only the ratios matter: they weigh the
        sensors against each other.

    Examples
    --------
    >>> import numpy as np
    >>> from measureloop.blocks import Input, ModelFree, Scope
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> y = 80 - 60 * 0.95 ** np.arange(10)  # a slow sensor on its way to 80
    >>> d = Diagram(dt=1.0)
    >>> block = ModelFree(order=1)
    >>> _ = d.add("estimator", block, d.add("y", Input()))
    >>> _ = d.add("scope", Scope(), estimate="estimator")
    >>> estimate = run(d, inputs={"y": y})["estimate"]
    >>> print(y[-1].round(), estimate[-1].round())
    42.0 80.0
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
        hold_below = core.state["factor"] / 2 if self.forgetting == "adaptive" else 0.0
        shift = Call(differences, weight=weight)
        read = Call(read_out, weight=weight, hold_below=hold_below)
        setup = extended(core, state, before=[shift], after=[read])
        return with_reading(setup, G, context)

    def migrate_state(self, saved: dict[str, Any]) -> dict[str, Any]:
        return renamed(saved, OLD_STATE_NAMES)


class DataDriven(ModelFree):
    """Markovsky's recursive data-driven method: ModelFree for one step, so without forgetting.

    It finds ū in y(k) = gain·ū − a₁·Δy(k) − … − aₙ·Δy(k−n+1). On exact data from a sensor of order
    n, with m measurands, it is exact after 2·n + m samples.

    From the reading `y` it gives ū as `estimate`. `theta` is θ = (ū, a₁, …, aₙ), and `error` is y
    less its prediction. `trace` is the trace of θ's covariance P, and `factor` the forgetting
    factor in use. Pulse `reset` to start on a new step.

    Parameters
    ----------
    order
        The sensor's order n.
    gain
        The static gain: the settled reading per unit of measurand. For several sensors or
        measurands, a matrix with a row for each sensor and a column for each measurand.
    forgetting
        "none" for one step. To follow later steps, give a factor or a rule as in RLS.
    memory
        In samples: the length of a "window", or the usual memory of "adaptive", where None is 20
        for each parameter.
    drift
        For "drift": the covariance of θ's change per sample, over the noise variance.
    P0
        The first covariance of θ, over the noise variance. None assumes nothing of θ, except that
        "constant-trace" takes order·I.
    noise_std
        The standard deviation of each sensor's noise. Only the ratios matter: they weigh the
        sensors against each other.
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
    reading: Vec, theta: Vec, new_rows: Vec, seen: Vec, factor: Vec, estimate: Vec, valid: Vec,
    error: Vec, weight: Vec, hold_below: float,
) -> None:  # fmt: skip
    """ū once there are as many rows as unknowns; until then the plain reading.

    While λ is below `hold_below` the rows contradict each other, and the last estimate is held.
    """
    count_rows(theta, new_rows, seen, valid)
    if valid[0] == 0.0 or factor[0] >= hold_below:
        for i in range(len(estimate)):
            estimate[i] = theta[i] if valid[0] > 0.0 else reading[i]
    for c in range(len(error)):
        error[c] /= weight[c]
