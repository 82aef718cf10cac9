"""An error about a width says where that width comes from."""

import pytest

from measureloop import blocks as b
from measureloop.diagrams import Diagram


def refusal(diagram):
    with pytest.raises(b.InputError) as caught:
        diagram.check()
    return str(caught.value)


@pytest.mark.parametrize("plant", ["a_plant", "z_plant"])  # either block may be checked first
@pytest.mark.parametrize("order", [1, -1])
def test_a_flattened_feedback_gain_is_named_with_its_mend(plant, order):
    d = Diagram(0.1)
    d.add("K", b.Gain([3, 0.5]), f"{plant}.state")
    d.add("force", b.Sum("+-"[::order]), *[d.add("r", b.Step()), "K"][::order])
    d.add(plant, b.StateSpace([[1, 1], [0, 1]], [0, 1], [1, 0]), d.add("limit", b.Abs(), "force"))
    assert "'K' (Gain) is a flat list" in refusal(d) and "[[3, 0.5]]" in refusal(d)
    d.replace("K", b.Gain([[3, 0.5]])).check()


def test_a_width_is_traced_to_the_block_that_set_it():
    d = Diagram(0.1)
    d.add("twice", b.Gain(2), d.add("both", b.Mux(), d.add("r", b.Step()), "r"))
    d.add("room", b.Thermometer(), "twice")
    assert refusal(d).endswith("comes from 'twice' (Gain), which has its width from 'both' (Mux).")


def test_a_flattened_column_is_refused_by_the_gain_itself():
    d = Diagram(0.1)
    d.add("B", b.Gain([0, 1]), d.add("r", b.Step()))
    assert "[[1], [2]]" in refusal(d) and "comes from 'r' (Step)." in refusal(d)
