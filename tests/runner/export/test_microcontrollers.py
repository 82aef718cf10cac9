"""The C on a Cortex-M4 under QEMU, and the Arduino library with the AVR compiler and core."""

import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

from measureloop import blocks as b
from measureloop.blocks.core.errors import InputError
from measureloop.blocks.core.formulas.operations import FUNCTIONS
from measureloop.diagrams import Diagram
from measureloop.runner.export import export, sil

BOARD = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "cortex_m4.py"))
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")

needs_arm = pytest.mark.skipif(
    not all(map(shutil.which, BOARD["TOOLS"])),
    reason="needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm",
)
needs_avr = pytest.mark.skipif(
    not (shutil.which("avr-gcc") and ARDUINO.is_dir()),
    reason="needs gcc-avr, avr-libc and arduino-core-avr",
)


@needs_arm
@pytest.mark.parametrize("label", BOARD["ESTIMATORS"])
def test_the_estimators_on_a_cortex_m4_match_the_simulation(label):
    found = BOARD["measure"](BOARD["ESTIMATORS"][label], "double", 150)
    assert found.difference < 1e-9
    assert found.instructions.min() > 100


@needs_arm
def test_single_precision_runs_on_the_fpu_and_instructions_are_counted():
    gain = BOARD["measure"](b.Naive(2.0), "single", 20)
    assert 5 < gain.instructions.max() < 40  # a multiplication in software takes more
    kalman = BOARD["measure"](BOARD["ESTIMATORS"]["`KalmanFilter`, 3 states"], "single", 150)
    assert 0 < kalman.difference < 1e-5
    assert 0.5 * kalman.operations < kalman.instructions.max() < 5 * kalman.operations


def every_function():
    """With ports that are named as the Arduino core's macros are."""
    d = Diagram(dt=0.01, name="Arduino", parameters={"PI": 1.5})
    texts = [f"{name}({', '.join(['SP'] * f.operands)})" for name, f in FUNCTIONS.items()]
    d.add("SP", b.Input())
    d.add("positive", b.Expression("0.3 + PI*0.1/(1 + u*u)"), "SP")
    texts = [text.replace("acosh(", "acosh(1 + ") for text in texts]
    d.add("HIGH", b.Output(), d.add("all", b.Expression(texts), "positive"))
    d.add("B1", b.Output(), d.add("slow", b.MovingAverage(4, every=40_000), "SP"))
    return d


def avr(folder, tool, *arguments):
    flags = ["-mmcu=atmega328p", "-DF_CPU=16000000L", "-DARDUINO=10819", "-Os"]
    flags += ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]
    flags += [f"-I{ARDUINO}/cores/arduino", f"-I{ARDUINO}/variants/standard"]
    done = subprocess.run([tool, *flags, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_the_library_has_the_layout_of_the_specification(cli, loop, tmp_path):
    loop.save("loop.json")
    for _ in range(2):
        assert cli("export", "loop.json", "--to", "arduino", "--out", "libraries").status == 0
    root = tmp_path / "libraries" / "loop"
    assert {str(path.relative_to(root)) for path in root.rglob("*.*")} == {
        "library.properties", "src/loop.c", "src/loop.h", "examples/loop_example/loop_example.ino",
    }  # fmt: skip
    fields = dict(line.split("=", 1) for line in (root / "library.properties").open())
    required = {"name", "version", "author", "maintainer", "sentence", "paragraph", "url"}
    assert required | {"category", "architectures"} <= fields.keys()
    assert sil(loop, "arduino", code=tmp_path / "libraries").passed
    with pytest.raises(InputError, match="expected a folder"):
        export(loop, "arduino", tmp_path / "loop.c")


def test_the_functions_that_are_written_out_for_avr_are_right():
    assert sil(every_function(), "arduino", inputs={"SP": [0.0, 0.5, 3.0]}).passed


@needs_avr
def test_the_example_sketch_links_with_the_arduino_core(tmp_path):
    done = export(every_function(), "arduino", tmp_path, precision="single", tunable="PI")
    source, _, _, sketch = done.files
    strict = ["-Wall", "-Wextra", "-Werror"]
    avr(tmp_path, "avr-gcc", "-std=gnu11", *strict, "-c", source, "-o", "library.o")
    cpp = ["-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics"]
    as_the_ide_does = ["-include", "Arduino.h", f"-I{source.parent}", "-x", "c++", sketch]
    avr(tmp_path, "avr-g++", *cpp, *strict, "-c", *as_the_ide_does, "-o", "sketch.o")
    core = ARDUINO / "cores" / "arduino"
    avr(tmp_path, "avr-gcc", "-c", *(core / f"{n}.c" for n in ("wiring", "wiring_analog", "hooks")))
    parts = ("main", "HardwareSerial", "HardwareSerial0", "Print", "abi")
    avr(tmp_path, "avr-g++", *cpp, "-c", *(core / f"{name}.cpp" for name in parts))
    avr(tmp_path, "avr-gcc", *tmp_path.glob("*.o"), "-lm", "-o", "sketch.elf")
    assert (tmp_path / "sketch.elf").stat().st_size > 5000


@needs_avr
@pytest.mark.parametrize("to", ["c", "arduino"])
def test_the_code_says_where_double_has_only_32_bits(to, loop, tmp_path):
    for precision, complains in (("double", True), ("single", False)):
        source = export(loop, to, tmp_path, precision=precision).files[0]
        for flag in ("-Wall", "-w"):  # the second is the Arduino IDE's default
            said = avr(tmp_path, "avr-gcc", flag, "-c", source)
            assert ("double has only 32 bits" in said) == complains
