"""One hypothesis, fitted on its output error by Gauss-Newton with variable projection.

The unknowns x are the level, the amplitudes, and the moves of θ, all with Gaussian priors.
The size of the noise is integrated out.
"""

import math

from ...core.kernels import Mat, Vec
from . import layout as at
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
    mean = shapes[shape, at.POLE_MEAN + pole]
    return mean - job[at.LOG_RISE] if pole == 0 and shapes[shape, at.LEARNT] == 0.0 else mean


def fit(
    job: Vec, window: Mat, shapes: Mat, shape: int, fits: Mat, predictions: Mat, row: int,
    seed: Vec, seeded: bool, theta: Vec, modes: Mat, A: Mat, R: Mat, ridge: Vec, g: Vec, x: Vec,
) -> None:  # fmt: skip
    """Improve the hypothesis in a row of `fits`. Attempt 0 only tries the poles in `seed`."""
    poles = int(shapes[shape, at.POLES])
    rings = shapes[shape, at.RINGS] > 0.0
    count = int(job[at.COUNT])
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
            level = job[at.WALK_OF_DATA]
            for j in range(size):
                level += g[j] * x[j]
            if stage == 1:
                sigma = fits[row, at.SIGMA]
                move = move_poles(job, shapes, shape, fits, row, x)
                # The further θ must move, the less of the linearised improvement is counted.
                discount = move * move / (move * move + LONGEST_MOVE**2)
                cost += discount * max(projected_cost - cost, 0.0)
                record_fit(job, fits, predictions, row, R, ridge, g, x,
                           poles, cost, level, discount)  # fmt: skip
                steady = move < CONVERGED and abs(fits[row, at.SIGMA] / sigma - 1.0) < 0.3
                if steady or attempt == ITERATIONS or fits[row, at.DEFICIT] > at.MAX_DEFICIT:
                    predictions[row, at.EVIDENCE] += shapes[shape, at.SHAPE_PRIOR]
                    evidence = predictions[row, at.EVIDENCE]
                    job[at.BEST_EVIDENCE] = max(job[at.BEST_EVIDENCE], evidence)
                    counts = job[at.BEST_EVIDENCE] - evidence <= at.NEGLIGIBLE
                    if counts and shapes[shape, at.COMPLETE] == 0.0:
                        fit_slope(job, window, predictions, row, A, R, ridge, x, size, cost)
                    return
                break
            penalty = pole_penalty(job, shapes, shape, theta)
            projected_cost = cost + fits[row, at.SIGMA] ** 2 * penalty
            if attempt == 0:
                seed_cost = projected_cost
                break
            if attempt == 1 and seeded and seed_cost < 0.97 * projected_cost:
                for pole in range(poles):
                    fits[row, pole] = seed[pole]
                break
            fits[row, at.FINAL] = level
            record_projection(window, predictions, row, modes, A, x, poles, rings, count, level)


def record_projection(
    window: Mat, predictions: Mat, row: int, modes: Mat, A: Mat, x: Vec,
    poles: int, rings: bool, count: int, level: float,
) -> None:  # fmt: skip
    to_come = window[at.WHITE_DATA, at.TO_COME] - x[0] * window[at.WHITE_ONE, at.TO_COME]
    predictions[row, at.NEXT] = level - to_come
    predictions[row, at.SLOPE] = 0.0
    for pole in range(poles):
        predictions[row, at.NEXT] += x[pole + 1] * (modes[pole, count] + A[pole + 1, at.TO_COME])
        if pole > (1 if rings else 0):
            change = modes[pole, count] - modes[pole, count - 1]
            predictions[row, at.SLOPE] += x[pole + 1] * change * count


def fit_slope(
    job: Vec, window: Mat, predictions: Mat, row: int, A: Mat, R: Mat, ridge: Vec, x: Vec,
    size: int, cost: float,
) -> None:  # fmt: skip
    """Add a ramp to the `size` unknowns just solved for: all that a much slower mode would show."""
    count = int(job[at.COUNT])
    for k in range(count):
        A[size, k] = (k + 1 - count) / count
    whiten(job, window, A, size)
    ridge[size] = 1e-9
    R[size, at.DATA] = 0.0
    eliminate(R, A, ridge, x, size, size + 1, count)
    variance = max(cost - R[size, at.DATA] ** 2, 1e-3 * cost) / count + job[at.FLOOR]
    predictions[row, at.SLOPE] += x[size]
    predictions[row, at.SLOPE_STD] = math.sqrt(variance) / R[size, size]


def begin_equations(window: Mat, modes: Mat, A: Mat, poles: int, count: int) -> None:
    for k in range(count):
        A[0, k] = window[at.WHITE_ONE, k]
        A[at.DATA, k] = window[at.WHITE_DATA, k]
    for pole in range(poles):
        for k in range(count):
            A[pole + 1, k] = modes[pole, k]


