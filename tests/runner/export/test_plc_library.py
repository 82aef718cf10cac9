"""Every shipped block as Structured Text, on the signals that stop a PLC."""

import numpy as np
import pytest
from function_blocks import Exported, as_simulated, on_inputs
from specimens import all_specimens

from measureloop.runner import RunError, run

pytestmark = pytest.mark.filterwarnings("ignore:.*single precision")

STEPS = 24
LABELS = [label for label, build in all_specimens().items() if not build()["block"].host_side]


def awkward(samples, rng):
    """Missing first, last and for long; missing at random, channel by channel; zeros; constants."""
    k = np.arange(STEPS)[:, None]
    for change in (
        lambda x: np.where((k < 2) | ((k > 7) & (k < 17)) | (k == STEPS - 1), np.nan, x),
        lambda x: np.where(rng.random(x.shape) < 0.2, np.nan, x),
        np.zeros_like,
        np.ones_like,
    ):
        yield {name: change(np.resize(x, (STEPS, x.shape[1]))) for name, x in samples.items()}


def wild(samples, rng, largest):
    """Any size that the type can hold, after a sane start."""
    for exponents in ([-40, -20, 0, 18, 29], [-300, -60, 0, 60, 74, 308]):
        found = {}
        for name, x in samples.items():
            shape = (STEPS // 2, x.shape[1])
            sizes = np.minimum(10.0 ** rng.choice(exponents, shape), largest)
            values = sizes * rng.choice([-1, 0, 1, 1, np.nan], shape)
            found[name] = np.vstack([np.resize(x, (4, x.shape[1])), values])
        yield found


@pytest.mark.parametrize("label", LABELS)
def test_it_matches_the_simulation_and_never_traps(label, tmp_path):
    diagram, samples = on_inputs(all_specimens()[label]())
    rng = np.random.default_rng(0)
    double, single = (Exported(diagram, tmp_path, precision=p) for p in ("double", "single"))
    for case in awkward(samples, rng) if samples else [{}]:
        single.run(STEPS // 2, **case)
        outputs = double.run(STEPS, **case)
        try:
            expected = run(diagram, STEPS, inputs=case)
        except RunError:  # such as a Product that divides by 0
            assert outputs["math_error"].any()
            continue
        for name in outputs.keys() & {*expected}:
            peak = np.abs(np.nan_to_num(expected[name])).max()
            wanted = pytest.approx(expected[name], abs=1e-9 * peak, rel=0, nan_ok=True)
            assert as_simulated(outputs, name) == wanted, name
    for code, kind in ((double, np.float64), (single, np.float32)) if samples else ():
        for case in wild(samples, rng, float(np.finfo(kind).max)):
            assert all(np.isfinite(values).all() for values in code.run(**case).values())
