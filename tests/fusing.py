"""Running on the default engine's table or in its fused loop, and comparing to the bit."""

import os
from contextlib import contextmanager
from unittest import mock

import numpy as np

MODES = ["never", "always"]  # on the table, and fused


@contextmanager
def fusing(mode):
    with mock.patch.dict(os.environ, MEASURELOOP_FUSION=mode):
        yield


def bits(values):
    """These tell −0 from 0, but not one NaN from another."""
    return np.where(np.isnan(values), np.nan, values).view(np.int64)


def assert_same_bits(result, expected):
    assert result.keys() == expected.keys()
    for name in expected:
        np.testing.assert_array_equal(result[name], expected[name], err_msg=name)
        np.testing.assert_array_equal(bits(result[name]), bits(expected[name]), err_msg=name)
