"""Continuous groups against closed forms, python-control and solve_ivp."""

import math
import warnings

import control
import numpy as np
import pytest
from drawn import FRICTION, J, K, L, R, motor, oscillator
from scipy.integrate import solve_ivp

from measureloop import blocks as b
from measureloop.blocks.design import exponential
from measureloop.diagrams import Diagram, Subsystem, load
from measureloop.diagrams.plan import plan
from measureloop.runner import RunError, Simulation, run, stream, sweep
from measureloop.runner.export import sil

pytestmark = pytest.mark.filterwarnings("error::measureloop.blocks.MeasureloopWarning")

MOTOR = control.ss([[-FRICTION / J, K / J], [-K / L, -R / L]], [[0], [1 / L]], [[1, 0]], 0)
u = np.random.default_rng(0).normal(size=50)


def solved(slope, x0, t, **options):
    return solve_ivp(slope, (0, t[-1]), x0, t_eval=t, rtol=1e-10, atol=1e-12, **options).y


def held_response(system, dt, inputs):
    return control.forced_response(control.ss(system).sample(dt), U=inputs).outputs


def assert_close(found, expected, share):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def groups(diagram):
    return [(sorted(g.members), g.is_linear) for g in plan(diagram).groups.values()]


def chain(*blocks, dt=0.1, continuous=True):
    d, last = Diagram(dt, continuous=continuous), "u"
    d.add("u", b.Input())
    for i, block in enumerate(blocks):
        last = d.add(f"b{i}", block, last)
    d.add("out", b.Output(), last)
    return d


def lag(tau=1.0, **parameters):
    return b.TransferFunction(1, [tau, 1], continuous=True, **parameters)


def pendulum(dt=0.05, **settings):
    return oscillator(dt, b.Expression("9.81*sin(a)"), b.Gain(0.1), start=3.0, **settings)


@pytest.mark.parametrize("dt", [1e-8, 1e-6, 1e-3, 0.1, 100])
def test_the_drawn_motor_is_exact_at_any_dt(dt):
    y = run(motor(dt, b.Input()), inputs={"volts": u})["out"]
    assert_close(y, held_response(MOTOR, dt, u), 1e-9)


def test_the_resonance_dies_down():
    result = run(oscillator(), 3001)
    rate, omega = 0.4 * math.pi, 20 * math.pi * math.sqrt(1 - 0.02**2)
    t = result.t
    expected = np.exp(-rate * t) * (np.cos(omega * t) + rate / omega * np.sin(omega * t))
    assert_close(result["out"], expected, 1e-12)


def test_every_wire_can_be_recorded():
    d = motor()
    d.add("scope", b.Scope(), "current", "speed", "torque")
    result = run(d, 50)
    assert_close(result["torque"], K * result["current"] - FRICTION * result["speed"], 1e-15)
    assert result["current"][1] == pytest.approx((1 - K * result["speed"][1]) / R, rel=1e-4)


def test_the_shipped_plants_join_a_group():
    plant, sensor = b.DCMotor(), b.Thermometer(0.05)
    lead = b.TransferFunction([2, 1], [0.1, 1], continuous=True)
    d = chain(lead, plant, b.Gain(3), sensor, dt=0.02)
    system = sensor.model().to_control() * 3 * plant.model().to_control()[0, 0] * lead.to_control()
    assert_close(run(d, inputs={"u": u})["out"], held_response(system, 0.02, u), 1e-9)


def test_a_scale_joins_a_group():
    scale = b.Scale(stiffness=30, damping=2)
    y = run(chain(scale, lag(0.3)), 50, inputs={"u": 2.0})["out"]
    system = lag(0.3).to_control() * scale.model(2.0).to_control()
    assert_close(y, held_response(system, 0.1, np.full(50, 2.0)), 1e-6)


def test_vectors_and_matrices():
    A = np.array([[-1.0, 20], [-20, -1]])
    d = Diagram(0.3, continuous=True)
    d.add("pair", b.Mux(), d.add("u", b.Input()), d.add("zero", b.Constant(0)))
    d.add("x", b.Integrator([0, 0]), d.add("dx", b.Sum(), "pair", d.add("A", b.Gain(A), "x")))
    d.add("out", b.Output(), d.add("second", b.Select(1), d.add("lags", lag(), "x")))
    system = lag().to_control() * control.ss(A, [[1], [0]], [[0, 1]], 0)
    assert_close(run(d, inputs={"u": u})["out"], held_response(system, 0.3, u), 1e-9)


