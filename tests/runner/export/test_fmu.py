"""The FMU against the FMI 2.0 standard, through FMPy and as sources."""

import ctypes
import subprocess
import zipfile
from pathlib import Path

import pytest

from measureloop import blocks as b
from measureloop.diagrams import Diagram
from measureloop.runner.compiler.c_toolchain import compiler
from measureloop.runner.export import export

fmpy = pytest.importorskip("fmpy")
validation = pytest.importorskip("fmpy.validation")
Refused = pytest.importorskip("fmpy.fmi1").FMICallException

HEADERS = f"-I{Path(fmpy.__file__).parent / 'c-code'}"
STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]
MASTER = r"""
#include <stdio.h>
#include "fmi2FunctionTypes.h"
#define RUN(p, guid) { \
    fmi2InstantiateTYPE p##fmi2Instantiate; fmi2DoStepTYPE p##fmi2DoStep; \
    fmi2EnterInitializationModeTYPE p##fmi2EnterInitializationMode; \
    fmi2ExitInitializationModeTYPE p##fmi2ExitInitializationMode; fmi2GetRealTYPE p##fmi2GetReal; \
    fmi2Component c = p##fmi2Instantiate("it", fmi2CoSimulation, guid, "", 0, 0, 0); \
    fmi2ValueReference y = 0; double value; \
    p##fmi2EnterInitializationMode(c); p##fmi2ExitInitializationMode(c); \
    p##fmi2DoStep(c, 0, 1, 1); p##fmi2GetReal(c, &y, 1, &value); printf("%g ", value); }
int main(void) { RUN(slow_, SLOW) RUN(fast_, FAST) }
"""


def ramp(name="ramp", slope=1.0):
    d = Diagram(dt=0.1, name=name)
    d.add("y", b.Output(), d.add("limit", b.Saturation(-9, 9), d.add("rise", b.Ramp(slope))))
    return d


@pytest.fixture
def slave(tmp_path):
    (path,) = export(ramp(), "fmu", tmp_path, tunable=["rise.slope", "limit.lower"]).files
    folder = fmpy.extract(path, tmp_path / "inside")
    instance = fmpy.instantiate_fmu(folder, fmpy.read_model_description(path))
    yield instance
    instance.freeInstance()


def initialised(slave, **experiment):
    slave.reset()
    slave.setupExperiment(**experiment)
    slave.enterInitializationMode()
    slave.exitInitializationMode()


@pytest.mark.parametrize("header", ["none", "one that drops the prefix", "one that adds it"])
def test_two_fmus_link_statically_into_one_program(header, tmp_path):
    flags, includes = [], [HEADERS] * (header != "none")
    if header == "one that adds it":  # as the standard's does. FMPy has changed that line
        text = Path(HEADERS[2:], "fmi2Functions.h").read_text()
        pasted = "#define P(a, b) a##b\n#define Q(a, b) P(a, b)\n#define fmi2FullName(name) "
        pasted += "Q(FMI2_FUNCTION_PREFIX, name)"
        assert "#define fmi2FullName(name) name" in text
        (tmp_path / "fmi2Functions.h").write_text(
            text.replace("#define fmi2FullName(name) name", pasted)
        )
        includes.insert(0, "-I.")
    for name, slope in (("slow", 1.0), ("fast", 3.0)):
        (path,) = export(ramp(name, slope), "fmu", tmp_path).files
        zipfile.ZipFile(path).extractall(tmp_path / name)
        flags.append(f'-D{name.upper()}="{fmpy.read_model_description(path).guid}"')
        build = [*compiler(), *STRICT, *includes, "-c", f"{name}/sources/fmu.c", "-o", f"{name}.o"]
        subprocess.run(build, cwd=tmp_path, check=True)
    (tmp_path / "master.c").write_text(MASTER)
    link = [*compiler(), HEADERS, *flags, "master.c", "slow.o", "fast.o", "-lm", "-o", "master"]
    subprocess.run(link, cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "master"]).split() == [b"1", b"3"]


