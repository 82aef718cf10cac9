import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from scaling import heating, noisy_loop, smoothing

from measureloop.blocks import InputError, MeasureloopWarning
from measureloop.runner import run
from measureloop.runner.parallel import local
from measureloop.runner.parallel.runs import Case, run_many


def test_outcomes_come_in_order_and_equal_single_runs():
    data = {"u": np.arange(50.0)}
    gaps = {"u": np.where(np.arange(50) == 9, np.nan, 1.0)}
    decimated = noisy_loop().with_parameters({"scope.decimation": 3})
    cases = [Case(decimated), Case(smoothing(), data), Case(smoothing(), gaps, 20)]
    seeds = [9, *range(40)]
    outcomes = list(run_many(cases, seeds, lambda result: result, workers=1))
    assert [(o.case, o.seed) for o in outcomes] == [(c, s) for c in range(3) for s in seeds]
    for case, seed, result, _ in outcomes:
        own = cases[case]
        assert result.seed == seed
        if seed % 13 == 0:
            assert result == run(own.diagram, own.steps, seed, inputs=own.inputs)


def test_failures_are_values_and_spare_their_neighbours():
    def fussy(result):
        return 1 / (result.seed - 20)

    changes = [{"plant.A": 1e30}, {"pi.kq": 1}, {}]
    cases = [Case(noisy_loop(), changes=each) for each in changes]
    errors = [outcome.error for outcome in run_many(cases, 30, fussy, workers=1)]
    assert all("went non-finite" in error for error in errors[:30])
    assert all("unknown parameter 'kq'" in error for error in errors[30:60])
    assert errors[60:] == [None] * 20 + ["ZeroDivisionError: division by zero"] + [None] * 9


@pytest.mark.parametrize("options", [{"seeds": 0}, {"seeds": []}, {"seeds": [-1]}, {"workers": 0}])
def test_bad_counts_are_refused(options):
    with pytest.raises(InputError):
        list(run_many([Case(heating())], **{"seeds": 1, "reduce": len} | options))


SCRIPT = """
import os, time
from measureloop.blocks import Block, Noise, Scope, Vec, kernel
from measureloop.diagrams import Diagram
from measureloop.runner import run
from measureloop.runner.parallel.runs import Case, run_many

class Triple(Block):
    @kernel
    def output(u: Vec, y: Vec) -> None:
        y[0] = 3.0 * u[0]

class Plus(Block):
    amount: float
    def output(self, u, y):
        y[0] = u[0] + self.amount

print("started")
d = Diagram(dt=1.0, steps=3)
d.add("scope", Scope(), y=d.add("plus", Plus(1), d.add("triple", Triple(), d.add("n", Noise()))))
reduce = lambda result: (time.sleep(0.01), result["y"][-1], os.getpid())
for outcome in run_many([Case(d)], 10**5, reduce, workers=2):
    if outcome.value[2] != os.getpid():
        print(outcome.value[1] == run(d, seed=outcome.seed)["y"][-1])
        break
"""


def test_a_script_without_a_guard_sends_its_own_blocks_to_other_processes(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert (done.stdout.split(), done.stderr) == (["started", "True"], "")


@pytest.mark.parametrize("trouble", ["cannot be sent", "dies"])
def test_a_process_that_fails_loses_no_run(trouble, monkeypatch, recwarn):
    monkeypatch.setattr(local, "HELP_AFTER_SECONDS", 0)
    home, lock = os.getpid(), threading.Lock() if trouble == "cannot be sent" else None

    def reduce(result):
        if os.getpid() != home:
            os._exit(1)
        time.sleep(0.01)
        return result.seed, lock

    seen, after = [], 0
    for outcome in run_many([Case(heating())], 10**5, reduce, workers=2):
        seen.append(outcome.value[0])
        if (after := after + bool(recwarn.list)) > 150:
            break
    assert seen == list(range(len(seen)))
    assert "A thread takes its place" in str(recwarn.pop(MeasureloopWarning).message)


def test_the_workers_stay_a_bounded_way_ahead_of_a_slow_reader():
    reduced = []
    outcomes = run_many([Case(heating())], 10**6, lambda r: reduced.append(r.seed), workers=1)
    for _ in range(2000):
        next(outcomes)
    counts = [-1, len(reduced)]
    while counts[-1] != counts[-2] and counts[-1] < 10**4:
        time.sleep(0.2)
        counts.append(len(reduced))
    outcomes.close()
    assert counts[-1] <= 2000 + 4 * 256
