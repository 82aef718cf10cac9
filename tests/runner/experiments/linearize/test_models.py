import math
from collections import deque

import control
import numpy as np
import pytest
from loops import chain, loop, plant
from pytest import approx
from specimens import all_specimens

from measureloop.blocks import (
    FIR,
    ODE,
    PID,
    Backlash,
    Block,
    Constant,
    DeadbeatObserver,
    DeadZone,
    Delay,
    Differencer,
    Expression,
    Gain,
    Input,
    InputError,
    Integrator,
    LowPass,
    MeasureloopError,
    ModelFree,
    MovingAverage,
    Notch,
    Quantizer,
    RateLimiter,
    Relay,
    Sampler,
    Saturation,
    Scale,
    Setup,
    Sqrt,
    StateSpace,
    Step,
    Sum,
    TappedDelay,
    Thermometer,
    TransportDelay,
    kernel,
)
from measureloop.diagrams import Diagram, Subsystem, load
from measureloop.runner import linearize, run

M, m, LENGTH, g = 0.5, 0.2, 0.3, 9.81


def cart(continuous, angle=0.0):
    """A point mass on a light rod, with the angle counted from upright."""
    pull = (
        f"(force + {m}*sin(angle)*({LENGTH}*spin**2 - {g}*cos(angle))) / ({M} + {m}*sin(angle)**2)"
    )
    equations = [
        "x' = speed",
        f"speed' = {pull}",
        "angle' = spin",
        f"spin' = ({g}*sin(angle) - cos(angle)*{pull}) / {LENGTH}",
    ]
    d = Diagram(0.01, continuous=continuous)
    d.add("cart", ODE(equations, x0={"angle": angle}), force=d.add("force", Input()))
    return d


TEXTBOOK_A = [
    [0, 1, 0, 0],
    [0, 0, -m * g / M, 0],
    [0, 0, 0, 1],
    [0, 0, (M + m) * g / M / LENGTH, 0],
]
TEXTBOOK_B = [[0], [1 / M], [0], [-1 / M / LENGTH]]


