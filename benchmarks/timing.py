"""Timing and reporting, for all the benchmarks."""

import os
import time
from collections.abc import Callable

Clock = Callable[[], float]


def best_time(
    work: Callable[[], object], repeats: int = 5, clock: Clock = time.perf_counter
) -> float:
    """The shortest of several runs, in seconds: the one least disturbed by other programs."""
    times = []
    for _ in range(repeats):
        started = clock()
        work()
        times.append(clock() - started)
    return min(times)


def verdict(target: str, is_met: bool) -> str:
    return f"  target {target}: {'met' if is_met else 'MISSED'}"


def against(name: str, ours: float, theirs: float, target: float | None = None) -> None:
    """Print a peer's rate, ours over it, and whether that meets the target."""
    ratio = ours / theirs
    outcome = verdict(f"{target:.3g}", ratio >= target) if target else ""
    print(f"  {name:<28}{theirs:>14,.0f} /s   ours is {ratio:>9,.2f} times that{outcome}")


def environment(cache: str, *, is_other: bool = False) -> dict[str, str]:
    """For a process with its own kernel cache. Another Python must not find this measureloop."""
    kept = {name: v for name, v in os.environ.items() if not (is_other and name == "PYTHONPATH")}
    return kept | {"MEASURELOOP_CACHE": cache}
