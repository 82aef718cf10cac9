"""Operations that no instruction does, as kernels that round as Python and NumPy do.

Those in portable.py serve a PLC, and differ from these in signed zeros and in last digits.
"""

import math
from typing import Any

import numpy as np

_MOST_MULTIPLIED = 65536  # a larger exponent goes to pow


def remainder(x: float, y: float) -> float:
    rest = math.fmod(x, y)
    if rest == 0.0:
        return math.copysign(0.0, y)
    return rest + y if (rest < 0.0) != (y < 0.0) else rest


def floor_quotient(x: float, y: float) -> float:
    if y == 0.0:
        return x / y
    rest = math.fmod(x, y)
    quotient = (x - rest) / y
    if rest != 0.0 and (rest < 0.0) != (y < 0.0):
        quotient -= 1.0
    if quotient == 0.0:
        return math.copysign(0.0, x / y)
    whole = np.floor(quotient)
    return whole + 1.0 if quotient - whole > 0.5 else whole


def real_power(base: float, exponent: int) -> float:
    if abs(exponent) > _MOST_MULTIPLIED:
        return math.pow(base, float(exponent))
    power = _square_and_multiply(1.0, base, abs(exponent))
    return 1.0 / power if exponent < 0 else power


def whole_power(base: int, exponent: int) -> int:
    if exponent < 0 and abs(base) != 1:
        return 0
    return _square_and_multiply(1, base, abs(exponent))


def _square_and_multiply(power: Any, base: Any, exponent: int) -> Any:
    for _ in range(63):
        if exponent <= 0:
            break
        if exponent % 2 == 1:
            power *= base
        exponent //= 2
        base *= base
    return power


def numpy_min(a: float, b: float) -> float:
    return a if a <= b or math.isnan(a) else b


def numpy_max(a: float, b: float) -> float:
    return a if a >= b or math.isnan(a) else b
