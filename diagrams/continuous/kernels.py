"""The solver's kernels. They work on z = [x, inputs, 1, terms], as `equations` defines it.

A nonlinear group takes Krogstad's exponential Runge-Kutta steps ("Generalized integrating factor
methods for stiff PDEs"). They treat the linear part exactly, however stiff, and are the classical
fourth-order steps where there is none. Each substep is taken whole and in two halves, and the
difference decides whether it is short enough. A substep of level j lasts dt / 2^j, and the tables
have a band of rows for each level.
"""

import math

from ...blocks.core.kernels import Mat, Vec, row_times

EPS = math.ulp(1.0)
TOLERANCE = 1e-9  # of one substep, as a share of each state's size
NEAR_ZERO = 0.01  # a state counts as no smaller than this share of its largest size so far
STAGES = 12  # four for the whole substep, and four for each half
LAST_LEVEL = 24  # the shortest substep, at a corner. Single precision still counts it exactly

# The entries of `progress`, as fractions of the tick but for the count of attempts.
DONE = 0
STAGE_TIME = 1
LENGTH = 2
ATTEMPTS = 3

# The rows of `doubt`, on this tick's substeps that were taken although they were too long.
TOTAL_ERROR = 0
STATE_BEFORE = 1
STATE_AFTER = 2


def hold_at(u: Vec, held: Vec, start: int) -> None:
    for i in range(len(u)):
        if not math.isnan(u[i]):
            held[start + i] = u[i]


def take_share(solved: Vec, x: Vec, start: int) -> None:
    for i in range(len(x)):
        x[i] = solved[start + i]


def count_mode(flag: Vec, mode: Vec, is_first: bool) -> None:
    """Append a binary digit to the number of the table's band."""
    mode[0] = (0.0 if is_first else 2.0 * mode[0]) + (1.0 if flag[0] > 0.0 else 0.0)


def exact_step(z: Vec, mode: Vec, T: Mat, solved: Vec) -> None:
    """The exact solution of a linear group after one tick."""
    first = int(mode[0]) * len(solved)
    for i in range(len(solved)):
        solved[i] = z[i] + row_times(T, first + i, z)


def combine(z: Vec, R: Mat, first: int, argument: Vec) -> None:
    for i in range(len(argument)):
        argument[i] = row_times(R, first + i, z)


def deduct_linear_part(z: Vec, K: Mat) -> None:
    """Take K·x off the terms, since the tables treat it exactly."""
    for j in range(K.shape[0]):
        for i in range(K.shape[1]):
            z[len(z) - K.shape[0] + j] -= K[j, i] * z[i]


def start_tick(
    z: Vec, solved: Vec, peak: Vec, level: Vec, progress: Vec, doubt: Mat, terms: int
) -> None:
    for i in range(len(solved)):
        solved[i] = z[i]
        if abs(z[i]) > peak[i]:
            peak[i] = abs(z[i])
        doubt[TOTAL_ERROR, i] = 0.0
    for j in range(len(z) - terms, len(z)):
        z[j] = 0.0
    progress[DONE] = 0.0
    progress[STAGE_TIME] = 0.0
    progress[ATTEMPTS] = 0.0
    progress[LENGTH] = 1.0
    for _ in range(min(int(level[0]), LAST_LEVEL)):
        progress[LENGTH] *= 0.5


