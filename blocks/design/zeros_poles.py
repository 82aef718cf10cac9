"""Transfer functions as zeros and poles, which are realised without multiplying them out.

The coefficients of a polynomial cannot hold clustered roots: rounding them makes an ordinary
band-pass filter of order 10 unstable.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from ..core.kernels import Mat, Vec
from ..core.parameters import check_matrices
from ..core.roots import MAX_ROOTS

Complex = NDArray[np.complex128]
Response = Callable[[Complex], Complex]  # the gain at some values of s or z

_MARGIN = 1e-3  # of a pole's speed: how far from the stability boundary a response is compared


class ZerosPoles(NamedTuple):
    """gain·∏(s − zeros) / ∏(s − poles), or the same in z."""

    zeros: Complex
    poles: Complex
    gain: float

    @classmethod
    def of(cls, zeros: ArrayLike, poles: ArrayLike, gain: Any) -> Self:
        return cls(
            np.array(zeros, complex, ndmin=1), np.array(poles, complex, ndmin=1), float(gain)
        )

    @classmethod
    def of_polynomials(cls, numerator: ArrayLike, denominator: ArrayLike) -> Self:
        b, a = (np.trim_zeros(np.array(p, float, ndmin=1), "f") for p in (numerator, denominator))
        if not len(a):
            raise InputError("the denominator is zero. Give at least one nonzero coefficient.")
        return cls.of(np.roots(b), np.roots(a), b[0] / a[0] if len(b) else 0.0)

    @classmethod
    def of_sections(cls, sections: ArrayLike) -> Self:
        """From scipy's second-order sections."""
        check_matrices(sections=sections)
        rows = np.array(sections, float, ndmin=2)
        if 2 * len(rows) > MAX_ROOTS:
            raise InputError(f"sections has {len(rows):,} rows. Give at most {MAX_ROOTS // 2}.")
        if rows.shape[1] != 6:
            raise InputError(
                f"sections has {rows.shape[1]} columns. Give a row [b0, b1, b2, a0, a1, a2] for "
                'each section, as scipy\'s output="sos" does.'
            )
        parts = [cls.of_polynomials(row[:3], row[3:]) for row in rows]
        zeros = [root for part in parts for root in part.zeros]
        poles = [root for part in parts for root in part.poles]
        while 0 in zeros and 0 in poles:  # a first-order section is padded with these
            zeros.remove(0)
            poles.remove(0)
        return cls.of(zeros, poles, math.prod(part.gain for part in parts))

    def polynomials(self) -> tuple[Vec, Vec]:
        numerator, denominator = (np.atleast_1d(np.poly(r).real) for r in (self.zeros, self.poles))
        return self.gain * numerator, denominator

    def response(self, points: Complex) -> Complex:
        above, below = (np.prod(points[:, None] - roots, axis=1) for roots in self[:2])
        return self.gain * above / below

    def cascade(self, continuous: bool) -> tuple[Mat, Mat, Mat, Mat]:
        """A, B, C and D of sections in series, each with one or two poles and the nearest zeros."""
        A, B, C, D = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
        gain, rest = self.gain, 0.0 if continuous else 1.0
        for zeros, poles in _sections(self, rest):
            # Powers of two keep each section's signals near the size of its input.
            speed = max(abs(pole - rest) for pole in poles)
            unit = 2.0 ** math.frexp(speed)[1]
            a, b, c, d = _section(zeros, poles, unit)
            size = 2.0 ** math.frexp(max(np.abs(c).max(), abs(d)))[1]
            c, d, gain = c / size, d / size, gain * size
            A = np.block([[A, np.zeros((len(A), len(a)))], [b @ C, a]])
            B, C, D = np.vstack([B, b @ D]), np.hstack([d * C, c]), d * D
        return A, B, gain * C, gain * D


def real_factors(roots: Complex, name: str) -> list[list[complex]]:
    """Each real root alone, and each complex one with its conjugate."""
    is_real = np.abs(roots.imag) <= 4 * math.ulp(1.0) * np.abs(roots)
    factors = [[complex(root.real)] for root in roots[is_real]]
    left = list(roots[~is_real])
    while left:
        root = left.pop()
        twin = min(left, key=lambda other: abs(other - root.conjugate()), default=math.inf)
        if not abs(twin - root.conjugate()) <= 1e-9 * abs(root):
            raise InputError(
                f"{name} has {root:.6g} without its conjugate, so the output would be complex. "
                f"Add [{root.real:.6g}, {-root.imag:.6g}]."
            )
        left.remove(twin)
        factors.append([root, root.conjugate()])
    return factors


def _sections(system: ZerosPoles, rest: float) -> list[tuple[list[complex], list[complex]]]:
    """The zeros and the poles of each section. `rest` is the value of s or z for a constant."""
    sections = [([], factor) for factor in real_factors(system.poles, "poles")]

    def distance(pole: complex, zero: complex) -> float:
        """It grows alike for a pole that is so many times slower, or so many times faster."""
        return abs(zero - pole) / math.sqrt(abs(pole - rest) or 1e-300)

    factors = real_factors(system.zeros, "zeros")
    for factor in sorted(factors, key=lambda zeros: (-len(zeros), abs(zeros[0] - rest))):
        sections.sort(key=lambda section: min(distance(pole, factor[0]) for pole in section[1]))
        free = [i for i, (zeros, poles) in enumerate(sections) if len(zeros) < len(poles)]
        nearest = free[0]
        if len(sections[nearest][1]) < len(factor):  # one real pole is too few for a complex pair
            if len(sections[free[1]][1]) == 2:
                nearest = free[1]
            else:
                sections[nearest][1].extend(sections.pop(free[1])[1])
        sections[nearest][0].extend(factor)
    return sorted(sections, key=lambda section: -abs(section[1][0] - rest))


def _section(
    zeros: Sequence[complex], poles: Sequence[complex], unit: float
) -> tuple[Mat, Mat, Mat, float]:
    """The poles stand in A as they are, and the numerator is expanded about the first of them."""
    first, last = poles[0].real, poles[-1].real
    shifted = np.atleast_1d(np.poly(np.array(zeros, complex) - first).real)
    numerator = np.pad(shifted, (len(poles) + 1 - len(shifted), 0))
    direct = numerator[0]
    if len(poles) == 1:
        return np.array([[first]]), np.array([[unit]]), numerator[None, 1:] / unit, direct
    square = poles[0].imag ** 2
    A = np.array([[first, unit], [-square / unit, last]])
    C = [(numerator[2] - direct * square) / unit, numerator[1] - direct * (first - last)]
    return A, np.array([[0.0], [unit]]), np.array([C]) / unit, direct


@np.errstate(all="ignore")
def mismatch(response: Response, true: Response, poles: Complex, continuous: bool) -> float:
    """The largest difference of two frequency responses, as a share of the true one's peak."""
    points = telling_points(poles, continuous)
    expected = true(points)
    error = np.abs(response(points) - expected).max() / max(np.abs(expected).max(), 1e-300)
    return float(np.nan_to_num(error, nan=math.inf))


def telling_points(poles: Complex, continuous: bool) -> Complex:
    """Values of s or z around each pole's frequency, just on the unstable side."""
    speeds = np.abs(poles if continuous else np.log(poles[poles != 0]))
    if not continuous:
        speeds = np.append(np.where(speeds < 1e-12, _MARGIN, speeds), 1.0)
    speeds = speeds[speeds > 0] if speeds.any() else np.ones(1)
    points = np.outer(speeds, _MARGIN + 1j * np.array([0.1, 0.7, 1.0, 3.0])).ravel()
    return points if continuous else np.exp(points)
