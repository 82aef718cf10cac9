"""Fresh poles for a hypothesis that may be caught in a local minimum."""

import math

from ...core.kernels import Mat, Vec
from . import layout as at
from .fit import pole_mean


def find_seed(
    job: Vec, window: Mat, shapes: Mat, shape: int, fits: Mat, row: int, seed: Vec, first: int
) -> bool:
    """Take a simpler shape's poles, or Prony's. Returns whether they are worth a try."""
    parent = int(shapes[shape, at.PARENT])
    for pole in range(at.MAX_POLES):
        inherited = pole < int(shapes[parent, at.POLES])
        seed[pole] = (
            fits[row - shape + parent, pole] if inherited else pole_mean(job, shapes, shape, pole)
        )
    if parent == 0 and shapes[shape, at.RINGS] > 0.0 and shapes[shape, at.LEARNT] == 0.0:
        prony(job, window, seed, first)
    return abs(seed[0] - fits[row, 0]) > 0.1


def prony(job: Vec, window: Mat, seed: Vec, first: int) -> None:
    """Fit Δ²y(k+1) = c + p·y(k) + q·Δy(k), and put its poles in `seed` if they ring."""
    count = int(job[at.COUNT])
    mean = 0.0
    for k in range(first + 1, count - 1):
        mean += window[at.MEAN, k]
    mean /= count - first - 2
    drift = (window[at.MEAN, count - 2] - window[at.MEAN, first]) / (count - first - 2)
    yy = job[at.FLOOR]
    yv = 0.0
    vv = job[at.FLOOR]
    ya = 0.0
    va = 0.0
    for k in range(first + 1, count - 1):
        y = window[at.MEAN, k] - mean
        v = window[at.MEAN, k] - window[at.MEAN, k - 1] - drift
        a = window[at.MEAN, k + 1] - 2.0 * window[at.MEAN, k] + window[at.MEAN, k - 1]
        yy += y * y
        yv += y * v
        vv += v * v
        ya += y * a
        va += v * a
    determinant = 1.0001 * yy * vv - yv * yv
    product = 1.0 + (yy * va - yv * ya) / determinant
    total = 1.0 + product + (vv * ya - yv * va) / determinant
    discriminant = 4.0 * product - total * total
    if discriminant > 1e-4:
        turn = math.atan2(math.sqrt(discriminant), total)
        decay = max(-0.5 * math.log(product), 0.01 * turn)
        seed[0] = math.log(math.sqrt(turn * turn + decay * decay) / job[at.WIDTH])
        seed[1] = math.log(decay / turn)
