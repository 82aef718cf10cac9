import builtins
import math
import random

import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.blocks import InputError
from measureloop.blocks.core.formulas.operations import FUNCTIONS
from measureloop.blocks.core.formulas.parser import MAX_DEPTH, MAX_LENGTH, parse
from measureloop.diagrams import Diagram, from_dict
from measureloop.runner import RunError, run
from measureloop.runner.export import sil

NAN = math.nan
PYTHONS = {
    **vars(math),
    **{name: getattr(builtins, name) for name in ("abs", "min", "max", "round")},
}
PYTHONS |= {"clip": np.clip, "sign": np.sign, "ldexp": lambda x, n: x * 2**n}


def diagram(expression, inputs, **parameters):
    d = Diagram(0.5, parameters=parameters)
    ports = {
        name: d.add(name, b.Input(np.shape(v)[1] if np.ndim(v) > 1 else 1))
        for name, v in inputs.items()
    }
    d.add("result", b.Output(), d.add("e", b.Expression(expression), **ports))
    return d


def computed(expression, engine="python", **inputs):
    steps = None if inputs else 1
    return run(diagram(expression, inputs), steps, inputs=inputs, engine=engine)["result"]


def random_formula(rng, depth):
    """Without brackets wherever it can, so that precedence is put to the test."""
    if depth == 0:
        return rng.choice(["a", "b", "2", "0.5", "3"])
    x, y, z = (random_formula(rng, rng.randrange(depth)) for _ in range(3))
    symbol = rng.choice(["+", "-", "*", "/", "+", "-", "*", "%", "//", "**", "<", ">=", "!="])
    forms = [f"{x} {symbol} {y}"] * 5 + [f"-{x}", f"({x})", f"({x} if {y} else {z})", f"(not {x})"]
    return rng.choice([*forms, f"(({x}) > 1 or ({y}) > 1 and not {z})", f"min({x}, {y}, {z})"])


def test_formulas_mean_what_python_means():
    rng, cases = random.Random(1), {}
    while len(cases) < 300:
        text = random_formula(rng, 4)
        try:
            floats = text.replace("2", "2.0").replace("3", "3.0")
            cases[text] = float(eval(floats, {"a": 1.7, "b": -0.3}))
        except (ArithmeticError, TypeError):
            continue
    found = computed(list(cases), a=[1.7], b=[-0.3])[0]
    assert dict(zip(cases, found, strict=True)) == pytest.approx(cases, rel=1e-12)


def function_calls():
    calls = []
    for name, function in FUNCTIONS.items():
        positive = name.startswith(("log", "sqrt", "pow"))
        first = (
            "2 + a"
            if name == "acosh"
            else "abs(a)"
            if positive
            else "5*a"
            if "gamma" in name
            else "a"
        )
        calls.append(f"{name}({', '.join([first, 'b', '3'][: function.operands])})")
    return [*calls, "log(abs(a), 3)", "hypot(a, b, 2)", "a % b", "a // b", "7/2", "2**-1", "a**3"]


@pytest.mark.parametrize("engine", ["python", "compiled"])
def test_every_function_agrees_with_math(engine):
    calls, a, b_ = function_calls(), [-0.9, -0.3, 0.1, 0.75], [2.0, -0.25, 0.7, 1.0]
    expected = [
        [float(eval(c, PYTHONS | {"a": x, "b": y})) for c in calls]
        for x, y in zip(a, b_, strict=True)
    ]
    np.testing.assert_allclose(computed(calls, engine, a=a, b=b_), expected, rtol=1e-14, atol=1e-16)


@pytest.mark.parametrize("target", ["c", "st"])
def test_every_function_is_exported_with_its_missing_samples(target):
    inputs = {"a": [-0.9, NAN, 0.1, 0.75, 0.3], "b": [2.0, 1.0, 0.7, 1.0, NAN]}
    calls = [
        *function_calls(),
        "a < b",
        "not a",
        "a and b",
        "1 if a > 0 else b",
        "sqrt(-b)",
        "a // 0",
    ]
    assert sil(
        diagram(calls, inputs), target, inputs={k: [NAN, *v] for k, v in inputs.items()}
    ).passed


@pytest.mark.parametrize("engine", ["python", "compiled"])
def test_what_is_computed_from_a_missing_sample_is_missing(engine):
    lost = [c for c in function_calls() if "a" in parse(c).names and not c.startswith("is")]
    lost += ["a > 0", "not a", "1 if a > 0 else 2", "a > 0 and b", "a**0", "max(b, a)", "b < 3 < a"]
    kept = {
        "0 if isnan(a) else a": 0, "a if b < 0 else 7": 7, "a > 0 or b": 1, "a and not b": 0,
        "isfinite(a)": 0,
    }  # fmt: skip
    found = computed([*lost, *kept], engine, a=[NAN], b=[1.0])[0]
    np.testing.assert_array_equal(found, [NAN] * len(lost) + list(kept.values()))


@pytest.mark.parametrize("engine", ["python", "compiled"])
@pytest.mark.parametrize(
    "text", ["sqrt(-u)", "1/(u - 1)", "log(u - 1)", "(-u)**0.5", "u*9**9**9", "acos(2*u) > 0"]
)
def test_a_domain_error_stops_the_run_at_its_block_and_tick(text, engine):
    d = Diagram(1)
    d.add("e", b.Expression(f"{text} if t > 1 else 0"), d.add("u", b.Constant(1)))
    with pytest.raises(RunError) as caught:
        run(d, 5, engine=engine)
    assert (caught.value.block, caught.value.tick) == ("e", 2)


