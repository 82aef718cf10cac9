"""Elementary functions, logic, hysteresis and the two-dimensional table."""

import itertools
import operator

import numpy as np
import pandas as pd
import pytest
from driving import drive
from scipy.interpolate import RegularGridInterpolator
from specimens import all_specimens

from measureloop import blocks as b
from measureloop.blocks.core.registry import block_type
from measureloop.diagrams.plan import plan

NAN = np.nan
LEVELS = [-2.0, 0.0, 0.5, 4.0, NAN]
TRIPLES = np.array(list(itertools.product(LEVELS, repeat=3)))
X, Y, Z = TRIPLES.T
same = np.testing.assert_array_equal


def outputs(block, *signals, dt=1.0, **named):
    return drive(block, *signals, dt=dt, engine="python", **named)


def bits(text):
    """A timing chart, with ? for a missing sample."""
    return [NAN if letter == "?" else float(letter) for letter in text]


def test_elementary_functions():
    same(outputs(b.Abs(), TRIPLES)["y"], abs(TRIPLES))
    same(outputs(b.Sign(), TRIPLES)["y"], np.sign(TRIPLES))
    same(outputs(b.Sqrt(), abs(X))["y"], np.sqrt(abs(X)))
    same(outputs(b.Sqrt("zero"), X)["y"], np.sqrt(np.maximum(X, 0)))
    same(outputs(b.Sqrt("signed"), X)["y"], np.sign(X) * np.sqrt(abs(X)))


def test_the_root_of_a_negative_number_stops_the_run():
    with pytest.raises(b.MeasureloopError, match="block"):
        outputs(b.Sqrt(), [1.0, -1.0])


def three_valued(values):
    return pd.array([None if np.isnan(v) else v > 0 for v in values], dtype="boolean")


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        (b.Min(), TRIPLES.min(axis=1)),
        (b.Max(), TRIPLES.max(axis=1)),
        (
            b.And(),
            (three_valued(X) & three_valued(Y) & three_valued(Z)).to_numpy(float, na_value=NAN),
        ),
        (
            b.Or(),
            (three_valued(X) | three_valued(Y) | three_valued(Z)).to_numpy(float, na_value=NAN),
        ),
    ],
)
def test_reductions_over_inputs_and_over_channels(block, expected):
    same(outputs(block, X, Y, Z)["y"], expected)
    same(outputs(block, TRIPLES)["y"], expected)


def test_not():
    same(outputs(b.Not(), LEVELS)["y"], [1, 1, 0, 0, NAN])


@pytest.mark.parametrize(
    ("sign", "name"),
    [("<", "lt"), ("<=", "le"), ("==", "eq"), ("!=", "ne"), (">=", "ge"), (">", "gt")],
)
def test_comparisons(sign, name):
    holds = getattr(operator, name)
    same(outputs(b.Compare(sign), X, Y)["y"], holds(X, Y) + 0 * (X + Y))
    same(outputs(b.Compare(sign, 0.5), TRIPLES)["y"], holds(TRIPLES, 0.5) + 0 * TRIPLES)


@pytest.mark.parametrize(
    "label", ["Abs", "Sign", "Sqrt", "Min", "Max", "Compare", "And", "Or", "Not", "Lookup2D"]
)
def test_a_static_block_declares_no_memory(label):
    program = plan(all_specimens()[label]()).programs["block"]
    assert {v.role for v in program.variables.values()} <= {"input", "output", "constant"}
    assert not program.update


@pytest.mark.parametrize(
    ("block", "u", "y"),
    [
        (b.Relay(3, 1, 7, 2), "0232?212?4", "2277772227"),
        (b.Relay(1, 3), "2123?21", "0110001"),
        (b.Relay(2, 2), "12321", "01110"),
        (b.Relay(3, 1, initial=True), "?21", "110"),
        (b.Backlash(2, initial=1), "1245?4310", "113444421"),
        (b.Edge(), "1101?10?1", "100100001"),
        (b.Edge(initial=True), "101", "001"),
        (b.Edge("falling"), "0110?010", "00010001"),
        (b.Edge("either"), "0110?01", "0101001"),
    ],
)
def test_hysteresis_and_edges(block, u, y):
    same(outputs(block, bits(u))["y"], bits(y))


@pytest.mark.parametrize(
    ("mode", "u", "y", "elapsed"),
    [
        ("on-delay", "011011?110", "0000000110", "0010012330"),
        ("off-delay", "01001000?01", "01111111001", "00010012330"),
        ("pulse", "010100111110", "011100111000", "001200012330"),
    ],
)
def test_timers_follow_the_charts_of_iec_61131(mode, u, y, elapsed):
    result = outputs(b.Timer(3, mode), bits(u))
    same(result["y"], bits(y))
    same(result["elapsed"], bits(elapsed))


@pytest.mark.parametrize(
    ("time", "every", "first"),
    [(0, 1, 0), (0.07, 1, 7), (0.071, 1, 8), (0.07, 3, 9), (0.29, 1, 29)],
)
def test_a_timer_ends_on_the_first_tick_at_or_after_its_time(time, every, first):
    result = outputs(b.Timer(time, every=every), np.ones(40), dt=0.01)
    assert (result["y"].argmax(), result["elapsed"][-1]) == (first, time)


def test_the_counter_counts_rises_and_a_reset_makes_none():
    ports = {"down": bits("0000110000000"), "reset": bits("0000000011000")}
    result = outputs(b.Counter(preset=3, initial=1), bits("1?10001001101"), **ports)
    same(result["y"], bits("2222112211112"))
    same(outputs(b.Counter(2), bits("101010"))["done"], bits("001111"))


@pytest.mark.parametrize(("priority", "y"), [("reset", "0111000"), ("set", "0111011")])
def test_the_latch(priority, y):
    same(outputs(b.Latch(priority), bits("010?010"), bits("00?0110"))["y"], bits(y))


@pytest.mark.parametrize("outside", ["hold", "extend"])
def test_the_table_matches_scipy(outside):
    random = np.random.default_rng(1)
    rows, columns = np.sort(random.normal(size=9)), np.sort(random.normal(size=4))
    values, at = random.normal(size=(9, 4)), 2 * random.normal(size=(200, 2))
    at[:4], at[4:6] = np.c_[rows[-4:], columns], [[NAN, 0], [0, NAN]]
    inside = np.clip(at, [rows[0], columns[0]], [rows[-1], columns[-1]])
    table = RegularGridInterpolator((rows, columns), values, bounds_error=False, fill_value=None)
    y = outputs(b.Lookup2D(rows, columns, values, outside), *at.T)["y"]
    np.testing.assert_allclose(y, table(inside if outside == "hold" else at), atol=1e-10)


def test_contradictions_are_refused():
    with pytest.raises(b.InputError, match=r"3 rows and 2 columns, and values of shape \(2, 3\)"):
        b.Lookup2D([0, 1, 2], [0, 1], [[1, 2, 3], [4, 5, 6]])
    with pytest.raises(b.InputError, match="columns must increase"):
        b.Lookup2D([0, 1], [1, 0], [[1, 2], [3, 4]])
    with pytest.raises(b.InputError, match="value = 2 is never used"):
        outputs(b.Compare(">", 2), X, Y)


@pytest.mark.parametrize(("guess", "ours"), [("R_TRIG", "Edge"), ("MovingMedian", "MedianFilter")])
def test_a_name_from_another_tool_leads_to_ours(guess, ours):
    with pytest.raises(b.InputError, match=f"Did you mean '{ours}'"):
        block_type(guess)
