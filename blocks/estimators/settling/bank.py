"""The bank of hypotheses: every shape of transient, under every kind of noise."""

from ...core.kernels import Mat, Vec
from .fit import fit, pole_mean
from .initial_poles import find_seed
from .layout import (
    BIN_STD,
    COLUMNS,
    COUNT,
    DEFICIT,
    EVIDENCE,
    FINAL,
    IGNORED,
    LAST_MOVE,
    MAX_DEFICIT,
    MAX_POLES,
    NEW_STEP,
    NOT_FITTED,
    POLES,
    ROUND,
    SIGMA,
    STEP_LENGTH,
    UNIT,
)
from .noise import prepare_noise

ROUNDS = 4


def fit_bank(
    memo: Vec, job: Vec, window: Mat, shapes: Mat, noises: Mat, fits: Mat,
    seed: Vec, theta: Vec, modes: Mat, A: Mat, R: Mat, ridge: Vec, g: Vec, x: Vec,
) -> None:  # fmt: skip
    """Bring the hypotheses up to date with the window. Unlikely ones are fitted in rotation."""
    count = int(job[COUNT])
    if count == 0:
        return
    if memo[NEW_STEP] > 0.0:
        start_bank(memo, job, shapes, fits)
    turn = (int(memo[ROUND]) + 1) % ROUNDS
    memo[ROUND] = turn
    for j in range(COLUMNS):
        for k in range(count, (count + 3) // 4 * 4):
            A[j, k] = 0.0
    for noise in range(noises.shape[0]):
        prepare_noise(job, window, noises, noise, memo[BIN_STD] / job[UNIT])
        ignored = noises[noise, IGNORED] * count
        for shape in range(shapes.shape[0]):
            row = noise * shapes.shape[0] + shape
            poles = int(shapes[shape, POLES])
            fits[row, EVIDENCE] = NOT_FITTED
            skipped = row > 0 and fits[row, DEFICIT] > MAX_DEFICIT and (turn + noise) % ROUNDS != 0
            if skipped or count - int(ignored) < 2 * poles + 3:
                continue
            seeded = False
            if poles > 1 and (turn + noise) % 2 == 0:
                seeded = find_seed(job, window, shapes, shape, fits, row, seed, int(ignored))
            fit(job, window, shapes, shape, fits, row, seed, seeded,
                theta, modes, A, R, ridge, g, x)  # fmt: skip


def start_bank(memo: Vec, job: Vec, shapes: Mat, fits: Mat) -> None:
    for row in range(fits.shape[0]):
        for pole in range(MAX_POLES):
            fits[row, pole] = pole_mean(job, shapes, row % shapes.shape[0], pole)
            fits[row, LAST_MOVE + pole] = 0.0
        fits[row, STEP_LENGTH] = 1.0
        fits[row, SIGMA] = 0.01
        fits[row, DEFICIT] = 0.0
        fits[row, FINAL] = 0.0
    memo[BIN_STD] = 0.01 * job[UNIT]
    memo[NEW_STEP] = 0.0