def next_stage(
    stage: int, z: Vec, base: Vec, change: Mat, whole: Vec, solved: Vec,
    level: Vec, progress: Vec, T: Mat, P: Mat, Q: Mat,
) -> None:  # fmt: skip
    """Given the terms at this stage, put the next stage's state into z."""
    n = len(solved)
    terms = P.shape[1]
    own = stage % 4
    if own == 0:
        for j in range(len(z)):
            base[j] = z[j]
    for j in range(terms):
        at = len(z) - terms + j
        change[own, j] = z[at] - base[at]
        z[at] = 0.0
    first = (int(level[0]) + (1 if stage > 3 else 0) + (1 if own < 2 else 0)) * n
    for i in range(n):
        step = row_times(T, first + i, base)
        for j in range(terms):
            if own < 3:
                step += 2.0 * P[first + i, j] * change[own, j]
            else:
                middle = change[1, j] + change[2, j]
                step += P[first + i, j] * (2.0 * middle - change[3, j])
                step += 4.0 * Q[first + i, j] * (change[3, j] - middle)
        z[i] = base[i] + step
    share = 0.5 if own < 2 else 1.0
    if stage == 3:
        share = 0.0
        for i in range(n):
            whole[i] = z[i]
            z[i] = solved[i]
    elif stage > 3:
        share = 0.5 * share + (0.5 if stage > 7 else 0.0)
    progress[STAGE_TIME] = progress[DONE] + share * progress[LENGTH]


def judge_substep(
    z: Vec, whole: Vec, solved: Vec, peak: Vec, level: Vec, progress: Vec,
    doubt: Mat, error: Vec, even_level: int, last_level: int, substeps: int,
) -> None:  # fmt: skip
    """Accept the substep or halve it. Past `substeps` attempts, the rest is divided evenly."""
    progress[ATTEMPTS] += 1.0
    is_spent = progress[ATTEMPTS] >= substeps
    excess = _excess(z, whole, peak)
    if excess > 1.0 and level[0] < (even_level if is_spent else last_level):
        level[0] += 1.0
        progress[LENGTH] *= 0.5
    else:
        if excess > 1.0:
            _note_error(z, whole, solved, doubt, error)
        for i in range(len(solved)):
            solved[i] = z[i]
            if abs(z[i]) > peak[i]:
                peak[i] = abs(z[i])
        progress[DONE] += progress[LENGTH]
        # The error goes with the fifth power of the length. A substep starts at a multiple of it.
        pairs = 0.5 * progress[DONE] / progress[LENGTH]
        is_wanted = level[0] > even_level if is_spent else excess < 1.0 / 64.0
        if is_wanted and level[0] > 0.0 and pairs == math.floor(pairs):
            level[0] -= 1.0
            progress[LENGTH] *= 2.0
    for i in range(len(solved)):
        z[i] = solved[i]
    progress[STAGE_TIME] = progress[DONE]


def _note_error(z: Vec, whole: Vec, solved: Vec, doubt: Mat, error: Vec) -> None:
    for i in range(len(solved)):
        gap = abs(z[i] - whole[i])
        if doubt[TOTAL_ERROR, i] == 0.0:
            doubt[STATE_BEFORE, i] = solved[i]
        doubt[TOTAL_ERROR, i] += gap
        doubt[STATE_AFTER, i] = z[i]
        if gap > error[i]:
            error[i] = gap


def _excess(z: Vec, whole: Vec, peak: Vec) -> float:
    """The substep's largest error as a multiple of what is allowed, up to 2."""
    largest = 0.0
    for i in range(len(whole)):
        if math.isnan(z[i]) or math.isnan(whole[i]) or math.isinf(z[i]) or math.isinf(whole[i]):
            return 2.0
        largest = max(largest, max(peak[i], abs(z[i])))
    excess = 0.0
    for i in range(len(whole)):
        # A state that should be zero holds only the rounding errors of the others.
        allowed = TOLERANCE * max(NEAR_ZERO * peak[i], abs(z[i])) + 16.0 * EPS * largest
        gap = abs(z[i] - whole[i])
        if gap > allowed:
            return 2.0
        if gap > excess * allowed:
            excess = gap / allowed
    return excess


def end_tick(doubt: Mat, error: Vec) -> None:
    """The errors of substeps that were too long add up, unless the state only chattered."""
    for i in range(len(error)):
        if abs(doubt[STATE_AFTER, i] - doubt[STATE_BEFORE, i]) > doubt[TOTAL_ERROR, i]:
            error[i] += doubt[TOTAL_ERROR, i]
