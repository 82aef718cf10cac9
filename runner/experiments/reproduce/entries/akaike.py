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
from .. import Findings, Table, papers, rules

PAPER = papers.CONSTANT_TRACE
ORDERS = range(5, 41)


def experiment() -> Findings:
    diagram = load("akaike")
    records = [run(diagram, seed=seed)["y"] for seed in range(15)]
    found = [select_order(y, ORDERS, gain=-9.81) for y in records]
    curves = rules.medians([each.criterion for each in found])
    curve, least = curves[0], [each.order for each in found]
    excess = {order: 100 * (curve[ORDERS.index(order)] / curve.min() - 1) for order in (17, 25)}

    plot = Plot("Akaike's criterion", "order", "(1 + 2·dim θ / N)·e'·e")
    for each in found:
        plot.line(ORDERS, each.criterion, faint=True)
    plot.line(ORDERS, curve, "median of the seeds").vline(17, "17").vline(25, "25")
    claims = [
        rules.judged(
            "After order 17 the criterion falls little.",
            f"at order 17 it is {excess[17]:.1f} % above its least",
            rules.no_worse(curves[:, ORDERS.index(17)], curves.min(axis=1)),
            remark="Judged as no worse at order 17 than at the best order, on these records.",
        ),
        rules.judged(
            "Its minimum is at order 25.",
            f"at order {np.median(least):.0f}; from {min(least)} to {max(least)} over the seeds",
            rules.about(rules.medians(least), 25),
            remark=f"Judged as about 25, on the records used here. At order 25 the criterion is "
            f"{excess[25]:.1f} % above its least. The scale is of order 2, and the further terms "
            "only average the noise.",
        ),
    ]
    rows = [(order, f"{curve[ORDERS.index(order)]:.4g}") for order in (5, 10, 17, 20, 25, 30, 40)]
    return Findings(claims, [plot], {"The median": Table(["order", "criterion"], rows)}, ["akaike"])