def test_offsets_and_constant_factors_keep_a_group_linear():
    d = Diagram(5.0, continuous=True)
    d.add("mass", b.Gain(2), d.add("half", b.Constant(1e-6)))
    d.add("pull", b.Expression("3 - (x - 1)/2"), "x")
    d.add("x", b.Integrator(), d.add("rate", b.Product("*/"), "pull", "mass"))
    d.add("out", b.Output(), "x")
    assert groups(d) == [(["pull", "rate", "x"], True)]
    assert run(d, 2)["out"][1] == pytest.approx(7, abs=1e-14)


@pytest.mark.parametrize(
    "between",
    [b.Hold(), b.RateLimiter(1e9), b.PID(1), b.Gain(1, every=2), lag(every=2), lag(method="foh")],
    ids=repr,
)
def test_a_sampled_block_parts_a_group(between):
    flagged, plain = (chain(lag(), between, lag(), continuous=flag) for flag in (True, False))
    assert groups(flagged) == []
    assert (
        run(flagged, inputs={"u": u})["out"].tolist() == run(plain, inputs={"u": u})["out"].tolist()
    )


def test_a_digital_controller_sees_the_plant_at_the_ticks():
    d = motor(source=b.Step()).replace("volts", b.Gain(1), u="pi")
    d.add("pi", b.PID(0.02, 2), d.add("e", b.Sum("+-"), d.add("r", b.Step()), "speed"))
    z = control.tf([1, 0], [1], 1e-3)
    loop = control.feedback(MOTOR.sample(1e-3) * (0.02 + 2e-3 / (z - 1)))
    assert_close(run(d, 200)["out"], control.forced_response(loop, U=np.ones(200)).outputs, 1e-9)


def test_a_continuous_subsystem_at_its_own_rate_in_a_sampled_diagram():
    d = chain(Subsystem(motor(None, b.Input()), every=5), dt=1e-3, continuous=False)
    assert_close(run(d, inputs={"u": u})["out"][::5], held_response(MOTOR, 5e-3, u[::5]), 1e-9)


def test_a_subsystem_is_continuous_with_its_diagram_unless_it_has_a_rate():
    inner = chain(lag(), lag(), dt=None, continuous=False)
    assert groups(chain(inner, lag())) == [(["b0/b0", "b0/b1", "b1"], True)]
    assert groups(chain(Subsystem(inner, every=2), lag())) == []


def test_a_missing_input_keeps_its_last_value():
    gappy, filled = u.copy(), u.copy()
    gappy[10:13], filled[10:13] = np.nan, u[9]
    for d in (motor(source=b.Input()), motor(source=b.Input(), friction=b.Expression("w*w/1e5"))):
        assert run(d, inputs={"volts": gappy}) == run(d, inputs={"volts": filled})


@pytest.mark.parametrize("dt", [0.01, 0.05, 1.0])
def test_a_pendulum_matches_solve_ivp(dt):
    result = run(pendulum(dt), round(20 / dt))
    expected = solved(lambda t, x: [x[1], -9.81 * np.sin(x[0]) - 0.1 * x[1]], [3, 0], result.t)
    assert_close(result["out"], expected[0], 1e-6)


def test_a_stiff_linear_part_needs_no_substeps():
    d = motor(friction=b.Expression("1e-5*w*abs(w)"), substeps=2)
    result = run(d, 100)

    def slope(t, x):
        return [(K * x[1] - 1e-5 * x[0] ** 2) / J, (1 - R * x[1] - K * x[0]) / L]

    assert_close(result["out"], solved(slope, [0, 0], result.t, method="Radau")[0], 1e-7)


def test_the_stiff_linear_part_of_a_nonlinear_ode_needs_no_substeps_either():
    equations = [f"w' = ({K}*i - 1e-5*w*abs(w))/{J}", f"i' = (v - {R}*i - {K}*w)/{L}"]
    drawn = run(motor(0.05, friction=b.Expression("1e-5*w*abs(w)")), 20)["out"]
    assert_close(
        run(chain(b.ODE(equations), dt=0.05), 20, inputs={"u": 1})["out"][:, 0], drawn, 1e-7
    )


