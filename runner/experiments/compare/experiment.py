"""Running the candidates."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.block import Block
from ....blocks.core.errors import InputError, located, suggest
from ....blocks.estimators.naive import Naive
from ....diagrams.diagram import Diagram, Subsystem
from ....diagrams.settings import steps_of
from ...parallel.runs import Case, as_seeds, run_many
from ...results import metrics
from ...results.result import Result
from .candidates import read_candidate
from .defaults import Defaults
from .margins import margins_of, wire_to_open
from .result import BARE, METRICS, Comparison, Row, RunMetrics, ranked
from .swap_point import NO_TRUTH, SwapPoint, find_swap_point, first_run, recorded

Candidate = Block | Diagram | str


def compare(
    diagram: Diagram,
    swap: str | None = None,
    candidates: Mapping[str, Candidate] | Iterable[Candidate] | None = None,
    *,
    seeds: int | Iterable[int] = 10,
    steps: int | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    by: str | None = None,
    truth: str | None = None,
    setpoint: str | None = None,
    control: str | None = None,
    workers: int | None = None,
    engine: str = "compiled",
    progress: bool | None = None,
    stop: float | None = None,
) -> Comparison:
    """Run a diagram with each candidate in the place of the block `swap`, and rank them.

    The bare sensor and the diagram's own block always take part, and all see the same noise.

    Parameters
    ----------
    diagram
        The loop, with some estimator in place.
    swap
        The name of the block to replace. By default the diagram's only estimator.
    candidates
        Blocks, diagrams with an Input and an Output, or texts such as "ModelFree:order=5". A
        mapping gives them labels. By default the estimators that suit the diagram.
    seeds
        How many runs for each candidate, with seeds from 0; or the seeds themselves.
    steps, stop, inputs, engine
        As for `run`.
    by
        The metric to rank by: "settling", "rmse", "overshoot", "iae", "effort" or "travel". By
        default the settling time, or the IAE if the reference does not move in steps.
    truth, setpoint, control
        The signals that are the true value, its setpoint and the controller's output. By default
        those that a Scope names.
    workers
        How many processes share the runs. By default the number of cores.
    progress
        Whether to show progress. By default it shows on a terminal and in a notebook.

    Returns
    -------
    Comparison
        The candidates, best first, with their metrics, and in a feedback loop with its margins.

    Examples
    --------
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner import compare
    >>> comparison = compare(load("heater"), "estimator", ["DeadbeatObserver"], seeds=2)
    >>> comparison.rows[-1].label
    'bare sensor'
    >>> round(comparison.against_bare(comparison["DeadbeatObserver"], "iae"), 1)
    0.4
    """
    if not isinstance(diagram, Diagram):
        raise InputError(f"expected a Diagram, got {diagram!r:.60}. Open a file with load().")
    if by is not None and by not in METRICS:
        raise InputError(f"there is no metric {by!r}. {suggest(str(by), METRICS)}")
    chosen, steps = as_seeds(seeds), steps_of(steps, stop, diagram.dt)
    Case(diagram, inputs, steps).check(chosen[0], engine, warns=True)
    point = find_swap_point(
        diagram, swap, {"truth": truth, "setpoint": setpoint, "control": control}
    )
    if by in ("effort", "travel") and "control" not in point.signals:
        raise InputError(f"{by} needs a controller's output. Name it with --control.")

    def case_of(block: Block) -> Case:
        case = Case(point.diagram_with(block), inputs, steps)
        case.check(chosen[0], engine)
        return case

    defaults = _defaults(point, case_of(diagram[point.swap]), chosen[0], engine)
    entered = _Candidates(point, defaults, case_of)
    entered.enter_all(candidates)
    cases = [case for _, case in entered.entries.values()]
    outcomes: list[list[Any]] = [[] for _ in cases]
    reduce = functools.partial(score, band=point.band)
    options: Any = {"workers": workers, "engine": engine, "progress": progress}
    for outcome in run_many(cases, chosen, reduce, label=diagram.name, **options):
        outcomes[outcome.case].append(outcome)
    wire = wire_to_open(point)
    rows = [
        Row(label, block, case, found, *margins_of(case, wire, engine))
        for (label, (block, case)), found in zip(entered.entries.items(), outcomes, strict=True)
    ]
    stepped = all(map(metrics.moves_in_steps, defaults.reference.T))
    by = by or ("settling" if stepped else "iae")
    return Comparison(point, ranked(rows, by), by, chosen, engine, entered.notes, wire)


def suited_candidate(
    diagram: Diagram, swap: str, kind: type[Block], inputs: Mapping[str, ArrayLike]
) -> Block:
    """A block of this type, with the parameters that `compare` would take from the diagram."""
    point, own = find_swap_point(diagram, swap, {}), diagram[swap]
    defaults = _defaults(point, Case(point.diagram_with(own), inputs), 0, "compiled")
    return defaults.build(kind, _rate_of(own))


def _rate_of(block: Block) -> dict[str, Any]:
    """A candidate runs at the rate of the block that it replaces."""
    return {key: value for key, value in block.given().items() if key in ("every", "offset")}


def score(result: Result, band: float) -> RunMetrics:
    """With a setpoint, the truth is judged against it; without, the estimate against the truth."""
    signals, period = recorded(result), result.dt * result.ticks.step
    truth, estimate, control = signals["truth"], signals["estimate"], signals.get("control")
    follower, reference = (
        (truth, signals["setpoint"]) if "setpoint" in signals else (estimate, truth)
    )
    _expect_alike(signals)
    pairs = list(zip(follower.T, reference.T, strict=True))
    with np.errstate(all="ignore"):  # a loop may blow up and yet stay finite
        counts = [count for pair in pairs for count in metrics.settling_samples(*pair, band)]
        times = tuple(math.inf if count is None else count * period for count in counts)
        shares = [share for pair in pairs if (share := metrics.overshoot(*pair, band)) is not None]
        values = {
            "settling": sum(times) / len(times),
            "rmse": metrics.rmse((estimate - truth).ravel()),
            "overshoot": max(shares, default=None),
            "iae": metrics.iae(follower - reference, period),
            "effort": None if control is None else metrics.control_effort(control, period),
            "travel": None if control is None else metrics.control_travel(control),
        }
    return RunMetrics(values, times)


def _expect_alike(signals: Mapping[str, np.ndarray]) -> None:
    for role in ("estimate", "setpoint"):
        if role in signals and signals[role].shape != signals["truth"].shape:
            raise InputError(
                f"the {role} has {signals[role].shape[1]} channel(s), and the truth has "
                f"{signals['truth'].shape[1]}. Name a truth of the same width."
            )


def _defaults(point: SwapPoint, own: Case, seed: int, engine: str) -> Defaults:
    signals = recorded(first_run(own, seed, engine))
    with located(point.diagram.place):
        _expect_alike(signals)
        # A soft sensor estimates something else than it reads, and that must not pass for a fault.
        miss = metrics.rmse((signals["estimate"] - signals["truth"]).ravel())
        if (
            point.is_guessed
            and not point.chain.sensor
            and miss > metrics.rmse(signals["truth"].ravel())
        ):
            raise InputError(NO_TRUTH)
    truth = signals["truth"] if len(signals["truth"]) else np.ones((1, signals["truth"].shape[1]))
    return Defaults(point, truth, signals.get("setpoint", truth) if len(truth) > 1 else truth)


class _Candidates:
    """The candidates that take part, by label, each checked in its place."""

    def __init__(
        self, point: SwapPoint, defaults: Defaults, case_of: Callable[[Block], Case]
    ) -> None:
        self._own, self._defaults, self._case_of = point.diagram[point.swap], defaults, case_of
        self.entries: dict[str, tuple[Block, Case]] = {}
        guess = f"No scope names the truth, so {point.signals['truth'].block!r} is taken for it."
        self.notes = [guess] * point.is_guessed

    def enter_all(self, candidates: Any) -> None:
        if not self._defaults.gain_is_known():
            self.notes.append(
                "The sensor's gain is not clear from the diagram, so the bare sensor has a gain "
                "of 1. For another, add the candidate Naive:gain=G."
            )
        self._try(BARE, Naive)
        if not any(block == self._own for block, _ in self.entries.values()):
            self._enter(f"{type(self._own).__name__} (own)", self._own)
        if candidates is None:
            for kind in self._defaults.kinds():
                self._try(kind.__name__, kind)
            return
        if isinstance(candidates, Block | Diagram | str) or not isinstance(candidates, Iterable):
            candidates = [candidates]
        labelled = isinstance(candidates, Mapping)
        for label, candidate in candidates.items() if labelled else enumerate(candidates):
            found = self._read(candidate)
            for name, block in found.items():
                with located(f"candidate {name!r:.80}"):
                    self._enter(str(label) if labelled and len(found) == 1 else name, block)

    def _read(self, candidate: Any) -> dict[str, Block]:
        if isinstance(candidate, str):
            return read_candidate(candidate, self._build)
        if isinstance(candidate, Diagram):
            return {candidate.name: Subsystem(candidate)}
        if not isinstance(candidate, Block):
            raise InputError(
                f"the candidate {candidate!r:.60} is no block, diagram or text. "
                'Give one such as ModelFree(order=5) or "ModelFree".'
            )
        return {type(candidate).__name__: candidate}

    def _build(self, kind: type[Block], given: dict[str, Any]) -> Block:
        return self._defaults.build(kind, _rate_of(self._own) | given)

    def _try(self, label: str, kind: type[Block]) -> None:
        """Nobody asked for this one, so it is no error if it does not fit."""
        try:
            block = self._build(kind, {})
            if label == BARE or dict(block) != dict(self._own) or kind is not type(self._own):
                self._enter(label, block)
        except InputError as error:
            self.notes.append(f"{label} is left out: {error}")

    def _enter(self, label: str, block: Block) -> None:
        unique, count = label, 1
        while unique in self.entries:
            count += 1
            unique = f"{label} #{count}"
        self.entries[unique] = block, self._case_of(block)
