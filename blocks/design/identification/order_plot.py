"""The picture from which an order is read."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator


def singular_value_figure(values: Sequence[float], order: int) -> Figure:
    shown = np.maximum(values[: max(2 * order, 15)], 1e-16 * values[0])
    numbers = np.arange(1, len(shown) + 1)
    figure = Figure(figsize=(8, 3), layout="constrained")
    axes = figure.add_subplot()
    axes.semilogy(numbers[:order], shown[:order], "o", label=f"kept: order {order}")
    axes.semilogy(numbers[order:], shown[order:], "o", color="0.6", mfc="none", label="left out")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="state", ylabel="singular value")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
