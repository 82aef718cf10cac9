"""Checkpoints that commit 0afeb0a wrote, at several moments of the reading below."""

from pathlib import Path

import numpy as np
import pytest
from step_responses import diagram, lag, noise, ring

from measureloop.runner import Simulation

FROZEN = Path(__file__).parents[3] / "frozen" / "settling-v1"
MOMENTS = {"before": 60, "onset": 103, "during": 160, "gap": 310, "after": 5000, "ringing": 6200}


def reading():
    """From 5 to 6 with a lag at row 100, and on to 8 with ringing at row 6000."""
    y = 5 + lag(50, 6900) + 2 * ring(60, 400, 1000, 6000) + noise(7000, 0.001)
    y[300:320] = np.nan
    return y


@pytest.mark.parametrize("moment", MOMENTS)
def test_a_released_checkpoint_goes_on_as_if_it_had_been_written_today(moment):
    tick, y = MOMENTS[moment], reading()
    simulation = Simulation(diagram()).restore(FROZEN / f"{moment}.checkpoint")
    assert simulation.tick == tick
    resumed = simulation.advance(len(y) - tick, inputs={"y": y[tick:]})
    whole = Simulation(diagram()).advance(len(y), inputs={"y": y})
    rows = np.arange(tick, len(y))
    settled = (resumed["settled"] > 0) & ((rows < 6000) | (rows > 6010))
    truth = np.where(rows < 6000, 6.0, 8.0)
    assert np.abs(resumed["estimate"] - truth)[settled].max() < 0.05
    assert resumed["estimate"][-1] == pytest.approx(8, abs=0.001)
    assert np.mean(resumed["settled"] == whole["settled"][tick:]) > 0.97
    assert resumed["age"][50] == pytest.approx(whole["age"][tick + 50], abs=2)
    if moment in ("after", "ringing"):
        assert resumed["settled"][:500].all()
        assert np.abs(resumed["estimate"] - truth)[:500].max() < 0.002
