"""Readings and states that are angles, so that values a whole turn apart are the same.

The kernels take a vector `turns`, with the size of a turn for each angle and 0 for anything else.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError, located
from ...core.kernels import Mat, Vec
from ...core.names import Channels, channel_indices, listed


def turns_of(
    angles: Channels | None, size: int, full_turn: float, what: str, names: Sequence[str] = ()
) -> Vec:
    """The vector `turns`, from the block's parameter `what`."""
    turns = np.zeros(size)
    if angles is None:
        return turns
    with located(what):
        if not names and str in map(type, listed(angles)):
            raise InputError("only formulas give names. Give each by its index, from 0.")
        indices = channel_indices(angles, names)
        if max(indices) >= size:
            raise InputError(f"there is no index {max(indices)}. Choose from 0 to {size - 1}.")
    turns[indices] = full_turn
    return turns


def check_readings_wrap(C: Mat, x_turns: Vec, y_turns: Vec) -> None:
    """A reading's prediction jumps when a state in it is wrapped, so it must be an angle too."""
    for channel in np.flatnonzero(C[:, x_turns > 0].any(axis=1) & (y_turns == 0)):
        raise InputError(
            f"channel {channel} of y reads a state that is wrapped. "
            "List it in angle_channels, or leave that state out of angle_states."
        )


def wrapped(value: float, turn: float) -> float:
    """The value less whole turns, within half a turn of 0. A missing one stays missing."""
    if 0.5 * turn < abs(value) < 1e9 * turn:
        return value - turn * float(math.floor(value / turn + 0.5))
    return value


def unwrap_reading(y: Vec, predicted: Vec, y_turns: Vec, unwrapped: Vec) -> None:
    """Move each angle in y by whole turns, to lie nearest to its prediction."""
    for c in range(len(y)):
        error = y[c] - predicted[c]
        unwrapped[c] = y[c] + (wrapped(error, y_turns[c]) - error)


def wrap_angles(x: Vec, x_turns: Vec) -> None:
    for i in range(len(x)):
        x[i] = wrapped(x[i], x_turns[i])


def wrap_state(state: Vec, x_turns: Vec, Cz: Mat, estimate: Vec) -> None:
    """Wrap the angles in the state, and move the estimate Cz·state with them."""
    for i in range(len(state)):
        shift = wrapped(state[i], x_turns[i]) - state[i]
        state[i] += shift
        for row in range(len(estimate)):
            estimate[row] += Cz[row, i] * shift
