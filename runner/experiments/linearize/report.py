"""A linear model as a report."""

import itertools
import math

import control
import numpy as np

from ....blocks.core.kernels import Vec
from ...report import Plot, Report
from ...report.plots import Marker
from .frequencies import frequency_grid, resolved, subdivided, unstable_poles
from .loop import LoopGain
from .margins import Margins
from .result import Linearization
from .system import Complex, DelaySystem, as_rates
from .wording import margin_lines, verdict

_FREQUENCY = "frequency (rad/s)"
_MOST_PAIRS = 10  # of an input and an output
_MOST_IN_MATRIX = 12
_MOST_ROOTS = 400
_TURNS = 3  # of a dead time's phase, beyond which a Bode plot ends
_POINTS = 1500  # of a step response

Pairs = dict[str, tuple[int, int]]


def linearization_report(
    model: Linearization, system: DelaySystem, loop: LoopGain | None
) -> Report:
    report = Report(f"{model.diagram.name}: linearised", model.diagram.description)
    timing = f"{model.dt:g} s" if model.dt else "continuous"
    report.facts({"operating point": model.where, "states": model.nstates, "sample time": timing})
    if model.notes:
        report.warning("\n".join(model.notes))
    if loop and model.margins:
        _add_loop(report, str(model.loop), loop, model.margins)
    if not (loop and system is loop.system):
        _add_model(report, model, system)
    if 0 < model.nstates <= _MOST_IN_MATRIX:
        report.heading("Matrices").table(*matrix_table(model))
    report.heading("Operating point")
    values = [(name, np.ravel(v)[:_MOST_IN_MATRIX]) for name, v in model.operating_point.items()]
    report.table(["signal or state", "value"], values, "Each block's output and state")
    return report.heading("Diagram").diagram(model.diagram)


def _add_loop(report: Report, wire: str, loop: LoopGain, margins: Margins) -> None:
    report.heading(f"Margins of the loop at {wire!r}")
    (report.text if margins.stable else report.warning)(verdict(margins))
    report.facts(margin_lines(margins))
    if len(margins.crossovers) > 1:
        report.table(["frequency (rad/s)", "angle of −L (°)"], margins.crossovers, "All crossovers")
    grid, _, count = loop.curve
    grid = _finer(grid[:count])
    values = loop.response(grid)
    marks = [w for w in (margins.crossover, margins.phase_crossover) if w]
    shown = _shown(grid, values, marks, loop.system.dead_time)
    report.plot(*_loop_bode(grid[shown], values[shown], margins)).plot(_nyquist(values, margins))
    roots = {"poles of L": _poles(loop.system), "zeros of L": _zeros(loop.system)}
    _add_roots(report, roots | {"closed-loop poles": _poles(loop.closed)}, loop.system)
    plot = _step_plot("Step response of the closed loop", loop.closed, {"L / (1 + L)": (0, 0)})
    report.plot(plot.hline(1.0, color="grey"))


def _add_model(report: Report, model: Linearization, system: DelaySystem) -> None:
    every = itertools.product(enumerate(model.input_labels), enumerate(model.output_labels))
    pairs = {f"{u} → {y}": (i, j) for (j, u), (i, y) in itertools.islice(every, _MOST_PAIRS)}
    report.heading(f"From {', '.join(model.input_labels)} to {', '.join(model.output_labels)}")
    if unstable_poles(system):
        report.warning("This model is unstable.")
    if len(pairs) < model.ninputs * model.noutputs:
        report.text(f"The plots show the first {len(pairs)} pairs of an input and an output.")
    size, phase = _bode_axes()
    locus = Plot("Nyquist plot", "real", "imaginary", height=1.6, equal_scales=True)
    roots = {"poles": _poles(system)}
    if model.ninputs == model.noutputs:
        roots["zeros"] = _zeros(system)
    rates = np.concatenate([system.undelayed().rates, *roots.values()])
    grid = frequency_grid(rates, math.pi / system.dt if system.dt else math.inf, system.dead_time)
    grid = grid[(grid >= 10 * grid[0]) & (grid <= (grid[-1] if system.dt else grid[-1] / 100))]
    for label, (i, j) in pairs.items():

        def response(frequencies: Vec, i: int = i, j: int = j) -> Complex:
            return system.response(1j * frequencies)[:, i, j]

        at = _finer(resolved(response, grid, system.dead_time, math.inf)[0])
        values, turns = response(at), at * system.dead_time / (2 * math.pi)
        size.line(at, _decibels(values), label)
        phase.line(at[turns <= _TURNS], _degrees(at, values)[turns <= _TURNS], label)
        # An integrator's endless tail would shrink all the rest to a point.
        has_tail = abs(values[0]) > 1.01 * abs(values[1])
        values = values[(turns <= 4 * _TURNS) & (at >= 50 * at[0] * has_tail)]
        locus.line(values.real, values.imag, label)
    report.plot(size, phase).plot(locus)
    _add_roots(report, roots, system)
    report.plot(_step_plot("Step response", system, pairs))


