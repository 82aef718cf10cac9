"""Users' own arithmetic as Structured Text. The evaluator traps every floating-point exception."""

import itertools
import math
import random

import numpy as np
import pytest
from function_blocks import Exported, as_simulated

from measureloop import blocks as b
from measureloop.blocks import Block, Setup, kernel
from measureloop.blocks.core.formulas.operations import FUNCTIONS
from measureloop.diagrams import Diagram
from measureloop.runner import run

pytestmark = pytest.mark.filterwarnings("ignore:.*single precision")

PRECISIONS = ["double", "single"]
ORDINARY = [0.0, 1.0, -1.0, 0.5, -2.5, 3.0, np.nan]
EXTREME = [1e-320, -1e-200, 1e-40, 800.0, -800.0, 3e9, -1e19, 9e29, -3e38, 9e74, 1.7e308]


def around(block):
    d = Diagram(dt=1.0)
    ports = {port: d.add(port, b.Input()) for port in block.input_ports(0)}
    d.add("y", b.Output(), d.add("mine", block, **ports))
    return d


def check_formula(formula, folder, extremes):
    """It never traps, and wherever no guard has acted it gives what the simulation gives."""
    diagram = around(b.Expression(f"({formula}) + 0*a + 0*c if isfinite({formula}) else 12345"))
    a, c = np.transpose(list(itertools.product(ORDINARY, repeat=2)))
    expected = run(diagram, inputs={"a": a, "c": c})["y"]
    double, single = (Exported(diagram, folder, precision=p) for p in PRECISIONS)
    outputs = double.run(a=a, c=c)
    is_clean = outputs.get("math_error", 0 * a) == 0
    wanted = pytest.approx(expected[is_clean], rel=1e-9, abs=1e-12, nan_ok=True)
    assert as_simulated(outputs, "y")[is_clean] == wanted
    a, c = np.transpose(list(itertools.product(ORDINARY + extremes, repeat=2)))
    for code in (double, single):
        assert np.isfinite(code.run(a=a, c=c)["y"]).all()
    return is_clean


@pytest.mark.parametrize("name", sorted(FUNCTIONS))
def test_every_function_of_a_formula(name, tmp_path):
    arguments = ["a", "c", "2"][: FUNCTIONS[name].operands]
    extremes = EXTREME if len(arguments) == 1 else EXTREME[::2]
    assert check_formula(f"{name}({', '.join(arguments)})", tmp_path, extremes).any()


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(["a", "a", "c", "c", "2", "0.25", "1e30"])
    x, y, z = (random_formula(rng, rng.randrange(depth)) for _ in range(3))
    forms = [f"({x} {symbol} {y})" for symbol in "+-*/"] * 2 + [f"max({x}, {y})", f"min({x}, {y})"]
    forms += [f"{name}({x})" for name in ("sqrt", "exp", "log", "abs", "asin", "-")]
    test = rng.choice(["<", "<=", ">", ">=", "==", "!="])
    return rng.choice([*forms, *[f"({z} if {x} {test} {y} else {x})"] * 4, f"abs({x}) ** {y}"])


@pytest.mark.parametrize("seed", range(25))
def test_random_formulas(seed, tmp_path):
    rng = random.Random(seed)
    check_formula(f"{random_formula(rng, 3)} - {random_formula(rng, 3)}", tmp_path, EXTREME[::2])


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize(
    ("formula", "bad"),
    [("6 / u", 0), ("0.01 * (600 / u)", 0), ("u * 2 / u + 1", 0), ("sqrt(u + 7)", -8),
     ("3 + log(u - 1)", 1), ("3 * exp(u - 2)", 1000), ("(u + 7) ** 0.5", -8),
     ("3 + asin(u - 2)", 4)],
)  # fmt: skip
def test_an_undefined_output_holds_and_is_flagged(formula, bad, precision, tmp_path):
    code = Exported(around(b.Expression(formula)), tmp_path, precision=precision)
    outputs = code.run(u=np.array([2.0, bad, 2.0]))
    assert outputs["y"] == pytest.approx([3, 3, 3])
    assert outputs["y_valid"].tolist() == [1, 0, 1]
    assert outputs["math_error"].tolist() == [0, 1, 0]


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize(
    ("formula", "u", "expected"),
    [("1 / (1 + exp(u))", 1000, 0), ("atan(-1 / u)", 0, -math.pi / 2), ("min(1 / u, 5)", 0, 5),
     ("7 if isnan(sqrt(u)) else 0", -1, 7), ("exp(log(u))", 0, 0)],
)  # fmt: skip
def test_an_infinity_that_the_simulation_survives(formula, u, expected, precision, tmp_path):
    diagram, u = around(b.Expression(formula)), np.array([u], dtype=float)
    assert run(diagram, inputs={"u": u})["y"] == pytest.approx([expected])
    outputs = Exported(diagram, tmp_path, precision=precision).run(u=u)
    assert as_simulated(outputs, "y") == pytest.approx([expected])


