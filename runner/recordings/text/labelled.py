"""Logs in which the numbers have labels: "Temp: 23.4 C, Humidity: 45 %"."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from ..units import is_unit
from .cells import Kind, kind_of
from .dialect import PREFIX
from .lines import Lines, whole
from .stamps import CLOCK_PATTERN

# No label can hold a tab, so the clock's never meets one of the log's.
_CLOCK = "\ttime"
_CLOCK_CELL = re.compile(rf"()\s*({CLOCK_PATTERN})[,;|\t]")
_CLOCK_LABEL = re.compile(r"(?i)^(?:date|time|datum|zeit)[a-z /]{0,8}[:=]\s*")
_NUMBER = (
    r"(?<![0-9],)[-+]?[0-9]+,[0-9]+(?![.,]?[0-9])"
    r"|[-+]?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?|(?i:nan|-?inf|ovf)"
)
_PAIR = re.compile(
    r"""[\s,;|{>*]*(?:"?(?P<label>[^\W\d][^:=,;|\t"]{0,40}?)"?\s*[:=][\s(\[]*)?"""
    rf"""(?P<number>{_NUMBER})(?![0-9:/]|[-.][0-9])[)\]]?"""
    r"""(?:\ ?(?P<unit>[^\s0-9:=,;|}"+-][^\s:=,;|}"]{0,9})(?![^\s,;|}]|\s*[:=]))?"""
)
# A label without a colon has its number to itself: "Rate  2.5 l/min".
_BARE = re.compile(rf"\s*([^\W\d][\w ]{{0,30}}?)[ \t]+(?:{_NUMBER})(?: ?[^\s0-9][^\s]{{0,9}})?\s*")


def tabulate_labelled(
    lines: Lines, sample: Sequence[str], skipped: list[tuple[int, str]]
) -> bytes | None:
    """The text as a table with tabs, if labelled lines are what it is mostly made of.

    The other lines are added to `skipped`, with their numbers.
    """
    with_digits = [line for line in sample if re.search("[0-9]", line)]
    bare = _frequent([match[1] for line in with_digits if (match := _BARE.fullmatch(line))])
    if bare and (len(bare) > 1 or any(map(_clock_in, with_digits))):
        colon = re.compile(rf"(?m)^(\s*(?:{'|'.join(map(re.escape, bare))}))(?=[ \t]+[-+0-9])")
        with_digits = [colon.sub(r"\1:", line) for line in with_digits]
        lines = replace(whole(colon.sub(r"\1:", "\n".join(lines)).encode()), first=lines.first)
    with_digits = [line for line in with_digits if not _clock_in(line)]
    marked = [line for line in with_digits if re.search(r"[^\W\d].{0,3}[:=]", line[:200])]
    # Many settings above long rows are fewer by their characters, if not by their lines.
    if 2 * len(marked) <= len(with_digits) or 3 * len("".join(marked)) < len("".join(with_digits)):
        return None
    shared = _shared_labels([list(_pairs(line)) for line in marked])
    found = [_pairs(line, shared) for line in marked]
    labels = _frequent([label for pairs in found for label in pairs])
    if 2 * sum(bool(pairs.keys() & (labels.keys() - {_CLOCK})) for pairs in found) <= len(
        with_digits
    ):
        return None
    if sum(bool(_clock_in(line)) for line in sample) > 1:
        labels = {_CLOCK: None} | labels
    counts = Counter(label for pairs in found for label in pairs.keys() & labels.keys())
    timed = counts.pop(_CLOCK, 0) > len(found) / 2
    own_rows = timed and min(counts.values()) < 0.8 * max(counts.values()) - 1
    rows = _gather_rows(lines, labels.keys(), shared, own_rows, skipped)
    table = ("\t".join(row.get(label, "nan") for label in labels) + "\n" for row in rows)
    return "".join(table).encode()


def _clock_in(line: str) -> str:
    """The date or clock that a line has to itself, with or without a label; else nothing."""
    text = _CLOCK_LABEL.sub("", line.strip(" \t-=*"))
    return text if kind_of(text) is Kind.STAMP else ""


def _pairs(line: str, shared: Collection[str] = ()) -> dict[str, str]:
    """The labels and values of a line that consists of them; else nothing."""
    clock = PREFIX.match(line) or _CLOCK_CELL.match(line)
    pairs: dict[str, str] = {}
    at, label = clock.end() if clock else 0, ""
    while match := _PAIR.match(line, at):
        label = (match["label"] or label).strip()
        key = f"{next(iter(pairs))} {label}" if pairs and label in shared else label
        if key in pairs:
            if not label:
                return {}
            key = next(f"{key} {n}" for n in range(2, len(pairs) + 2) if f"{key} {n}" not in pairs)
        unit = (match["unit"] or "").replace("*", "°")
        pairs[key] = f"{match['number']} {unit}" if is_unit(unit) else match["number"]
        at = match.end() if is_unit(unit) or not unit else match.end("number")
        if len(pairs) > 200:
            return {}
    if not label or re.search("[0-9]", line[at:]):
        return {}
    return {**pairs, _CLOCK: clock[1] or clock[2]} if clock else pairs


def _frequent(labels: list[str]) -> dict[str, None]:
    """The labels that recur, in order but for the clock, which comes first."""
    counts = Counter(labels)
    most = max((count for label, count in counts.items() if label != _CLOCK), default=0)
    kept = [label for label, count in counts.items() if count >= max(2, most / 20)]
    return dict.fromkeys(sorted(kept, key=lambda label: label != _CLOCK))


def _shared_labels(lines: list[list[str]]) -> set[str]:
    """The labels that lines of different kinds use, as in "Accel X: Y:" and "Gyro X: Y:"."""
    later = {label for labels in lines for label in labels[1:]}
    openers = _frequent([labels[0] for labels in lines if labels]).keys() - later
    uses = {(labels[0], label) for labels in lines for label in labels[1:] if labels[0] in openers}
    return {label for label, count in Counter(label for _, label in uses).items() if count > 1}


def _gather_rows(
    lines: Lines,
    labels: Collection[str],
    shared: set[str],
    own_rows: bool,
    skipped: list[tuple[int, str]],
) -> list[dict[str, str]]:
    """The names, then the rows.

    A row ends where one of its labels comes again, or above a line with only a clock. Labels at
    different rates have their `own_rows`, so that each keeps its own clock times.
    """
    rows = [{label: label.strip() for label in labels}]
    clock: dict[str, str] = {}
    for number, line in enumerate(lines, lines.first):
        pairs = {label: value for label, value in _pairs(line, shared).items() if label in labels}
        if new := pairs.keys() - {_CLOCK}:
            if own_rows or clock or new & rows[-1].keys():
                rows.append(clock)
            rows[-1], clock = pairs | rows[-1], {}
        elif _CLOCK in labels and (stamp := _clock_in(line)):
            # The date and the clock may each have a line.
            halves = sorted([clock.get(_CLOCK, ""), stamp], key=lambda half: ":" in half)
            clock = {_CLOCK: _clock_in(" ".join(halves)) or stamp}
        elif line.strip():
            skipped.append((number, line))
    return rows
