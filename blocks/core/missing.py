"""Missing samples as users' arrays mark them. Inside measureloop, a missing sample is NaN."""

import sys
from itertools import chain
from typing import Any

import numpy as np

_PLAIN = frozenset({float, int, bool, np.float64, np.ndarray})
_NESTED = frozenset({list, tuple})
_DEEPEST = 4


def masked_as_nan(data: Any) -> Any:
    """The data with NaN for each entry that is masked or pandas' NA, also inside lists.

    Every public function passes its samples through this before NumPy sees them, for `np.asarray`
    drops a mask and keeps the numbers under it. Anything else is returned as it is, to be checked
    by the caller.
    """
    return _unmasked(data, _DEEPEST)


def is_masked(data: Any) -> bool:
    """Whether any entry is masked or pandas' NA. A parameter with such an entry is refused."""
    return _unmasked(data, _DEEPEST, only_if_any=True) is not data


def _unmasked(data: Any, depth: int, only_if_any: bool = False) -> Any:
    if isinstance(data, list | tuple):
        if not depth or _holds_plain_numbers(data):
            return data
        items = [_unmasked(item, depth - 1, only_if_any) for item in data]
        return data if all(new is old for new, old in zip(items, data, strict=True)) else items
    # Neither module is imported for this: data of theirs has done so already. Another thread may
    # be halfway through importing one, which then lacks its names.
    masks, pandas = sys.modules.get("numpy.ma"), sys.modules.get("pandas")
    if masks and isinstance(data, getattr(masks, "MaskedArray", ())):
        return data if only_if_any and not masks.is_masked(data) else _filled(data)
    if pandas and hasattr(pandas, "NA") and data is pandas.NA:
        return np.nan
    if pandas and hasattr(data, "isna") and hasattr(data, "to_numpy"):
        return _from_pandas(data, only_if_any)
    if isinstance(data, np.ndarray) and data.dtype.hasobject and not data.dtype.names:
        items = data.tolist()
        return data if (found := _unmasked(items, depth, only_if_any)) is items else found
    return data


def _holds_plain_numbers(items: list[Any] | tuple[Any, ...]) -> bool:
    """A quick look at a long list, or a list of rows, that spares a call for each entry."""
    kinds = set(map(type, items))
    return (set(map(type, chain.from_iterable(items))) if kinds <= _NESTED else kinds) <= _PLAIN


def _filled(data: Any) -> Any:
    if data.dtype.names:
        return data  # a table, whose columns come here one by one
    if data.dtype.kind in "mM":
        return data.filled(data.dtype.type("NaT"))
    kind = {"c": complex, "O": object, "S": object, "U": object}.get(data.dtype.kind, float)
    return np.asarray(data.astype(kind).filled(np.nan))[()]


def _from_pandas(data: Any, only_if_any: bool) -> Any:
    kinds = list(data.dtypes) if data.ndim == 2 else [data.dtype]
    if all(isinstance(kind, np.dtype) and not kind.hasobject for kind in kinds):
        return data
    if only_if_any and not np.any(np.asarray(data.isna())):
        return data
    try:
        return data.to_numpy(dtype=object, na_value=np.nan).astype(float)
    except (TypeError, ValueError):
        return data