class DividesByAConstant(Block):
    def setup(self, context):
        return Setup(constants={"divisor": 0.0})

    @kernel
    def output(u, y, divisor):
        y[0] = u[0] / divisor if u[0] < 0.0 else u[0]


def test_no_division_by_a_literal_zero_is_written(tmp_path):
    code = Exported(around(DividesByAConstant()), tmp_path)
    assert "/ 0.0" not in code.text  # matiec refuses it, even where it is never reached
    assert code.run(u=np.array([1.0, -1.0]))["y_valid"].tolist() == [1, 0]


class Unstable(Block):
    def setup(self, context):
        return Setup(state={"x": [1.0, 1.0]})

    @kernel
    def output(u, x, y):
        power = 1.0
        for _ in range(3):
            power *= x[0]
        x[0] = 1e3 * x[0] + u[0]
        x[1] += power
        y[0] = -x[1] * int(u[0] * 1e12)


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_diverging_state_saturates_with_its_sign(precision, tmp_path):
    d = around(Unstable())
    d.add("limited", b.Output(), d.add("limit", b.Saturation(-5, 5), "mine"))
    outputs = Exported(d, tmp_path, precision=precision).run(u=np.full(200, 1e-9 * 1.0005))
    assert (outputs["limited"] == -5).all()
    assert outputs["math_error"][[0, -1]].tolist() == outputs["y_valid"][[-1, 0]].tolist() == [0, 1]


class SetInOneBranch(Block):
    @kernel
    def output(u, y):
        if u[0] > 0.0:
            x = u[0]
        y[0] = 1.0 if u[0] > 0.0 and x * x > 4.0 else 0.0


class LeavesAMissingLocal(Block):
    @kernel
    def output(u, y):
        x = u[0] + 1.0
        y[0] = x


def test_the_right_side_of_and_reads_no_other_blocks_local(tmp_path):
    d = around(LeavesAMissingLocal())
    d.add("z", b.Output(), d.add("other", SetInOneBranch(), "mine"))
    assert Exported(d, tmp_path).run(u=np.array([np.nan, 3.0]))["z"].tolist() == [0, 1]


@pytest.mark.parametrize("precision", PRECISIONS)
def test_what_cannot_fail_has_no_guard(precision, tmp_path):
    d = Diagram(dt=0.1)
    d.add("error", b.Sum("+-"), d.add("setpoint", b.Input()), d.add("reading", b.Input()))
    d.add("total", b.Integrator(lower=-1, upper=1), d.add("gain", b.Gain(2.0), "error"))
    d.add("u", b.Output(), "total")
    code = Exported(d, tmp_path, precision=precision)
    assert not code.done.flags
    assert "LIMIT" not in code.text


@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_tunable_limit_that_is_absent_limits_nothing(precision, tmp_path):
    code = Exported(around(b.PID(2.0)), tmp_path, tunable=["mine.upper"], precision=precision)
    outputs = code.run(e=np.array([1e6]))
    assert (outputs["y"], outputs["math_error"]) == (2e6, 0)


def test_a_tunable_parameter_is_guarded_too(tmp_path):
    d = around(b.PID(2.0, 1.0, 0.1, 0.2, lower=-1, upper=1))
    code = Exported(d, tmp_path, tunable=["mine.kp", "mine.ki"])
    values = np.array([2.0, 1e308, 0.0, -9e74, 1e-320, 2.0])
    outputs = code.run(e=np.full(6, 1e70), mine_kp=values, mine_ki=values[::-1])
    assert (abs(outputs["y"]) <= 1).all()
    assert outputs["tuning_refused"][:2].tolist() == [0, 1]
