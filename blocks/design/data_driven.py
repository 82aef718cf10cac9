"""The data-driven estimate of a step from a whole record, and the choice of its order."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.kernels import Mat, Vec
from ..core.missing import masked_as_nan
from ..core.parameters import as_vector

MAX_ORDER = 1000
_MOST_ENTRIES = 200_000_000
_EXACT = 1e-11  # of the signal: a smaller residual is rounding


def data_driven_estimate(
    y: ArrayLike,
    order: int,
    gain: ArrayLike = 1.0,
    *,
    forgetting: float = 1.0,
    noise_std: ArrayLike = 1.0,
) -> Vec:
    """Estimate the measurand behind a whole step response, with no model of the sensor.

    It solves Markovsky's [1 ⊗ gain, Hankel(Δy)]·[ū; ℓ] = y by least squares. The block DataDriven
    gives the same estimate at every tick.

    Parameters
    ----------
    y
        The readings, with a row for each sample and a column for each sensor. Equations that hold a
        missing sample (NaN) are left out.
    order
        How many differences Δy each equation holds: at least the order of the sensor.
    gain
        The settled reading per unit of the measurand, with a row for each sensor and a column for
        each measurand.
    forgetting
        The weight of each sample relative to the next, above 0 and at most 1.
    noise_std
        Each sensor's noise. Only the ratios matter: they weight the sensors.

    Returns
    -------
    ndarray
        The estimate ū, with an entry for each measurand.

    Examples
    --------
    >>> from measureloop.blocks.design import data_driven_estimate
    >>> data_driven_estimate([0, 4, 6, 7, 7.5], order=1).round(6).tolist()
    [8.0]
    """
    if not isinstance(forgetting, Real) or not 0 < forgetting <= 1:
        raise InputError(f"forgetting = {forgetting!r}: expected a factor above 0 and at most 1.")
    G = static_gain(gain)
    Phi, Y, age = _hankel_equation(y, _checked_order(order), G, noise_std)
    weight = np.sqrt(forgetting) ** age
    return _solve(Phi * weight[:, None], Y * weight)[: G.shape[1]]


@dataclass(frozen=True)
class OrderSelection:
    """What `select_order` found.

    Attributes
    ----------
    orders
        The orders that were tried, lowest first.
    criterion
        Akaike's criterion at each order.
    loss
        The sum of squared prediction errors at each order.
    """

    orders: tuple[int, ...]
    criterion: Vec
    loss: Vec

    @property
    def order(self) -> int:
        """The order with the least criterion."""
        return self.orders[int(np.argmin(self.criterion))]

    def sufficient(self, within: float = 0.05) -> int:
        """The lowest order that is nearly as good as the best.

        Parameters
        ----------
        within
            How far its criterion may lie above the least, as a fraction of the least.

        Returns
        -------
        int
            One of `orders`.
        """
        return self.orders[int(np.argmax(self.criterion <= (1 + within) * self.criterion.min()))]

    def plot(self, axes: Any = None) -> Any:
        """Draw the criterion and the loss against the order.

        Parameters
        ----------
        axes
            The matplotlib axes to draw on. None makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from matplotlib import pyplot, ticker

        axes = axes or pyplot.subplots(layout="constrained")[1]
        axes.plot(self.orders, self.criterion, ".-", label="Akaike's criterion")
        axes.plot(self.orders, self.loss, ":", label="sum of squared errors")
        axes.plot(self.order, self.criterion.min(), "o", label=f"least, at order {self.order}")
        axes.set(xlabel="order", ylabel="criterion", yscale="log")
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        axes.legend()
        return axes


