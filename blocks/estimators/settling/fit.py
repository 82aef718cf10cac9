"""One hypothesis, fitted on its output error by Gauss-Newton with variable projection.

The unknowns x are the level, the amplitudes, and the moves of θ, all with Gaussian priors.
The size of the noise is integrated out.
"""

import math

from ...core.kernels import Mat, Vec
from .layout import (
    AMPLITUDE_MEAN,
    AMPLITUDE_SPREAD,
    COUNT,
    DATA,
    DEFICIT,
    DIRECTION,
    EVIDENCE,
    FINAL,
    FLOOR,
    LAST_MOVE,
    LEARNT,
    LOG_RISE,
    LOG_WEIGHT,
    MAX_DEFICIT,
    NEXT,
    POLE_MEAN,
    POLE_SPREAD,
    POLES,
    PRESENT,
    REMAINING_STD,
    RINGS,
    SIGMA,
    SPREAD,
    STEP_LENGTH,
    WALK_OF_DATA,
    WALK_OF_ONE,
    WALK_VARIANCE,
    WHITE_DATA,
    WHITE_ONE,
)
from .modes import evaluate_modes, mode_derivatives
from .noise import whiten
from .triangular import eliminate, leverage

LEVEL_SPREAD = 5.0
LONGEST_MOVE = 0.7
"""The trust region: no θ moves further in one iteration."""
ITERATIONS = 3
CONVERGED = 0.1
STEP_SHRINK = 0.6
STEP_GROWTH = 1.15
REVERSAL = 1e-3
GRID = 8192.0
"""What is carried to the next fit is rounded to 1/GRID, so that no rounding error can grow."""


def pole_mean(job: Vec, shapes: Mat, shape: int, pole: int) -> float:
    mean = shapes[shape, POLE_MEAN + pole]
    return mean - job[LOG_RISE] if pole == 0 and shapes[shape, LEARNT] == 0.0 else mean


def fit(
    job: Vec, window: Mat, shapes: Mat, shape: int, fits: Mat, row: int, seed: Vec, seeded: bool,
    theta: Vec, modes: Mat, A: Mat, R: Mat, ridge: Vec, g: Vec, x: Vec,
) -> None:  # fmt: skip
    """Improve the hypothesis in a row of `fits`. Attempt 0 only tries the poles in `seed`."""
    poles = int(shapes[shape, POLES])
    rings = shapes[shape, RINGS] > 0.0
    count = int(job[COUNT])
    seed_cost = 0.0
    projected_cost = 0.0
    for attempt in range(0 if seeded else 1, ITERATIONS + 1):
        for pole in range(poles):
            theta[pole] = seed[pole] if attempt == 0 else fits[row, pole]
        # First the amplitudes alone, which is the projection; then, about them, everything.
        for stage in range(2):
            done = stage * (poles + 1)
            size = (stage + 1) * poles + 1
            if stage == 0:
                evaluate_modes(job, theta, modes, poles, rings)
                begin_equations(window, modes, A, poles, count)
            else:
                mode_derivatives(job, theta, modes, x, A, poles, rings)
            add_equations(job, window, shapes, shape, fits, row, theta, A, R, ridge, g, done, size)
            cost = eliminate(R, A, ridge, x, done, size, count)
            level = job[WALK_OF_DATA]
            for j in range(size):
                level += g[j] * x[j]
            if stage == 1:
                sigma = fits[row, SIGMA]
                move = move_poles(job, shapes, shape, fits, row, x)
                # The further θ must move, the less of the linearised improvement is counted.
                discount = move * move / (move * move + LONGEST_MOVE**2)
                cost += discount * max(projected_cost - cost, 0.0)
                record_fit(job, fits, row, R, ridge, g, x, poles, cost, level, discount)
                steady = move < CONVERGED and abs(fits[row, SIGMA] / sigma - 1.0) < 0.3
                if steady or fits[row, DEFICIT] > MAX_DEFICIT:
                    return
                break
            projected_cost = cost + fits[row, SIGMA] ** 2 * pole_penalty(job, shapes, shape, theta)
            if attempt == 0:
                seed_cost = projected_cost
                break
            if attempt == 1 and seeded and seed_cost < 0.97 * projected_cost:
                for pole in range(poles):
                    fits[row, pole] = seed[pole]
                break
            record_projection(fits, row, modes, x, poles, count, level)


def record_projection(
    fits: Mat, row: int, modes: Mat, x: Vec, poles: int, count: int, level: float
) -> None:
    fits[row, FINAL] = level
    fits[row, PRESENT] = level
    fits[row, NEXT] = level
    for pole in range(poles):
        fits[row, PRESENT] += x[pole + 1] * modes[pole, count - 1]
        fits[row, NEXT] += x[pole + 1] * modes[pole, count]


def begin_equations(window: Mat, modes: Mat, A: Mat, poles: int, count: int) -> None:
    for k in range(count):
        A[0, k] = window[WHITE_ONE, k]
        A[DATA, k] = window[WHITE_DATA, k]
    for pole in range(poles):
        for k in range(count):
            A[pole + 1, k] = modes[pole, k]


