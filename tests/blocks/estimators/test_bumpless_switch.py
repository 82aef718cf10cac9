import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.diagrams import Diagram, load
from measureloop.runner import run


def switched(block, select, *estimates):
    d = Diagram(0.5)
    names = [d.add(f"in{i}", b.Input()) for i in range(len(estimates) + 1)]
    d.add("switch", block, *names)
    d.add("scope", b.Scope(), "switch", active="switch.active")
    return run(d, inputs=dict(zip(names, (select, *estimates), strict=True)))


def test_the_gap_closes_evenly_while_the_new_estimate_moves():
    k = np.arange(10.0)
    result = switched(b.BumplessSwitch(2.0), k >= 3, np.zeros(10), 6 + k)
    assert result["switch"].tolist() == [0, 0, 0, 1, 4, 7, 10, 13, 14, 15]


def test_a_second_change_during_a_transfer_has_no_bump_either():
    select = [0, 1, 1, 1, 2, 2, 2, 2, 2, 2]
    result = switched(b.BumplessSwitch(2.0), select, np.zeros(10), np.full(10, 8), np.full(10, -4))
    assert result["switch"].tolist() == [0, 0, 2, 4, 4, 2, 0, -2, -4, -4]


def test_it_starts_on_its_choice_and_rides_over_missing_samples():
    select, second = [1, np.nan, 7, -3], [5, 6, np.nan, 7]
    result = switched(b.BumplessSwitch(0), select, np.ones(4), second)
    assert result["switch"].tolist() == [5, 6, 6, 1]
    assert result["active"].tolist() == [1, 1, 1, 0]


@pytest.mark.parametrize(("transfer_time", "is_smooth"), [(20, True), (0, False)])
def test_in_the_heater_the_power_does_not_jump(transfer_time, is_smooth):
    d = load("heater")
    d.add("select", b.Step(660))
    d.add("switch", b.BumplessSwitch(transfer_time), "select", "y", "estimator")
    result = run(d.replace("error", d["error"], in2="switch"))
    assert (np.abs(np.diff(result["power"][1318:1324])).max() < 5) == is_smooth
