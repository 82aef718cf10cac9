"""Users' own kernels, against Python's own meaning of them."""

import importlib.util
import inspect
import math
import random

import numpy as np
import pytest
from driving import drive

from measureloop import blocks as b
from measureloop.blocks import Block, Call, InputError, Setup
from measureloop.diagrams import Diagram
from measureloop.runner import RunError
from measureloop.runner.compiler.translation import portable
from measureloop.runner.export import export, sil
from measureloop.runner.export.sil.evaluator import Evaluator

TABLE = np.array([[1.5, 2.5], [3.5, 4.5]])
LAGS = (2, 0, 1)
EPSILON = math.ulp(1.0)


class Custom(Block):
    function: object
    width: int = 1

    def widths(self, inputs):
        return {"y": self.width}

    def setup(self, context):
        state = {"x": [1.0, 2.0, 3.0], "M": np.arange(6.0).reshape(2, 3)}
        return Setup(state, output=[Call(self.function)])


def around(block):
    d = Diagram(dt=1.0, name="custom")
    d.add("y", b.Output(), d.add("mine", block, d.add("u", b.Input())))
    return d


def in_structured_text(block, samples, folder):
    plc, rows = Evaluator(export(around(block), "st", folder).files[0].read_text()), []
    for sample in samples:
        plc["u"] = sample
        plc.cycle()
        rows.append(np.where(plc["y_valid"], plc["y"], np.nan))
    return np.array(rows)


def bump(x, by=1.0):
    x[0] += by
    return x[0]


def first_above(M, limit):
    for i in range(M.shape[0]):
        for j in range(M.shape[1]):
            if M[i, j] > limit:
                return 10 * i + j
    return -0.5


def awkward(u, y, x, M):
    n = int(u[0])
    rows, columns = M.shape
    y[0], y[1] = n // 3, n % -3
    y[2] = 12 // n if n else 0
    y[3] = x[0] + bump(x) + bump(x, by=u[0]) * x[0]  # read before the helper writes
    y[4] = 1.0 if 0 <= n < 3 and x[n] > 1.5 else 0.0  # x[n] does not always exist
    y[5] = first_above(M, u[0])
    total = 0  # becomes a float
    for k in range(n, -2, -2):
        total += k * 0.5
    y[6] = total + x[-1] + x[n % 3 - 3]
    last = 0
    for last in range(min(n, 4)):  # noqa: B007
        n -= 1  # the range is fixed at the start
    y[7] = last + n
    x[1], x[2] = x[2], x[1]
    y[8] = u[0] % 1.5 + u[0] // 0.7 + u[0] ** 3 + 2 ** (abs(n) % 4) + round(u[0] * 2)
    y[9] = TABLE[n % rows, 1] + x[LAGS[n % columns]] + 0.5 * (n > 0) + (n > 0 or bump(x) > 3)
    y[10] = math.floor(u[0] * 1e12) * 1e-12 + math.ceil(u[0]) + 1e-300 * u[0] * 1e300
    y[11] = 1.0 if int(u[0]) > -2 else -u[0] - -u[0] / (u[0] - (u[0] - 1.0))


def test_pythons_meaning_survives(tmp_path):
    block, samples = Custom(awkward, 12), [-7.25, -3.0, -0.25, 0.0, 1.25, 2.5, 3.75, 9.0]
    expected = drive(block, samples, engine="python")["y"]
    assert drive(block, samples, engine="c")["y"] == pytest.approx(expected, rel=1e-15)
    assert in_structured_text(block, samples, tmp_path) == pytest.approx(expected, rel=1e-15)


def rounding(u, y):
    y[0] = EPSILON


def test_machine_epsilon_follows_the_precision(tmp_path):
    for precision, expected in (("double", 2.0**-52), ("single", 2.0**-23)):
        done = export(around(Custom(rounding)), "st", tmp_path, precision=precision)
        (plc := Evaluator(done.files[0].read_text())).cycle()
        assert plc["y"] == expected


def random_lines(rng, depth, counters, in_helper):
    lines = []
    for _ in range(rng.randint(1, 3)):
        value = rng.choice([*counters, "total", "int(x[0])", "n"])
        test = f"({value} + int(x[1])) % {rng.randint(2, 4)} == 0"
        if not in_helper and rng.random() < 0.3:
            test += f" {rng.choice(['and', 'or'])} helper(x, {value}) > 2"
        kind = rng.choice(["set", "set", "if", "for", "jump"] if depth < 4 else ["set", "jump"])
        if kind == "set":
            lines.append(
                f"{rng.choice(['x[0]', 'x[1]', 'total'])} = (3 * int(x[0]) + {value} + 1) % 11"
            )
        elif kind == "jump":
            jump = rng.choice(
                ["return total" if in_helper else "return", *["break", "continue"] * len(counters)]
            )
            lines += [f"if {test}:", "    x[2] += 1.0", f"    {jump}"]
        else:
            counter = [f"i{depth}"] * (kind == "for")
            span = rng.choice(["1", "3", "0", f"{value} % 3", "2, -1, -1"])
            lines.append(f"for {counter[0]} in range({span}):" if counter else f"if {test}:")
            lines += [
                f"    {s}" for s in random_lines(rng, depth + 1, counters + counter, in_helper)
            ]
            if not counter and rng.random() < 0.5:
                lines += [
                    "else:",
                    *(f"    {s}" for s in random_lines(rng, depth + 1, counters, in_helper)),
                ]
    return lines