def test_a_current_limit_in_the_stiff_motor():
    result = run(motor().replace("current", b.Integrator(lower=-0.1, upper=0.1)), 100)

    def slope(t, x):
        return (K * min(0.1, (1 - K * x[0]) / R) - FRICTION * x) / J

    assert_close(result["out"], solved(slope, [0], result.t)[0], 1e-4)


def test_a_tiny_state_is_followed_as_closely_as_a_large_one():
    result = run(chain(b.ODE(["x' = x*(u - x)"], x0=1e-12), dt=1), 50, inputs={"u": 1})
    np.testing.assert_allclose(result["out"], 1 / (1 + (1e12 - 1) * np.exp(-result.t)), rtol=1e-5)


def test_a_saturated_spring_matches_solve_ivp():
    result = run(oscillator(0.2, b.Saturation(-0.3, 0.5), b.Gain(0.05), start=2.0), 200)
    expected = solved(
        lambda t, x: [x[1], -np.clip(x[0], -0.3, 0.5) - 0.05 * x[1]], [2, 0], result.t
    )
    assert_close(result["out"], expected[0], 1e-5)


def test_dry_friction_takes_a_fixed_amount_off_each_swing_and_then_sticks():
    result = run(oscillator(math.pi / 7.3, b.Gain(1), b.Expression("0.09*sign(v)")), 60)
    swing = np.floor(result.t / math.pi)
    expected = (0.91 - 0.18 * swing) * np.cos(result.t) + 0.09 * (-1) ** swing
    assert_close(result["out"][swing < 6], expected[swing < 6], 1e-4)
    assert result["out"][-1] == pytest.approx(-0.08, abs=1e-3)


def test_an_integrator_stops_at_its_limit_between_two_ticks():
    inputs = np.repeat([1.0, -1.0], 4)
    y = run(chain(b.Integrator(upper=1.5), b.Integrator(), dt=1), inputs={"u": inputs})["out"]
    assert_close(y, [0, 0.5, 1.875, 3.375, 4.875, 5.875, 5.875, 4.875], 1e-7)


@pytest.mark.parametrize("limits", [{}, {"upper": 100}], ids=["linear", "nonlinear"])
def test_a_reset_holds_over_the_whole_tick(limits):
    d = Diagram(1, continuous=True)
    d.add("brake", b.Input())
    d.add("v", b.Integrator(**limits), d.add("g", b.Constant(2)), "brake", d.add("to", b.Input()))
    d.add("scope", b.Scope(), "v", d.add("x", b.Integrator(), "v"))
    result = run(d, inputs={"brake": [1, 1, 0, 0, 1, 0, 0], "to": [0, 0, 0, 0, -1, 0, 0]})
    assert_close(result["v"], [0, 0, 0, 2, -1, -1, 1], 1e-15)
    assert_close(result["x"], [0, 0, 0, 1, 4, 3, 3], 1e-15)


def test_many_resets_in_one_group():
    d, last = Diagram(1, continuous=True), "one"
    d.add("one", b.Constant())
    for i in range(6):
        last = d.add(f"x{i}", b.Integrator(), last, d.add(f"r{i}", b.Step(i, 1, 0)))
    d.add("scope", b.Scope(), "x1")
    assert_close(run(d, 4)["x1"], [0, 0, 1.5, 4], 1e-12)


def forced(t, x, u, p, dx):
    dx[0] = math.cos(3 * t) - x[0] ** 3 + u[0]


@pytest.mark.parametrize(
    "block",
    [
        b.ODE(forced, [0.0]),
        b.ODE(lambda t, x, u: np.cos(3 * t) - x**3 + u, [0.0]),
        b.ODE(["x' = cos(3*t) - x**3 + dx"]),
    ],
    ids=["kernel", "Python", "formula"],
)
def test_an_ode_sees_the_time_and_its_neighbours_between_the_ticks(block):
    result = run(chain(lag(), block, dt=0.5), 20, inputs={"u": 1.0})
    expected = solved(lambda t, x: np.cos(3 * t) - x**3 + 1 - np.exp(-t), [0], result.t)
    assert_close(result["out"], expected[0], 1e-7)