def add_equations(
    job: Vec, window: Mat, shapes: Mat, shape: int, fits: Mat, row: int, theta: Vec,
    A: Mat, R: Mat, ridge: Vec, g: Vec, done: int, size: int,
) -> None:  # fmt: skip
    """Whiten the new unknowns' rows, and set their priors. g gets their weights in the level."""
    poles = int(shapes[shape, at.POLES])
    step = job[at.DIRECTION]
    if shapes[shape, at.LEARNT] > 0.0:  # its tail is a known share of the whole step
        step += min(max(fits[row, at.FINAL], -3.0), 3.0)
    for j in range(done, size):
        mean = 0.0
        spread = LEVEL_SPREAD
        g[j] = -whiten(job, window, A, j) if j > 0 else 1.0 - job[at.WALK_OF_ONE]
        if j > poles:
            mean = pole_mean(job, shapes, shape, j - done) - theta[j - done]
            spread = shapes[shape, at.POLE_SPREAD + j - done]
        elif j > 0:
            mean = step * shapes[shape, at.AMPLITUDE_MEAN + j - 1]
            spread = shapes[shape, at.AMPLITUDE_SPREAD + j - 1]
        ridge[j] = fits[row, at.SIGMA] / spread
        R[j, at.DATA] = ridge[j] * mean
        R[at.DATA, j] = R[j, at.DATA]  # a copy, in a row that no unknown uses


def pole_penalty(job: Vec, shapes: Mat, shape: int, theta: Vec) -> float:
    penalty = 0.0
    for pole in range(int(shapes[shape, at.POLES])):
        offset = theta[pole] - pole_mean(job, shapes, shape, pole)
        penalty += (offset / shapes[shape, at.POLE_SPREAD + pole]) ** 2
    return penalty


def move_poles(job: Vec, shapes: Mat, shape: int, fits: Mat, row: int, x: Vec) -> float:
    """Take the Gauss-Newton step, within the trust region. Returns its uncut length."""
    poles = int(shapes[shape, at.POLES])
    move = 0.0
    agreement = 0.0
    for pole in range(poles):
        move = max(move, abs(x[poles + 1 + pole]))
        agreement += x[poles + 1 + pole] * fits[row, at.LAST_MOVE + pole]
        fits[row, at.LAST_MOVE + pole] = x[poles + 1 + pole]
    # Gauss-Newton overshoots on a poor fit, and would swing to and fro without end.
    change = STEP_SHRINK if agreement < -REVERSAL else STEP_GROWTH
    fits[row, at.STEP_LENGTH] = min(max(change * fits[row, at.STEP_LENGTH], 0.1), 1.0)
    taken = fits[row, at.STEP_LENGTH] * LONGEST_MOVE / max(move, LONGEST_MOVE)
    for pole in range(poles):
        centre = pole_mean(job, shapes, shape, pole)
        limit = 4.0 * shapes[shape, at.POLE_SPREAD + pole]
        moved = fits[row, pole] + taken * x[poles + 1 + pole]
        moved = math.floor(moved * GRID + 0.5) / GRID
        fits[row, pole] = min(max(moved, centre - limit), centre + limit)
    return move


def record_fit(
    job: Vec, fits: Mat, predictions: Mat, row: int, R: Mat, ridge: Vec, g: Vec, x: Vec,
    poles: int, cost: float, level: float, discount: float,
) -> None:  # fmt: skip
    """The hypothesis's evidence, by Laplace's approximation, and its prediction."""
    count = job[at.COUNT]
    size = 2 * poles + 1
    variance = cost / count + job[at.FLOOR]
    linear = ridge[0] / R[0, 0]
    nonlinear = 1.0
    for j in range(1, poles + 1):
        linear *= ridge[j] / R[j, j]
        nonlinear *= ridge[poles + j] / R[poles + j, poles + j]
    # Two products, since one might underflow in single precision.
    log_occam_factor = math.log(linear) + math.log(nonlinear)
    predictions[row, at.EVIDENCE] = (
        job[at.LOG_WEIGHT] + log_occam_factor - 0.5 * count * math.log(variance)
    )
    dof = max(count - size, 1.0)
    noise = count / dof * variance * (leverage(R, g, size) + job[at.WALK_VARIANCE])
    # The priors' part of the cost scales with σ². Solving for σ saves creeping up on it.
    priors = 0.0
    for j in range(size):
        priors += (ridge[j] * x[j] - R[at.DATA, j]) ** 2
    residual_dof = max(count - priors / fits[row, at.SIGMA] ** 2, 2.0)
    solved = min(max(cost - priors, 1e-4 * cost) / residual_dof + job[at.FLOOR], variance)
    fits[row, at.SIGMA] = math.exp(math.floor(0.5 * math.log(solved) * GRID + 0.5) / GRID)
    # A reading that has all but stopped has not far to go: one more Gaussian prior.
    correction = discount * (fits[row, at.FINAL] - level)
    final = level + correction
    total = noise + correction * correction + job[at.REMAINING_STD] ** 2
    kept = job[at.REMAINING_STD] ** 2 / total
    predictions[row, at.EVIDENCE] += 0.5 * (math.log(kept) - final * final / total)
    fits[row, at.FINAL] = kept * final
    predictions[row, at.SPREAD] = math.sqrt(kept * (noise + correction * correction))
