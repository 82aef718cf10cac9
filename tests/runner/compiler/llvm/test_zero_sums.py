import itertools

import numpy as np
from fusing import assert_same_bits, fusing

from measureloop.blocks import Block, Input, Scope, kernel
from measureloop.diagrams import Diagram
from measureloop.runner import run
from measureloop.runner.compiler.llvm.zero_sums import with_zeros_moved


class Sums(Block):
    def widths(self, inputs):
        return {"y": 5}

    @kernel
    def output(u, y):
        y[0] = 0.0 + u[0] * u[1]
        y[1] = y[0] + u[2]
        y[2] = y[1] + (0.0 + u[3])
        y[3] = u[3] * u[2] * u[1] + y[0]
        y[4] = u[0] * u[1] + u[2] - (0.0 + u[3])


def test_every_sum_keeps_the_sign_of_its_zero():
    u = np.array(list(itertools.product([0.0, -0.0, 1.0, -1.0], repeat=4)))
    d = Diagram(dt=1.0)
    d.add("scope", Scope(), y=d.add("sums", Sums(), d.add("u", Input(width=4))))
    with fusing("always"):
        assert_same_bits(run(d, inputs={"u": u}), run(d, inputs={"u": u}, engine="python"))


def test_the_zero_goes_to_the_term_that_is_ready_first():
    lines = with_zeros_moved(
        "%late = fmul double %x, %x\n"
        "%start = fadd double %late, 0.000000e+00\n"
        "%sum = fadd double %start, %early"
    ).splitlines()
    assert lines[-2:] == [
        "%zeroed2 = fadd double %early, 0.000000e+00",
        "%sum = fadd double %zeroed2, %late",
    ]
