import pickle

import numpy as np
import pytest

from measureloop.blocks import Block, Setup, Sine
from measureloop.blocks.core.generated import GeneratedKernel
from measureloop.blocks.core.kernels import clip
from measureloop.diagrams import Diagram
from measureloop.runner import run
from measureloop.runner.compiler.fingerprint import fingerprint

TEXT = """\
def limited_root(u, y):
    total = 0.0
    for i in range(3):
        total += sqrt(abs(u[0])) if u[0] > 0.0 and i != 1 else -1.0 / 4
    y[0] = clip(total, -0.5, top)
"""


def limited_root(top=1.5):
    return GeneratedKernel(TEXT, {"sqrt": np.sqrt, "clip": clip, "top": top})


class LimitedRoot(Block):
    def setup(self, context):
        return Setup(output=[limited_root()])


@pytest.mark.parametrize("engine", ["python", "compiled", "c"])
def test_a_generated_kernel_runs_on_every_engine(engine):
    d = Diagram(dt=0.03, steps=50)
    d.add("y", LimitedRoot(), d.add("u", Sine()))
    result = run(d, engine=engine)
    u = np.sin(2 * np.pi * result.t)
    expected = np.where(u > 0, np.minimum(2 * np.sqrt(abs(u)) - 0.25, 1.5), -0.5)
    np.testing.assert_allclose(result["y"], expected, atol=1e-12)


def test_its_fingerprint_covers_its_names():
    marks = [fingerprint(limited_root(top), compiled=True) for top in (1.5, 1.5, 2.0)]
    assert marks[0] == marks[1] != marks[2]


def test_it_travels_to_a_worker_after_it_has_run():
    kernel, y = limited_root(), np.zeros(1)
    kernel(np.ones(1), y)
    pickle.loads(pickle.dumps(kernel))(np.array([0.25]), y)
    assert y[0] == 0.75


def test_it_reaches_no_attribute():
    with pytest.raises(SyntaxError, match="may not hold"):
        GeneratedKernel("def f(u): u.fill(1.0)", {})(np.zeros(1))