@pytest.mark.parametrize("seed", range(40))
def test_random_breaks_continues_and_returns(seed, tmp_path):
    rng = random.Random(seed)
    helper = ["total = 1", *random_lines(rng, 1, [], True), "return n"]
    inner = ["total = 0", *random_lines(rng, 0, [], False), "x[2] += total"]
    path = tmp_path / "kernels.py"
    path.write_text(
        "\n    ".join(["def helper(x, n):", *helper])
        + "\n    ".join(["\ndef inner(x, n):", *inner])
        + "\ndef output(u, y, x):\n    inner(x, int(u[0]))\n"
        + "    y[0] = x[0] + 20 * x[1] + 400 * x[2]\n"
    )
    spec = importlib.util.spec_from_file_location("kernels", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    block, samples = Custom(module.output), list(range(12))
    expected = drive(block, samples, engine="python")["y"]
    assert in_structured_text(block, samples, tmp_path).tolist() == expected.tolist()


VALUES = [
    0.0,
    1e-20,
    1e-7,
    0.3,
    0.5,
    0.99,
    1.0,
    1.5,
    1.9999,
    2.0001,
    2.5,
    7.0,
    25.0,
    3e9 + 0.5,
    1e40,
]


@pytest.mark.parametrize(
    "name", sorted(vars(portable).keys() & vars(math).keys() - {*vars(inspect)})
)
def test_the_maths_that_structured_text_lacks(name):
    ours, theirs, tried = getattr(portable, name), getattr(math, name), 0
    values = VALUES + [-value for value in VALUES[1:]]
    for x in values:
        for rest in [[y] for y in values] if ours.__code__.co_argcount == 2 else [[]]:
            try:
                expected = theirs(x, *rest)
            except (ValueError, OverflowError):
                continue
            slack = 1e-14 if name == "lgamma" else 0  # it crosses zero, at 1 and 2
            assert ours(x, *rest) == pytest.approx(expected, rel=1e-12, abs=slack), (x, rest)
            tried += 1
    assert tried > 5


def loops_for_ever(u, y):
    while y[0] < u[0]:  # here
        y[0] += 1.0


def slices(u, y):
    y[:] = u  # here


def allocates(u, y):
    y[0] = 1.0
    y[0] += np.zeros(3)[0]  # here


def recurses(u, y):
    recurses(u, y)  # here


def writes_its_input(u, y):
    u[0] = 0.0  # here


def indexes_by_a_float(u, y, x):
    y[0] = x[u[0]]  # here


def needs_nextafter(u, y):
    y[0] = np.nextafter(u[0], 1.0)  # here


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (loops_for_ever, "uses `while`"),
        (slices, "takes a slice"),
        (allocates, "calls np.zeros()"),
        (recurses, "calls itself"),
        (writes_its_input, "writes to an input"),
        (indexes_by_a_float, "wrap it in int()"),
        (needs_nextafter, "this target does not have"),
    ],
)
def test_a_refusal_names_the_block_and_the_line(function, cause, tmp_path):
    lines, first = inspect.getsourcelines(function)
    line = first + next(i for i, text in enumerate(lines) if "# here" in text)
    with pytest.raises(InputError) as caught:
        export(around(Custom(function)), "st", tmp_path)
    assert all(part in str(caught.value) for part in ("block 'mine'", cause, f"line {line})"))
    assert not list(tmp_path.iterdir())


def test_plain_python_and_kernels_without_source_are_refused(tmp_path):
    class Plain(Block):
        def output(self, u, y):
            y[:] = u

    with pytest.raises(InputError, match=r"block 'mine' .* plain Python .*line \d+"):
        export(around(Plain()), "c", tmp_path)
    exec("def typed_in(u, y):\n    y[0] = u[0]", scope := {})
    with pytest.raises(InputError, match="no source"):
        export(around(Custom(scope["typed_in"])), "c", tmp_path)


def picks(u, y, x):
    y[0] = x[int(u[0])]


def test_a_wild_index_is_reported_and_touches_nothing_outside(tmp_path):
    with pytest.raises(RunError, match=r"failed at tick 2.*index out of range") as caught:
        drive(Custom(picks), [1, -1, 10**9, 0], engine="c")
    assert caught.value.result["y"].tolist() == [2, 3]
    plc = Evaluator(export(around(Custom(picks)), "st", tmp_path).files[0].read_text())
    for sample, fault in ((2, 0), (3, 1), (0, 1)):
        plc["u"] = sample
        plc.cycle()
        assert plc["fault"] == fault


def test_an_fmu_that_refuses_a_step_fails_the_test_in_the_loop(tmp_path):
    d = Diagram(dt=1.0, steps=3)
    d.add("y", b.Output(), d.add("mine", Custom(picks), d.add("index", b.Ramp())))
    export(d.with_parameters({"index.slope": 2.0}), "fmu", tmp_path)
    assert "FAILED. The code stopped in step 2" in sil(d, "fmu", code=tmp_path).summary
