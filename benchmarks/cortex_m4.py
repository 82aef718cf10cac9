"""The exported C of the main estimators on a Cortex-M4: flash, RAM, stack and instructions.

It needs gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm. QEMU counts instructions
exactly, but knows nothing of cycles. Give "double" as the argument for double precision.
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from measureloop import blocks as b
from measureloop.diagrams import Diagram
from measureloop.runner import run
from measureloop.runner.export import export

DT = 0.01
TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")
COMPILE = [
    TOOLS[0], "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-O2",
    "-ffp-contract=off", "-fno-math-errno", "-ffunction-sections", "-fdata-sections",
    "--specs=nano.specs", "-nostartfiles", "-Wl,--gc-sections",
]  # fmt: skip
# With -icount, the board's clock advances by the same amount for each instruction.
EMULATE = [
    TOOLS[1], "-machine", "mps2-an386", "-nodefaults", "-display", "none", "-nic", "none",
    "-icount", "shift=7,sleep=off", "-semihosting-config", "enable=on,target=native",
]  # fmt: skip

SCALE = {"platform": 1.0, "stiffness": 400.0, "damping": 12.0}
GAIN, NOISE = -9.81 / SCALE["stiffness"], 1e-4
MOTION = {"A": [[1, DT, DT**2 / 2], [0, 1, DT], [0, 0, 1]], "C": [[1, 0, 0]], "Q": 1e-6, "R": 1e-6}
SWING = {"derivative": ["a' = w", "w' = -20*sin(a) - 0.4*w"], "measurement": "sin(a)"}
SWING |= {"x0": 0, "Q": 1e-4, "R": 1e-4, "P0": 1e-2, "substeps": 1}
ESTIMATORS = {
    "`KalmanFilter`, 3 states, steady state": b.KalmanFilter(**MOTION, steady_state=True),
    "`KalmanFilter`, 3 states": b.KalmanFilter(**MOTION),
    "`ExtendedKalmanFilter`, a pendulum": b.ExtendedKalmanFilter(**SWING),
    "`UnscentedKalmanFilter`, a pendulum": b.UnscentedKalmanFilter(**SWING),
    "`AugmentedKalmanFilter`, a scale": b.AugmentedKalmanFilter(
        b.Scale(**SCALE), noise=NOISE, drift=0.01, operating_point=2.0
    ),
    "`ScaleEKF`": b.ScaleEKF(b.Scale(**SCALE), noise=NOISE),
    "`RLS`, 4 parameters": b.RLS(forgetting=0.99),
    "`SoftSensor`, 2 states, 4 inputs": b.SoftSensor(
        A=[[0.9, 0.1], [0, 0.8]], B=np.full((2, 4), 0.01), C=[[1, 0]], K=[[0.2], [0.1]],
        covariance=1e-4,
    ),
    "`ModelFree`, order 2": b.ModelFree(order=2, gain=GAIN, forgetting=0.98),
    "`ModelFree`, order 20": b.ModelFree(order=20, gain=GAIN, forgetting="constant-trace"),
    "`SettlingPredictor`": b.SettlingPredictor(GAIN),
}  # fmt: skip


class Measurement(NamedTuple):
    flash: int  # bytes, with the maths library's share
    ram: int
    stack: int
    instructions: np.ndarray  # of each step
    operations: int  # the bound that `export` states
    difference: float  # from the simulation, as a share of the estimate's peak


def signals(steps: int) -> dict[str, np.ndarray]:
    """A scale that takes three loads, with noise and a gap, and four signals to regress on."""
    d = Diagram(dt=DT)
    d.add("load", b.StepSequence(np.array([0.02, 0.35, 0.7]) * steps * DT, [2, 5, 1]))
    d.add("y", b.Sum("++"), d.add("scale", b.Scale(**SCALE), "load"), d.add("n", b.Noise(NOISE)))
    y = run(d, steps=steps, progress=False, engine="python")["y"].copy()
    y[steps // 2 : steps // 2 + 3] = np.nan
    others = np.random.default_rng(0).normal(1.0, 1.0, (steps, 4))
    return {"y": y, "regressor": others, "u": others}


def measure(block: b.Block, precision: str, steps: int, engine: str = "compiled") -> Measurement:
    data = {port: x for port, x in signals(steps).items() if port in block.input_ports(1)}
    d = Diagram(dt=DT)
    wires = {port: d.add(port, b.Input(x[0].size)) for port, x in data.items()}
    d.add("estimate", b.Output(), d.add("block", block, **wires))
    expected = run(d, inputs=data, progress=False, engine=engine)["estimate"].reshape(steps, -1)
    real = np.float32 if precision == "single" else np.float64
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        done = export(d, "c", folder, block="block", precision=precision, name="model")
        np.column_stack([data[port] for port in done.inputs]).astype(real).tofile(folder / "given")
        flash, taken = _build_and_run(folder)
    rows = np.frombuffer(taken[:-16], [("ticks", "<u4"), ("out", real, sum(done.outputs.values()))])
    idle, thousand, stack, ram = np.frombuffer(taken[-16:], "<u4").tolist()
    instructions = np.rint((rows["ticks"] - idle) * 1000.0 / (thousand - idle)).astype(int)
    got = rows["out"].reshape(steps, -1)[:, : expected.shape[1]]
    difference = np.abs(got - expected).max() / np.abs(expected).max()
    assert done.operations is not None
    operations = sum(done.operations.values())
    return Measurement(flash, ram, stack, instructions, operations, float(difference))


def _build_and_run(folder: Path) -> tuple[int, bytes]:
    def call(*command: object) -> str:
        words = list(map(str, command))
        options = {"cwd": folder, "capture_output": True, "text": True, "timeout": 600}
        done = subprocess.run(words, stdin=subprocess.DEVNULL, **options)
        if done.returncode:
            raise RuntimeError(f"{words[0]} failed:\n{done.stderr}")
        return done.stdout

    call(*COMPILE, "-Wall", "-Wextra", "-Werror", "-c", "model.c")
    call(*COMPILE, "model.o", "-lm", "-Wl,-e,model_step,-u,model_init", "-o", "alone.elf")
    text, data = map(int, call("arm-none-eabi-size", "alone.elf").splitlines()[1].split()[:2])
    board = Path(__file__).resolve().with_name("cortex_m4_board.c")
    layout = "-Wl,-e,reset,--section-start=.vectors=0,-u,vectors"
    call(*COMPILE, "-I.", board, "model.o", "-lm", layout, "-o", "board.elf")
    call(*EMULATE, "-kernel", "board.elf")
    return text + data, (folder / "taken").read_bytes()


def main(precision: str = "single") -> None:
    print("| Estimator | Flash | RAM | Stack | Operations | Mean | Most | Difference |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for label, block in ESTIMATORS.items():
        m = measure(block, precision, 2000)
        counts = *m[:3], m.operations, round(m.instructions.mean()), m.instructions.max()
        print(f"| {label} | {' | '.join(f'{n:,}' for n in counts)} | {m.difference:.0e} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
