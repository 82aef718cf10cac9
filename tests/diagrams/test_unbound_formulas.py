"""Formulas and times where they have no value yet, lose it, or were not marked as formulas."""

import pytest

from measureloop import blocks as b
from measureloop.diagrams import Diagram
from measureloop.runner import run


def test_times_and_formulas_follow_a_dt_that_is_assigned():
    d = Diagram(0.1, stop=1, parameters={"rate": "=1/dt"})
    d.add("late", b.Delay("0.5 s"), d.add("ramp", b.Ramp()))
    d.add("hertz", b.Constant("=rate"))
    earlier = d.copy()
    run(d)
    d.dt = 0.05
    assert d == earlier.with_parameters({"dt": 0.05})
    assert (run(d)["late"][-1], run(d)["hertz"][-1], earlier["late"].samples) == (0.5, 20, 5)
    with pytest.raises(b.InputError, match="whole number"):
        d.dt = 0.3
    assert (d.dt, d["late"].samples) == (0.05, 10)


@pytest.mark.parametrize(
    ("block", "method", "arguments"),
    [
        (b.TransferFunction(1, ["=k", 1]), "to_control", ()),
        (b.TransferFunction(1, ["=k", 1]), "to_scipy", ()),
        (b.TransferFunction(poles=["=-k"]), "polynomials", ()),
        (b.StateSpace("=-k", 1, 1), "to_control", ()),
        (b.Scale(stiffness="=k"), "model", (1,)),
        (b.Thermometer("=k"), "model", ()),
        (b.DCMotor(resistance="=k"), "model", ()),
        (b.LowPass("=k"), "sections", (0.1,)),
        (b.FIR(frequency="=k"), "coefficients", (0.1,)),
        (b.AugmentedKalmanFilter(b.Thermometer("=k"), noise=1), "model", ()),
    ],
)
def test_a_block_that_waits_for_its_formulas_says_so(block, method, arguments):
    with pytest.raises(b.InputError, match=r"k.* has no value yet. Add the block to a diagram"):
        getattr(block, method)(*arguments)
    d = Diagram(0.1, parameters={"k": 2})
    assert getattr(d[d.add("placed", block)], method)(*arguments) is not None


@pytest.mark.parametrize(
    ("make", "mend"),
    [
        (lambda: b.Gain("k/m"), 'starts with "=", as "=k/m"'),
        (lambda: b.PID(kp="2*k"), r'as "=2\*k"'),
        (lambda: b.TransportDelay("2 ms"), "Give seconds as a number: 0.002"),
        (lambda: b.Expression("mod(u, 2)"), "a % b"),
    ],
)
def test_text_that_is_refused_gets_its_mend(make, mend):
    with pytest.raises(b.InputError, match=mend):
        make()
