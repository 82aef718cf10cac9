"""Random kernels within the subset give Python's bits, on the table and fused."""

import importlib.util
import random

import numpy as np
import pytest
from fusing import MODES, assert_same_bits, fusing

from measureloop.blocks import Block, Call, Input, Scope, Setup
from measureloop.diagrams import Diagram
from measureloop.runner import run
from measureloop.runner.compiler.llvm import kernels

AWKWARD = [0.0, -0.0, 1.0, -1.0, 2.5, -7.0, 1e-310, 1e300, np.nan]
HEAD = """\
import math
import numpy as np

TABLE = np.array([0.5, -0.0, 3.0])

def whole(v):
    return int(v) if abs(v) < 1e6 else 0
"""
TAIL = """
def output(u, y, x, z, M, gain, count, flag):
    for _ in range(2):
        y[0] = outer(u, x, z, M, gain, count, flag)
    for i in range(len(x)):
        y[i + 1] = x[i] + z[-1 - i] if i % 2 else x[i]
    for i in range(len(y)):
        y[i] = math.copysign(12345.0, y[i]) if math.isinf(y[i]) else y[i]
    for i in range(len(x)):
        x[i] = x[i] if abs(x[i]) < 1e3 else u[i % 2]
"""
ARGUMENTS = "u, x, z, M, gain, count, flag"
# R is a real number, N an integer, T a test, and V one of NumPy's floats, on which Python
# raises no error.
FORMS = {
    "R": [
        *("(R + R)", "(R - R)", "(R * R)", "(R / V)", "(V % R)", "(V // R)", "(-R)", "abs(R)"),
        *("min(R, R)", "max(R, R, R)", "np.floor(R)"),
        *("(np.minimum(R, R) + 0.0)", "(np.maximum(R, R) + 0.0)"),  # NumPy gives either zero
        *("(R if T else R)", "(V * N)", "(0.0 + R + R)", "math.sqrt(abs(R))", "math.atan(R)"),
        *("float(math.ceil(math.atan(whole(R)) * 0.5))", "min(math.inf, R)", "(-1.0 * R)"),
    ],
    "N": [
        *("(N + N)", "(N - N)", "(N * 3)", "(N // 3)", "(N % -4)", "(N // (N % 3 - 3))"),
        *("whole(R)", "abs(N)", "min(N, N)", "(N if T else N)", "(N + T)", "(2 ** (N % 5))"),
    ],
    "T": [
        *("(R < R)", "(R >= R)", "(R != R)", "(N == N)", "(N < N <= N)", "math.isnan(R)"),
        *("(T and T)", "(T or T)", "(not T)"),
    ],
    "V": ["x[N % len(x)]", "z[N % len(z) - len(z)]", "M[N % M.shape[0], N % 2]", "TABLE[N % 3]"],
}
LEAVES = {
    "R": ["a", "b", "gain", "u[0]", "u[-1]", "x[0]", "z[0]", "0.0", "1.0", "-2.5"],
    "N": ["n", "count", "len(x)", "M.size", "1", "-2"],
    "T": ["flag", "(a > b)"],
    "V": ["u[1]", "x[-1]"],
}


class Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.leaves = {kind: list(leaves) for kind, leaves in LEAVES.items()}

    def expression(self, kind, depth=3):
        is_leaf = depth <= 0 or self.random.random() < 0.2
        form = self.random.choice((self.leaves if is_leaf else FORMS)[kind])
        parts = form.replace("TABLE", "\0")
        filled = (self.expression(c, depth - 1) if c in FORMS else c for c in parts)
        text = "".join(filled).replace("\0", "TABLE")
        return f"bool({text})" if kind == "T" else text

    def statements(self, depth, in_loop=False):
        return [
            "    " + line
            for _ in range(self.random.randint(2, 3))
            for line in self.statement(depth, in_loop)
        ]

    def statement(self, depth, in_loop):
        kind, new = self.random.choice("==+n" + "ifj" * (depth > 0)), self.expression
        if kind in "=+":
            target = self.random.choice(["a", "b", "x[n % len(x)]", "z[0]", "M[-1, n % 2]"])
            return [f"{target} {'+=' if kind == '+' else '='} {new('R')}"]
        if kind == "n":
            return [f"n = {new('N')} % 17 - 8"]
        if kind == "j":
            jump = self.random.choice(["return a", *["break", "continue"] * in_loop])
            return [f"if {new('T')}:", f"    {jump}"]
        if kind == "i":
            then, otherwise = (self.statements(depth - 1, in_loop) for _ in range(2))
            return [f"if {new('T')}:", *then, "else:", *otherwise]
        span = self.random.choice(["len(x)", "n", "count, -2, -2", "1, M.shape[0]"])
        self.leaves["N"].append(f"i{depth}")
        body = self.statements(depth - 1, True)
        self.leaves["N"].pop()
        return [f"for i{depth} in range({span}):", *body]

    def function(self, name, depth):
        lines = [f"def {name}({ARGUMENTS}):", "    a, b, n = u[0], x[0], count"]
        return "\n".join([*lines, *self.statements(depth), "    return a - b", ""])

    def module(self):
        inner = self.function("inner", 1)
        self.leaves["R"].append(f"inner({ARGUMENTS})")  # it writes what its caller is reading
        return "\n".join([HEAD, inner, self.function("outer", 2), TAIL])


class Random(Block):
    may_be_missing = ("y",)
    function: object
    size: int
    second: str

    def widths(self, inputs):
        return {"y": self.size + 1}

    def setup(self, context):
        x = np.arange(self.size) - 1.0
        state = {"x": x, "z": 0.5 * x, "M": np.ones((self.size, 2))}
        constants = {"gain": 0.3 * self.size, "count": self.size - 1, "flag": self.size > 1}
        return Setup(state, constants, output=[Call(self.function, z=self.second)])


@pytest.mark.parametrize("seed", range(16))
def test_a_random_kernel_gives_pythons_bits(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(kernels, "_through_numba", lambda *_: pytest.fail("outside the subset"))
    (path := tmp_path / "kernels.py").write_text(Writer(seed).module())
    spec = importlib.util.spec_from_file_location("kernels", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    rng = np.random.default_rng(seed)
    u = np.where(rng.random((80, 2)) < 0.4, rng.choice(AWKWARD, (80, 2)), rng.normal(0, 3, (80, 2)))
    d = Diagram(dt=1.0)
    block = Random(module.output, size=(1, 3, 9)[seed % 3], second="xz"[seed % 2])
    d.add("scope", Scope(), y=d.add("block", block, d.add("u", Input(width=2))))
    expected = run(d, inputs={"u": u}, engine="python")
    for mode in MODES:
        with fusing(mode):
            assert_same_bits(run(d, inputs={"u": u}), expected)