def add_equations(
    job: Vec, window: Mat, shapes: Mat, shape: int, fits: Mat, row: int, theta: Vec,
    A: Mat, R: Mat, ridge: Vec, g: Vec, done: int, size: int,
) -> None:  # fmt: skip
    """Whiten the new unknowns' rows, and set their priors. g gets their weights in the level."""
    poles = int(shapes[shape, POLES])
    step = job[DIRECTION]
    if shapes[shape, LEARNT] > 0.0:  # its tail is a known share of the whole step
        step += min(max(fits[row, FINAL], -3.0), 3.0)
    for j in range(done, size):
        mean = 0.0
        spread = LEVEL_SPREAD
        g[j] = -whiten(window, A, j, int(job[COUNT])) if j > 0 else 1.0 - job[WALK_OF_ONE]
        if j > poles:
            mean = pole_mean(job, shapes, shape, j - done) - theta[j - done]
            spread = shapes[shape, POLE_SPREAD + j - done]
        elif j > 0:
            mean = step * shapes[shape, AMPLITUDE_MEAN + j - 1]
            spread = shapes[shape, AMPLITUDE_SPREAD + j - 1]
        ridge[j] = fits[row, SIGMA] / spread
        R[j, DATA] = ridge[j] * mean
        R[DATA, j] = R[j, DATA]  # a copy, in a row that no unknown uses


def pole_penalty(job: Vec, shapes: Mat, shape: int, theta: Vec) -> float:
    penalty = 0.0
    for pole in range(int(shapes[shape, POLES])):
        offset = theta[pole] - pole_mean(job, shapes, shape, pole)
        penalty += (offset / shapes[shape, POLE_SPREAD + pole]) ** 2
    return penalty


def move_poles(job: Vec, shapes: Mat, shape: int, fits: Mat, row: int, x: Vec) -> float:
    """Take the Gauss-Newton step, within the trust region. Returns its uncut length."""
    poles = int(shapes[shape, POLES])
    move = 0.0
    agreement = 0.0
    for pole in range(poles):
        move = max(move, abs(x[poles + 1 + pole]))
        agreement += x[poles + 1 + pole] * fits[row, LAST_MOVE + pole]
        fits[row, LAST_MOVE + pole] = x[poles + 1 + pole]
    # Gauss-Newton overshoots on a poor fit, and would swing to and fro without end.
    change = STEP_SHRINK if agreement < -REVERSAL else STEP_GROWTH
    fits[row, STEP_LENGTH] = min(max(change * fits[row, STEP_LENGTH], 0.1), 1.0)
    taken = fits[row, STEP_LENGTH] * LONGEST_MOVE / max(move, LONGEST_MOVE)
    for pole in range(poles):
        centre = pole_mean(job, shapes, shape, pole)
        limit = 4.0 * shapes[shape, POLE_SPREAD + pole]
        moved = fits[row, pole] + taken * x[poles + 1 + pole]
        moved = math.floor(moved * GRID + 0.5) / GRID
        fits[row, pole] = min(max(moved, centre - limit), centre + limit)
    return move


def record_fit(
    job: Vec, fits: Mat, row: int, R: Mat, ridge: Vec, g: Vec, x: Vec,
    poles: int, cost: float, level: float, discount: float,
) -> None:  # fmt: skip
    """The hypothesis's evidence, by Laplace's approximation, and its prediction."""
    count = job[COUNT]
    size = 2 * poles + 1
    variance = cost / count + job[FLOOR]
    linear = ridge[0] / R[0, 0]
    nonlinear = 1.0
    for j in range(1, poles + 1):
        linear *= ridge[j] / R[j, j]
        nonlinear *= ridge[poles + j] / R[poles + j, poles + j]
    # Two products, since one might underflow in single precision.
    log_occam_factor = math.log(linear) + math.log(nonlinear)
    fits[row, EVIDENCE] = job[LOG_WEIGHT] + log_occam_factor - 0.5 * count * math.log(variance)
    dof = max(count - size, 1.0)
    student = count / dof * (1.0 + 1.3 / dof) ** 2
    noise = student * variance * (leverage(R, g, size) + job[WALK_VARIANCE])
    # The priors' part of the cost scales with σ². Solving for σ saves creeping up on it.
    priors = 0.0
    for j in range(size):
        priors += (ridge[j] * x[j] - R[DATA, j]) ** 2
    residual_dof = max(count - priors / fits[row, SIGMA] ** 2, 2.0)
    solved = min(max(cost - priors, 1e-4 * cost) / residual_dof + job[FLOOR], variance)
    fits[row, SIGMA] = math.exp(math.floor(0.5 * math.log(solved) * GRID + 0.5) / GRID)
    # A reading that has all but stopped has not far to go: one more Gaussian prior.
    correction = discount * (fits[row, FINAL] - level)
    final = level + correction
    total = noise + correction * correction + job[REMAINING_STD] ** 2
    kept = job[REMAINING_STD] ** 2 / total
    fits[row, EVIDENCE] += 0.5 * (math.log(kept) - final * final / total)
    fits[row, FINAL] = kept * final
    fits[row, SPREAD] = math.sqrt(kept * (noise + correction * correction))
