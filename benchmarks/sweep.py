"""A sweep of 10,000 weighing runs of 2,000 samples on one core, against another release.

Target: half the time of release 0.1.0, with the same bands to the bit.

Usage: python benchmarks/sweep.py [--against PYTHON] [--runs N] [--rounds N]
PYTHON is the interpreter of an environment that has the other release installed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import environment, verdict

# It uses only what every release has. Its first sweep loads the kernels and the report's modules.
SCRIPT = """
import sys, time
from measureloop.diagrams import load
from measureloop.runner import sweep

diagram = load("weighing").with_parameters({"steps": 2000})
sweep(diagram, seeds=2, workers=1).report()
wall, cpu = time.perf_counter(), time.process_time()
sweep(diagram, seeds=int(sys.argv[1]), workers=1, out=sys.argv[2], progress=False)
print(time.perf_counter() - wall, time.process_time() - cpu)
"""


def one_sweep(python: str, runs: int, out: Path) -> tuple[float, float]:
    """The time and the CPU time, with metrics, bands and files."""
    variables = environment(str(out.parent / "cache"), is_other=python != sys.executable)
    said = subprocess.check_output([python, "-c", SCRIPT, str(runs), out], env=variables)
    wall, cpu = map(float, said.split())
    return wall, cpu


def main(other: str | None, runs: int, rounds: int) -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    pythons = {"this release": sys.executable} | ({"the other release": other} if other else {})
    with tempfile.TemporaryDirectory() as folder:
        times: dict[str, list[tuple[float, float]]] = {name: [] for name in pythons}
        for attempt in range(rounds):
            for name, python in pythons.items():
                times[name].append(one_sweep(python, runs, Path(folder, name, str(attempt))))
        bands = {Path(folder, name, "0", "bands.csv").read_bytes() for name in pythons}
    for name, found in times.items():
        print(f"{runs:,} runs, {name}: {min(found)[0]:.2f} s, with {min(found)[1]:.2f} s of CPU")
    if other:
        assert len(bands) == 1, "the two releases give different bands"
        ours, theirs = (min(cpu for _, cpu in found) for found in times.values())
        print(f"ours takes {ours / theirs:.2f} of its CPU time{verdict('0.5', ours <= theirs / 2)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="A sweep, against another release.")
    parser.add_argument("--against", metavar="PYTHON", help="compare with the release it has")
    parser.add_argument("--runs", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=1, help="the best of so many counts")
    options = parser.parse_args()
    main(options.against, options.runs, options.rounds)
