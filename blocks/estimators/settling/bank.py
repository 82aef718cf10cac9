"""The bank of hypotheses: every shape of transient, under every kind of noise."""

from ...core.kernels import Mat, Vec
from . import layout as at
from .fit import fit, pole_mean
from .initial_poles import find_seed
from .noise import prepare_noise

ROUNDS = 4
"""An unlikely hypothesis is fitted once in this many bins."""
FIRST_SIGMA = 0.01


def fit_bank(
    onset: Vec, bank: Vec, job: Vec, window: Mat, shapes: Mat, noises: Mat, fits: Mat,
    predictions: Mat, seed: Vec, theta: Vec, modes: Mat, A: Mat, R: Mat, ridge: Vec, g: Vec, x: Vec,
) -> None:  # fmt: skip
    """Bring the hypotheses up to date with the window. Unlikely ones are fitted in rotation."""
    if onset[at.RESTARTED] > 0.0:
        bank[at.IS_STARTED] = 0.0
        bank[at.FORECAST_LEVEL] = 0.0
    count = int(job[at.COUNT])
    if count == 0:
        return
    if bank[at.IS_STARTED] == 0.0:
        start_bank(bank, job, shapes, fits)
    turn = (int(bank[at.ROUND]) + 1) % ROUNDS
    bank[at.ROUND] = turn
    job[at.BEST_EVIDENCE] = at.NOT_FITTED
    for j in range(at.COLUMNS):
        for k in range(count, (count + 3) // 4 * 4):
            A[j, k] = 0.0
    for noise in range(noises.shape[0]):
        prepared = False
        ignored = int(noises[noise, at.IGNORED] * count)
        for shape in range(shapes.shape[0]):
            row = noise * shapes.shape[0] + shape
            poles = int(shapes[shape, at.POLES])
            predictions[row, at.EVIDENCE] = at.NOT_FITTED
            unlikely = row > 0 and fits[row, at.DEFICIT] > at.MAX_DEFICIT
            if (unlikely and (turn + noise) % ROUNDS != 0) or count - ignored < 2 * poles + 3:
                continue
            if ignored > 0 and shapes[shape, at.RINGS] == 0.0:
                continue  # the end of a window is too little to extrapolate a lag from
            if not prepared:
                prepare_noise(job, window, noises, noise, bank[at.BIN_STD] / job[at.UNIT])
                prepared = True
            seeded = False
            if poles > 1 and (turn + noise) % 2 == 0:
                seeded = find_seed(job, window, shapes, shape, fits, row, seed, ignored)
            fit(job, window, shapes, shape, fits, predictions, row, seed, seeded,
                theta, modes, A, R, ridge, g, x)  # fmt: skip


def start_bank(bank: Vec, job: Vec, shapes: Mat, fits: Mat) -> None:
    for row in range(fits.shape[0]):
        for pole in range(at.MAX_POLES):
            fits[row, pole] = pole_mean(job, shapes, row % shapes.shape[0], pole)
            fits[row, at.LAST_MOVE + pole] = 0.0
        fits[row, at.STEP_LENGTH] = 1.0
        fits[row, at.SIGMA] = FIRST_SIGMA
        fits[row, at.DEFICIT] = 0.0
        fits[row, at.FINAL] = 0.0
    bank[at.BIN_STD] = FIRST_SIGMA * job[at.UNIT]
    bank[at.IS_STARTED] = 1.0


def rank_fits(clock: Vec, bank: Vec, job: Vec, fits: Mat, predictions: Mat) -> None:
    """Note how far each fit trails the best, and what the best one forecasts."""
    if job[at.COUNT] == 0.0:
        return
    best = 0
    for row in range(fits.shape[0]):
        if predictions[row, at.EVIDENCE] > predictions[best, at.EVIDENCE]:
            best = row
    top = predictions[best, at.EVIDENCE]
    for row in range(fits.shape[0]):
        if predictions[row, at.EVIDENCE] > at.NOT_FITTED:
            fits[row, at.DEFICIT] = top - predictions[row, at.EVIDENCE]
    bank[at.BIN_STD] = job[at.UNIT] * fits[best, at.SIGMA]
    bank[at.FORECAST] = job[at.LATEST] + job[at.UNIT] * predictions[best, at.NEXT]
    bank[at.FORECAST_LEVEL] = job[at.LEVEL] + 1.0
    bank[at.FORECAST_BIN] = int(clock[at.TICK]) // int(job[at.WIDTH])
