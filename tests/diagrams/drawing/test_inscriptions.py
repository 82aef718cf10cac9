"""What each block's symbol says, in SVG and in DOT."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from specimens import all_specimens

from measureloop import blocks as b
from measureloop.diagrams import Diagram, Subsystem, to_dot, to_svg

SVG = "{http://www.w3.org/2000/svg}"
SWING = ["a' = w", "w' = -k*sin(a)"]
CASES = [
    (b.TransportDelay(2.35), ["2.35 s"]),
    (b.TransportDelay("=2*m"), ["10 s", "time = 2*m"]),
    (b.Delay(3, every=2), ["z⁻³", "0.06 s"]),
    (b.Delay("0.5 s"), ["z⁻⁵⁰", "0.5 s"]),
    (b.LowPass(12.5, 4, "bessel"), ["LowPass", "12.5 Hz", "Bessel, order 4"]),
    (b.BandPass(1, 5), ["1 to 5 Hz"]),
    (b.Notch(50), ["Notch", "50 Hz"]),
    (b.FIR(frequency=5, band="highpass"), ["highpass, 31 taps", "5 Hz"]),
    (b.Timer(3, "off-delay"), ["off-delay", "3 s"]),
    (b.Compare(">=", "=m"), ["≥ m"]),
    (b.Compare("==", "=m"), ["= m"]),
    (b.Gain("=k/m"), ["k/m"]),
    (b.PID("=k", 2), ["kp = k", "ki = 2"]),
    (b.TransferFunction(1, [80, 1]), ["80z + 1", "discrete, in z"]),
    (b.TransferFunction("=k", ["=m", "=k+1", 1], continuous=True), ["m·s² + (k+1)·s + 1"]),
    (b.Expression("u - k*sin(u)"), ["u - k*sin(u)"]),
    (b.ODE(SWING), SWING),
    (b.UnscentedKalmanFilter(SWING, measurement="a", x0=0, Q=1, R=1), SWING),
    (b.Select(["angle", 2]), ["u[angle, 2]"]),
    (b.TransferFunction(poles=[-1, -2], gain="=k", continuous=True), ["s² + 3s + 2", "gain = k"]),
    (b.StateMachine(["fill", "dump"], [{"to": "dump", "when": "u > k"}]), ["fill", "dump"]),
    (b.Sampler(100), ["1 in 100"]),
]


def alone(block, **settings):
    diagram = Diagram(0.01, **settings)
    diagram.add("block", block)
    return diagram


def symbols(diagram):
    root = ElementTree.fromstring(to_svg(diagram))
    return [group for group in root.iter(f"{SVG}g") if group.get("class") == "block"]


def texts(diagram):
    return [text.text for group in symbols(diagram) for text in group.iter(f"{SVG}text")]


@pytest.mark.parametrize(("block", "wanted"), CASES, ids=[wanted[0] for _, wanted in CASES])
def test_a_symbol_says_what_its_block_does(block, wanted):
    diagram = alone(block, parameters={"k": 40, "m": "=k/8"})
    assert set(wanted) <= set(texts(diagram))
    assert all(text in to_dot(diagram) for text in wanted)
    assert "k = 40,  m = k/8" in to_svg(diagram) and "k = 40,  m = k/8" in to_dot(diagram)


@pytest.mark.parametrize("label", all_specimens())
def test_every_block_is_drawn(label):
    diagram = all_specimens()[label]()
    assert len(symbols(diagram)) >= len(diagram.nodes)
    assert to_dot(diagram).count("[label=") >= len(diagram.nodes)


@pytest.mark.parametrize(
    "block",
    [
        b.Delay("=n"),
        b.Hold(every="=n"),
        b.Gain([[1, "=n"]]),
        b.Relay("=n"),
        b.FIR(frequency="=n"),
        b.Lookup([0, "=n"], [1, 2]),
        b.StateSpace(1, 1, 1, "=n"),
        b.TransferFunction("=n", [1, 1]),
        b.ODE(SWING, x0="=n"),
    ],
    ids=lambda block: type(block).__name__,
)
def test_a_block_is_drawn_while_its_formulas_have_no_values(block):
    (symbol,) = symbols(alone(block))
    assert re.search(r"\bn\b", symbol.findtext(f"{SVG}title"))


def test_an_integrator_is_in_s_only_where_it_is_continuous():
    inner = Diagram()
    inner.add("integrator", b.Integrator())
    for block, is_in_s in [
        (b.Integrator(), True),
        (b.Integrator(every=2), False),
        (Subsystem(inner, enabled=True), True),
        (Subsystem(inner, trigger="rising"), False),
        (Subsystem(inner, every=2), False),
    ]:
        assert ("s" in texts(alone(block, continuous=True))) == is_in_s
        assert "z − 1" in texts(alone(block))


def test_a_lookup_shows_its_own_curve():
    points, values = [0, 1, 4, 10], [5, 9, 7, 1]
    (symbol,) = symbols(alone(b.Lookup(points, values)))
    pairs = symbol.find(f"{SVG}polyline").get("points").split()
    x, y = np.array([pair.split(",") for pair in pairs], dtype=float).T
    assert np.corrcoef(x, points)[0, 1] > 0.9999 and np.corrcoef(y, values)[0, 1] < -0.9999


def test_dot_has_a_lookups_curve_and_a_subsystems_control_ports():
    assert "▁▂▄▅▆▇▇▆▅▄▂▁" in to_dot(alone(b.Lookup([0, 1, 2], [0, 1, 0])))
    cluster = to_dot(alone(Subsystem(Diagram(), enabled=True))).partition("subgraph")[2]
    assert '"block/enable"' in cluster.partition("}")[0]


def test_long_formulas_and_tables_make_small_symbols():
    assert len(to_svg(alone(b.Expression(" + ".join(["sin(u)"] * 60))))) < 3000
    assert len(to_svg(alone(b.Lookup(np.arange(1e4), np.full(10_000, 1e308))))) < 3000
