"""The choice of forgetting, and the variables and kernels that carry it out."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, WithJsonSchema

from ...core.block import Setup
from ...core.errors import InputError
from ...core.kernels import Call, Mat, Vec
from ...core.parameters import MAX_SAMPLES, as_covariance
from ..factored_covariance import full_covariance, ud_factors
from . import forgetting_kernels as rules
from . import rls_kernels as kernels

MAX_PARAMETERS = 2000
RULES = ("none", "adaptive", "constant-trace", "window", "drift")
# The names of states in older checkpoints, and their present names.
OLD_STATE_NAMES = {
    "heard": "noise_samples",
    "calm": "since_alarm",
    "faint": "small_errors",
    "strain": "error_growth",
}


def _forgetting(value: Any) -> float | str:
    if isinstance(value, str) and value in RULES:
        return value
    if isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) <= 1:
        return float(value)
    raise ValueError(f"expected a factor above 0 and at most 1, or one of: {', '.join(RULES)}")


_FORMS = [{"type": "number", "exclusiveMinimum": 0, "maximum": 1}, {"enum": list(RULES)}]
if TYPE_CHECKING:
    Forgetting = float | str
else:
    Forgetting = Annotated[Any, PlainValidator(_forgetting), WithJsonSchema({"anyOf": _FORMS})]


@dataclass(frozen=True)
class Recursion:
    """How a block fits `theta` to its rows: the parameters that RLS documents."""

    forgetting: float | str
    memory: int | None = None
    drift: ArrayLike | None = None
    P0: ArrayLike | None = None

    def check(self) -> None:
        rule = self.forgetting
        for needs, name in (("window", "memory"), ("drift", "drift"), ("constant-trace", "P0")):
            if rule == needs and getattr(self, name) is None:
                raise InputError(f"forgetting = {rule!r} needs the parameter {name!r}. Give it.")
        for name, users in (("memory", ("window", "adaptive")), ("drift", ("drift",))):
            if getattr(self, name) is not None and rule not in users:
                raise InputError(
                    f"{name} has no effect with forgetting = {rule!r}. "
                    f"Drop it, or set forgetting to {' or '.join(map(repr, users))}."
                )
        if rule == "constant-trace" and not np.any(np.asarray(self.P0)):
            raise InputError("P0 is zero, so it has no trace to keep. Make it positive.")

    def setup(self, theta0: Vec, rows: int, wanted: Collection[str], y: str, phi: str) -> Setup:
        """For `rows` rows a tick, in the variables that `y` and `phi` name."""
        n = len(theta0)
        if n > MAX_PARAMETERS:
            raise InputError(f"{n:,} parameters pass the limit of {MAX_PARAMETERS:,}. Use fewer.")
        P = as_covariance(kernels.DIFFUSE_VARIANCE if self.P0 is None else self.P0, n, "P0")
        Ut, d = ud_factors(P)
        state = {
            "theta": theta0,
            "Ut": Ut,
            "d": d,
            "energy": np.zeros(n),
            "factor": self._nominal_factor(n),
        }
        calls = [Call(kernels.forget, phi=phi), Call(kernels.update_parameters, y=y, phi=phi)]
        if self.forgetting == "constant-trace":
            calls = [calls[1], Call(rules.restore_trace, first_trace=float(np.trace(P)))]
        elif self.forgetting == "drift":
            Qt, q = ud_factors(as_covariance(np.asarray(self.drift), n, "drift"))
            calls.append(Call(rules.add_process_noise, Qt=Qt, q=q))
        elif self.forgetting == "window":
            state |= {"window": self._window(rows, n), "oldest": 0, "error_growth": 1}
            first = {"first_theta": theta0, "first_Ut": Ut, "first_d": d}
            calls += [Call(rules.slide_window, y=y, phi=phi), Call(rules.refit_window, **first)]
        if "std" in wanted:
            state |= {"loss": 0, "weights": np.zeros(2)}
            loss = rules.window_loss if self.forgetting == "window" else kernels.accumulate_loss
            calls += [Call(loss), Call(kernels.report_std)]
        if self.forgetting == "adaptive":
            state |= dict.fromkeys(("noise", "trend", "alarms", "since_alarm", "small_errors"), 0)
            state["noise_samples"] = -n
            calls.append(
                Call(rules.adapt_factor, y=y, nominal=self._nominal_factor(n), unknowns=float(n))
            )
        if "trace" in wanted:
            calls.append(Call(kernels.report_trace))
        if "covariance" in wanted:
            state["covariance"] = P
            calls.append(Call(full_covariance))
        work = {"usable": rows, "new_rows": 1, "added_loss": 1, "h": n, "f": n, "g": n}
        return Setup(
            state, work=work, output=[Call(kernels.prediction_errors, y=y, phi=phi), *calls]
        )

    def _nominal_factor(self, n: int) -> float:
        if self.forgetting == "adaptive":
            return math.exp(-1 / (self.memory or 20 * n))
        return 1.0 if isinstance(self.forgetting, str) else self.forgetting

    def _window(self, rows: int, n: int) -> Mat:
        length = (self.memory or 0) * rows
        if length < n:
            raise InputError(
                f"memory = {self.memory} holds too few samples for {n} parameters. "
                f"Make it at least {math.ceil(n / rows)}."
            )
        if length * (n + 1) > 10 * MAX_SAMPLES:
            raise InputError(
                f"memory = {self.memory:,} passes the limit of {10 * MAX_SAMPLES:,} stored "
                "numbers. Shorten it, or forget by a factor, which stores no samples."
            )
        return np.full((length, n + 1), math.nan)


def extended(core: Setup, state: dict[str, Any], before: list[Call], after: list[Call]) -> Setup:
    """A block's own state and kernels, around those of its recursion."""
    calls = [*before, *(core.output or ()), *after]
    return Setup({**core.state, **state}, core.constants, core.work, calls)
