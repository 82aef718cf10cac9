"""The reference loop against other programs, each with the same steps and the same work.

Every program reads the noise from an array and writes three signals, and must reproduce our numbers
before it is timed. A peer's time leaves out building and compiling its loop. Ours is that of a
whole call of `run`, on a diagram that has run before.

Usage: python benchmarks/loop.py [--quick] [--cpu]
A peer that is not installed is left out. `python benchmarks/peers.py` installs them all.
"""

import argparse
import contextlib
import io
import itertools
import os
import time
from collections.abc import Callable
from typing import NamedTuple

import loop_peers
import numpy as np
from loop_peers import Simulate
from reference import KP, STD, reference_loop
from timing import Clock, against, best_time

from measureloop.blocks import InputError
from measureloop.runner import run

SHORT, LONG = 2000, 1_000_000


class Peer(NamedTuple):
    name: str
    build: Callable[[np.ndarray], Simulate]
    targets: dict[int, float | None]  # our speed over its, for each length that it can bear
    is_slow: bool = False  # whether one run is long enough to time
    runs_once: bool = False  # then it is built anew for each run


PEERS = [
    Peer("hand-written C", loop_peers.hand_written_c, {SHORT: None, LONG: 1 / 1.5}),
    Peer("jax.lax.scan", loop_peers.jax_scan, {SHORT: None, LONG: 1.2}),
    Peer("CasADi, mapaccum", loop_peers.casadi, {SHORT: None, LONG: None}),
    Peer("control.forced_response", loop_peers.python_control, {SHORT: 25, LONG: 100}, True),
    Peer("pySimBlocks", loop_peers.pysimblocks, {SHORT: None}, True, True),
    Peer("pathsim", loop_peers.pathsim, {SHORT: None}, True, True),
    Peer("bdsim", loop_peers.bdsim, {SHORT: None}, True, True),
]


def ours(noise: np.ndarray, engine: str = "compiled") -> Simulate:
    diagram = reference_loop(noise_as_input=True)
    return lambda: list(run(diagram, inputs={"noise": noise}, engine=engine).values())


def unfused(simulate: Simulate) -> Simulate:
    """As a diagram runs until its work has repaid compiling a loop of its own."""

    def on_table() -> object:
        os.environ["MEASURELOOP_FUSION"] = "never"
        try:
            return simulate()
        finally:
            del os.environ["MEASURELOOP_FUSION"]

    return on_table


def variants(noise: np.ndarray) -> dict[str, Simulate]:
    """Our other ways to run the loop."""
    drawing, given = reference_loop(), reference_loop(noise_as_input=True)
    gains = (KP + 1e-6 * trial for trial in itertools.count(1))
    return {
        "on the table of kernels": unfused(ours(noise)),
        "drawing the noise": lambda: run(drawing, len(noise)),
        "with a new gain each time": lambda: run(
            given.with_parameters({"pi.kp": next(gains)}), inputs={"noise": noise}
        ),
        'engine="c"': ours(noise, "c"),
    }


def side_by_side(peer: Peer, noise: np.ndarray, rounds: int, clock: Clock) -> tuple[float, float]:
    """Our best time and the peer's. They take turns, since the machine's speed drifts."""
    mine, simulate, times = ours(noise), peer.build(noise), []
    expected, repeats = np.array(mine()), 30 if len(noise) == SHORT else 5
    for _ in range(rounds):
        started = clock()
        signals = simulate()
        theirs = clock() - started
        # The peers differ in whether they run the last tick.
        found = np.array(signals)[:, : len(noise) - 2]
        np.testing.assert_allclose(found, expected[:, :-2], rtol=0, atol=1e-9)
        if peer.runs_once:
            simulate = peer.build(noise)
        elif not peer.is_slow:
            theirs = best_time(simulate, repeats, clock)
        times.append((best_time(mine, repeats, clock), theirs))
    return min(time for time, _ in times), min(time for _, time in times)


def table(steps: int, quick: bool, clock: Clock) -> None:
    noise = STD * np.random.default_rng(0).standard_normal(steps)
    repeats = 300 if steps == SHORT else 20
    seconds = best_time(ours(noise), repeats, clock)
    print(f"Reference loop, {steps:,} steps: {1e3 * seconds:.3f} ms, {steps / seconds:,.0f} /s")
    for name, simulate in variants(noise).items():
        with contextlib.suppress(InputError):  # there is no C compiler
            print(f"  {name:<28}{1e3 * best_time(simulate, repeats // 2, clock):>14.3f} ms")
    for peer in (peer for peer in PEERS if steps in peer.targets):
        is_long = peer.runs_once or (peer.is_slow and steps == LONG)
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                times = side_by_side(peer, noise, (1 if quick else 3) if is_long else 7, clock)
        except (ImportError, InputError) as error:
            print(f"  {peer.name:<28}left out: {error}")
        else:
            against(peer.name, steps / times[0], steps / times[1], peer.targets[steps])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The reference loop against other programs.")
    parser.add_argument("--quick", action="store_true", help="run the slow peers only once")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy machine")
    options = parser.parse_args()
    for count in (SHORT, LONG):
        table(count, options.quick, time.process_time if options.cpu else time.perf_counter)