def select_order(
    y: ArrayLike,
    orders: Iterable[int] | None = None,
    gain: ArrayLike = 1.0,
    *,
    noise_std: ArrayLike = 1.0,
) -> OrderSelection:
    """Rank the orders of ModelFree on one step response, by (1 + 2·dim θ / N)·e'·e.

    e is the error in predicting y(k) from the samples before it. The residual of the regression
    itself would not do: Δy(k) holds y(k), so that residual falls with every order. All orders are
    fitted to the same N rows, those that the highest can use.

    Parameters
    ----------
    y
        The readings, with a row for each sample and a column for each sensor. NaN is missing.
    orders
        The orders to try. By default 1 to 40, or to a quarter of the record if that is less.
    gain
        The settled reading per unit of the measurand, with a row for each sensor.
    noise_std
        Each sensor's noise. Only the ratios matter: they weight the sensors.

    Returns
    -------
    OrderSelection
        The criterion at each order, and the best as `order`.

    Examples
    --------
    >>> import numpy as np
    >>> from measureloop.blocks.design import select_order
    >>> k = np.arange(60)
    >>> select_order(1 - 0.9**k * np.cos(0.5 * k)).order
    2
    """
    if orders is None:
        orders = range(1, min(40, max(len(_columns(y, "y")) // 4, 1)) + 1)
    if not isinstance(orders, Iterable) or not (tried := sorted(set(map(_checked_order, orders)))):
        raise InputError(f"orders = {orders!r}: expected the orders to try, as in range(1, 41).")
    G = static_gain(gain)
    Phi, Y, _ = _hankel_equation(y, tried[-1], G, noise_std, rows_per_unknown=2)
    Phi[:, G.shape[1]] -= Y  # Δy(k) becomes −y(k−1)
    # One factorisation shrinks every fit to a small triangle with the same residual.
    R = np.asarray(np.linalg.qr(np.column_stack([Phi, Y]), mode="r"))
    sizes = np.array(tried) + G.shape[1]
    loss = [np.sum((R[:, -1] - R[:, :k] @ _solve(R[:, :k], R[:, -1])) ** 2) for k in sizes]
    loss = np.maximum(loss, max(_EXACT**2 * float(Y @ Y), np.finfo(float).tiny))
    return OrderSelection(tuple(tried), (1 + 2 * sizes / len(Y)) * loss, loss)


def static_gain(gain: ArrayLike) -> Mat:
    """G, with a row for each sensor. A flat list is several sensors of one measurand."""
    G = _columns(gain, "gain")
    size = np.abs(G).max(axis=0)
    if np.isnan(G).any() or not size.all() or np.linalg.matrix_rank(_balanced(G)) < G.shape[1]:
        raise InputError(
            "gain is zero, or its columns depend on each other, so the readings do not fix the "
            "measurand. Give the settled reading per unit of measurand, a row for each sensor."
        )
    return G


def channel_weights(noise_std: ArrayLike, sensors: int) -> Vec:
    """What each sensor's equations are multiplied by: 1 for the least noisy."""
    std = as_vector(noise_std, sensors, "noise_std")
    if not (std > 0).all() or not np.isfinite(std).all():
        raise InputError("noise_std must be positive. Give each sensor's noise, in its own unit.")
    return std.min() / std


def weighted_inverse(G: Mat, weight: Vec) -> Mat:
    """G⁺, which gives the measurand from settled readings."""
    size = np.abs(G).max(axis=0)
    return np.linalg.pinv(G / size * weight[:, None]) * weight / size[:, None]


def _balanced(G: Mat) -> Mat:
    columns = G / np.abs(G).max(axis=0)
    rows = np.abs(columns).max(axis=1, keepdims=True)
    return columns / np.where(rows > 0, rows, 1.0)


def _columns(value: ArrayLike, name: str) -> Mat:
    try:
        array = np.array(masked_as_nan(value), dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a list or table of numbers. Give it as one.") from None
    if array.ndim > 2 or array.size == 0 or np.isinf(array).any():
        raise InputError(f"{name} is empty, infinite or not flat. Give a list or table of numbers.")
    return array.reshape(len(array), -1)


def _checked_order(order: Any) -> int:
    if not isinstance(order, Integral) or not 1 <= int(order) <= MAX_ORDER:
        raise InputError(f"order = {order!r}: expected a whole number from 1 to {MAX_ORDER}.")
    return int(order)


def _hankel_equation(
    y: ArrayLike, n: int, G: Mat, noise_std: ArrayLike, rows_per_unknown: int = 1
) -> tuple[Mat, Vec, Vec]:
    """Φ and Y, with a row for each sample and sensor, and how many usable samples follow each."""
    samples, (p, m) = _columns(y, "y"), G.shape
    if samples.shape[1] != p:
        raise InputError(
            f"y has shape {samples.shape}, but gain has {p} row(s). "
            "Give y a column, and gain a row, for each sensor."
        )
    if samples.size * (n + m) > _MOST_ENTRIES:
        raise InputError(f"y is too long for order {n}. Keep only the transient, or decimate it.")
    padded = np.vstack([np.full((n, p), np.nan), samples])
    hankel = sliding_window_view(np.diff(padded, axis=0), n, axis=0)[:, :, ::-1]
    rows = np.dstack([np.broadcast_to(G, (len(samples), p, m)), hankel, samples])
    whole = ~np.isnan(rows).any(axis=2)
    if whole.sum() < (needed := rows_per_unknown * (n + m)):
        raise InputError(
            f"y is too short for order {n}: it needs {n + -(-needed // p)} samples in a row, and "
            f"has {len(samples)}, of which {np.isnan(samples).any(axis=1).sum()} are missing. "
            "Lower the order, or record for longer."
        )
    count = np.cumsum(whole.any(axis=-1))
    rows = (rows * channel_weights(noise_std, p)[:, None])[whole]
    return rows[:, :-1], rows[:, -1], (count[-1] - count)[np.nonzero(whole)[0]].astype(float)


def _solve(Phi: Mat, Y: Vec) -> Vec:
    """Least squares with columns of one size, so that the rank decision ignores units."""
    size = np.abs(Phi).max(axis=0)
    size[size == 0] = 1.0
    return np.linalg.lstsq(Phi / size, Y, rcond=None)[0] / size
