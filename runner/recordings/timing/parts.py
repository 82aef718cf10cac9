"""Time that is spread over columns: year, month, day, hour, minute, second, millisecond."""

import re
from dataclasses import replace

import numpy as np

from ..names import stated_length
from ..table import Field, Floats, RawTable, listed

# Each part's names, its least value, and the value that it stays below.
_PARTS = (
    ("year yr yyyy yy y jahr année annee año ano anno", 0, 2200),
    ("month mon mo mm m monat mois mes mese", 1, 13),
    ("day dy dd d tag jour día dia giorno doy", 1, 367),
    ("hour hours hr hh h stunde heure hora ora", 0, 25),
    ("minute minutes min mn mi mm m minuto", 0, 60),
    ("second seconds sec ss s sekunde seconde segundo", 0, 61),
    ("millisecond milliseconds msec ms millitm", 0, 1000),
)
_YEAR, _MONTH, _DAY, _HOUR, _MINUTE, _SECOND, _MILLISECOND = range(len(_PARTS))
_SECONDS = {_DAY: 86400, _HOUR: 3600, _MINUTE: 60, _SECOND: 1, _MILLISECOND: 1e-3}


def join_time_parts(table: RawTable) -> None:
    """Add a last column with the time that several columns spell together, if any do."""
    parts = _named_parts(table.fields) or _unnamed_parts(table.fields)
    stamp = next((field for field in table.fields if field.kind == "stamp"), None)
    if stamp and parts:
        if np.count_nonzero(np.diff(stamp.values) == 0) < len(stamp.values) / 3:
            return
        # A stamp that does not tell the rows apart is refined by the parts finer than it.
        parts = {
            part: field
            for part, field in parts.items()
            if part > _DAY and not np.nan_to_num(stamp.values % _SECONDS[part - 1]).any()
        }
    used = [stamp] * (stamp is not None) + list(parts.values())
    if len(used) < 2 or (not stamp and max(parts) - max(min(parts), _DAY) >= len(parts)):
        return
    t = _seconds(parts) + (stamp.values if stamp else 0)
    _add_time(table, list(filter(None, used)), t, 9 if stamp else 6)


def _add_time(table: RawTable, used: list[Field], t: Floats, decimals: int) -> bool:
    steps = np.diff(t)
    if np.count_nonzero(steps > 0) <= max(10 * np.count_nonzero(steps < 0), len(steps) / 100):
        return False
    places = [str(at) for at, field in enumerate(table.fields, 1) if any(field is f for f in used)]
    table.notes.append(
        f"The last column is the time that columns {listed(places, 8)} spell, "
        "in seconds from the first."
    )
    taken = any(field.name.casefold() == "time" for field in table.fields)
    t = np.round(t - t[np.argmax(~np.isnan(t))], decimals)
    table.fields.append(Field("elapsed" if taken else "time", "s", t, "joined"))
    return True


def join_fraction(table: RawTable) -> bool:
    """Add the time that whole seconds spell with a column of their fractions, if there is one."""
    wholes = (f for f in table.fields if f.kind == "stamp" or stated_length(f) == 1)
    whole = min(wholes, key=lambda field: field.kind != "stamp", default=None)
    if whole is None or table.rows < 2:
        return False
    for field in table.fields:
        is_named = bool(re.search("(?i)frac.*sec|sec.*frac|sub.?sec", field.name))
        is_vague = not field.name or "frac" in field.name.casefold()
        is_beside = field.place - whole.place in (1, 2)
        length = stated_length(field) or float(is_named or (is_vague and is_beside))
        if field is whole or field.kind != "number" or not length:
            continue
        low, high = field.limits
        if not 0 <= low <= high < 1 / length or np.nan_to_num(whole.values % 1).any():
            continue
        t = whole.values - whole.limits[0] + field.values * length
        # A fraction rises while the second stands still, and starts again with the next.
        repeats = np.diff(whole.values) == 0
        steps = np.diff(field.values)
        fits = np.mean(repeats) > 0.25 and np.mean(steps[repeats] > 0) > 0.98 and (steps < 0).any()
        if (is_named or fits) and _add_time(table, [whole, field], t, 9):
            return True
    return False


def unpack_date(table: RawTable) -> None:
    """Make a stamp of a column of numbers such as 20200314103000."""
    if any(field.kind != "number" for field in table.fields):
        return
    for field in table.fields:
        first = f"{field.values[0]:.0f}"
        # A counter, or Unix time, may have as few digits as a date without minutes.
        lengths = (8, 10, 12, 14) if re.search("(?i)dat[eu]", field.name) else (12, 14)
        if len(first) not in lengths or not "1970" <= first < "2100":
            continue
        parts, rest = {}, field.values
        for part in range(len(first) // 2 - 2, _YEAR, -1):
            rest, values = np.divmod(rest, 100)
            parts[part] = replace(field, values=values)
        parts[_YEAR] = replace(field, values=rest)
        if all(_fits(parts[part], part) for part in parts) and parts[_DAY].values[0] <= 31:
            t = _seconds(parts)
            field.values, field.unit, field.kind, field.origin = t - t[0], "s", "stamp", t[0]
            table.notes.append(f"Stamps such as {first} are read as seconds from the first.")
            return


def _fits(field: Field, part: int) -> bool:
    _, least, limit = _PARTS[part]
    if field.kind != "number" or (part < _SECOND and (field.values[:1000] % 1 > 0).any()):
        return False
    low, high = field.limits
    return bool(least <= low <= high < limit)


def _named_parts(fields: list[Field]) -> dict[int, Field]:
    parts: dict[int, Field] = {}
    for field in fields:
        name = field.name.casefold().strip("#. ")
        # "mm" is the minute if the hour has come, and else the month.
        order = range(len(_PARTS))[:: -1 if _HOUR in parts else 1]
        part = next((at for at in order if at not in parts and name in _PARTS[at][0].split()), None)
        if part is not None and _fits(field, part):
            parts[part] = field
    if _MONTH in parts and _DAY not in parts:
        del parts[_MONTH]
    if _DAY not in parts:
        parts.pop(_YEAR, None)
    # Two letters such as y and d are far more often signals.
    return parts if len(parts) > 2 or any(len(each.name) > 1 for each in parts.values()) else {}


def _unnamed_parts(fields: list[Field]) -> dict[int, Field]:
    """The leading columns of a file without names, if they look like 2020 3 14 10 30."""
    parts = dict(enumerate(fields[:_MILLISECOND]))
    if len(parts) <= _MINUTE or fields[0].name or not 1970 <= fields[0].values[0] < 2100:
        return {}
    if not all(_fits(parts[part], part) for part in range(_SECOND)):
        return {}
    # The sixth column is the second only if the minute alone does not tell the rows apart.
    second = parts.pop(_SECOND, None)
    if second and _fits(second, _SECOND) and np.mean(np.diff(_seconds(parts)) == 0) > 0.1:
        parts[_SECOND] = second
    return parts


def _seconds(parts: dict[int, Field]) -> Floats:
    t = np.sum([parts[part].values * _SECONDS.get(part, 0) for part in parts], axis=0)
    years = parts[_YEAR].values if _YEAR in parts else np.ones(len(t))
    months = parts[_MONTH].values - 1 if _MONTH in parts else 0
    since_1970 = 12 * (np.where(years < 100, years + 2000, years) - 1970) + months
    firsts = np.nan_to_num(since_1970).astype(np.int64).astype("datetime64[M]")
    return t + firsts.astype("datetime64[s]").astype(np.int64) * (_DAY in parts)
