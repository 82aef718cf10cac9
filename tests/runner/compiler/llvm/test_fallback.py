"""Users' kernels outside the subset, which numba compiles."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from driving import drive
from fusing import MODES, fusing

from measureloop.blocks import Block, Call, InputError, Setup
from measureloop.blocks.core.generated import GeneratedKernel
from measureloop.diagrams import Diagram
from measureloop.runner import RunError, run


class Custom(Block):
    function: object
    gain: float = 2.0

    def setup(self, context):
        state = {"M": np.arange(6.0).reshape(2, 3)}
        return Setup(state, {"count": 3, "flag": True}, output=[Call(self.function)])


def digits(value):
    count = 0
    while value >= 1.0:
        value, count = value / 10, count + 1
    return count


def beyond_the_subset(u, y, M, gain, count, flag):
    row = M[digits(u[0]), 1:]
    y[0] = gain * row[0] + (count & 1 if flag else 0)


@pytest.mark.parametrize("mode", MODES)
def test_it_takes_every_kind_of_argument_and_checks_its_indices(mode):
    said = r"'block' failed at tick 2.*test_fallback.py, line \d+"
    with fusing(mode), pytest.raises(RunError, match=said) as caught:
        drive(Custom(beyond_the_subset), [0.5, 5.0, 50.0])
    assert caught.value.result["y"].tolist() == [3, 9]


def test_a_kernel_needs_no_source_and_is_cached(tmp_path):
    script = (
        "import sys; from measureloop import blocks as b, diagrams, runner\n"
        "class Twice(b.Block):\n"
        "    @b.kernel\n"
        "    def output(u, y): y[0] = 2 * u[0]\n"
        "d = diagrams.Diagram(1.0); d.add('y', Twice(), d.add('u', b.Constant(4.0)))\n"
        "print(runner.run(d, 1)['y'][0], 'numba' in sys.modules)"
    )
    command = [sys.executable, "-c", f"exec({script!r})"]
    environment = os.environ | {"MEASURELOOP_CACHE": str(tmp_path)}
    said = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    assert said == ["8.0 True\n", "8.0 False\n"]


def recurses(u, y):
    recurses(u, y)


def test_recursion_is_refused():
    with pytest.raises(InputError, match=r"block 'block'.*recurses calls itself"):
        drive(Custom(recurses), [1.0])


def test_a_generated_kernel_around_such_a_kernel_follows_its_parameters():
    around = GeneratedKernel("def f(y, gain): y[0] = gain * digits(gain)", {"digits": digits})
    for gain in (2.0, 30.0):
        d = Diagram(dt=1.0)
        d.add("y", type("Source", (Custom,), {"inputs": ()})(around, gain))
        assert run(d, 1)["y"][0] == gain * math.ceil(math.log10(gain))
