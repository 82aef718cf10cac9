import re
import warnings

import numpy as np
import pytest

from measureloop.blocks import Constant, Gain, MeasureloopWarning, Scope
from measureloop.blocks.core.errors import warn
from measureloop.blocks.core.memo import Memo, memoised, value_key

SQUARE = np.arange(4.0).reshape(2, 2)


def test_values_that_compare_equal_but_act_differently_have_different_keys():
    values = [0.0, -0.0, 0, False, 1, 1.0, True, np.float64(1), np.float32(1), "1", (1,), [1], None]
    values += [SQUARE, SQUARE.T.copy().T, SQUARE.ravel(), SQUARE.view(np.int64), np.ones(())]
    values += [Constant(0.0), Constant(-0.0), Gain(0.0), Scope(units={"y": "m"}), Scope()]
    keys = [value_key(value) for value in values]
    assert None not in keys
    assert len(set(keys)) == len(values)


def test_equal_values_have_one_key_whichever_of_their_parts_are_shared():
    row = (1.5, 2.5)
    assert value_key([row, row, SQUARE]) == value_key([row, (*row,), SQUARE.copy()])


def test_whatever_may_hold_a_users_code_has_no_key():
    class Mine(Gain): ...

    circular = []
    circular.append(circular)
    for value in (Mine(2), lambda: 0, np.sin, object(), np.array([None]), np.ma.ones(2), circular):
        assert value_key([value]) is None


def test_a_memo_keeps_to_its_size_and_drops_what_was_used_longest_ago():
    memo, computed = Memo(35_000), []
    note = computed.append
    for number in (1, 2, 3, 1, 4, 1, 2):
        memo.call(note, number, size=lambda _: 10_000)
        assert memo.bytes <= 35_000
    assert computed == [1, 2, 3, 4, 2]


def test_a_memoised_function_shares_no_array_with_its_callers():
    calls = []

    @memoised
    def identity(x):
        calls.append(x)
        return x

    given = np.ones(2)
    first = identity(given)
    given[0] = first[1] = 7
    assert identity(np.ones(2)).tolist() == [1, 1]
    assert len(calls) == 1


def test_a_warning_comes_again_also_through_an_outer_memoised_function():
    inner = memoised(lambda x: warn(f"doubt {x}"))
    outer = memoised(lambda x: inner(x))
    with warnings.catch_warnings(action="ignore"):
        inner(1)
    for _ in range(2):
        with pytest.warns(MeasureloopWarning, match="doubt 1") as caught:
            outer(1)
        assert len(caught) == 1


def test_planning_warns_only_in_the_way_that_can_be_repeated(root):
    """A plain `warnings.warn` in a block's setup would be lost when its program is reused."""
    folders = ("blocks/library/*.py", "blocks/estimators/**/*.py", "diagrams/*.py")
    direct = {
        path.name
        for pattern in folders
        for path in root.glob(pattern)
        if re.search(r"\bwarnings\.warn\(", path.read_text("utf-8"))
    }
    assert direct <= {"reidentifier.py"}  # it warns while it runs
