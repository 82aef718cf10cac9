"""Reading checkpoints in which the predictor kept all its scalars in one array, `memo`."""

from typing import Any

import numpy as np

from ...core.kernels import Mat, Vec
from . import layout as at
from .hypotheses import NOISES
from .prefilter import LONGEST_SPIKE

# For each state: its length, and the cell of `memo` from which each of its cells is copied.
_CELLS = {
    "reading": (
        at.READING_CELLS,
        {at.DATUM: 1, at.NEWEST: 2, at.LAST: 3, at.ACCEPTED: 7, at.MEAN_SQUARE: 9}
        | {at.SMALLEST: 11, at.CHANGE: 11, at.WAITING: 14},
    ),
    "clock": (at.CLOCK_CELLS, {at.TICK: 22}),
    "onset": (
        at.ONSET_CELLS,
        {at.SMOOTH: 6, at.ELAPSED: 26, at.AGE: 26, at.ORIGIN: 28, at.BASE: 29, at.EXCURSION: 30}
        | {at.FORECAST_MSE: 41},
    ),
    "bank": (at.BANK_CELLS, {at.BIN_STD: 37}),
    "interval": (
        at.INTERVAL_CELLS,
        {at.MEDIAN: 42, at.AVERAGE: 42, at.ESTIMATE: 42, at.LOW: 43, at.HIGH: 44, at.VALID: 46},
    ),
    "flag": (
        at.FLAG_CELLS,
        {at.SIZE: 32, at.LAST_SIZE: 33, at.SETTLED: 47, at.ANNOUNCED: 48, at.HAS_SETTLED: 49},
    ),
}
_QUANTUM, _REPEATS, _NEW_STEP = 12, 13, 35
_SAVED_NOISES = 7
_NEAREST_NOISE = {"white": 0, "drift": 1, "misfit": 2, "moving measurand": 4, "late start": 5}


def from_memo(saved: dict[str, Any]) -> dict[str, Any]:
    """The present state. No forecast is kept, so the next reading refits the stored history."""
    memo, dropped = saved["memo"], ("memo", "queue", "variances", "doubts")
    state = {name: value for name, value in saved.items() if name not in dropped}
    for name, (length, cells) in _CELLS.items():
        state[name] = np.zeros(length)
        state[name][list(cells)] = memo[list(cells.values())]
    reading = state["reading"]
    reading[at.SPACING] = 1.0
    reading[at.RESOLUTION] = memo[_QUANTUM] if memo[_REPEATS] > 0.01 else 0.0
    state["suspects"] = _suspects(saved["queue"], reading)
    state["fits"] = _fits(saved["fits"])
    state["bank"][at.IS_STARTED] = memo[_NEW_STEP] == 0 and saved["fits"].any()
    return state


def _suspects(queue: Vec, reading: Vec) -> Mat:
    """The queued readings without the gaps between them, which are counted in `reading`."""
    rows = np.flatnonzero(~np.isnan(queue[: int(reading[at.WAITING])]))[:LONGEST_SPIKE]
    suspects = np.zeros((LONGEST_SPIKE + 1, 2))
    suspects[: len(rows), at.VALUE] = queue[rows]
    suspects[: len(rows), at.WAITED] = rows + 1
    reading[at.QUEUED] = len(rows)
    return suspects


def _fits(saved: Mat) -> Mat:
    """Each hypothesis starts from the poles and noise of the saved one that is most like it."""
    by_noise = np.split(saved, _SAVED_NOISES)
    nearest = np.concatenate([by_noise[_NEAREST_NOISE[name]] for name in NOISES])
    fits = np.zeros((len(nearest), at.FIT_COLUMNS))
    fits[:, : at.SIGMA + 1] = nearest[:, : at.SIGMA + 1]
    fits[:, at.STEP_LENGTH] = 1.0
    return fits
