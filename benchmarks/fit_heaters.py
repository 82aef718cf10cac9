"""A physical model of two heaters from `fit`, beside `identify`'s black box, on real recordings.

    python benchmarks/fit_heaters.py prbs_test_60min.mat prbs_test_60min_val.mat

Each file has the columns time, two heaters' powers and two temperatures. Both methods learn from
the first file alone. On the second, both run from the inputs alone, with their initial states
estimated there. A static regression of the temperatures on the powers is the baseline.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

from measureloop.diagrams import load
from measureloop.runner import Plan, fit, identify, read_recording

CONSTANTS = ["gain1", "gain2", "loss1", "loss2", "coupling", "lag", "room"]


def physical(first: str, second: str) -> list[float]:
    found = fit(
        load(Path(__file__).with_name("two-heaters.json")),
        [*CONSTANTS, "board.x0"],
        first,
        {"t1": 4, "t2": 5},
        inputs={"q1": 2, "q2": 3},
        validate=second,
        workers=1,
    )
    print(found, *found.warnings, sep="\n")
    return [each.fit for each in found.validation]


def black_box(first: str, second: str) -> list[float]:
    found = identify(first, Plan([2, 3], [4, 5]), validate=second).summary()
    print(f"identify chose order {found['order']}.")
    return list(np.ravel(found["fit"]))


def static(first: str, second: str) -> list[float]:
    tables = [
        np.column_stack([read_recording(f)[i] for i in (2, 3, 4, 5)]) for f in (first, second)
    ]
    (u, y), (new_u, new_y) = ((np.insert(t[:, :2], 0, 1, axis=1), t[:, 2:]) for t in tables)
    error = new_y - new_u @ np.linalg.lstsq(u, y)[0]
    return list(100 * (1 - np.sqrt(np.mean(error**2, axis=0)) / new_y.std(axis=0)))


def main() -> None:
    warnings.simplefilter("ignore")
    for name, method in (("fit", physical), ("identify", black_box), ("static", static)):
        started = time.process_time()
        one, two = method(*sys.argv[1:3])
        seconds = time.process_time() - started
        print(f"{name:<10}held-out fit {one:.1f} and {two:.1f} %, in {seconds:.1f} s")


if __name__ == "__main__":
    main()
