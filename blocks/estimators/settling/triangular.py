"""Least squares in square-root form, which keeps its accuracy in single precision.

Each unknown j has a prior equation, ridge[j]·x[j] = R[j, at.DATA], and a row of A with its
coefficients in the other equations, whose right-hand sides are A[at.DATA]. Rows of A are padded
with zeros to a multiple of four.
"""

import math

from ...core.kernels import Mat, Vec
from . import layout as at


def dot(A: Mat, i: int, j: int, quads: int) -> float:
    # Four sums, so that each addition need not wait for the one before.
    a = 0.0
    b = 0.0
    c = 0.0
    d = 0.0
    for quad in range(quads):
        a += A[i, 4 * quad] * A[j, 4 * quad]
        b += A[i, 4 * quad + 1] * A[j, 4 * quad + 1]
        c += A[i, 4 * quad + 2] * A[j, 4 * quad + 2]
        d += A[i, 4 * quad + 3] * A[j, 4 * quad + 3]
    return (a + c) + (b + d)


def eliminate(R: Mat, A: Mat, ridge: Vec, x: Vec, done: int, size: int, count: int) -> float:
    """Solve for `size` unknowns by Householder reflections, and return the least sum of squares.

    The first `done` have been eliminated before, and their reflections are used again.
    """
    quads = (count + 3) // 4
    for j in range(size):
        fresh = j >= done
        for column in range(j if fresh else done, size + 1 if fresh else size):
            i = column if column < size else at.DATA
            product = dot(A, i, j, quads)
            if i == j:
                R[j, j] = math.sqrt(ridge[j] * ridge[j] + product)
                continue
            before = R[j, at.DATA] if i == at.DATA else 0.0
            R[j, i] = (ridge[j] * before + product) / R[j, j]
            factor = (before + R[j, i]) / (ridge[j] + R[j, j])
            for quad in range(quads):
                a = A[i, 4 * quad] - factor * A[j, 4 * quad]
                b = A[i, 4 * quad + 1] - factor * A[j, 4 * quad + 1]
                c = A[i, 4 * quad + 2] - factor * A[j, 4 * quad + 2]
                d = A[i, 4 * quad + 3] - factor * A[j, 4 * quad + 3]
                A[i, 4 * quad] = a
                A[i, 4 * quad + 1] = b
                A[i, 4 * quad + 2] = c
                A[i, 4 * quad + 3] = d
    for j in range(size - 1, -1, -1):
        rest = R[j, at.DATA]
        for i in range(j + 1, size):
            rest -= R[j, i] * x[i]
        x[j] = rest / R[j, j]
    return dot(A, at.DATA, at.DATA, quads)


def leverage(R: Mat, g: Vec, size: int) -> float:
    """gᵀ(RᵀR)⁻¹g, the variance of gᵀx for unit noise. Destroys g."""
    total = 0.0
    for j in range(size):
        for i in range(j):
            g[j] -= R[i, j] * g[i]
        g[j] /= R[j, j]
        total += g[j] * g[j]
    return total
