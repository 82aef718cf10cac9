import numpy as np
import pytest
from driving import drive
from scipy import signal, stats

from measureloop import blocks as b


@pytest.mark.parametrize("dt, time, tick", [(0.001, 1, 1000), (0.1, 0.3, 3), (0.01, 0.07, 7)])
def test_a_step_is_neither_late_nor_early(dt, time, tick):
    assert drive(b.Step(time), dt=dt, steps=tick + 5)["y"].argmax() == tick


def test_a_step_between_ticks_waits_for_the_next():
    assert drive(b.Step(0.25, 2, 7), dt=0.1, steps=5)["y"].tolist() == [2, 2, 2, 7, 7]


def test_time_is_exactly_the_grid():
    result = drive(b.Ramp(), dt=0.01, steps=20_000)
    assert np.array_equal(result.t, np.arange(20_000) * 0.01)
    assert np.array_equal(result["y"], result.t)


def test_step_sequence_skips_levels_that_fall_between_ticks():
    block = b.StepSequence([1, 1.2, 1.4, 3], [[1, 2], [3, 4], [5, 6], [7, 8]], initial=-1)
    assert drive(block, steps=4)["y"].tolist() == [[-1, -1], [1, 2], [5, 6], [7, 8]]


def test_sine():
    result = drive(b.Sine(2, 0.5, 0.3, 1), dt=0.01, steps=500)
    np.testing.assert_allclose(result["y"], 1 + 2 * np.sin(np.pi * result.t + 0.3), atol=1e-13)


@pytest.mark.parametrize(
    "dt, period, duty, high, cycle", [(0.1, 0.6, 0.5, 3, 6), (0.001, 0.07, 0.1, 7, 70)]
)
def test_square_never_slips(dt, period, duty, high, cycle):
    y = drive(b.Square(1, period, duty), dt=dt, steps=200_000)["y"]
    assert np.array_equal(y, np.where(np.arange(200_000) % cycle < high, 1, -1))


@pytest.mark.parametrize("sweep", ["linear", "logarithmic"])
def test_chirp_matches_scipy(sweep):
    result = drive(b.Chirp(0.5, 8, 10, sweep=sweep), dt=0.01, steps=1000)
    expected = signal.chirp(result.t, 0.5, 10, 8, method=sweep, phi=-90)
    np.testing.assert_allclose(result["y"], expected, atol=1e-10)


@pytest.mark.parametrize("order", range(2, 25))
def test_prbs_has_maximal_length(order):
    """x must have order 2^n − 1 modulo the recurrence that the first bits obey."""
    bits = (drive(b.PRBS(order=order), steps=4 * order)["y"] > 0).astype(int).tolist()
    polynomial, length = berlekamp_massey(bits)
    period, factors, rest = 2**order - 1, set(), 2**order - 1
    for divisor in range(3, 4097):
        while rest % divisor == 0:
            factors.add(divisor)
            rest //= divisor
    assert length == order
    assert power_of_x(period, polynomial, order) == 1
    assert all(power_of_x(period // f, polynomial, order) != 1 for f in factors | {rest} if f > 1)


def berlekamp_massey(bits):
    current, earlier, length, gap = 1, 1, 0, 1
    for k in range(len(bits)):
        if sum(bits[k - i] for i in range(length + 1) if current >> i & 1) % 2:
            before, current = current, current ^ earlier << gap
            if 2 * length <= k:
                earlier, length, gap = before, k + 1 - length, 0
        gap += 1
    return current, length


def power_of_x(exponent, modulus, degree):
    result = 1
    for bit in bin(exponent)[2:]:
        result = int("0".join(bin(result)[2:]), 2) << int(bit)
        while result >> degree:
            result ^= modulus << (result.bit_length() - 1 - degree)
    return result


def test_prbs_holds_each_bit():
    assert np.array_equal(
        drive(b.PRBS(hold=3), steps=90)["y"], np.repeat(drive(b.PRBS(), steps=30)["y"], 3)
    )


@pytest.mark.parametrize(
    "name, law", [("gaussian", stats.norm(1, 2)), ("uniform", stats.uniform(1 - 12**0.5, 48**0.5))]
)
def test_white_noise_has_its_distribution(name, law):
    y = drive(b.Noise(2, 1, name), steps=50_000)["y"]
    assert stats.kstest(y, law.cdf).pvalue > 0.001
    assert abs(np.corrcoef(y[1:], y[:-1])[0, 1]) < 0.02


def test_coloured_noise_is_stationary_from_the_start():
    y = drive(b.Noise(2.0, correlation_time=0.5, width=20_000), dt=0.1, steps=6)["y"]
    np.testing.assert_allclose(y.std(axis=1), 2, rtol=0.03)
    np.testing.assert_allclose(np.corrcoef(y)[0], np.exp(-np.arange(6) / 5), atol=0.03)