@pytest.mark.parametrize(
    ("diagram", "options"),
    [
        (cart(True), {}),
        (cart(False), {"continuous": True}),
        (cart(True, angle=0.4), {"trim": True}),
        (cart(False, angle=0.4), {"trim": {"cart.angle": 0}, "continuous": True}),
    ],
)
def test_the_cart_and_pendulum_has_its_textbook_matrices(diagram, options):
    model = linearize(diagram, "force", "cart.angle", **options)
    assert isinstance(model, control.StateSpace) and model.dt == 0 and not model.stable
    np.testing.assert_allclose(model.A, TEXTBOOK_A, rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(model.B, TEXTBOOK_B, rtol=1e-12, atol=1e-12)
    assert model.state_labels == ["cart.x", "cart.speed", "cart.angle", "cart.spin"]
    assert (model.input_labels, model.output_labels, model.notes) == (["force"], ["cart_angle"], [])


@pytest.mark.parametrize("continuous", [False, True])
def test_the_sampled_cart_is_the_textbook_one_behind_a_hold(continuous):
    model = linearize(cart(continuous), "force", "cart", continuous=False)
    expected = control.ss(TEXTBOOK_A, TEXTBOOK_B, np.eye(4), 0).sample(0.01)
    np.testing.assert_allclose(np.c_[model.A, model.B], np.c_[expected.A, expected.B], atol=1e-6)


def test_a_linear_block_gives_its_own_matrices_to_the_bit():
    A, B, C, D = np.random.default_rng(1).normal(size=(4, 3, 3))
    model = linearize(chain(0.1, Input(3), plant=StateSpace(A, B, C, D, x0=1e9)), "u", "y")
    assert all(map(np.array_equal, (model.A, model.B, model.C, model.D), (A, B, C, D)))
    assert model.input_labels == ["u[0]", "u[1]", "u[2]"] and model.dt == 0.1
    one = linearize(
        chain(0.1, Input(3), plant=StateSpace(A, B, C, D)), "u[2]", ["y[1]", "plant.state"]
    )
    assert np.array_equal(one.D, [[D[1, 2]], [0], [0], [0]])


class OwnDelay(Block):
    """Two channels of history side by side, written backwards."""

    def setup(self, context):
        return Setup(state={"past": np.zeros((2, 23)), "at": 0})

    @kernel
    def output(u, y, past, at):
        i = int(at[0])
        y[0] = past[0, (i + 5) % 23] + 0.5 * past[1, i]
        past[0, i] = u[0]
        past[1, i] = 2.0 * u[0]
        at[0] = (i + 22) % 23


class PlainLag(Block):
    def setup(self, context):
        return Setup(state={"level": np.zeros(2)})

    def output(self, u, y, level):
        level[:] = np.array([[0.5, 0.1], [0.2, 0.7]]) @ level + u
        y[:] = level.sum()


@pytest.mark.parametrize(
    "block",
    [
        PID(2, 3, 0.5, filter_time=0.2),
        Delay(30),
        TransportDelay(2.35),
        TappedDelay(40),
        FIR(np.hanning(50)),
        LowPass(frequency=1),
        Notch(frequency=2),
        RateLimiter(1e3),
        Differencer(),
        MovingAverage(25),
        DeadbeatObserver(Thermometer(2), window=30),
        Scale(stiffness=4, damping=5),
        OwnDelay(),
        PlainLag(),
        plant(1, [1, 1], every=5, offset=0),
    ],
    ids=lambda block: type(block).__name__,
)
def test_the_model_predicts_a_small_change_in_a_run(block):
    d = chain(0.1, block=block)
    model = linearize(d, "u", "y", trim=True, inputs={"u": 0.0 if type(block) is PID else 2.0})
    level, every = model.operating_point["u"], block.every
    change = np.r_[np.zeros(400), 1e-6 * np.random.default_rng(0).normal(size=100)]
    base, moved = (
        run(d, inputs={"u": level + u.repeat(every)}, engine="python")["y"]
        for u in (0 * change, change)
    )
    expected = np.array(control.forced_response(model, U=change).outputs).T
    assert (moved - base)[::every] == approx(expected, abs=1e-5 * np.abs(expected).max())
    assert model.notes == [] or every > 1


class SoftLimit(Block):
    scale: float

    @kernel
    def output(u, y, scale):
        y[0] = scale * (3.0 + math.tanh(u[0] / scale))


class PlainSoftLimit(Block):
    scale: float

    def output(self, u, y):
        y[:] = self.scale * (3.0 + np.tanh(np.asarray(u, dtype=float) / self.scale))


@pytest.mark.parametrize("kind", [SoftLimit, PlainSoftLimit])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("level", [0, 1e-17, 0.7])
def test_slopes_are_right_at_any_scale(kind, scale, level):
    model = linearize(chain(1, Constant(level * scale), block=kind(scale)), "u", "y")
    assert model.D.item() == approx(math.cosh(level) ** -2, rel=1e-8)


@pytest.mark.parametrize(
    "formula",
    [
        *(f"{name}{kind}(u)" for name in ("sin", "cos", "tan") for kind in ("", "h")),
        *("asin(u)", "acos(u)", "atan(u)", "exp(u)", "log(u)", "sqrt(u)"),
        *("log10(u)", "abs(-u)", "u**2.5", "2**u", "u**u", "1/u", "atan2(u, 2)", "atan2(2, u)"),
        *("hypot(u, 2)", "min(u, 1)", "max(u, 0)"),
    ],
)
def test_each_function_has_its_derivative(formula):
    d = chain(1, block=Expression(formula))
    below, above = run(d, inputs={"u": [0.3 - 1e-6, 0.3 + 1e-6]}, engine="python")["y"]
    slope = linearize(d, "u", "y", inputs={"u": 0.3}).D.item()
    assert slope == approx((above - below) / 2e-6, rel=1e-8)


class Median(Block):
    def setup(self, context):
        return Setup(state={"window": deque(maxlen=3)})

    def output(self, u, y, window):
        window.append(u[0])
        y[0] = sorted(window)[len(window) // 2]


@pytest.mark.parametrize(
    ("block", "level", "gain", "words"),
    [
        (Relay(), 0.3, 0, "does not respond"),
        (Quantizer(0.25), 0.3, 1, "straight line"),
        (Quantizer(0.25), 0.0, 1, "straight line"),
        (Saturation(-1, 1), 2, 0, "at a limit"),
        (Saturation(-1, 1), 1, 1, "corner"),
        (Saturation(-1, 1), 0.5, 1, None),
        (DeadZone(), 0.1, 0, "does not respond"),
        (DeadZone(), 2, 1, None),
        (PID(3, 1, upper=1), 2, 0, "at a limit"),
        (Backlash(), 3, 1, "play"),
        (RateLimiter(1), 5, 0, "at a limit"),
        (Sampler(4), 5, 1, "not do the same on every tick"),
        (Sqrt(), 0, 0, "infinite"),
        (ModelFree(gain=2), 1, 0.5, "adaptive"),
        (Median(), 1, 1, "Python objects"),
    ],
    ids=lambda value: type(value).__name__ if isinstance(value, Block) else None,
)
def test_a_block_without_a_useful_slope_is_named(block, level, gain, words):
    model = linearize(chain(1, Constant(level), odd=block), "u", "y")
    assert model.D.item() == gain
    if words is None:
        assert model.notes == []
    else:
        assert model.notes[0].startswith(f"'odd' ({type(block).__name__})")
        assert words in model.notes[0]


def test_an_enabled_subsystem_passes_a_change_only_while_it_runs():
    d = Diagram(0.1)
    part = Subsystem(chain(None, gain=Gain(3)), enabled=True)
    d.add("part", part, u=d.add("u", Input()), enable=d.add("on", Step(time=1)))
    assert linearize(d, "u", "part", time=2).D.item() == 3
    off = linearize(d, "u", "part", time=0.5)
    assert off.D.item() == 0 and "disabled" in off.notes[0]


def test_a_pid_that_tracks_its_own_output_has_the_margins_of_a_plain_one():
    d = loop(0.1, pi=PID(1, 0.5, upper=10), plant=plant(1, [2, 3, 1]))
    tracking = d.replace("pi", d["pi"], track="pi", setpoint="r")
    found, plain = (linearize(each, loop="pi").margins for each in (tracking, d))
    assert found.phase_margin == approx(plain.phase_margin)


def test_an_input_inside_a_loop_leaves_it_closed_unless_it_is_opened():
    d = loop(0.1, k=Gain(3), plant=plant(2, [1, 1]))
    closed, opened = (linearize(d, "k", "plant", loop=wire) for wire in (None, "k"))
    assert (closed.dcgain(), opened.dcgain()) == approx((2 / 7, 2))
    assert "stays closed" in closed.notes[0] and opened.notes == []


@pytest.mark.parametrize("samples", [2000, 50_000])
def test_a_long_dead_time_keeps_its_response_and_its_poles(samples):
    model = linearize(chain(1e-3, delay=Delay(samples), lag=plant(1, [1, 1])), "u", "y")
    z, pole = np.exp(0.1j / samples * np.arange(1, 4)), math.exp(-1e-3)
    expected = (1 - pole) / (z - pole) * z**-samples
    assert model(z) == approx(expected, rel=1e-9)
    assert model.C @ np.linalg.solve(z[0] * np.eye(model.nstates) - model.A, model.B) == approx(
        expected[0]
    )
    assert max(model.poles().real) == approx(pole) and len(model.zeros()) == 0
    assert bool(model.notes) == (samples > 5000)


def tank(level=1.0, unit=1.0):
    d = Diagram(0.1, steps=2000)
    outflow = d.add("outflow", Expression(f"0.5*sqrt(h*{unit})"), "level")
    d.add(
        "level",
        Integrator(level * unit),
        d.add("net", Sum("+-"), d.add("inflow", Input()), outflow),
    )
    return d


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("level", [0, 1, 400])
def test_trim_with_a_held_input_or_a_wanted_output(level, unit):
    held = linearize(tank(level, unit), "inflow", "level", trim=True, inputs={"inflow": unit})
    assert (held.operating_point["level"] / unit, held.dcgain()) == approx((4, 8))
    wanted = linearize(tank(level, unit), "inflow", "level", trim={"level": 9 * unit})
    assert (wanted.operating_point["inflow"] / unit, wanted.dcgain()) == approx((1.5, 12))


def test_trim_takes_a_loop_off_its_limit_or_leaves_it_there():
    heater = load("heater").insert("delay", Delay(100), "pi").insert("mean", MovingAverage(8), "y")
    for time, power in ((None, 25), (700, 43.75)):
        assert linearize(heater, loop="pi", trim=True, time=time).operating_point["pi"] == approx(
            power
        )
    weak = linearize(heater.with_parameters({"pi.upper": 10}), loop="pi", trim=True)
    assert weak.operating_point["temperature"] == approx(28) and weak.margins is None


def test_trim_says_when_there_is_no_steady_state():
    with pytest.raises(MeasureloopError, match=r"no steady state.*'x' of 'ramp' keeps changing"):
        linearize(chain(0.1, Constant(1e-9), ramp=Integrator(5)), "u", "y", trim=True)
    with pytest.raises(MeasureloopError, match="no steady state"):
        linearize(chain(0.1, limit=Saturation(0, 1), lag=Thermometer()), "u", "y", trim={"y": 2})
    with pytest.raises(MeasureloopError, match="no steady state"):
        linearize(loop(0.1, 0.5, relay=Relay(0.1, -0.1), lag=Thermometer()), loop="e", trim=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "say what to linearise"),
        ({"input": "pi"}, "both an input and an output"),
        ({"loop": "pie"}, "no block 'pie'. Did you mean 'pi'"),
        ({"loop": "pi[1]"}, "no channel"),
        ({"loop": 3}, "a wire is 3"),
        ({"loop": "pi", "time": -1}, "time is -1"),
        ({"loop": "pi", "time": math.nan}, "time is nan"),
        ({"loop": "pi", "trim": {"y": "hot"}}, "finite number"),
        ({"loop": "pi", "trim": {"y": 50}}, "nothing is free"),
        ({"loop": "pi", "continuous": True}, "is sampled"),
        ({"loop": "pi", "inputs": {"u": 1}}, "no Input 'u'"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        linearize(load("heater"), **arguments)


def test_a_vector_loop_is_opened_one_channel_at_a_time():
    d = loop(0.1, [1, 1], k=Gain([2, 5]), lag=plant(1, [1, 1]))
    assert linearize(d, loop="k[1]").dcgain() == approx(5)
    with pytest.raises(InputError, match=r"2 channels.*k\[0\]"):
        linearize(d, loop="k")


@pytest.mark.parametrize("label", all_specimens())
def test_every_block_of_the_library_linearises(label):
    d = all_specimens()[label]()
    wires = list(d.nodes["block"].wires.values())
    if not (wires and d["block"].output_ports()) or any(
        isinstance(n.block, Input) for n in d.nodes.values()
    ):
        return
    model = linearize(d, list(dict.fromkeys(wires)), "block", time=5 * d.dt)
    assert np.isfinite(model.A).all() and np.isfinite(model.D).all()
    assert model.D.any() or model.B.any() or any("'block" in note for note in model.notes)
