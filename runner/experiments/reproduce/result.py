"""What an experiment gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...report import Plot


@dataclass(frozen=True)
class Claim:
    """What the paper says, what was computed here, and whether the two agree."""

    claim: str
    computed: str
    holds: bool | np.bool_
    remark: str = ""  # how it was judged, or the cause of a difference

    def __post_init__(self) -> None:
        object.__setattr__(self, "holds", bool(self.holds))  # numpy's own bool has no JSON form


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
