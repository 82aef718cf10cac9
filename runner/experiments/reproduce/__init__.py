"""The papers' experiments, run again, with each claim beside the value computed here.

To add one, put a module in `entries/`. Its file name, with hyphens for underscores, is the name
that `measureloop reproduce` takes; a module whose name starts with an underscore is a helper. The
first line of its docstring is the title, and the rest describes the set-up. It defines `PAPER` and
`experiment`:

    '''Cooling, with exact data.

    A thermometer that reads 1 is put into a bath at 0.
    '''

    from .....diagrams.fileformat import load
    from ....report import Plot
    from ....simulation.run import run
    from .. import Findings, Table, papers, rules

    PAPER = papers.FAST_MEASUREMENTS


    def experiment() -> Findings:
        result = run(load("cooling-exact"))
        samples = ...
        return Findings(
            claims=[rules.judged("Exact after 3 samples", f"after {samples}", samples <= 3)],
            plots=[Plot("One run", "time (s)", "reading").line(result.t, result["y"])],
            tables={"Errors": Table(["estimator", "error"], rows)},
            diagrams=["cooling-exact"],
        )

A verdict comes from computed values, by the comparisons in `rules`. A claim that the run cannot
decide is made with `rules.not_tested`. An entry is seeded, and takes a few seconds.

An entry that needs optional software also defines `check_installed()`. If that raises InputError,
the entry is skipped, with the error's message as the note.
"""

from . import papers, rules
from .experiment import experiments, reproduce
from .result import Claim, Findings, Reproduction, Table

__all__ = [
    "Claim",
    "Findings",
    "Reproduction",
    "Table",
    "experiments",
    "papers",
    "reproduce",
    "rules",
]
