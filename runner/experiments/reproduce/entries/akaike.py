"""Choosing the order by Akaike's criterion.

The regression is fitted at orders 5 to 40 to 1000 samples of the scale under 100 kg, with noise of
variance 0.05. The paper does not say which record it used, and the place of the minimum depends on
the record's length and on the noise, so 15 seeds are run. The errors are those of predicting each
sample from the ones before.
"""

import numpy as np

from .....blocks.design.data_driven import select_order
from .....diagrams.fileformat import load
from ....report import Plot
from ....simulation.run import run
from .. import Claim, Findings, Table, papers

PAPER = papers.CONSTANT_TRACE
ORDERS = range(5, 41)


def experiment() -> Findings:
    diagram = load("akaike")
    records = [run(diagram, seed=seed)["y"] for seed in range(15)]
    found = [select_order(y, ORDERS, gain=-9.81) for y in records]
    curve = np.median([each.criterion for each in found], axis=0)
    least = [each.order for each in found]
    late_share = (curve[ORDERS.index(17)] - curve.min()) / (curve[0] - curve.min())
    excess = curve[ORDERS.index(25)] / curve.min() - 1

    plot = Plot("Akaike's criterion", "order", "(1 + 2·dim θ / N)·e'·e")
    for each in found:
        plot.line(ORDERS, each.criterion, faint=True)
    plot.line(ORDERS, curve, "median of the seeds").vline(17, "17").vline(25, "25")
    claims = [
        Claim(
            "After order 17 the criterion falls little.",
            f"{100 * late_share:.2g} % of its fall from order 5 comes after order 17",
            holds=late_share < 0.2,
            remark="Judged as under a fifth.",
        ),
        Claim(
            "Its minimum is at order 25.",
            f"at order {np.median(least):.0f}; from {min(least)} to {max(least)} over the seeds",
            holds=min(least) <= 25 <= max(least),
            remark=f"The curve is flat: at 25 it is {100 * excess:.1f} % above its least. The "
            "scale is of order 2, and the further terms only average the noise.",
        ),
    ]
    rows = [(order, f"{curve[ORDERS.index(order)]:.4g}") for order in (5, 10, 17, 20, 25, 30, 40)]
    return Findings(claims, [plot], {"The median": Table(["order", "criterion"], rows)}, ["akaike"])
