"""The memory and the operations that `export` states, against the compiled code."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.blocks import Block, kernel
from measureloop.diagrams import Diagram
from measureloop.runner.compiler.operation_count import BASIC
from measureloop.runner.export import export

# The C is compiled as C++, with a class in the place of double that counts what is done with it.
COUNTING = r"""
#include <math.h>
#include <float.h>
#include <stdint.h>
#include <stdio.h>
#include <map>
#include <string>
static std::map<std::string, long> counts;
struct Real {
    double x;
    Real() = default;
    constexpr Real(double x) : x(x) {}
    explicit operator int64_t() const { return x; }
    Real operator-() const { return -x; }
};
#define ARITHMETIC(op, kind) \
    static Real operator op(Real a, Real b) { counts[kind]++; return a.x op b.x; } \
    static void operator op##=(Real &a, Real b) { a = a op b; }
#define TEST(op) static bool operator op(Real a, Real b) { counts["compare"]++; return a.x op b.x; }
#define UNARY(f) static Real f(Real a) { counts[#f]++; return f(a.x); }
#define BINARY(f) static Real f(Real a, Real b) { counts[#f]++; return f(a.x, b.x); }
ARITHMETIC(+, "add") ARITHMETIC(-, "add") ARITHMETIC(*, "multiply") ARITHMETIC(/, "divide")
TEST(<) TEST(<=) TEST(>) TEST(>=) TEST(==) TEST(!=)
UNARY(sqrt) UNARY(exp) UNARY(log) UNARY(sin) UNARY(cos) UNARY(floor) BINARY(pow) BINARY(atan2)
static bool isnan(Real a) { counts["compare"]++; return a.x != a.x; }
static Real fabs(Real a) { return fabs(a.x); }
#define double Real
#include "model.c"
#undef double
int main()
{
    static model_block block;
    std::map<std::string, long> most;
    model_init(&block);
    while (fread(&block.in, sizeof block.in, 1, stdin)) {
        counts.clear();
        model_step(&block);
        for (auto &[kind, count] : counts)
            most[kind] = std::max(most[kind], count);
    }
    for (auto &[kind, count] : most)
        printf("%s %ld\n", kind.c_str(), count);
    printf("bytes %zu\n", sizeof block);
}
"""


class Triangle(Block):
    @kernel
    def output(u, y):
        for i in range(len(u)):
            y[i] = 0.0
            for j in range(i, -1, -2):
                y[i] += u[j] * u[i] if u[i] > 0.0 else u[j] / 3.0


def fed(**blocks):
    d = Diagram(dt=0.1)
    for name, (block, *widths) in blocks.items():
        sources = [d.add(f"{name}{i}", b.Input(width)) for i, width in enumerate(widths)]
        d.add(f"{name}_out", b.Output(), d.add(name, block, *sources))
    return d


def counted(diagram, folder, rows):
    if not shutil.which("g++"):
        pytest.skip("needs g++")
    done = export(diagram, "c", folder, name="model")
    (folder / "main.cpp").write_text(COUNTING)
    subprocess.run(["g++", "-std=c++20", "-w", "main.cpp"], cwd=folder, check=True)
    given = rows(sum(done.inputs.values())).tobytes()
    said = subprocess.run([folder / "a.out"], input=given, capture_output=True, check=True).stdout
    found = {kind: int(count) for kind, count in map(str.split, said.decode().splitlines())}
    assert found.pop("bytes") == done.memory["state"]
    return done.operations, found


def test_the_count_is_met_where_signals_can_take_every_costly_branch(tmp_path):
    diagram = fed(
        triangle=(Triangle(), 7),
        plant=(b.StateSpace(np.diag([0.5, 0.2, 0.1]), np.ones((3, 2)), [[1, 2, 3]]), 2),
        gain=(b.Gain([[1, 2], [3, 4]]), 2),
        formula=(b.Expression("sin(a)/exp(a)"), 3),
    )
    stated, found = counted(diagram, tmp_path, lambda n: np.outer([1.0, -1.0], np.ones(n)))
    assert stated == found


def test_no_step_of_the_estimators_passes_the_count(tmp_path):
    def rows(n):
        random = np.random.default_rng(0)
        signal = 2 - np.exp(-np.arange(300)[:, None] % 100 / 20) + random.normal(0, 0.01, (300, n))
        return np.where(random.random((300, n)) < 0.02, np.nan, signal)

    model = {"A": [[1, 0.1], [0, 1]], "C": [[1, 0]], "Q": 0.1, "R": 1}
    diagram = fed(kalman=(b.KalmanFilter(**model), 1), rls=(b.RLS(0.9), 1, 5))
    stated, found = counted(diagram, tmp_path, rows)
    assert all(found[kind] <= stated[kind] <= 1.5 * found[kind] for kind in BASIC), (stated, found)


def test_a_loop_that_a_signal_bounds_has_none(tmp_path):
    class Repeat(Block):
        @kernel
        def output(u, y):
            for _ in range(int(u[0])):
                y[0] *= 0.5

    done = export(fed(it=(Repeat(), 1)), "c", tmp_path)
    assert done.operations is None
    assert "no worst case" in done.files[1].read_text().replace("\n *", "")


@pytest.mark.parametrize("to", ["c", "st"])
def test_the_text_the_json_and_the_header_agree(to, cli, tmp_path):
    arguments = ["export", "weighing", "--block", "estimator", "--to", to, "--out", "."]
    found = json.loads(cli(*arguments, "--json").out)
    total, state = sum(found["operations"].values()), found["memory"]["state"]
    for text in (cli(*arguments).out, (tmp_path / found["files"][0]).read_text()):
        words = " ".join(re.sub(r"\n \*", "", text).split())
        assert f"It needs {state:,} bytes of state" in words
        assert f"at most {total:,} floating-point operations" in words
