"""The PID controller."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal

import numpy as np

from ..core.block import Context, Setup
from ..core.errors import InputError
from ..core.kernels import Call, Vec, clip, copy, keep_present, kernel
from ..core.parameters import Limit, NonNegative, Positive
from .nonlinear import Limited


class PID(Limited):
    """u(k) = kp·e(k) + ki·I(k) + kd·D(k), kept between the limits; I(k+1) = I(k) + dt·e(k).

    D(k) = (Tf·D(k−1) + e(k) − e(k−1)) / (Tf + dt), with e(−1) = 0. While e is missing, u holds.
    While `reset` is positive, the controller restarts from its initial state.

    Wire `setpoint` beside e = setpoint − measurement to use the two weights. `feedforward` is added
    to u inside the limits. While `manual` is positive, u is `manual_value`, or holds if that is not
    wired. `track` is the value that reached the plant, after a switch, selector or limit outside
    this block; it has no feedthrough. In manual, and while `track` differs from u, the integral
    term follows that value, so the controller takes over without a bump. Manual and feed-forward
    go on working while e is missing.

    Parameters
    ----------
    kp
        The proportional gain.
    ki
        The integral gain, per second. With kp = kd = 0 the block has no feedthrough from e.
    kd
        The derivative gain, in seconds.
    filter_time
        Tf, the time constant of the derivative's low-pass filter in seconds. 0 is no filter.
    lower, upper
        The limits of u. None is no limit.
    anti_windup
        What the integral does while u is at a limit. "clamp" stops it if it would push u further,
        "back-calculation" feeds the excess back into it, and "none" lets it run on.
    tracking_time
        The time constant in seconds, at least dt, of back-calculation and of following `track`.
        None is |kp/ki| for back-calculation, and dt for `track`.
    initial
        The first value of the integral term ki·I, in the unit of u.
    setpoint_weight
        b: the proportional term acts on b·setpoint − measurement. Below 1 it lessens the overshoot
        after a change of setpoint, and leaves the response to a disturbance as it is.
    derivative_weight
        c: the derivative acts on c·setpoint − measurement. 0 is derivative on measurement, which
        gives no kick when the setpoint steps or when the run starts.

    Examples
    --------
    >>> from measureloop.blocks import PID, Constant
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=0.5)
    >>> _ = d.add("pi", PID(kp=2, ki=1, upper=3), d.add("error", Constant(1)))
    >>> run(d, steps=4)["pi"].tolist()
    [2.0, 2.5, 3.0, 3.0]
    """

    inputs: ClassVar[tuple[str, ...]] = ("e",)
    optional: ClassVar[Mapping[str, float]] = dict.fromkeys(
        ("reset", "setpoint", "feedforward", "track", "manual", "manual_value"), 0.0
    )
    outputs: ClassVar[tuple[str, ...]] = ("u",)
    absorbs_missing: ClassVar[bool] = True

    kp: float = 0.0
    ki: float = 0.0
    kd: float = 0.0
    filter_time: NonNegative = 0.0
    lower: Limit = None
    upper: Limit = None
    anti_windup: Literal["clamp", "back-calculation", "none"] = "clamp"
    tracking_time: Positive | None = None
    initial: float = 0.0
    setpoint_weight: float = 1.0
    derivative_weight: float = 1.0

    def setup(self, context: Context) -> Setup:
        self._check_wires(context)
        zeros, dt = np.zeros(context.inputs["e"]), context.dt
        state = {"u": self.clipped(zeros + self.initial), "slope": zeros, "previous": zeros}
        constants = self.limits() | {
            "clamps": self.anti_windup == "clamp",
            "smoothing": self.filter_time / (self.filter_time + dt),
            "per_second": 1 / (self.filter_time + dt),
        }
        windup_gain = 0.0
        if self.anti_windup == "back-calculation" and self.ki:
            windup_gain = dt / max(self.tracking_time or abs(self.kp / self.ki), dt)
        if context.inputs.keys() - {"e", "reset"}:
            return self._in_stages(context, state, constants | {"windup_gain": windup_gain})
        state["integral"] = zeros
        constants["tracking_gain"] = windup_gain and windup_gain / self.ki
        if self.kp or self.kd:
            return Setup(state, constants)
        # A pure integral needs no e(k) for u(k), so it has no feedthrough.
        work = {"unused": len(zeros)}
        return Setup(state, constants, work, [integral_only], [Call(self.output, u="unused")])

    def _check_wires(self, context: Context) -> None:
        for port in ("setpoint", "feedforward", "track", "manual_value"):
            context.expect(port, context.inputs["e"], "as input 'e'")
        context.expect("manual", 1)
        for name in ("setpoint_weight", "derivative_weight"):
            if getattr(self, name) != 1 and "setpoint" not in context.inputs:
                raise InputError(
                    f"{name} = {getattr(self, name):g} needs the setpoint as well as the error. "
                    "Wire the input 'setpoint' beside 'e'."
                )
        if "manual_value" in context.inputs and "manual" not in context.inputs:
            raise InputError(
                "input 'manual_value' is never used, since 'manual' is not connected. "
                "Wire 'manual' to a signal that is positive in manual mode."
            )

    def _in_stages(
        self, context: Context, state: dict[str, Vec], constants: dict[str, float]
    ) -> Setup:
        """The controller with more inputs than e, as a kernel for each stage that is wired.

        Its integral term is kept in the unit of u, since tracking sets it even if ki is 0.
        """
        wired, zeros, dt = context.inputs, np.zeros(context.inputs["e"]), context.dt
        start = zeros + self.initial
        state = state | {"integral_term": start, "feedback": start, "started": zeros}
        state |= {"held_feedforward": zeros, "held_manual": np.zeros(1)}
        output = [Call(copy, source="integral_term", target="feedback")]
        if self.kp or self.kd:
            output = [Call(feedback_terms, setpoint="setpoint" if "setpoint" in wired else zeros)]
        for port in ("feedforward", "manual"):
            output += [Call(keep_present, u=port, held=f"held_{port}")] * (port in wired)
        output.append(Call(choose_output, manual_value=_or_own_output("manual_value", context)))
        track_gain = dt / max(self.tracking_time or dt, dt)
        update = Call(integrate, track=_or_own_output("track", context), track_gain=track_gain)
        return Setup(state, constants, output=output, update=[update])

    @kernel
    def output(
        e: Vec, u: Vec, integral: Vec, slope: Vec, previous: Vec,
        kp: float, ki: float, kd: float, initial: float, smoothing: float, per_second: float,
        lower: float, upper: float, clamps: bool, tracking_gain: float, dt: float,
    ) -> None:  # fmt: skip
        for i in range(len(u)):
            error = e[i]
            if math.isnan(error):
                continue
            unlimited = kp * error + (ki * integral[i] + initial)
            if kd != 0.0:
                slope[i] = smoothing * slope[i] + per_second * (error - previous[i])
                previous[i] = error
                unlimited += kd * slope[i]
            limited = clip(unlimited, lower, upper)
            u[i] = limited
            if limited == unlimited:
                integral[i] += dt * error
            elif not (clamps and (unlimited - limited) * ki * error > 0.0):
                integral[i] += dt * error + tracking_gain * (limited - unlimited)


def integral_only(
    u: Vec, integral: Vec, ki: float, initial: float, lower: float, upper: float
) -> None:
    for i in range(len(u)):
        u[i] = clip(ki * integral[i] + initial, lower, upper)


def _or_own_output(port: str, context: Context) -> str:
    return port if port in context.inputs else "u"


def feedback_terms(
    e: Vec, setpoint: Vec, feedback: Vec, integral_term: Vec, slope: Vec, previous: Vec,
    started: Vec, kp: float, kd: float, setpoint_weight: float, derivative_weight: float,
    smoothing: float, per_second: float,
) -> None:  # fmt: skip
    for i in range(len(e)):
        if math.isnan(e[i]) or math.isnan(setpoint[i]):
            continue
        if started[i] == 0.0:
            # Before the start, the measurement is taken to have rested at its setpoint.
            previous[i] = (derivative_weight - 1.0) * (setpoint[i] - e[i])
            started[i] = 1.0
        weighted = e[i] + (derivative_weight - 1.0) * setpoint[i]
        slope[i] = smoothing * slope[i] + per_second * (weighted - previous[i])
        previous[i] = weighted
        proportional = kp * (e[i] + (setpoint_weight - 1.0) * setpoint[i])
        feedback[i] = proportional + integral_term[i] + kd * slope[i]


def choose_output(
    u: Vec, feedback: Vec, held_feedforward: Vec, held_manual: Vec, manual_value: Vec,
    lower: float, upper: float,
) -> None:  # fmt: skip
    for i in range(len(u)):
        wanted = manual_value[i] if held_manual[0] > 0.0 else feedback[i] + held_feedforward[i]
        if not math.isnan(wanted):
            u[i] = clip(wanted, lower, upper)


def integrate(
    e: Vec, u: Vec, track: Vec, integral_term: Vec, feedback: Vec, held_feedforward: Vec,
    held_manual: Vec, ki: float, clamps: bool, windup_gain: float, track_gain: float, dt: float,
) -> None:  # fmt: skip
    for i in range(len(u)):
        unlimited = feedback[i] + held_feedforward[i]
        step = 0.0 if math.isnan(e[i]) else ki * dt * e[i]
        correction = 0.0
        if held_manual[0] > 0.0:
            correction = u[i] - unlimited
        elif not math.isnan(track[i]) and track[i] != u[i]:
            correction = track_gain * (track[i] - unlimited)
        elif clamps and (unlimited - u[i]) * step > 0.0:
            step = 0.0
        elif not math.isnan(e[i]):
            correction = windup_gain * (u[i] - unlimited)
        integral_term[i] += step + correction
        feedback[i] += correction  # which is what u holds on to while e is missing