def _finer(grid: Vec) -> Vec:
    """For smooth curves. The last frequency is left out, since a sampled plant may be 0 there."""
    more = subdivided(grid, np.arange(len(grid) - 1), 4) if len(grid) < 5000 else grid[:0]
    return np.union1d(grid, more)[:-1]


def _shown(grid: Vec, values: Complex, marks: list[float], dead_time: float) -> np.ndarray:
    """The frequencies about the crossovers, without the many turns that a dead time adds."""
    low, high = (min(marks) / 100, 100 * max(marks)) if marks else (10 * grid[0], math.inf)
    if dead_time:
        high = min(high, max([2 * math.pi / dead_time, *(2 * mark for mark in marks)]))
    return np.flatnonzero((low <= grid) & (grid <= high) & np.isfinite(values))


def _bode_axes() -> tuple[Plot, Plot]:
    return (
        Plot("Bode plot", _FREQUENCY, "magnitude (dB)", log_x=True),
        Plot("", _FREQUENCY, "phase (°)", log_x=True),
    )


def _loop_bode(grid: Vec, values: Complex, margins: Margins) -> tuple[Plot, Plot]:
    size, phase = _bode_axes()
    size.line(grid, _decibels(values), "loop gain L").hline(0.0)
    size.line(grid, -_decibels(1 + values), "sensitivity", color=2, dashed=True)
    degrees = _degrees(grid, values)
    if margins.crossover:  # so that the margin is the distance from −180°
        degrees -= 360 * round((float(np.interp(margins.crossover, grid, degrees)) + 180) / 360)
    phase.line(grid, degrees, "loop gain L").hline(-180.0)
    for plot in (size, phase):
        plot.vline(margins.crossover or math.nan, "phase margin", 1)
        plot.vline(margins.phase_crossover or math.nan, "gain margin", 3)
    return size, phase


@np.errstate(divide="ignore")
def _decibels(values: Complex) -> Vec:
    sizes = 20 * np.log10(np.abs(values))
    return np.where(np.isfinite(sizes), sizes, np.nan)


def _degrees(grid: Vec, values: Complex) -> Vec:
    """The unwrapped phase, which starts near −90° for each integrator."""
    degrees = np.degrees(np.unwrap(np.angle(np.nan_to_num(values))))
    slope = np.diff(_decibels(values[:3])[:2]) / (20 * np.diff(np.log10(grid[:2])))
    start = 90 * float(np.nan_to_num(slope).sum()) - 45
    return degrees - 360 * np.round((degrees[:1] - start) / 360)


def _nyquist(values: Complex, margins: Margins) -> Plot:
    lower = margins.lower_gain_margin if margins.stable else margins.gain_margin
    reach = min(max(2.0, 1.25 / (lower or 1.0)), 20.0)
    limits = {"x_range": (-1.1 * reach, 0.7 * reach), "y_range": (-0.8 * reach, 0.8 * reach)}
    plot = Plot("Nyquist plot", "real", "imaginary", height=1.8, equal_scales=True, **limits)  # pyright: ignore
    near: Complex = np.where(np.abs(values) < 50 * reach, values, complex(math.nan, math.nan))
    circle: Complex = np.exp(2j * math.pi * np.linspace(0, 1, 200))
    plot.line(circle.real, circle.imag, "|L| = 1", faint=True)
    if margins.stable:
        radius = 1 / margins.peak_sensitivity
        plot.line(
            radius * circle.real - 1, radius * circle.imag, "peak sensitivity", color=2, faint=True
        )
    plot.line(near.real, -near.imag, "negative frequencies", color=5, dashed=True)
    plot.line(near.real, near.imag, "loop gain L", color=0)
    return plot.markers([-1.0], [0.0], "−1", color=1)


