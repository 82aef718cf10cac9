"""The soft sensor: Doraiswami and Cheded's Kalman filter, with a regression and a bias update."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, Field

from ...core.block import Context, Setup
from ...core.errors import InputError, located
from ...core.kernels import Call, Mat, Vec, copy
from ...core.parameters import Matrix, Positive, Vector, Width, as_covariance, as_matrix, as_vector
from ...core.storage import PathLike, check_version, read_json, write_json
from ...design.gains import KalmanGains, kalman_gains
from ...design.models import checked_matrices
from ...design.soft_sensing.parameters import MAX_LAB_DELAY, ErrorModel, LagRegression
from ...library.dynamics import push
from ...library.emulators import whole_delays
from ..estimator import Estimator
from ..kalman.kernels import joseph, kalman_advance, kalman_correct, kalman_gain, standard_deviation
from . import kernels, service_kernels
from .service import SensorSetup

if TYPE_CHECKING:
    from ...design.identification.model import IdentifiedModel


class SoftSensor(Estimator):
    """Estimates an unmeasured target from a plant's inputs u and outputs y.

    Make one with `identify` or `SoftSensor.from_model`. The model is in innovation form, in
    deviations from the offsets: x(k+1) = A·x + B·u(k − delays) + K·e, and [y; target] = C·x + D·u(k
    − delays) + e. A Kalman filter runs on it, with a gain that allows for the target not being
    measured in service. `regression` blends its estimate with one from lagged signals. If C has
    rows for the targets only, the sensor has no `y`, `residual`, `normalised` or `tuning`.

    `estimate` is the target. `std` is its error against the reference sensor that measured the
    target for the identification, that sensor's noise included. `residual` is y less its
    prediction, and `normalised` is the same at unit variance, for a ResidualMonitor. `tuning` has
    the disturbance and the sensor noise that `retune` has added. The optional input `model` takes a
    new model from a Reidentifier, which then gives the estimate and its std alone.

    The optional input `lab` takes laboratory values of the target, and corrects the bias. Between
    values it is missing, or repeats the last one.

    Parameters
    ----------
    A, B, C, D, K
        The model's matrices. D is zero if None.
    covariance
        The covariance of the innovation e.
    targets
        How many of the model's last outputs are targets.
    u_offset, y_offset
        The operating point. `y_offset` covers the measured outputs and then the targets.
    delays
        Each input's dead time, in whole samples.
    x0, P0
        The mean and the covariance of x(0).
    sample_time
        The model's period in seconds, which must be within 1 % of the block's. None takes any.
    steady_state
        Whether to use fixed gains, which cost less per tick. They rule out `retune` and the input
        `model`.
    retune
        The gain adapts to the residual over about this many samples. None does not adapt.
    regression
        A regression on the lagged and filtered signals, as `identify` fits it. None uses the Kalman
        filter alone.
    error_model
        The size of the held-out errors and the signals' fitted ranges, as `identify` finds them.
        Beyond a range `std` grows, and a tenth of the range further out `valid` drops. With None,
        `std` is the Kalman filter's own.
    lab_gain
        The share of a laboratory value's error by which the bias moves, from 0 to 1. With None, the
        sensor takes no `lab`.
    lab_delay
        How many samples before its arrival a laboratory value was drawn.
    lab_decay
        The share of the bias that is kept from one sample to the next.
    lab_limit
        A laboratory value further than this from the estimate is rejected, unless the one before it
        was too, on the same side. In the target's units. None rejects nothing.

    Examples
    --------
    >>> from measureloop.blocks import SoftSensor
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner import run
    >>> sensor = SoftSensor(A=0.5, B=1, C=[[1], [3]], K=[[0.2, 0]], covariance=0.01)
    >>> sensor.save("sensor.json")  # a diagram with the Inputs y and u
    >>> result = run(load("sensor.json"), inputs={"u": [1.0] * 30, "y": [2.0] * 30})
    >>> print(result["estimate"][-1].round(3))  # the target is three times y
    6.0
    """

    inputs: ClassVar[tuple[str, ...]] = ("y", "u")
    optional: ClassVar[Mapping[str, float]] = {**Estimator.optional, "model": 0.0, "lab": 0.0}
    outputs: ClassVar[tuple[str, ...]] = (
        "estimate", "valid", "std", "residual", "normalised", "tuning",
    )  # fmt: skip
    may_be_missing: ClassVar[tuple[str, ...]] = ("residual", "normalised")

    A: Matrix
    B: Matrix
    C: Matrix
    K: Matrix
    covariance: Matrix
    D: Matrix | None = None
    targets: Width = 1
    u_offset: Vector = 0.0
    y_offset: Vector = 0.0
    delays: Vector = 0.0
    x0: Vector = 0.0
    P0: Matrix = 1.0
    sample_time: Positive | None = None
    steady_state: bool = False
    retune: Annotated[float, Field(ge=50)] | None = None
    regression: LagRegression | None = None
    error_model: ErrorModel | None = None
    lab_gain: Annotated[float, Field(ge=0, le=1)] | None = None
    lab_delay: Annotated[int, Field(ge=0, le=MAX_LAB_DELAY)] = 0
    lab_decay: Annotated[float, Field(ge=0, le=1)] = 1.0
    lab_limit: Positive | None = None

    @classmethod
    def from_model(cls, model: "IdentifiedModel", **parameters: Any) -> Self:
        """Make the sensor for an identified model.

        Parameters
        ----------
        model
            The result of `fit_model` or `subspace`. If it has no targets, its last output is taken
            as one.
        **parameters
            Parameters of the block, such as `retune`. They override those from the model.

        Returns
        -------
        SoftSensor
            A sensor with the model's matrices, offsets, dead times and period.
        """
        from ...design.identification.model import check_model

        check_model(model)
        A, B, C, D, K = model.core()
        targets = parameters.get("targets", model.targets or 1)
        known, wanted = model.output_names[:-targets], model.output_names[-targets:]
        found = {
            "description": f"{', '.join(wanted)} from u = {', '.join(model.input_names)}"
            + f" and y = {', '.join(known)}" * bool(known),
            "A": A,
            "B": B,
            "C": C,
            "D": D,
            "K": K,
            "covariance": model.covariance,
            "targets": targets,
            "u_offset": model.u_offset,
            "y_offset": model.y_offset,
            "delays": model.delays,
            "x0": model.state_mean,
            "P0": model.state_covariance,
            "sample_time": model.period,
        }
        return cls(**(found | parameters))

    def save(self, path: PathLike) -> None:
        """Write a diagram file that holds this sensor between Inputs and a Scope.

        So `run`, `live` and `export` take the file as it is, and `SoftSensor.load` reads it back.
        The Inputs are `u`, `y` if it has measured outputs, and `lab` if it has a `lab_gain`.

        Parameters
        ----------
        path
            The JSON file to write.
        """
        from ....diagrams.fileformat import from_dict, to_dict

        widths = self.signal_widths()
        ports = ["estimate", "std", "residual"] + ["valid"] * (self.error_model is not None)
        shown = {port: f"sensor.{port}" for port in ports if port in self.output_ports()}
        given = {
            k: v.model_dump() if isinstance(v, BaseModel) else v for k, v in self.given().items()
        }
        blocks = {port: {"type": "Input", "width": width} for port, width in widths.items()} | {
            "sensor": {"type": "SoftSensor", **given, "inputs": {port: port for port in widths}},
            "scope": {"type": "Scope", "inputs": shown},
        }
        dt = (self.sample_time or 1.0) / self.every
        data = {"version": 1, "name": "soft-sensor", "dt": dt, "blocks": blocks}
        write_json(path, data | {"version": to_dict(from_dict(data))["version"]})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a soft sensor from a diagram file.

        Parameters
        ----------
        path
            A diagram with exactly one SoftSensor, such as `save` writes.

        Returns
        -------
        SoftSensor
            That block, without its wires.
        """
        from ....diagrams.fileformat import VERSION, with_file_parameters

        data = read_json(path)
        with located(path):
            check_version(data, "soft sensor", VERSION)
            blocks = data.get("blocks")
            entries = blocks.values() if isinstance(blocks, dict) else ()
            found = [e for e in entries if isinstance(e, dict) and e.get("type") == "SoftSensor"]
            if len(found) != 1:
                raise InputError(
                    f"it holds {len(found)} SoftSensor blocks, expected one. "
                    "`measureloop identify --target COLUMN --out FILE` writes such a file."
                )
            given = {key: v for key, v in found[0].items() if key not in ("type", "inputs")}
            return with_file_parameters(cls(**given), data)

    def check_parameters(self) -> None:
        _, m, p = self.sizes()
        if p < 0:
            raise InputError(f"C has {p + self.targets} row(s) for {self.targets} target(s).")
        if p == 0 and (self.steady_state or self.retune):
            raise InputError(
                "with no measured output there is no gain to fix or to retune. "
                "Drop steady_state and retune."
            )
        if self.targets > 1 and self._is_extended():
            raise InputError("regression, error_model and lab_gain are for a single target.")
        for name, part in (("regression", self.regression), ("error_model", self.error_model)):
            with located(name):
                if part:
                    part.arrays(m + p)
        if self.steady_state and self.retune:
            raise InputError("a steady-state gain cannot be retuned. Drop one of the two.")
        whole_delays(self.delays, m, "delays")
        self.variables()

    def _is_extended(self) -> bool:
        return bool(self.regression or self.error_model) or self.lab_gain is not None

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return self.inputs if self._has_measured_outputs() else ("u",)

    def output_ports(self) -> tuple[str, ...]:
        return self.outputs if self._has_measured_outputs() else self.outputs[:3]

    def _has_measured_outputs(self) -> bool:
        return self.sizes()[2] > 0

    def signal_widths(self) -> dict[str, int]:
        """The signals that the sensor runs on.

        Returns
        -------
        dict
            The width of each of "y", "u" and "lab" that it takes.
        """
        _, m, p = self.sizes()
        widths = {"y": p, "u": m, "lab": int(self.lab_gain is not None)}
        return {port: width for port, width in widths.items() if width}

    def sizes(self) -> tuple[int, int, int]:
        """The model's dimensions.

        Returns
        -------
        tuple of int
            The numbers of states, inputs and measured outputs.
        """
        _, B, C, _ = checked_matrices(self.A, self.B, self.C, self.D)
        return *B.shape, len(C) - self.targets

    def gains(self) -> KalmanGains:
        """The steady-state gains in service, where the target is not measured.

        Returns
        -------
        KalmanGains
            The filter gain, the predictor gain, and the covariances of the predicted state and of
            the innovation.
        """
        A, _, C, _ = checked_matrices(self.A, self.B, self.C, self.D)
        (K, covariance), p = self._noise(), self.sizes()[2]
        if p == 0:
            raise InputError("a sensor with no measured output has no gain.")
        Q = K @ covariance @ K.T
        return kalman_gains(A, C[:p], (Q + Q.T) / 2, covariance[:p, :p], K @ covariance[:, :p])

    def _noise(self) -> tuple[Mat, Mat]:
        n, _, p = self.sizes()
        size = p + self.targets
        return as_matrix(self.K, n, size, "K"), as_covariance(self.covariance, size, "covariance")

    def variables(self) -> dict[str, Mat]:
        """The filter's arrays, in the order in which the input `model` carries them.

        The innovation e joins the state. The model then has no measurement noise, and the
        correlation between disturbance, sensor and target needs no code of its own.

        Returns
        -------
        dict
            The matrices, offsets and initial state by name, for the state (x, e).
        """
        A, B, C, D = checked_matrices(self.A, self.B, self.C, self.D)
        (n, m, p), (K, covariance), size = self.sizes(), self._noise(), len(C)
        P0 = as_covariance(self.P0, n, "P0")
        # Retuning adds more of the identified disturbance, and a little along the state's spread.
        seen = np.trace(np.linalg.pinv(covariance[:p, :p]) @ C[:p] @ P0 @ C[:p].T)
        disturbance = K @ covariance @ K.T + 1e-3 * P0 / max(seen, 1e-30)
        C, y_offset = np.hstack([C, np.eye(size)]), as_vector(self.y_offset, size, "y_offset")
        Q = np.pad(covariance, (n, 0))
        return {
            "A": np.pad(np.hstack([A, K]), ((0, size), (0, 0))),
            "B": np.pad(B, ((0, size), (0, 0))),
            "C": C[:p],
            "D": D[:p],
            "Cz": C[p:],
            "Dz": D[p:],
            "Q": Q,
            "Q0": Q,
            "Q1": np.pad(disturbance, (0, size)),
            "R1": covariance[:p, :p],
            "u_offset": as_vector(self.u_offset, m, "u_offset"),
            "y_offset": y_offset[:p],
            "target_offset": y_offset[p:],
            "x": np.pad(as_vector(self.x0, n, "x0"), (0, size)),
            "P": Q + np.pad(P0, (0, size)),
        }

    def packed(self, serial: int) -> Vec:
        """This sensor's model as a signal for another sensor's input `model`.

        Parameters
        ----------
        serial
            The number of this model. A sensor loads a model when the number rises.

        Returns
        -------
        ndarray
            The serial number, and then each array of `variables`, row by row.
        """
        return np.concatenate([[serial], *(array.ravel() for array in self.variables().values())])

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        p, q = self.sizes()[2], self.targets
        widths = {"estimate": q, "std": q, "residual": p, "normalised": p, "tuning": 2}
        return {port: widths[port] for port in widths if port in self.output_ports()}

    def setup(self, context: Context) -> Setup:
        self._check_place(context)
        arrays = self.variables()
        parts, direct = self._kalman_filter(context, arrays)
        if self._is_extended():
            self._extend(parts, context, direct)
        if "model" in context.inputs:
            parts.state |= {"serial": 0} | arrays
            parts.output[:0] = _loading(arrays)
            if "bias" in parts.state:
                parts.output.insert(0, Call(service_kernels.forget_bias))
        constants = {name: v for name, v in parts.constants.items() if name not in parts.state}
        return Setup(parts.state, constants, parts.work, parts.output, parts.update)

    def _kalman_filter(self, context: Context, arrays: dict[str, Mat]) -> tuple[SensorSetup, bool]:
        """The filter, and whether its outputs need the present u."""
        _, m, measured = self.sizes()
        n, p, delays = len(arrays["A"]), max(measured, 1), whole_delays(self.delays, m, "delays")
        state: dict[str, Any] = {"held": np.zeros(m), "seen": 0, "du": np.zeros(m), "oldest": 0}
        state["ring"] = np.tile(arrays["u_offset"], (max(int(delays.max()), 1), 1))
        state["estimate"] = arrays["Cz"] @ arrays["x"] + arrays["target_offset"]
        state["x"] = arrays["x"]
        constants = arrays | {"delays": delays, "R": np.zeros((p, p)), "St": np.zeros((p, n))}
        parts = SensorSetup(state, constants, {"prior": n, "state": n, "e": p, "dy": p})

        # Without a direct term the outputs need no u(k), and the loop through u stays open.
        direct = bool(np.vstack([arrays["D"], arrays["Dz"]])[:, delays == 0].any())
        limit_u = self._saturation("du", slice(m), arrays["u_offset"])
        parts.output += [
            Call(kernels.delayed_input, u="u" if direct else "held", with_current=direct),
            *limit_u,
            *([] if self.steady_state else [Call(kalman_gain, y="dy")]),
            Call(kalman_correct, y="dy", u="du", innovation="residual"),
            Call(kernels.add_offset),
        ]
        parts.update += [
            Call(kernels.delayed_input, with_current=True),
            *limit_u,
            Call(push),
            Call(kalman_advance, u="du"),
        ]
        if measured:
            subtract = Call(kernels.subtract, signal="y", zero="y_offset", deviation="dy")
            limit_y = self._saturation("dy", slice(m, None), arrays["y_offset"])
            parts.output = [subtract, *limit_y, *parts.output, Call(kernels.normalise)]
        else:
            # One channel that sees nothing of the state gets no gain.
            parts.constants |= {"C": np.zeros((1, n)), "D": np.zeros((1, m))}
            parts.work["residual"] = 1
        self._add_covariance(parts, arrays, with_std="std" in context.wanted)
        return parts, direct

    def _saturation(self, deviation: str, signals: slice, offsets: Vec) -> list[Call]:
        """The call that keeps the filter's inputs or outputs within the regression's limits."""
        if self.regression is None or self.regression.limits is None:
            return []
        limits = self.regression.arrays(sum(self.sizes()[1:]))["limits"][signals] - offsets[:, None]
        return [Call(service_kernels.saturate, signal=deviation, limits=limits)]

    def _add_covariance(self, parts: SensorSetup, arrays: dict[str, Mat], with_std: bool) -> None:
        (p, n), std = parts.constants["C"].shape, "model_std" if self.error_model else "std"
        if self.steady_state:
            steady, parts.state[std] = self._steady(arrays)
            parts.constants |= steady
            return
        parts.state["P"] = arrays["P"]
        parts.work |= {"F": (p, p), "Kt": (p, n), "Lt": (p, n), "M": (n, n), "MP": (n, n)}
        parts.update.append(Call(joseph, into="P"))
        if with_std:
            parts.work["covariance"] = (n, n)
            parts.state[std] = np.sqrt(np.diag(arrays["Cz"] @ arrays["P"] @ arrays["Cz"].T))
            parts.output += [
                Call(joseph, Lt="Kt", into="covariance", A=np.eye(n), Q=np.zeros((n, n))),
                Call(standard_deviation, std=std),
            ]
        if self.retune:
            parts.state |= {"Q": arrays["Q"], "R": np.zeros((p, p))}
            parts.state |= {"previous": np.zeros(p), "weights": np.zeros(2)}
            parts.output.append(Call(copy, source="weights", target="tuning"))
            parts.update.append(Call(kernels.retune, tuning="weights", rate=1 / self.retune))

    def _extend(self, parts: SensorSetup, context: Context, direct: bool) -> None:
        """Add the regression, the bias update and the error model, as far as there are any."""
        regression, (_, m, p) = self.regression, self.sizes()
        parts.state["count"], parts.constants["serial"] = 0, [0.0]
        if regression:
            own = regression.arrays(m + p)
            parts.add_signals(own["centre"], m, direct or not own["delays"][:m].all())
            parts.add_regression(regression)
        elif self.error_model:
            own = self.error_model.arrays(m + p)
            parts.add_signals((own["low"] + own["high"]) / 2, m, direct)
        if self.lab_gain and "lab" in context.inputs:
            std = self.error_model.std if self.error_model else 0.0
            parts.add_bias_update(
                self.lab_gain, self.lab_decay, self.lab_delay, self.lab_limit, std
            )
        if self.error_model:
            weight = regression.model_weight if regression else 1.0
            parts.add_error_model(self.error_model, weight, with_std="std" in context.wanted)
        parts.update.append(Call(service_kernels.count_tick))

    def _check_place(self, context: Context) -> None:
        _, m, p = self.sizes()
        context.expect("y", p, "the measured outputs, without the target")
        context.expect("u", m, "the columns of B")
        context.expect("model", len(self.packed(0)), "give the Reidentifier this sensor's order")
        context.expect("lab", 1)
        if "lab" in context.inputs and self.lab_gain is None:
            raise InputError(
                "input 'lab' is wired, and lab_gain is not set. Identify the sensor with --lab, or "
                "give lab_gain and lab_delay."
            )
        if "model" in context.inputs and p == 0:
            raise InputError("a sensor with no measured output cannot take a new model.")
        if self.steady_state and "model" in context.inputs:
            raise InputError("a steady-state gain cannot follow a new model. Drop steady_state.")
        # A period that was measured from a recording's clock is never exact.
        if self.sample_time and not math.isclose(self.sample_time, context.dt, rel_tol=0.01):
            raise InputError(
                f"it was identified at a period of {self.sample_time:g} s, and runs at "
                f"{context.dt:g} s. Change dt or `every`, or identify it again."
            )

    def _steady(self, arrays: dict[str, Mat]) -> tuple[dict[str, Mat], Vec]:
        """The fixed gains, F as `normalise` reads it, and the estimate's std."""
        _, _, P, F = self.gains()
        A, C, Cz = arrays["A"], arrays["C"], arrays["Cz"]
        P = arrays["Q"] + np.pad(P, (0, len(A) - len(P)))
        Kt, root = np.linalg.solve(F, C @ P), np.linalg.cholesky(F)
        variance = np.diag(Cz @ (P - Kt.T @ F @ Kt) @ Cz.T)
        return {"Kt": Kt, "Lt": Kt @ A.T, "F": root * np.diag(root)}, np.sqrt(np.abs(variance))


def _loading(arrays: dict[str, Mat]) -> list[Call]:
    calls, first = [], 1
    for name, array in arrays.items():
        load = kernels.load_matrix if array.ndim == 2 else kernels.load_vector
        calls.append(Call(load, target=name, first=first))
        first += array.size
    return [*calls, Call(kernels.store_serial)]
