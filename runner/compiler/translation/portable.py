"""Maths that a target lacks, as kernels over the functions that IEC 61131-3 has.

Each is named after the function that it stands for, and is accurate to a few last digits.
"""

import math

_STRIDE = 1073741824.0  # 2^30: a quotient by it, and the remainder, both fit a 32-bit integer
_NO_FRACTION = 4503599627370496.0  # 2^52


def trunc(x: float) -> float:
    whole = x
    if abs(x) < _NO_FRACTION:
        whole = int(x / _STRIDE) * _STRIDE
        whole += int(x - whole)
    return whole


def floor(x: float) -> float:
    whole = trunc(x)
    if whole > x:
        whole -= 1.0
    return whole


def ceil(x: float) -> float:
    return -floor(-x)


def rint(x: float) -> float:
    nearest = floor(x)
    if x - nearest > 0.5 or (x - nearest == 0.5 and 2.0 * trunc(0.5 * nearest) != nearest):
        nearest += 1.0
    return nearest


def fmod(x: float, y: float) -> float:
    # Long division in binary: every subtraction is exact, which x − y·trunc(x/y) is not.
    rest = abs(x)
    part = abs(y)
    if not (part > 0.0 and isfinite(x)):
        return math.nan
    for _ in range(2100):
        if part > 0.5 * rest:
            break
        part *= 2.0
    for _ in range(2100):
        if rest < abs(y):
            break
        if rest >= part:
            rest -= part
        part *= 0.5
    return -rest if x < 0.0 else rest


def remainder_of_floor(x: float, y: float) -> float:
    rest = math.fmod(x, y)
    if rest != 0.0 and (rest < 0.0) != (y < 0.0):
        rest += y
    return rest


def floor_of_quotient(x: float, y: float) -> float:
    return float(math.floor((x - remainder_of_floor(x, y)) / y + 0.5))


def whole_power(base: int, exponent: int) -> int:
    power = 1
    for _ in range(exponent):
        power *= base
    return power


def isfinite(x: float) -> bool:
    return abs(x) <= 1.7976931348623157e308  # in single precision, this becomes its own largest


def isinf(x: float) -> bool:
    return abs(x) > 1.7976931348623157e308


def copysign(x: float, y: float) -> float:
    return -abs(x) if y < 0.0 else abs(x)


def radians(x: float) -> float:
    return x * (math.pi / 180.0)


def degrees(x: float) -> float:
    return x * (180.0 / math.pi)


def hypot(x: float, y: float) -> float:
    longer = abs(x) if abs(x) > abs(y) else abs(y)
    if longer == 0.0:
        return abs(x)
    return longer * math.sqrt((x / longer) ** 2 + (y / longer) ** 2)


def atan2(y: float, x: float) -> float:
    if abs(y) > abs(x):
        return copysign(0.5 * math.pi, y) - math.atan(x / y)
    if x == 0.0:
        return y
    return math.atan(y / x) + (copysign(math.pi, y) if x < 0.0 else 0.0)


def log2(x: float) -> float:
    return math.log(x) / math.log(2.0)


def exp2(x: float) -> float:
    return math.pow(2.0, x)


def cbrt(x: float) -> float:
    return copysign(math.pow(abs(x), 1.0 / 3.0), x)


def log1p(x: float) -> float:
    # The rounding of 1 + x cancels between the logarithm and the divisor.
    rounded = 1.0 + x
    return x if rounded == 1.0 else math.log(rounded) * (x / (rounded - 1.0))


def expm1(x: float) -> float:
    grown = math.exp(x)
    if abs(x) > 0.5:
        return grown - 1.0
    return x if grown == 1.0 else (grown - 1.0) * (x / math.log(grown))


def sinh(x: float) -> float:
    excess = expm1(abs(x))
    return copysign(0.5 * (excess + 1.0 / (1.0 + 1.0 / excess)), x) if x != 0.0 else x


def cosh(x: float) -> float:
    return 0.5 * (math.exp(x) + math.exp(-x))


def tanh(x: float) -> float:
    shortfall = expm1(-2.0 * abs(x))
    return copysign(shortfall / (shortfall + 2.0), x)


def asinh(x: float) -> float:
    return copysign(log1p(abs(x) + abs(x) * (abs(x) / (1.0 + hypot(1.0, x)))), x)


def acosh(x: float) -> float:
    return log1p(x - 1.0 + math.sqrt(x - 1.0) * math.sqrt(x + 1.0))


def atanh(x: float) -> float:
    return 0.5 * (log1p(x) - log1p(-x))


def erf(x: float) -> float:
    return copysign(1.0 - _erfc_fraction(abs(x)), x) if abs(x) > 2.0 else _erf_series(x)


def erfc(x: float) -> float:
    return _erfc_fraction(x) if x > 2.0 else 1.0 - erf(x)


def _erf_series(x: float) -> float:
    total = 0.0
    for k in range(40, -1, -1):
        total = 1.0 + 2.0 * x * x * total / (2 * k + 3)
    return 2.0 / math.sqrt(math.pi) * x * math.exp(-x * x) * total


def _erfc_fraction(x: float) -> float:
    fraction = x
    for k in range(80, 0, -1):
        fraction = x + 0.5 * k / fraction
    return math.exp(-x * x) / (math.sqrt(math.pi) * fraction)


def lgamma(x: float) -> float:
    if x <= 0.0 and x == floor(x):
        return math.inf
    logarithm = _stirling(abs(x))
    if x < 0.0:  # Γ(x)·Γ(−x) = −π / (x·sin πx)
        return math.log(math.pi / abs(x * math.sin(math.pi * (x - rint(x))))) - logarithm
    return logarithm


def tgamma(x: float) -> float:
    if x < 0.0 and x == floor(x):
        return math.nan
    size = math.exp(lgamma(x))
    return -size if x < 0.0 and floor(x) != 2.0 * floor(0.5 * x) else size


def _stirling(x: float) -> float:
    """log Γ(x) for x > 0, by the asymptotic series at an argument that is shifted past 12."""
    product = 1.0
    for _ in range(12):
        if x < 12.0:
            product *= x
            x += 1.0
    r = (1.0 / x) ** 2
    series = 1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))
    return (x - 0.5) * math.log(x) - x + series / x + math.log(math.sqrt(2.0 * math.pi) / product)
