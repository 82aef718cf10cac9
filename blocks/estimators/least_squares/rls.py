"""Recursive least squares on any regressor."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...core.kernels import Call, Vec, copy
from ...core.parameters import Matrix, NonNegative, Positive, Samples, Vector, as_vector
from ..estimator import Estimator, renamed
from .recursion import OLD_STATE_NAMES, Forgetting, Recursion, extended
from .rls_kernels import count_rows, gradient_step, prediction_errors


class RLS(Estimator):
    """Recursive least squares: fits θ in y = regressor'·θ + error, one sample at a time.

    If `y` has several channels, `regressor` holds a row for each, one after the other. A row with a
    missing value is skipped.

    `estimate` is θ, with its `std`, and `valid` is 1 once there are as many rows as parameters.
    `error` is taken before the update. `covariance` is P row by row: θ's covariance over the noise
    variance, which cannot wind up on a quiet signal. `trace` is its trace, and `factor` is the
    forgetting factor λ in use.

    Parameters
    ----------
    forgetting
        A factor λ above 0 and at most 1, or a rule. "none" is least squares on all samples, and
        "window" on the last `memory`. "adaptive" remembers about `memory` samples, and drops them
        when the errors show a change. "constant-trace" chooses λ to keep the trace of P at that of
        P0. "drift" is a Kalman filter for a θ that is a random walk.
    memory
        In samples: the length of a "window", or the usual memory of "adaptive", where None is 20
        for each parameter.
    drift
        For "drift": the covariance of θ's change per sample, over the noise variance.
    P0
        The first P. None assumes nothing of θ, and then units do not matter.
    theta0
        The first θ.
    method
        "least-squares"; or "gradient", for θ += step·regressor·error; or "normalised-gradient",
        which divides that by bias + regressor'·regressor. The gradient methods keep no P, and give
        only `estimate`, `valid` and `error`.
    step
        The step size of a gradient method. If normalised, it must be below 2.
    bias
        For "normalised-gradient": it keeps a small regressor from causing a large step.

    Examples
    --------
    >>> import numpy as np
    >>> from measureloop.blocks import RLS, Input, Scope
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> X = np.random.default_rng(0).normal(size=(20, 2))
    >>> d = Diagram(dt=1.0)
    >>> block = RLS(forgetting=0.98)
    >>> _ = d.add("estimator", block, d.add("y", Input()), d.add("X", Input()))
    >>> _ = d.add("scope", Scope(), estimate="estimator")
    >>> estimate = run(d, inputs={"y": X @ [2, -3], "X": X})["estimate"]
    >>> print(estimate[-1].round(3))
    [ 2. -3.]
    """

    inputs: ClassVar[tuple[str, ...]] = ("y", "regressor")
    outputs: ClassVar[tuple[str, ...]] = (
        "estimate", "valid", "std", "error", "covariance", "trace", "factor",
    )  # fmt: skip
    may_be_missing: ClassVar[tuple[str, ...]] = ("std", "error")

    forgetting: Forgetting = "none"
    memory: Samples | None = None
    drift: Matrix | None = None
    P0: Matrix | None = None
    theta0: Vector = 0.0
    method: Literal["least-squares", "gradient", "normalised-gradient"] = "least-squares"
    step: Positive | None = None
    bias: NonNegative = 0.0

    def _recursion(self) -> Recursion:
        return Recursion(self.forgetting, self.memory, self.drift, self.P0)

    def check_parameters(self) -> None:
        has_P = self.method == "least-squares"
        unused = ["step"] if has_P else ["forgetting", "memory", "drift", "P0"]
        for name in unused + ([] if self.method == "normalised-gradient" else ["bias"]):
            if getattr(self, name) != type(self).model_fields[name].default:
                raise InputError(
                    f"{name} has no effect with method = {self.method!r}. "
                    "Drop it, or change the method."
                )
        if not has_P and self.step is None:
            raise InputError(f"method = {self.method!r} needs the parameter 'step'. Give it.")
        if self.method == "normalised-gradient" and (self.step or 0) >= 2:
            raise InputError(f"step = {self.step:g} makes the method diverge. Keep it below 2.")
        self._recursion().check()

    def output_ports(self) -> tuple[str, ...]:
        return self.outputs if self.method == "least-squares" else ("estimate", "valid", "error")

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        n = max(inputs["regressor"] // inputs["y"], 1)
        widths = {"estimate": n, "std": n, "error": inputs["y"], "covariance": n * n}
        return {port: widths.get(port, 1) for port in self.output_ports()}

    def setup(self, context: Context) -> Setup:
        rows, n = context.inputs["y"], context.outputs["estimate"]
        context.expect("regressor", rows * n, f"a row for each of the {rows} channels of y")
        theta0 = as_vector(self.theta0, n, "theta0")
        if self.method == "least-squares":
            core = self._recursion().setup(theta0, rows, context.wanted, "y", "regressor")
        else:
            core = self._gradient(theta0, rows)
        publish = [Call(copy, source="theta", target="estimate"), Call(count_rows)]
        return extended(core, {"estimate": theta0, "seen": 0}, before=[], after=publish)

    def migrate_state(self, saved: dict[str, Any]) -> dict[str, Any]:
        return renamed(saved, OLD_STATE_NAMES)

    def _gradient(self, theta0: Vec, rows: int) -> Setup:
        normalised = self.method == "normalised-gradient"
        return Setup(
            state={"theta": theta0},
            work={"usable": rows, "new_rows": 1, "h": len(theta0)},
            output=[
                Call(prediction_errors, phi="regressor"),
                Call(gradient_step, phi="regressor", normalised=normalised),
            ],
        )
