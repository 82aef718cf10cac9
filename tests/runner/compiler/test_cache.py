import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from driving import drive

from measureloop.blocks import Block, Gain, kernel
from measureloop.runner.compiler.llvm import loader
from measureloop.runner.engines import driver

SCRIPT = """
import sys
from measureloop.blocks import Constant, Gain, Saturation
from measureloop.diagrams import Diagram
from measureloop.runner import run

width = int(sys.argv[1])
d = Diagram(dt=1.0)
d.add("gain", Gain(width), d.add("c", Constant([2.0] * width)))
d.add("y", Saturation(upper=100), "gain")  # its kernel calls a helper
total = run(d, 1)["y"].sum()
print(total, "compiled" if any("translation" in name for name in sys.modules) else "cached")
assert "numba" not in sys.modules
"""


def start(folder, width):
    environment = os.environ | {"MEASURELOOP_CACHE": str(folder)}
    command = [sys.executable, "-c", SCRIPT, str(width)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def says(process):
    said = process.communicate()[0].strip()
    assert process.returncode == 0
    return said


def test_processes_share_the_cache_and_mend_it(tmp_path):
    racers = [start(tmp_path, 1), start(tmp_path, 1)]
    assert [says(racer).split()[0] for racer in racers] == ["2.0", "2.0"]
    assert says(start(tmp_path, 9)) == "162.0 cached"
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-50] + bytes(50))
    assert says(start(tmp_path, 2)) == "8.0 compiled"
    assert says(start(tmp_path, 3)) == "18.0 cached"


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert says(start(tmp_path / "file" / "cache", 1)) == "2.0 compiled"


def test_code_that_points_into_this_process_is_not_stored(tmp_path, monkeypatch):
    table = np.arange(200_000.0)  # too large for numba to copy into the code

    class Reader(Block):
        @kernel
        def output(u, y):
            while y[0] == 0.0:  # which the translator leaves to numba
                y[0] = table[int(u[0])]

    drive(Gain(), [1.0])
    monkeypatch.setenv("MEASURELOOP_CACHE", str(tmp_path))
    assert drive(Reader(), [7.0])["y"].tolist() == [7]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("file", ["translator.py", "exact.py", "printer.py", "fused_loop.py"])
def test_an_edit_to_the_compiler_changes_the_keys(file, monkeypatch):
    def key():
        return loader._toolchain.__wrapped__() + driver.loop_sources.__wrapped__()

    before, read = key(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"#" * (path.name == file))
    assert key() != before
