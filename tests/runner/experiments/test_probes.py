"""The signals that tune and fit record, wherever they start."""

import numpy as np
import pytest

from measureloop import blocks as b
from measureloop.diagrams import Diagram, Subsystem
from measureloop.runner import run
from measureloop.runner.experiments.optimisation.probes import find_signal, with_probes


@pytest.mark.parametrize(
    ("options", "period"),
    [({"enabled": True}, 1), ({"trigger": "rising"}, 1), ({"every": 2}, 1), ({}, 3), ({}, 1)],
)
def test_a_probe_records_the_output_of_any_subsystem(options, period):
    inner = Diagram()
    inner.add("y", b.Output(every=period), inner.add("u", b.Input()))
    subsystem = Subsystem(inner, **options)
    d = Diagram(0.1, stop=3)
    controls = [d.add("on", b.Square()) for _ in subsystem.control_ports()]
    d.add("out", b.Output(), d.add("s", subsystem, d.add("ramp", b.Ramp()), *controls))
    port, _ = find_signal(d, "out")
    probed, names = with_probes(d, [port])
    result = run(probed, engine="python")
    assert result["out"].any()
    np.testing.assert_array_equal(result[names[port]], result["out"])
