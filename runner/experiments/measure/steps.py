"""From the predictor's signals to one result for each step."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....blocks.core.kernels import Vec
from ...results.metrics import settling_index

_SMOOTHING = 200  # the bare sensor is judged by a trailing mean over 1/200 of the step's rows
_MINOR = 0.1  # of the step before: a disturbance, after which that step goes on
_FOOT = 0.05  # of a step's rows: how much earlier the slow start of an S-shaped rise may begin
_FRAGMENT = 0.25  # of the largest step: below this, an unfinished step is not reported


class PredictorSignals(NamedTuple):
    estimate: Vec
    low: Vec
    high: Vec
    settled: NDArray[np.bool_]


class Retraction(NamedTuple):
    """`settled` was withdrawn, or the estimate left the tolerance around the value announced.

    Attributes
    ----------
    after
        When, from the step's onset.
    announced
        The estimate when `settled` was raised.
    settled_after, value
        When the step was next `settled`, and the estimate then. None for never.
    """

    after: float
    announced: float
    settled_after: float | None
    value: float | None


@dataclass(frozen=True)
class StepResult:
    """One step of a recording. Times named `after` count from the onset, and are None for never.

    Attributes
    ----------
    onset, end
        The step's first and last time.
    start
        The level before it.
    value, low, high, settled
        The answer at its end.
    first_settled_after, first_settled
        When `settled` was first raised, and the estimate, low and high then. This is what someone
        who acts on `settled` would have got.
    retractions
        Each time that an answer was taken back.
    right_after, sensor_after
        In hindsight: from when the estimate, and the smoothed reading, stayed within the tolerance
        of the final value.
    known_after, early
        In hindsight: the first time from `right_after` on at which the step was `settled`, and the
        estimate, low and high then. It passes over any earlier `settled` that was wrong.
    response
        The readings from the onset on.
    """

    onset: float
    end: float
    start: float
    value: float
    low: float
    high: float
    settled: bool
    right_after: float | None
    known_after: float | None
    sensor_after: float | None
    early: tuple[float, float, float] | None
    response: Vec = field(repr=False, compare=False)
    first_settled_after: float | None = None
    first_settled: tuple[float, float, float] | None = None
    retractions: tuple[Retraction, ...] = ()

    @property
    def retracted(self) -> bool:
        """Whether an answer was taken back after `settled` had been raised."""
        return bool(self.retractions)

    @property
    def speedup(self) -> float | None:
        """How many times sooner than the reading the estimate was right."""
        if self.right_after and self.sensor_after is not None:
            return self.sensor_after / self.right_after
        return None


@dataclass
class _StepSpan:
    onset: int
    detected: int  # the row at which the predictor noticed it
    last: int
    start: float
    size: float
    settled: bool
    foot: int = 0  # rows that were added at its start


def find_steps(
    t: Vec,
    reading: Vec,
    predicted: PredictorSignals,
    sizes: Vec,
    onsets: NDArray[np.int_],
    trace: PredictorSignals,
    tolerance: float,
) -> list[StepResult]:
    """The steps that the predictor found in `predicted`, and how `trace` did on each."""
    spans = _spans(reading, predicted, sizes, onsets)
    for span, before in zip(spans, [0, *(span.last for span in spans)], strict=False):
        _add_foot(span, reading, np.unique(onsets[before : span.detected]), before)
    return [_result(span, t, reading, predicted, trace, tolerance) for span in spans]


def _spans(
    reading: Vec, predicted: PredictorSignals, sizes: Vec, onsets: NDArray[np.int_]
) -> list[_StepSpan]:
    """Restarts also follow knocks and the foot of a slow rise, and those are not steps."""
    restarts = [0, *(np.flatnonzero(np.diff(onsets)) + 1).tolist()]
    ends = [*(onsets[row] - 1 for row in restarts[1:]), len(reading) - 1]
    spans: list[_StepSpan] = []
    for detected, last in zip(restarts, map(int, ends), strict=True):
        onset = min(max(int(onsets[detected]), 0), detected)
        if last <= onset or np.isnan(reading[onset : last + 1]).all():
            continue
        value, before = predicted.estimate[last], spans[-1] if spans else None
        sized = np.flatnonzero(sizes[detected : last + 1]) + detected
        if len(sized):
            start = predicted.estimate[sized[-1]] - sizes[sized[-1]]
        elif before and abs(value - before.start - before.size) < _MINOR * abs(before.size):
            before.last = last
            continue
        elif _moves(reading[max(onset - 1, 0) : last + 1]):
            start = next(y for y in reading[max(onset - 1, 0) :] if not np.isnan(y))
        else:
            continue
        settled = bool(predicted.settled[detected : last + 1].any())
        spans.append(_StepSpan(onset, detected, last, float(start), float(value - start), settled))
    largest = max((abs(span.size) for span in spans), default=0.0)
    return [span for span in spans if span.settled or abs(span.size) > _FRAGMENT * largest]


def _add_foot(span: _StepSpan, reading: Vec, earlier: NDArray[np.int_], limit: int) -> None:
    """The predictor may restart several times on the foot of an S. The step began at the first."""
    first = max(limit + 1, span.onset - int(_FOOT * (span.last - span.onset)))
    for onset in earlier[(earlier >= first) & (earlier < span.onset)].tolist():
        lead = reading[max(onset - 10, 0) : onset]
        level = float(np.nanmedian(lead)) if np.isfinite(lead).any() else span.start
        if 0 < (span.start - level) / (span.size or 1.0) < _FRAGMENT:
            span.foot, span.onset, span.start = span.onset - onset, onset, level
            return


def _moves(reading: Vec) -> bool:
    """Whether the reading ends far from where it began, beside its changes from row to row."""
    y = reading[~np.isnan(reading)]
    if len(y) < 6:
        return False
    changes = np.abs(np.diff(y))
    usual = max(np.median(np.abs(np.diff(y, 2))), changes[changes > 0].min(initial=np.inf) / 2)
    moved = abs(np.median(y[-3:]) - y[0])
    return bool(moved > 12 * usual and moved > 0.5 * np.ptp(y))


def _result(
    span: _StepSpan,
    t: Vec,
    reading: Vec,
    predicted: PredictorSignals,
    trace: PredictorSignals,
    tolerance: float,
) -> StepResult:
    rows, last = slice(span.onset, span.last + 1), span.last
    final = predicted.estimate[last]
    band = tolerance * abs(final - span.start)
    right = settling_index(trace.estimate[rows] - final, band)
    sensor = settling_index(_trailing_mean(reading[rows]) - final, band)
    flagged = np.flatnonzero(trace.settled[rows])
    detection = span.detected - span.onset
    flagged = flagged[:0] if right is None else flagged[flagged >= max(right, detection)]
    # Without a final value to compare with, hindsight has nothing to say.
    is_at_rest = sensor is not None and 2 * sensor < last - span.onset
    has_final_value = is_at_rest or predicted.high[last] - predicted.low[last] < 4 * band

    known = int(flagged[0]) if len(flagged) and has_final_value else None

    def delay(count: int | None) -> float | None:
        if count is None or not has_final_value:
            return None
        return float(t[span.onset + count] - t[span.onset])

    def answer(row: int) -> tuple[float, float, float]:
        return float(trace.estimate[row]), float(trace.low[row]), float(trace.high[row])

    answers = _answers(trace, span, tolerance)
    since = [float(t[raised] - t[span.onset]) for raised, _ in answers]
    values = [float(trace.estimate[raised]) for raised, _ in answers]
    following = zip([*since[1:], None], [*values[1:], None], strict=True)
    return StepResult(
        float(t[span.onset]), float(t[last]), span.start, *answer(last), bool(trace.settled[last]),
        delay(right), delay(known), delay(sensor),
        None if known is None else answer(span.onset + known), reading[rows][span.foot :],
        first_settled_after=since[0] if answers else None,
        first_settled=answer(answers[0][0]) if answers else None,
        retractions=tuple(
            Retraction(float(t[ended] - t[span.onset]), value, *then)
            for (_, ended), value, then in zip(answers, values, following, strict=False)
            if ended <= last
        ),
    )  # fmt: skip


def _answers(trace: PredictorSignals, span: _StepSpan, tolerance: float) -> list[tuple[int, int]]:
    """The row at which each answer was given, and the first at which it no longer stood.

    A `settled` that is left over from the step before is no answer to this one.
    """
    end = span.last + 1
    row = span.onset
    if row > 0 and trace.settled[row - 1]:
        row = _first(~trace.settled[row:end], row)
    answers = []
    while (row := _first(trace.settled[row:end], row)) < end:
        lowered = _first(~trace.settled[row:end], row)
        moved = np.abs(trace.estimate[row:lowered] - trace.estimate[row])
        ended = _first(moved > tolerance * abs(trace.estimate[row] - span.start), row)
        answers.append((row, ended))
        row = ended
    return answers


def _first(flags: NDArray[np.bool_], offset: int) -> int:
    """The row of the first true flag, or the row after the last. `offset` is the first's row."""
    return offset + (int(flags.argmax()) if flags.any() else len(flags))


def _trailing_mean(reading: Vec) -> Vec:
    """After a median of three, so that a lone spike does not count against the sensor."""
    from scipy.ndimage import median_filter

    present = np.flatnonzero(~np.isnan(reading))
    y = np.interp(np.arange(len(reading)), present, reading[present])
    y = median_filter(y, 3, mode="nearest")
    width = max(len(y) // _SMOOTHING, 1)
    sums = np.cumsum(np.r_[np.zeros(width), y - y[0]])
    return y[0] + (sums[width:] - sums[:-width]) / width
