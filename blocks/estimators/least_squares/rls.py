"""Recursive least squares on any regressor."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from ...core.block import Context, Setup
from ...core.errors import InputError
from ...core.kernels import Call, Vec, copy
from ...core.parameters import Matrix, NonNegative, Positive, Samples, Vector, as_vector
from ..estimator import Estimator
from .recursion import Forgetting, Recursion, extended
from .rls_kernels import count_rows, descend, screen


class RLS(Estimator):
    """Fits θ in y = regressor'·θ + error, one sample at a time. The estimate is θ.

    `forgetting` is a factor λ, or one of:
    "none": ordinary least squares on all samples so far;
    "adaptive": remembers about `memory` samples, and drops them when the errors show a change;
    "constant-trace": λ keeps the trace of P at that of P0;
    "window": ordinary least squares on the last `memory` samples;
    "drift": a Kalman filter for a θ that walks at random, by `drift` per sample.

    P0, `drift` and the output `covariance` are covariances over the noise variance. Without P0
    nothing is assumed of θ, and units do not matter. P cannot wind up on a quiet signal.
    The gradient methods keep no P: θ moves by step·φ·error, over bias + φ'·φ if normalised.
    If y has several channels, `regressor` holds a row for each, one after the other.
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

    def _gradient(self, theta0: Vec, rows: int) -> Setup:
        normalised = self.method == "normalised-gradient"
        return Setup(
            state={"theta": theta0},
            work={"usable": rows, "fresh": 1, "h": len(theta0)},
            output=[
                Call(screen, phi="regressor"),
                Call(descend, phi="regressor", normalised=normalised),
            ],
        )
