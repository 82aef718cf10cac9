"""The commands' times with an empty kernel cache, and after that.

Targets: `--help` in 0.3 s; a first run in 3 times the second; the second no slower than in an
earlier release; `reproduce` in 60 s of CPU from an empty cache.

Usage: python benchmarks/commands.py [--against PYTHON] [--cpu] [start-up] [reproduce]
PYTHON is the interpreter of an environment that has another release installed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import Clock, best_time, environment, verdict

COMMANDS = ["run weighing", "measure step.csv", "compare heater"]


def children_time() -> float:
    """The CPU time of the processes that have ended. Windows does not count it."""
    return os.times().children_user + os.times().children_system


def seconds(command: str, cache: Path, clock: Clock, python: str = sys.executable) -> float:
    arguments = [python, "-m", "measureloop.runner.cli", *command.split()]
    variables = environment(str(cache), is_other=python != sys.executable)
    return best_time(
        lambda: subprocess.check_output(arguments, cwd=cache.parent, env=variables), 1, clock
    )


def start_up(folder: Path, clock: Clock, other: str | None) -> None:
    (folder / "step.csv").write_text("\n".join(str(1 - 0.97**k) for k in range(300)))
    print(f"--help: {min(seconds('--help', folder / 'none', clock) for _ in range(5)):.2f} s")
    for number, command in enumerate(COMMANDS):
        seconds(command, folder / "warm", clock)  # so that Python's own bytecode is cached
        first, again, theirs = seconds(command, folder / str(number), clock), [], []
        for _ in range(5):
            again.append(seconds(command, folder / str(number), clock))
            if other:
                theirs.append(seconds(command, folder / "other", clock, other))
        ratio = first / min(again)
        print(
            f"{command}: first {first:.2f} s, then {min(again):.2f} s; "
            f"{ratio:.1f} times{verdict('3', ratio <= 3)}"
        )
        if theirs:
            ratio = min(again) / min(theirs)
            print(
                f"  the other release, warm: {min(theirs):.2f} s; "
                f"ours takes {ratio:.2f} of that{verdict('1', ratio <= 1)}"
            )


def reproduce(folder: Path) -> None:
    started = time.perf_counter()
    cpu = seconds("reproduce", folder / "reproduce", children_time)
    print(
        f"reproduce, first run: {time.perf_counter() - started:.0f} s, "
        f"with {cpu:.0f} s of CPU{verdict('60 s', cpu <= 60)}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The commands' first and second runs.")
    parser.add_argument("parts", nargs="*", default=["start-up", "reproduce"])
    parser.add_argument("--against", metavar="PYTHON", help="compare with the release it has")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy machine")
    options = parser.parse_args()
    if unknown := set(options.parts) - {"start-up", "reproduce"}:
        parser.error(f"there is no part {unknown.pop()!r}. Choose start-up or reproduce.")
    with tempfile.TemporaryDirectory() as scratch:
        if "start-up" in options.parts:
            chosen = children_time if options.cpu else time.perf_counter
            start_up(Path(scratch), chosen, options.against)
        if "reproduce" in options.parts:
            reproduce(Path(scratch))
