"""Reading a large CSV file, against pandas.read_csv. Target: 5 million rows in 1.5 times its time.

A long table of tag, time and value is compared with read_csv and pivot.

Usage: python benchmarks/recordings.py [ROWS]
"""

import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import best_time

from measureloop.runner.recordings import read_recording


def cases(rows: int) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """A name, a table, and the dialect to write it in, which only pandas is told."""
    random, ticks = np.random.default_rng(0), np.arange(rows)
    signals = {name: random.normal(size=rows).round(5) for name in ("u", "y")}
    even = pd.DataFrame({"t (s)": ticks / 1000, **signals})
    yield "plain", even, {}
    yield "decimal comma", even, {"sep": ";", "decimal": ","}
    jitter = (ticks / 1000 + random.uniform(0, 2e-4, rows)).round(6)
    rough = pd.DataFrame({"t (s)": jitter, **signals})
    rough.loc[random.random(rows) < 0.01, "y"] = np.nan
    yield "jitter and empty cells", rough, {}
    stamps = pd.date_range("2024-01-01", periods=rows, freq="s")
    yield "dates", pd.DataFrame({"time": stamps, **signals}), {}


def long_tables(rows: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """Twenty tags of a historian: all on one clock, and each at its own rate in blocks."""
    random, ticks = np.random.default_rng(0), np.arange(rows)
    tags = np.array([f"Plant/Loop{number}.PV" for number in range(20)])
    layouts = {
        "long, in turns": (ticks % 20, ticks // 20),
        "long, in blocks": (
            block := ticks // (rows // 20 + 1),
            ticks % (rows // 20 + 1) * (1 + block % 2),
        ),
    }
    for name, (tag, seconds) in layouts.items():
        stamps = pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")
        values = random.normal(size=rows).round(5)
        yield name, pd.DataFrame({"tag": tags[tag], "time": stamps, "value": values})


def pivot(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, parse_dates=["time"], dtype={"tag": "category"})
    return table.pivot(index="time", columns="tag", values="value")


def compare(name: str, ours: Callable[[], Any], theirs: Callable[[], Any], column: str) -> None:
    np.testing.assert_array_equal(ours()[column], theirs()[column])
    own, peer = best_time(ours), best_time(theirs)
    print(f"{name}: {own:.2f} s, pandas {peer:.2f} s, ratio {own / peer:.2f} (target 1.5)")


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        for name, table, dialect in cases(rows):
            table.to_csv(path, index=False, **dialect)
            dates = ["time"] if "time" in table else False
            ours = partial(read_recording, path)
            theirs = partial(pd.read_csv, path, parse_dates=dates, **dialect)
            compare(name, ours, theirs, "y")
        for name, table in long_tables(rows):
            table.to_csv(path, index=False)
            compare(name, partial(read_recording, path), partial(pivot, path), "Plant/Loop1.PV")
        _, table, _ = next(cases(rows))
        for part in (rows // 4, rows // 2, rows):
            table[:part].to_csv(path, index=False)
            peak = peak_bytes(partial(read_recording, path))
            print(f"{part} rows: peak heap {peak / 2**20:.0f} MB, {peak / part:.0f} bytes a row")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5_000_000)