def test_vectors_are_taken_by_entry_or_indexed():
    assert computed(["k*v", "v[1] - v[-1]", 4], k=[2], v=[[1, 2, 5]]).tolist() == [
        [2, 4, 10, -3, 4]
    ]
    with pytest.raises(InputError, match=r"position 5 .* index 3 is outside 'v'"):
        computed("1 + v[3]", v=[[1, 2, 5]])
    with pytest.raises(InputError, match="'w' has 2 entries, and 'v' has 3"):
        computed("v + w", v=[[1, 2, 5]], w=[[1, 2]])


def test_any_name_may_be_an_input():
    names = [
        "lambda",
        "in",
        "gamma",
        "y",
        "E",
        "θ",
        "dt",
        "tick",
        "p",
        "entry",
        "v1",
        "nan",
        "reset",
    ]
    inputs = {name: [2.0**i] for i, name in enumerate(names)}
    text = " + ".join(names) + " + gamma(gamma)"
    assert computed(text, **inputs).tolist() == [2 ** len(names) - 1 + 6]
    assert b.Expression("u - g/l*sin(a) + pi*t", {"g": 1}).input_ports(0) == ("u", "l", "a")
    assert sil(diagram(text, inputs), "st", block="e", inputs=inputs).passed


@pytest.mark.parametrize(
    ("text", "position", "message"),
    [
        ("u^2", 2, r"a\*\*b"),
        ("a && b", 3, "Write 'and'"),
        ("a AND b", 3, "Write 'and'"),
        ("a ? b : c", 3, "a if condition else b"),
        ("a if b", 7, "expected 'else'"),
        ("a = 1", 3, "'=='"),
        ("2 pi", 3, r"with '\*'"),
        ("1,5*u", 2, "decimals with a point"),
        ("1 + sqr(u)", 5, "Did you mean 'sqrt'"),
        ("ln(u)", 1, "Did you mean 'log'"),
        ("atan2(u)", 1, "takes 2 values, and got 1"),
        ("(u + 1", 7, r"'\)', got the end"),
        ("u[i]", 3, "whole number"),
        ("1e999", 1, "too large"),
        ("", 1, "expected a number"),
        ("u.__class__", 2, "expected an operator"),
        ("__import__('os')", 1, "unknown function"),
        ("lambda: 1", 7, "expected an operator"),
        ("[x for x in u]", 1, "expected a number"),
        ("u\x00", 2, "expected an operator"),
        ("(" * 500 + "1" + ")" * 500, MAX_DEPTH + 1, "nests deeper"),
        ("2**" * 500 + "2", 3 * MAX_DEPTH + 1, "nests deeper"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_formula_gets_its_position(text, position, message):
    with pytest.raises(InputError, match=f"position {position} of the formula.*: .*{message}"):
        b.Expression(text)


def test_a_mistyped_name_gets_its_position_and_the_nearest():
    with pytest.raises(InputError, match=r"position 5 .* 'gravty'. Did you mean 'gravity'"):
        diagram("u - gravty", {"u": [1]}, gravity=9.81).check()
    with pytest.raises(InputError, match=r"position 3 .* 'angel'. Did you mean 'angle'"):
        diagram("2*angel", {"angle": [1]})
    d = Diagram(1, parameters={"gravity": 9.81})
    d.add("e", b.Expression("gravty*u"), d.add("one", b.Constant(1)))
    with pytest.raises(InputError, match=r"position 1 .* Did you mean 'gravity'"):
        d.check()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("+".join("u" * (MAX_LENGTH // 2)), MAX_LENGTH // 2),
        ("0 if u < 0 else " * (MAX_DEPTH - 2) + "5", 5),
        ("u and (" * (MAX_DEPTH // 2 - 1) + "u" + ")" * (MAX_DEPTH // 2 - 1), 1),
        ("abs(" * (MAX_DEPTH - 1) + "u" + ")" * (MAX_DEPTH - 1), 1),
    ],
    ids=["long", "choices", "logic", "calls"],
)
def test_formulas_at_the_limits_compile_and_export(text, value):
    assert computed(text, "compiled", u=[1]).tolist() == [value]
    assert sil(diagram(text, {"u": [1]}), "st", inputs={"u": [1]}, matiec=False).passed
    with pytest.raises(InputError, match="past the limit"):
        b.Expression(text + " " * MAX_LENGTH)


def test_many_long_formulas_are_refused():
    with pytest.raises(InputError, match="10,000 terms"):
        diagram(["+".join("u" * 1000)] * 11, {"u": [1]}).check()
    with pytest.raises(InputError, match="100,000 characters"):
        b.Expression(["+".join("u" * 1000)] * 100)
    with pytest.raises(InputError, match="too long to compute"):
        Diagram(1, parameters={"v": [0] * 10_000, "w": "=" + "+".join("v" * 1000)})


def test_no_text_of_a_file_reaches_python(monkeypatch):
    sources, compile_ = [], builtins.compile
    monkeypatch.setattr(
        builtins, "compile", lambda s, *a, **k: sources.append(s) or compile_(s, *a, **k)
    )
    blocks = {"e": {"type": "Expression", "expression": "0.123456*zebra + t"}}
    data = {
        "version": 2,
        "dt": 1,
        "parameters": {"zebra": "=okapi/0.654321", "okapi": 1},
        "blocks": blocks,
    }
    run(from_dict(data), 1, engine="python")
    assert "0.123456" in str(sources)
    assert "zebra" not in str(sources) and "okapi" not in str(sources)
