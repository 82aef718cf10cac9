"""Enabled and triggered subsystems."""

import numpy as np
import pytest
from driving import drive

from measureloop import blocks as b
from measureloop.blocks.core.block import DEFINED
from measureloop.diagrams import Diagram, Subsystem, from_dict, to_dict
from measureloop.runner import run
from measureloop.runner.export import sil

ON = [0, 1, 1, 1, 0, 0, 1, 1, 0]


def around(block, continuous=False, **ports):
    """A diagram of one block on a constant 1, with an Input for each of these ports."""
    d = Diagram(continuous=continuous)
    wires = {port: d.add(name, b.Input()) for port, name in ports.items()}
    takes_one = len(block.input_ports(1)) > len(ports)
    d.add("block", block, *[d.add("one", b.Constant())] * takes_one, **wires)
    d.add("y", b.Output(), "block")
    return d


def counter(**parameters):
    """10, 11, 12… on the ticks on which it runs."""
    return around(b.Integrator(10, **parameters))


@pytest.mark.parametrize("engine", ["python", "compiled", "c"])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [-1, 10, 11, 12, 12, 12, 13, 14, 14]),
        ({"reset_states": True}, [-1, 10, 11, 12, 12, 12, 10, 11, 11]),
        ({"reset_outputs": True}, [-1, 10, 11, 12, -1, -1, 13, 14, -1]),
    ],
)
def test_states_and_outputs_hold_or_reset(options, expected, engine):
    block = Subsystem(counter(), enabled=True, initial={"y": -1}, **options)
    assert drive(block, enable=ON, engine=engine)["y"].tolist() == expected


@pytest.mark.parametrize(
    ("edge", "expected"),
    [
        ("rising", [0, 0, 10, 10, 10, 10, 11]),
        ("falling", [0, 10, 10, 10, 11, 11, 11]),
        ("either", [0, 10, 11, 11, 12, 12, 13]),
    ],
)
def test_edges_and_a_missing_trigger(edge, expected):
    trigger = [1, 0, 2, np.nan, -1, np.nan, 1]
    assert drive(Subsystem(counter(), trigger=edge), trigger=trigger)["y"].tolist() == expected


def test_a_missing_enable_keeps_its_last_value():
    y = drive(Subsystem(counter(), enabled=True), enable=[np.nan, 1, np.nan, 0, np.nan])["y"]
    assert y.tolist() == [0, 10, 11, 11, 11]


def test_a_triggered_wire_samples_and_holds():
    inner = Diagram()
    inner.add("y", b.Output(), inner.add("u", b.Input()))
    ramp = np.arange(9.0)
    y = drive(Subsystem(inner, trigger="rising"), np.c_[ramp, -ramp], trigger=ON)["y"]
    assert y[:, 1].tolist() == [0, -1, -1, -1, -1, -1, -6, -6, -6]


def test_enabled_and_triggered_at_once():
    block = Subsystem(counter(), enabled=True, trigger="either", reset_outputs=True)
    y = drive(block, enable=[1, 1, 1, 0, 1, 1], trigger=[0, 1, 1, 0, 0, 1])["y"]
    assert y.tolist() == [0, 10, 10, 0, 0, 11]


def test_an_outer_restart_reaches_what_an_inner_subsystem_holds():
    middle = around(Subsystem(counter(), enabled=True), enable="inner")
    block = Subsystem(middle, enabled=True, reset_states=True)
    y = drive(block, inner=[1, 1, 1, 0, 1], enable=[1, 1, 0, 1, 1])["y"]
    assert y.tolist() == [10, 11, 11, 0, 10]


def test_an_inner_subsystem_is_disabled_with_the_outer_but_not_between_triggers():
    middle = around(Subsystem(counter(), enabled=True, reset_states=True), enable="inner")
    pulses = [0, 1, 0, 1, 1]
    enabled = drive(Subsystem(middle, enabled=True), inner=1, enable=pulses)["y"]
    triggered = drive(Subsystem(middle, trigger="rising"), inner=1, trigger=pulses)["y"]
    assert (enabled.tolist(), triggered.tolist()) == ([0, 10, 10, 10, 11], [0, 10, 10, 11, 11])


def test_rates_outside_and_inside():
    slow = drive(Subsystem(counter(), enabled=True, every=2), enable=ON)["y"]
    assert slow.tolist() == [0, 0, 10, 10, 10, 10, 12, 12, 12]
    # The restart on tick 5 falls between two of the block's own ticks.
    block = Subsystem(counter(every=2), enabled=True, reset_states=True)
    assert drive(block, enable=[1, 1, 1, 0, 0, 1, 1])["y"].tolist() == [10, 10, 12, 12, 12, 12, 10]


def test_a_rate_inside_a_triggered_subsystem_is_refused():
    with pytest.raises(b.InputError, match="'block/block' has every = 2 inside a triggered"):
        drive(Subsystem(counter(every=2), trigger="rising"), trigger=ON)


def test_a_control_wire_without_its_parameter_names_that():
    with pytest.raises(b.InputError, match="Give it enabled=True"):
        drive(Subsystem(counter()), enable=ON)


def test_a_wide_control_signal_is_refused():
    with pytest.raises(b.InputError, match="input 'enable' has width 2"):
        drive(Subsystem(counter(), enabled=True), enable=np.ones((3, 2)))


def test_noise_holds_and_plain_python_rests():
    class Counted(b.Block):
        def output(self, u, y):
            calls.append(u[0])
            y[:] = u

    calls, inner = [], Diagram()
    inner.add("y", b.Output(), inner.add("counted", Counted(), inner.add("noise", b.Noise())))
    inner.add("scope", b.Scope(), "noise")
    result = drive(Subsystem(inner, enabled=True), enable=ON)
    assert result["y"].tolist() == result["block/noise"].tolist()
    assert calls == result["y"][np.flatnonzero(ON)].tolist()


def test_a_continuous_group_stands_still_while_disabled():
    inner = around(b.ODE(["x' = v", "v' = u - 0*sin(x)"]), continuous=True)
    y = drive(Subsystem(inner, enabled=True), enable=ON)["y"][:, 0]
    np.testing.assert_allclose(y, np.array([0, 0, 1, 2, 2, 2, 3, 4, 4]) ** 2 / 2)
    y = drive(Subsystem(inner, enabled=True, reset_states=True), enable=ON)["y"][:, 0]
    np.testing.assert_allclose(y, np.array([0, 0, 1, 2, 2, 2, 0, 1, 1]) ** 2 / 2)


def test_a_subsystem_that_enables_itself_needs_a_delay():
    d = Diagram(1)
    d.add("gated", Subsystem(counter(), enabled=True), enable="gated")
    with pytest.raises(b.InputError, match="algebraic loop"):
        d.check()


def test_it_is_saved_resumed_and_exported_alone(tmp_path):
    d = Diagram(1, steps=20)
    block = Subsystem(counter(), enabled=True, reset_states=True, initial={"y": 3})
    d.add("y", b.Output(), d.add("gated", block, d.add("on", b.Square(period=7, duty=0.6))))
    first = run(d, 9, checkpoint=tmp_path / "c")["y"]
    rest = run(from_dict(to_dict(d)), 11, resume=tmp_path / "c")["y"]
    assert [*first, *rest] == run(d)["y"].tolist()
    assert sil(d, "st", block="gated", matiec=False).passed


def test_the_plans_own_blocks_take_no_name_from_users():
    assert not {"Gate", "GatedOutput", "Solver"} & {
        name for name, kind in DEFINED.items() if kind.__module__.startswith("measureloop")
    }
