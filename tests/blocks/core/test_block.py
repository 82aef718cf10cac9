import os

import numpy as np
import pydantic
import pytest
from driving import drive

from measureloop import blocks as b
from measureloop.blocks.core.registry import block_type
from measureloop.blocks.core.storage import atomic_path
from measureloop.blocks.design import kalman_gains


class SavedODE(b.ODE):
    derivative: object = None


class SavedFilter(b.ExtendedKalmanFilter):
    derivative: object = None


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: b.PID(kpp=1), "PID: unknown parameter 'kpp'. Did you mean 'kp'"),
        (lambda: b.Lookup(point=[0, 1], values=[0, 1]), "Did you mean 'points'"),
        (lambda: b.StateSpace(1, 1), "parameter 'C' is missing"),
        (lambda: b.Gain(1, 2), "By position it takes: gain"),
        (lambda: b.Gain("two"), "gain = 'two': expected a number"),
        (lambda: b.Gain([[1, 2], [3]]), "rows differ in length"),
        (lambda: b.Gain(np.nan), "finite"),
        (lambda: b.PID(kp=np.inf), "finite"),
        (lambda: b.Delay(0), "greater than or equal to 1"),
        (lambda: b.Delay(10**12), "less than or equal to"),
        (lambda: b.Saturation(2, 1), "lower = 2 is above upper = 1"),
        (lambda: b.TransferFunction([1, 0, 0], [1, 1]), "future inputs"),
        (lambda: b.StepSequence([0, 1], [5]), "2 times but 1 values"),
        (lambda: b.StateSpace.from_control(3), "expected a linear system"),
        (lambda: SavedODE(derivative=3, x0=1), "derivative = 3: expected a function"),
        (lambda: SavedFilter(0, C=1, x0=1, Q=1, R=1), "derivative = 0: expected a function"),
        (lambda: drive(b.ScaleEKF(noise=1, drift=1e200), [0.0]), "ScaleEKF.* too large"),
        (lambda: kalman_gains(np.nan, 1, 1, 1), "A: expected finite numbers"),
        (lambda: kalman_gains(1, 1, [[1, 0], [1]], 1), "Q: its rows differ"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(b.InputError, match=message):
        build()


def test_a_block_is_immutable_and_keeps_no_link_to_the_callers_array():
    matrix = np.eye(2)
    block = b.Gain(matrix)
    matrix[0, 0] = 5
    assert block == b.Gain([[1, 0], [0, 1]])
    with pytest.raises(pydantic.ValidationError):
        block.gain = 2


def test_another_package_adds_a_type(tmp_path, monkeypatch):
    (tmp_path / "acme.py").write_text("from measureloop.blocks import Gain\nclass Amp(Gain): ...")
    info = tmp_path / "acme-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1")
    (info / "entry_points.txt").write_text("[measureloop.blocks]\nAmp = acme:Amp\nBad = acme:Gone")
    monkeypatch.syspath_prepend(tmp_path)
    assert block_type("Amp").__module__ == "acme"
    with pytest.raises(b.InputError, match="'Bad' failed to load"):
        block_type("Bad")


def test_a_failed_write_leaves_the_earlier_file_and_no_scrap(tmp_path):
    target = tmp_path / "result.csv"
    target.write_text("earlier")
    with pytest.raises(b.InputError, match="No space left"), atomic_path(target) as scratch:
        scratch.write_text("half")
        raise OSError(28, os.strerror(28))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
