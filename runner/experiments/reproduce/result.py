"""What an experiment gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...report import Plot

HOLDS, DOES_NOT_HOLD, NOT_TESTED = VERDICTS = ("holds", "does not hold", "not tested")


@dataclass(frozen=True)
class Claim:
    """What the paper says, what was computed here, and whether the two agree.

    Attributes
    ----------
    claim, computed
        The paper's statement, and the figures found here.
    holds
        True only if the run decides the claim, and in its favour. `verdict` tells the rest apart.
    remark
        How it was judged, the cause of a difference, or why it is not tested.
    tested
        Whether the run decides the claim.
    """

    claim: str
    computed: str
    holds: bool | np.bool_
    remark: str = ""
    tested: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "holds", bool(self.holds))  # numpy's own bool has no JSON form

    @property
    def verdict(self) -> str:
        """One of "holds", "does not hold" and "not tested"."""
        if not self.tested:
            return NOT_TESTED
        return HOLDS if self.holds else DOES_NOT_HOLD


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Findings:
    """Each plot has a title, and tables are keyed by their captions."""

    claims: Sequence[Claim]
    plots: Sequence[Plot]
    tables: Mapping[str, Table] = field(default_factory=dict)
    diagrams: Sequence[str] = ()  # the shipped examples that it runs


@dataclass(frozen=True)
class PaperExperiment:
    """One of the modules in `entries`."""

    name: str
    title: str
    description: str
    paper: str
    run: Callable[[], Findings]
    check_installed: Callable[[], None] | None = None


@dataclass(frozen=True)
class Reproduction:
    """The outcome of one experiment.

    Attributes
    ----------
    experiment
        Its name, title, description and paper.
    findings
        Its claims, plots and tables. They are empty if it was skipped.
    page
        Its report, or None if none was written.
    skipped
        Which optional software is missing and how to install it, or None if the experiment ran.
    """

    experiment: PaperExperiment
    findings: Findings
    page: Path | None = None
    skipped: str | None = None