def draining(t, x, u, p, dx):
    dx[0] = u[0] - math.sqrt(x[0])


@pytest.mark.parametrize("engine", ["python", "compiled"])
def test_a_trial_step_may_leave_the_domain_but_the_state_may_not(engine):
    result = run(chain(b.ODE(draining, [1.0]), dt=3), 3, inputs={"u": 0.1}, engine=engine)
    assert_close(result["out"], solved(lambda t, x: 0.1 - abs(x) ** 0.5, [1], result.t)[0], 1e-7)
    with pytest.raises(RunError):
        run(chain(b.ODE(draining, [-1.0])), 3, inputs={"u": 0.1}, engine=engine)


def test_a_linear_ode_is_exact_even_alone():
    d = chain(b.ODE([f"w' = ({K}*i - {FRICTION}*w)/{J}", f"i' = (v - {R}*i - {K}*w)/{L}"]), dt=0.01)
    assert_close(run(d, inputs={"u": u})["out"][:, 0], held_response(MOTOR, 0.01, u), 1e-9)


class Tank(b.ContinuousBlock):
    optional = {"reset": 0.0}

    outflow: float = 0.5

    def setup(self, context):
        return b.Setup(state={"x": 4.0})

    @b.kernel
    def derivative(x, u, dx, outflow):
        dx[0] = u[0] - outflow * math.sqrt(max(x[0], 0.0))

    @b.kernel
    def output(x, y, outflow):
        y[0] = outflow * math.sqrt(max(x[0], 0.0))


def test_a_users_continuous_block_runs_with_and_without_the_flag():
    result = run(chain(Tank(), dt=0.7, continuous=False), 20, inputs={"u": 0.0})
    assert_close(result["out"], np.maximum(1 - result.t / 8, 0), 1e-4)
    result = run(chain(Tank(), Tank(), dt=0.7), 20, inputs={"u": 0.3})
    levels = solved(lambda t, x: -np.diff(np.r_[0.3, 0.5 * np.sqrt(x)]), [4, 4], result.t)
    assert_close(result["out"], 0.5 * np.sqrt(levels[1]), 1e-7)


def test_a_users_continuous_block_is_told_what_it_lacks():
    class Stateless(b.ContinuousBlock):
        pass

    class Motionless(b.ContinuousBlock):
        def setup(self, context):
            return b.Setup(state={"x": 0.0})

    for block, message in ((Stateless(), "no state vector x"), (Motionless(), "writes dx")):
        with pytest.raises(b.InputError, match=f"block 'b0'.*{message}"):
            chain(block).check()


class Cubic(b.Block):
    @b.kernel
    def output(u, y):
        y[0] = u[0] ** 3


class CubicInPython(b.Block):
    def output(self, u, y):
        y[:] = np.power(u, 3)


class Thermostat(b.Block):
    """It remembers without declaring a state."""

    low: float = 19.5
    high: float = 20.5

    @b.kernel
    def output(u, y, low, high):
        if u[0] < low:
            y[0] = 1.0
        elif u[0] > high:
            y[0] = 0.0


class Total(b.Block):
    @b.kernel
    def output(u, y):
        y[0] += u[0]


@pytest.mark.parametrize("kind", [Cubic, CubicInPython])
def test_a_users_stateless_block_joins_the_group(kind):
    result = run(oscillator(0.5, kind(), b.Gain(0.1)), 20)
    expected = solved(lambda t, x: [x[1], -(x[0] ** 3) - 0.1 * x[1]], [1, 0], result.t)
    assert_close(result["out"], expected[0], 1e-6)


class Lossy(Cubic):
    may_be_missing = ("y",)


@pytest.mark.parametrize("kind", [Thermostat, Total, Lossy])
def test_a_block_that_remembers_or_drops_samples_stays_sampled(kind):
    assert groups(chain(lag(), kind(), lag())) == []


