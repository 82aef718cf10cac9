"""Corners in which a user's kernel must keep Python's meaning on the default engine."""

import functools
import math

import numpy as np
import pytest
from driving import drive
from fusing import assert_same_bits

from measureloop.blocks import Block, Call, Setup


class Custom(Block):
    function: object

    def setup(self, context):
        return Setup({"x": [1.0, 2.0, 3.0]}, output=[Call(self.function)])


def bump(x):
    x[0] += 1.0
    return 1


def value_before_its_index(u, y, x):
    x[bump(x)] = x[0]
    y[0] = x[1]


def tuple_kept(u, y, x):
    pair = (x[0], u[0])
    bump(x)
    y[0] = pair[0] * pair[1]


@functools.wraps(bump)
def wrapper(x, by):
    return by * bump(x)


def wrapped_helper(u, y, x):
    y[0] = wrapper(x, by=u[0])


def powers(u, y):
    y[0] = 2.0 ** int(u[0]) + 0.5**70 + math.pow(2.0, -int(u[0])) + 3 ** abs(int(u[0]))


def zero_of_an_integer(u, y):
    y[0] = math.ceil(u[0] / 100)


def flat_size(u, y, x):
    for i in range(x.size - 1, -1, -1):
        y[0] = y[0] * 0.5 + x[i - len(x)] % -u[0] + np.float64(i) // u[0]


@pytest.mark.parametrize(
    "function",
    [value_before_its_index, tuple_kept, wrapped_helper, powers, zero_of_an_integer, flat_size],
)
def test_it_gives_pythons_bits(function):
    samples = [-7.5, -0.25, 1.0, 3.0, 20.0]
    expected = drive(Custom(function), samples, engine="python")
    assert_same_bits(drive(Custom(function), samples), expected)


def test_no_division_of_integers_stops_the_processor():
    def divides(u, y, x):
        lowest = int(math.nan * u[0])
        y[0] = 7 // int(u[0]) + 7 % int(u[0])
        x[0] = lowest // int(u[0] - 1.0) + lowest % int(u[0] - 1.0)

    assert drive(Custom(divides), [0.0, 2.0])["y"].tolist() == [0, 4]