def test_the_sources_take_an_importers_header_and_have_the_standards_types(tmp_path):
    (path,) = export(ramp(), "fmu", tmp_path).files
    zipfile.ZipFile(path).extractall(tmp_path)
    build = [*compiler(), *STRICT, HEADERS, "-shared", "-fPIC", "sources/fmu.c", "-o", "own.so"]
    subprocess.run(build, cwd=tmp_path, check=True)
    for library in (tmp_path / "own.so", *tmp_path.glob("binaries/*/*")):
        loaded = ctypes.CDLL(str(library))
        assert hasattr(loaded, "fmi2DoStep")
        assert not hasattr(loaded, "ramp_step")


def test_no_step_passes_a_defined_stop_time(slave):
    initialised(slave, startTime=2.0, stopTime=2.3)
    for k in range(3):
        slave.doStep(2.0 + 0.1 * k, 0.1)  # the last ends just past 2.3, by rounding
    with pytest.raises(Refused):
        slave.doStep(2.3, 0.01)
    assert slave.getReal([0]) == pytest.approx([0.3])
    assert slave.getRealStatus(2) == pytest.approx(2.3)  # the last successful time
    initialised(slave)
    slave.doStep(0.0, 5.0)
    assert slave.getReal([0]) == [5.0]


def test_calls_out_of_order_are_refused(slave):
    early = (lambda: slave.doStep(0.0, 0.1), slave.exitInitializationMode, slave.terminate)
    for call in (*early, lambda: slave.setupExperiment(startTime=1.0, stopTime=0.5)):
        with pytest.raises(Refused):
            call()
    initialised(slave)
    slave.doStep(0.0, 1.0)
    state = slave.getFMUstate()
    slave.doStep(1.0, 1.0)
    for call in (
        lambda: slave.doStep(1.0, 1.0),
        lambda: slave.doStep(3.0, 1.0),
        lambda: slave.setReal([1, 0], [5.0, 5.0]),
        lambda: slave.setDebugLogging(True, ["logAll"]),
        slave.setupExperiment,
        slave.enterInitializationMode,
    ):
        with pytest.raises(Refused):
            call()
    assert slave.getReal([0, 1]) == [2.0, 1.0]
    slave.setFMUstate(state)
    slave.freeFMUstate(state)
    slave.doStep(1.0, 0.5)
    slave.terminate()
    assert slave.getReal([0]) == [1.5]
    with pytest.raises(Refused):
        slave.doStep(1.5, 0.1)


def test_parameters_have_start_values_and_invalid_ones_are_an_error(slave, tmp_path):
    got = fmpy.simulate_fmu(tmp_path / "ramp.fmu", stop_time=1, start_values={"rise.slope": 4})
    assert got["y"][-1] == 4.0
    initialised(slave)
    assert slave.getReal([1, 2]) == [1.0, -9.0]
    slave.setReal([2], [10.0])
    with pytest.raises(Refused):
        slave.doStep(0.0, 0.1)


def test_the_description_has_the_scopes_units(loop, tmp_path):
    def units(diagram, **options):
        (path,) = export(diagram, "fmu", tmp_path, **options).files
        assert validation.validate_fmu(str(path)) == []
        found = fmpy.read_model_description(path)
        declared = {v.name: v.unit for v in found.modelVariables if v.unit}
        assert {unit.name for unit in found.unitDefinitions} == set(declared.values())
        return declared

    scope = b.Scope(
        truth="y", control="u", names={"x": ["at", "speed"]},
        units={"y": "°C", "u": '<%"\0', "x.speed": "m/s"},
    )  # fmt: skip
    diagram = loop.replace("scope", scope, x="kalman.state")
    expected = {"y": "°C", "u": '<%"', "estimate": "°C"}
    assert units(diagram) == expected | {"x[2]": "m/s"}
    assert units(diagram, block="kalman") == expected | {"state[2]": "m/s"}
