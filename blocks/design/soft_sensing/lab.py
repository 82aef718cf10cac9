"""Laboratory values: which samples are real, how late they come, and how to use them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..identification.cross_validation import Folds, is_clearly_lower
from ..identification.records import Array
from ..regression.bias import BiasUpdate, Samples
from ..regression.families import LEAST_GAIN, Trial
from ..regression.features import Basis

LONGEST_FOUND_DELAY = 1000
GAINS = (0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1.0)
KEPT_SHARES = (1.0, 0.9, 0.7, 0.4)  # of the bias, from one laboratory value to the next
_SCAN_SAMPLES, _SCAN_STEPS = 600, 30


def real_samples(values: Array) -> tuple[Array, str]:
    """A logged column with NaN where the logger made a value up; and how it did so, or ""."""
    rows = np.flatnonzero(~np.isnan(values))
    if len(rows) > 10 and np.median(np.diff(rows)) == 1:
        for how, find in (("repeated", _changes), ("interpolated", _corners)):
            if (real := find(values[rows], rows)) is not None:
                kept = np.full(len(values), np.nan)
                kept[rows[real]] = values[rows[real]]
                return kept, how
    return values, ""


def _changes(values: Array, rows: Array) -> Array | None:
    """Where a held value is renewed. A value on the first row is of unknown age, and left out.

    A slow signal on a coarse converter also repeats, but it moves by single steps at uneven times.
    """
    changes = np.flatnonzero(np.diff(values)) + 1
    runs, jumps = np.diff(rows[changes]), np.abs(np.diff(values)[changes - 1])
    if len(runs) < 4 or np.mean(runs == 1) > 0.1:
        return None
    period = int(np.bincount(runs).argmax())
    is_regular = period > 1 and np.mean(runs % period == 0) > 0.8
    if not is_regular and np.mean(jumps < 1.5 * jumps.min()) >= 0.5:
        return None
    return np.r_[0, changes] if rows[0] > 0 else changes


def _corners(values: Array, rows: Array) -> Array | None:
    """Where straight lines meet, if the column is made of them but for its rounding."""
    slopes = np.diff(values) / np.diff(rows)
    bends = np.abs(np.diff(slopes))
    for share in (0.6, 0.85):  # of the rows, that lie within the lines
        rounding = max(3 * np.quantile(bends, share), 1e-9 * np.ptp(values))
        corners = np.flatnonzero(bends > rounding) + 1
        is_sharp = len(corners) > 4 and np.median(bends[corners - 1]) > 10 * rounding
        # A line that a coarse converter has made into stairs bends twice in a row.
        if is_sharp and np.mean(np.diff(corners) == 1) < 0.1:
            return corners
    return None


def is_sparse(columns: Sequence[Array]) -> bool:
    """Whether the typical sample has a missing one next to it."""
    return spacing(columns) > 1


def spacing(columns: Sequence[Array], quantile: float = 0.5) -> float:
    """The rows from one sample to the next."""
    steps = np.concatenate([np.diff(np.flatnonzero(~np.isnan(column))) for column in columns])
    return float(np.quantile(steps, quantile)) if len(steps) else float(max(map(len, columns)))


def moved_back(values: Array, delay: int) -> Array:
    """Each value on the row on which its sample was drawn."""
    return np.r_[values[delay:], np.full(min(delay, len(values)), np.nan)]


def samples_of(
    targets: Sequence[Array], labs: Sequence[Array] | None, delay: int, limit: int
) -> Samples:
    """At most `limit` targets, evenly spread, and as many of the latest laboratory values.

    Both are already on the rows that they describe.
    """
    target = np.concatenate(targets)
    lab = np.full(len(target), np.nan) if labs is None else np.concatenate(labs)
    lab_rows = np.flatnonzero(~np.isnan(lab))
    first = lab_rows[-limit] if len(lab_rows) > limit else 0
    rows = first + np.flatnonzero(~np.isnan(target[first:]))
    rows = np.union1d(rows[:: len(rows) // (limit + 1) + 1], lab_rows[-limit:])
    record = np.searchsorted(np.cumsum([len(each) for each in targets]), rows, side="right")
    return Samples(rows, record, target[rows], lab[rows], delay)


def _longest_delay(columns: Sequence[Array], intervals: int) -> int:
    longest = max(intervals * spacing(columns), 30)
    return int(min(longest, max(map(len, columns)) // 5, LONGEST_FOUND_DELAY))


def delay_behind_target(labs: Sequence[Array], targets: Sequence[Array]) -> int:
    """The delay at which the laboratory values agree best with a target that is on time."""
    entries = [np.flatnonzero(~np.isnan(lab))[:5000] for lab in labs]
    spreads = []
    for delay in range(_longest_delay(labs, 10) + 1):
        pairs = zip(labs, targets, (rows[rows >= delay] for rows in entries), strict=True)
        errors = np.concatenate([lab[rows] - target[rows - delay] for lab, target, rows in pairs])
        errors = errors[~np.isnan(errors)]
        spreads.append(np.abs(errors - np.median(errors)).mean() if len(errors) > 4 else np.inf)
    return int(np.argmin(spreads))


def delay_behind_signals(records: Sequence[Array], inputs: int, targets: Sequence[Array]) -> int:
    """How much later than every signal a sparse target responds, if it clearly does.

    The records cannot tell a late laboratory from a dead time that all the signals share.
    """
    # A plant takes a sample to answer its inputs, which is no part of the delay.
    is_input = np.arange(records[0].shape[1]) < inputs
    longest, basis = _longest_delay(targets, 3), Basis.of(records, is_input.astype(int))
    # Every delay is judged on the same values.
    usable = [np.where(np.arange(len(target)) < longest, np.nan, target) for target in targets]
    samples = samples_of(usable, None, 0, _SCAN_SAMPLES)
    if len(samples.rows) < 20:
        return 0
    folds, losses = Folds.over(samples.rows, samples.target[:, None]), {}

    def scan(delays: range) -> int:
        for delay in set(delays) - set(losses):
            earlier = replace(samples, rows=samples.rows - delay)
            trial = Trial(records, earlier, Folds(folds.edges - delay))
            estimate = trial.pilot(basis, [1.0, 5.0, 25.0] if delay else None)
            losses[delay] = trial.losses(estimate, BiasUpdate())
        best = min(losses.values(), key=np.nanmean)
        # Lags can make up for too short a delay. Only too long a one shows, in a rising error.
        return max(d for d in losses if not is_clearly_lower(best, losses[d], LEAST_GAIN))

    stride = longest // _SCAN_STEPS + 1
    delay = scan(range(0, longest + 1, stride))
    while stride > 1:
        reach, stride = stride, -(-stride // 4)
        delay = scan(range(max(delay - reach, 0), min(delay + reach, longest) + 1, stride))
    # It is the best of many, so it takes more than the usual evidence.
    best = min(losses.values(), key=np.nanmean)
    is_clear = delay > 1 and is_clearly_lower(best, losses[0], LEAST_GAIN, standard_errors=2)
    return delay if is_clear else 0


def best_update(trial: Trial, estimate: Array) -> BiasUpdate:
    """The gain and decay that leave the least of a held-out estimate's error."""
    drawn = trial.samples.rows[~np.isnan(trial.samples.lab)]
    if len(drawn) < 2:
        return BiasUpdate()
    interval = np.median(np.diff(drawn))
    updates = [BiasUpdate(g, float(kept ** (1 / interval))) for g in GAINS for kept in KEPT_SHARES]
    return min(updates, key=lambda update: trial.mean_squares(estimate[:, None], update)[0])


def outliers(errors: Array) -> Array:
    """The samples with a gross error that the samples on both sides of them do not share."""
    known = np.flatnonzero(~np.isnan(errors))
    gross = np.zeros(len(errors), bool)
    if len(known) > 10:
        e = errors[known] - np.median(errors[known])
        around = np.maximum(np.abs(np.r_[0, e[:-1]]), np.abs(np.r_[e[1:], 0]))
        gross[known] = np.abs(e) > np.maximum(5 * np.quantile(np.abs(e), 0.9), 3 * around)
    return gross