def test_a_step_too_coarse_is_reported_with_a_mend_that_works():
    def stiff(substeps):
        return oscillator(0.1, b.Expression("1e6*sin(a)"), b.Gain(1), substeps=substeps)

    with pytest.warns(b.MeasureloopWarning, match='0.1 s is too coarse.*"substeps"') as caught:
        run(stiff(64), 10)
    assert len(caught) == 1
    with pytest.warns(b.MeasureloopWarning, match="too coarse"):
        Simulation(stiff(64)).step()
    result = run(stiff(4096), 4)
    expected = solved(
        lambda t, x: [x[1], -1e6 * np.sin(x[0]) - x[1]], [1, 0], result.t, method="DOP853"
    )
    assert_close(result["out"], expected[0], 1e-4)


def test_an_overflow_from_too_coarse_a_step_says_so():
    with pytest.raises(RunError, match=r"non-finite.*too coarse.*substeps"):
        run(oscillator(0.1, b.Expression("1e12*a**3"), b.Gain(1)), 10)


def test_a_state_at_rest_but_for_rounding_raises_no_alarm():
    d = oscillator(0.1, b.Expression("(a*a*1.1 + 0.7)/3 - 0.6"), b.Gain(0.1))
    assert_close(run(d, 200)["out"], np.ones(200), 1e-14)


@pytest.mark.parametrize("build", [motor, pendulum])
def test_a_run_may_be_split_resumed_and_streamed(build, tmp_path):
    whole = run(build(), 60)["out"]
    first = run(build(), 23, checkpoint=tmp_path / "c")["out"]
    rest = run(build(), 37, resume=tmp_path / "c", engine="c")["out"]
    assert_close(np.r_[first, rest], whole, 1e-13)
    stream(build(), tmp_path / "s.npz", 60)
    assert np.load(tmp_path / "s.npz")["out"].tolist() == whole.tolist()
    with (
        pytest.raises(b.InputError, match="another diagram"),
        warnings.catch_warnings(action="ignore"),
    ):
        run(build(continuous=False), 5, resume=tmp_path / "c")


def test_a_frozen_checkpoint_of_groups_and_gates_resumes(root):
    d = load(root / "tests/frozen/continuous-v2.json")
    resumed = run(d, 20, resume=root / "tests/frozen/continuous-v2.checkpoint")
    for name, whole in run(d, 45).items():
        assert_close(resumed[name], whole[25:], 1e-6)


def test_the_order_of_adding_changes_no_bit():
    d, backwards = pendulum(), Diagram(0.05, continuous=True)
    for name, node in reversed(d.nodes.items()):
        backwards.add(name, node.block, **node.wires)
    assert run(backwards, 50)["out"].tolist() == run(d, 50)["out"].tolist()


def test_a_sweep_over_a_gain():
    found = sweep(motor(), {"R.gain": [2, 4]}, steps=500, workers=1)
    ends = found.metrics["out_last"].tolist()
    assert ends == pytest.approx([K / (K * K + r * FRICTION) for r in (2, 4)])


def test_a_changed_gain_changes_no_code_and_a_change_elsewhere_discretises_nothing(monkeypatch):
    def kernels(diagram):
        return [call.function for call in plan(diagram).programs["position (solver)"].update]

    before = kernels(pendulum())
    assert kernels(pendulum().with_parameters({"damper.gain": 0.0})) == before
    plan(motor())
    monkeypatch.setattr(exponential, "math", None)
    plan(motor().with_parameters({"volts.after": 3.0}))
    with pytest.raises(AttributeError):
        plan(motor().with_parameters({"R.gain": 4.321}))


@pytest.mark.parametrize(
    "part", [chain(lag(), Cubic(), lag(), dt=None, continuous=False), b.ODE(["x' = u - 90*x**3"])]
)
def test_an_exported_part_stays_continuous(part):
    d = Diagram(0.5, continuous=True, steps=20)
    d.add("y", b.Output(), d.add("part", part, d.add("u", b.Sine(frequency=0.2))))
    assert sil(d, "c", block="part").passed


def test_exporting_half_a_group_is_pointed_out(tmp_path):
    from measureloop.runner.export import export

    with pytest.warns(b.MeasureloopWarning, match="'b0' is integrated together with 'b1'"):
        export(chain(lag(), lag()), "c", tmp_path, block="b0")


def test_a_group_past_the_limit_is_refused_at_once():
    d = chain(b.Integrator(np.zeros(100_000)), b.Integrator()).replace("u", b.Input(100_000))
    with pytest.raises(b.InputError, match="at most 2,000 channels"):
        d.check()
