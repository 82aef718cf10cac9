import numpy as np
import pytest
from driving import drive
from scipy.signal import lfilter

from measureloop.blocks import (
    AllPassEmulator,
    BlaschkeEmulator,
    DelayEmulator,
    GainEmulator,
    InputError,
    Scope,
    Step,
    Sum,
)
from measureloop.diagrams import Diagram
from measureloop.runner import run

U = np.random.default_rng(0).normal(size=(200, 2))


def all_pass(gamma, u):
    return lfilter([gamma, 1], [1, gamma], u)


@pytest.mark.parametrize("kind", [GainEmulator, DelayEmulator, AllPassEmulator, BlaschkeEmulator])
def test_the_defaults_change_no_bit(kind):
    assert np.array_equal(drive(kind(), U)["y"], U)


def test_gain_and_delay_are_per_channel():
    y = drive(DelayEmulator(gain=[2, 3], delay=[0, 4]), U)["y"]
    assert np.array_equal(y[:, 0], 2 * U[:, 0])
    assert np.array_equal(y[:, 1], np.r_[np.zeros(4), 3 * U[:-4, 1]])
    assert np.array_equal(drive(GainEmulator([2, 3]), U)["y"], U * [2, 3])


def test_all_pass_sections_agree_with_scipy():
    y = drive(AllPassEmulator([0.6, -0.4], gain=1.5), U)["y"]
    assert y[:, 0] == pytest.approx(1.5 * all_pass(0.6, U[:, 0]))
    assert y[:, 1] == pytest.approx(1.5 * all_pass(-0.4, U[:, 1]))
    y = drive(BlaschkeEmulator([[0.6, 0.2], [0.0, 0.9]]), U)["y"]
    assert y[:, 0] == pytest.approx(all_pass(0.2, all_pass(0.6, U[:, 0])))
    assert y[:, 1] == pytest.approx(all_pass(0.9, all_pass(0.0, U[:, 1])))


def test_a_missing_sample_stays_one_missing_sample():
    u = U[:, 0].copy()
    u[50] = np.nan
    assert np.flatnonzero(np.isnan(drive(AllPassEmulator(0.5), u)["y"])).tolist() == [50]


def test_a_delay_on_every_channel_breaks_a_loop():
    d = Diagram(dt=1)
    d.add("sum", Sum("++"), d.add("step", Step()), "late")
    d.add("late", DelayEmulator(0.5, 1), "sum")
    d.add("scope", Scope(), y="sum")
    assert run(d, 3)["y"].tolist() == [1, 1.5, 1.75]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: AllPassEmulator(1.1), "unstable"),
        (lambda: BlaschkeEmulator([0.5, -1]), "unstable"),
        (lambda: DelayEmulator(delay=1.5), "whole numbers"),
        (lambda: DelayEmulator(delay=-1), "whole numbers"),
        (lambda: drive(GainEmulator([1, 2, 3]), U), "3 entries, expected 2"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(InputError, match=message):
        build()
