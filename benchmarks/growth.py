"""How time and memory grow with the steps and with the blocks.

Targets: linear growth up to 10,000 blocks, with nothing compiled to start a new diagram.
"""

import tracemalloc
from collections.abc import Callable

from reference import reference_loop
from timing import best_time

from measureloop.blocks import PID, Constant, Gain, Scope, StateSpace, Sum
from measureloop.diagrams import Diagram
from measureloop.runner import Simulation, run
from measureloop.runner.compiler.cache import cache_folder


def cascade(blocks: int) -> Diagram:
    """Control loops of four blocks, each of which sets the next one's setpoint."""
    d = Diagram(dt=0.01)
    last = d.add("r", Constant(1.0))
    for i in range(blocks // 4):
        d.add(f"e{i}", Sum("+-"), last, f"y{i}")
        d.add(f"pi{i}", PID(1.0, 0.2), f"e{i}")
        d.add(f"plant{i}", StateSpace(0.99, 0.01, 1, x0=1), f"pi{i}")
        last = d.add(f"y{i}", Gain(1.0), f"plant{i}")
    d.add("scope", Scope(), y=last)
    return d


def tenfold(label: str, work: Callable[[int], object], size: int) -> None:
    figures = []
    for count in (size, 10 * size):
        seconds = best_time(lambda count=count: work(count), 3)
        tracemalloc.start()
        work(count)
        figures.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    (time, memory), (more_time, more_memory) = figures
    print(
        f"{label}, {size:,} and {10 * size:,}: {time:.3f} s and {more_time:.3f} s "
        f"({more_time / time:.1f} times), {memory:.1f} MB and {more_memory:.1f} MB "
        f"({more_memory / memory:.1f} times)"
    )


def main() -> None:
    run(reference_loop(), 1)
    run(cascade(4), 1)
    tenfold("steps", lambda steps: run(reference_loop(), steps, progress=False), 1_000_000)
    compiled = set(cache_folder().iterdir())
    tenfold("blocks, building", lambda blocks: Simulation(cascade(blocks)), 1000)
    built = {blocks: Simulation(cascade(blocks)) for blocks in (1000, 10_000)}
    print(f"kernels compiled to start these: {len(set(cache_folder().iterdir()) - compiled)}")
    tenfold("blocks, 2,000 steps", lambda blocks: built[blocks].advance(2000), 1000)


if __name__ == "__main__":
    main()
