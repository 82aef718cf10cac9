import numpy as np
import pytest
from scaling import noisy_loop

from measureloop.blocks import Block, InputError, MeasureloopWarning
from measureloop.runner import Pacer, run
from measureloop.runner.simulation import pacer as pacer_module


class Clock:
    """Stands in for the time module. It always oversleeps a little."""

    now = 100.0

    def perf_counter(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 0.001


def test_ticks_keep_to_the_clock_and_catch_up_after_an_overrun(monkeypatch):
    monkeypatch.setattr(pacer_module, "time", clock := Clock())
    starts = []

    class Busy(Block):
        def output(self, u, y, tick):
            starts.append(clock.now - 100)
            clock.now += 0.125 if tick == 10 else 0.01
            y[:] = u

    with pytest.warns(MeasureloopWarning, match="2 overruns in 200 ticks, the worst by 76 ms"):
        paced = run(noisy_loop().insert("busy", Busy(), "y"), pace=(pacer := Pacer(2)))
    late = np.array(starts) - 0.05 * np.arange(200)
    assert np.flatnonzero(np.abs(late) > 0.0011).tolist() == [11, 12]
    assert (pacer.overruns, pacer.worst) == (2, pytest.approx(0.076))
    assert paced == run(noisy_loop())


@pytest.mark.parametrize("speed", [0, -1, np.nan, np.inf, "fast"])
def test_a_bad_speed_is_refused(speed):
    with pytest.raises(InputError, match="1 is real time"):
        run(noisy_loop(), pace=speed)


def test_the_command_reports_overruns(cli):
    done = cli("run", "weighing", "--steps", 5, "--pace", 1e12, "--out", "a.csv")
    assert done.status == 0
    assert "5 overruns in 5 ticks" in done.err