def _finite_part(system: DelaySystem) -> DelaySystem:
    """With few enough states to find its roots, and with those near the origin still right."""
    return system.without_dead_time() or system.expanded(_MOST_ROOTS // 2, approximates=True)


def _poles(system: DelaySystem) -> Complex:
    return _believed(_finite_part(system).rates, system)


def _zeros(system: DelaySystem) -> Complex:
    short = _finite_part(system)
    if not 0 < len(short.A) <= _MOST_ROOTS or not short.C.any():
        return np.zeros(0, complex)
    shift = np.eye(len(short.A)) * bool(system.dt)
    found = control.StateSpace(short.A - shift, short.B, short.C, short.D).zeros()
    if not system.dt:
        return found[np.abs(found) < 1e6 * np.abs(short.A).max()]
    return _believed(as_rates(found[np.abs(found) < 1e6], system.dt), system)


def _believed(rates: Complex, system: DelaySystem) -> Complex:
    """Without those at z = 0, and the endless row that a dead time in a loop makes."""
    rates = rates[rates.real * system.dt > -20] if system.dt else rates
    if system.without_dead_time():
        return rates
    return rates[np.abs(rates.imag) * system.dead_time <= 2 * math.pi * _TURNS]


def _add_roots(report: Report, roots: dict[str, Complex], system: DelaySystem) -> None:
    plot = Plot("Poles and zeros", "real part (1/s)", "imaginary part (rad/s)", height=1.3)
    markers: list[Marker] = ["cross", "ring", "dot"]
    for (label, found), marker in zip(roots.items(), markers, strict=False):
        # A root near the negative real axis of z, or near 0, has no like in continuous time.
        slow = found[np.abs(found) * system.dt < 3]
        plot.markers(slow.real, slow.imag, label, marker=marker)
    report.plot(plot.vline(0.0).hline(0.0, color="grey"))
    if system.dt:
        late = " Of the poles that a dead time adds, only the slowest are." * bool(system.lines)
        report.text(f"Each is shown as s = ln(z) / {system.dt:g} s, if it is below Nyquist.{late}")
    header = [
        "",
        "real part (1/s)",
        "imaginary part (rad/s)",
        "natural frequency (rad/s)",
        "damping",
    ]
    rows = [
        (label, float(s.real), float(s.imag), float(abs(s)), float(-s.real / abs(s)) if s else None)
        for label, found in roots.items()
        for s in sorted(found[found.imag >= -1e-9 * np.abs(found)], key=abs)
    ]
    report.table(header, rows, "As a table, with one of each conjugate pair")


def _step_plot(title: str, system: DelaySystem, pairs: Pairs) -> Plot:
    length = _duration(system)
    if not system.dt:
        system = system.sampled(length / _POINTS)
    shortest = min(system.lags[system.lags > 0], default=math.inf)
    stride = max(int(min(length / system.dt / _POINTS, shortest / 50)), 1)
    count = int(np.clip(length / (stride * system.dt), 20, 20 * _POINTS))
    t, y = stride * system.dt * np.arange(count), system.step_response(stride, count)
    plot = Plot(title, "time (s)", "change after a unit step")
    for label, (i, j) in pairs.items():
        (plot.steps if count < 100 else plot.line)(t, y[:, i, j], label)
    return plot


def _duration(system: DelaySystem) -> float:
    """Long enough for the slowest mode to settle, or for an unstable one to show."""
    rates = _poles(system)
    fastest = 1 / system.dt if system.dt else np.abs(rates).max(initial=1.0)
    rates = rates[np.abs(rates) > 1e-8 * fastest]
    if (growing := rates[rates.real > 1e-6 * np.abs(rates)]).size:
        length = min(4 / growing.real.max(), 100 / np.abs(growing).min())
    else:
        length = (5 / np.maximum(-rates.real, 0.03 * np.abs(rates))).max(initial=10 / fastest)
    return float(length) + 1.5 * system.dead_time


def matrix_table(model: Linearization) -> tuple[list[str], list[list[object]]]:
    """[A B; C D], with the names of its rows and columns."""
    mark = " (next)" if model.dt else "'"
    labels = [*(label + mark for label in model.state_labels), *model.output_labels]
    whole = np.block([[model.A, model.B], [model.C, model.D]]) + 0.0
    rows = [[label, *row] for label, row in zip(labels, whole.tolist(), strict=True)]
    return ["", *model.state_labels, *model.input_labels], rows
