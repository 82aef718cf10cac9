"""Plots and reports. One description gives a zoomable offline page and a matplotlib figure.

`Plot` and `Report` build your own. `result_plots` gives the plots of a run's scopes, and
`result_report` its whole report, to add to.
"""

from .plots import Plot
from .report import REPORT_ENDINGS, Report
from .results import plot_result, result_html, result_plots, result_report, save_picture

__all__ = [
    "REPORT_ENDINGS",
    "Plot",
    "Report",
    "plot_result",
    "result_html",
    "result_plots",
    "result_report",
    "save_picture",
]
