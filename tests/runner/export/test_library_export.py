"""Every shipped block, on every target. Specimens share diagrams, to spare runs of the compiler."""

import re
import subprocess
from collections import defaultdict

import pytest
from specimens import all_specimens

from measureloop.blocks.core.registry import block_types
from measureloop.diagrams import Diagram
from measureloop.runner.compiler.c_toolchain import compiler
from measureloop.runner.export import export, sil

pytestmark = pytest.mark.filterwarnings("ignore:.*single precision")

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wdouble-promotion", "-Wshadow"]


@pytest.fixture(scope="module")
def specimens():
    built = {label: build() for label, build in all_specimens().items()}
    return {label: d for label, d in built.items() if not d["block"].host_side}


def gathered(specimens, key):
    groups = defaultdict(dict)
    for label, specimen in specimens.items():
        groups[key(specimen)][label] = specimen
    for members in groups.values():
        first = next(iter(members.values()))
        whole = Diagram(first.dt, "library", steps=first.steps)
        for label, specimen in members.items():
            whole.add(label, specimen)
        yield whole


@pytest.mark.parametrize("to", ["c", "scl"])
def test_every_block_matches_the_simulation(specimens, to):
    tested = set()
    for whole in gathered(specimens, lambda specimen: (specimen.dt, specimen.steps)):
        verdict = sil(whole, to, matiec=False)
        assert verdict.passed, verdict.summary
        assert max(output.largest for output in verdict.outputs.values()) <= 1e-9
        tested |= {type(specimens[name.partition("/")[0]]["block"]) for name in verdict.outputs}
    wanted = {name for name, kind in block_types().items() if not kind.host_side}
    assert wanted <= {base.__name__ for kind in tested for base in kind.__mro__}


DRIVER = """
#include <math.h>
#include "{name}.h"
static void drive_{name}(void)
{{
    static {name}_block block;
    double *inputs = (double *)&block.in;
    {name}_init(&block);
    for (int k = 0; k < 200; k++) {{
        for (unsigned i = 0; i < sizeof block.in / sizeof *inputs; i++)
            inputs[i] = k % 41 == 40 ? (double)NAN : 0.01 * sin(1.7 * k * (i + 1));
        {name}_step(&block);
    }}
}}
"""


def test_the_c_is_clean_under_warnings_and_sanitizers(specimens, tmp_path):
    drivers = {}
    for number, whole in enumerate(gathered(specimens, lambda specimen: specimen.dt)):
        export(whole, "c", tmp_path, precision="single", name=f"single{number}")
        done = export(whole, "c", tmp_path, name=f"double{number}")
        assert done.operations is not None, "a loop has no bound that the code shows"
        if done.inputs:
            drivers[done.name] = DRIVER.format(name=done.name)
    calls = "".join(f"drive_{name}();" for name in drivers)
    (tmp_path / "main.c").write_text("".join(drivers.values()) + f"int main(void) {{{calls}}}\n")
    checks = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    for command in (
        [*compiler(), *STRICT, "-fsyntax-only", *tmp_path.glob("single*.c")],
        [*compiler(), *STRICT, *checks, "main.c", *tmp_path.glob("double*.c"), "-lm", "-o", "main"],
        [tmp_path / "main"],
    ):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
    assert not any(re.search(r"alloc\(", path.read_text()) for path in tmp_path.glob("*.c"))
