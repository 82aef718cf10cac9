"""The reference loop, written for each of the other programs.

Each function takes the noise and builds or compiles its loop. What it returns runs that loop, and
gives the rows y, u and estimate as NumPy arrays.
"""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import control
import numpy as np
from reference import DT, KI, KP, discrete_matrices

from measureloop.runner.compiler.c_toolchain import build_library, load_library

A, B, C, K = discrete_matrices()
# The filter as a model from (u, y) to the prediction C·x(k|k−1), and its correction's weight.
FILTER = A - A @ K @ C, np.hstack([B, A @ K]), C
WEIGHT = (C @ K).item()

Simulate = Callable[[], Any]

C_SOURCE = """
void loop(long steps, const double *restrict noise, double *restrict signals)
{
    double x0 = 0, x1 = 0, integral = 0, p0 = 0, p1 = 0;
    for (long k = 0; k < steps; k++) {
        const double y = x0 + noise[k], e = 1.0 - y, u = KP * e + KI * integral;
        const double z0 = p0 + K0 * (y - p0), z1 = p1 + K1 * (y - p0);
        const double next = A00 * x0 + A01 * x1 + B0 * u;
        signals[k] = y;
        signals[steps + k] = u;
        signals[2 * steps + k] = z0;
        x1 = A10 * x0 + A11 * x1 + B1 * u;
        x0 = next;
        integral += DT * e;
        p0 = A00 * z0 + A01 * z1 + B0 * u;
        p1 = A10 * z0 + A11 * z1 + B1 * u;
    }
}
"""


def hand_written_c(noise: np.ndarray) -> Simulate:
    """With the flags of engine="c". Every number is a constant, and nothing is checked."""
    constants = {f"A{i}{j}": A[i, j] for i, j in np.ndindex(2, 2)}
    constants |= {"B0": B[0, 0], "B1": B[1, 0], "K0": K[0, 0], "K1": K[1, 0]}
    constants |= {"DT": DT, "KP": KP, "KI": KI}
    macros = "".join(f"#define {name} ({float(value)!r})\n" for name, value in constants.items())
    loop = load_library(build_library({"loop.c": macros + C_SOURCE}, "loop.c")).loop

    def simulate() -> np.ndarray:
        signals = np.empty((3, len(noise)))
        pointers = (ctypes.c_void_p(array.ctypes.data) for array in (noise, signals))
        loop(ctypes.c_long(len(noise)), *pointers)
        return signals

    return simulate


def _step(state: Sequence[Any], noise: Any) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The C loop's body, for JAX and CasADi to trace. Both run scalars faster than matrices."""
    ((a00, a01), (a10, a11)), (b0, b1), (k0, k1) = A.tolist(), B[:, 0].tolist(), K[:, 0].tolist()
    x0, x1, integral, p0, p1 = state
    y = x0 + noise
    e = 1.0 - y
    u = KP * e + KI * integral
    z0, z1 = p0 + k0 * (y - p0), p1 + k1 * (y - p0)
    plant = a00 * x0 + a01 * x1 + b0 * u, a10 * x0 + a11 * x1 + b1 * u
    prediction = a00 * z0 + a01 * z1 + b0 * u, a10 * z0 + a11 * z1 + b1 * u
    return (*plant, integral + DT * e, *prediction), (y, u, z0)


def jax_scan(noise: np.ndarray) -> Simulate:
    import jax

    jax.config.update("jax_enable_x64", True)
    start, given = (np.float64(0),) * 5, jax.device_put(noise)
    loop = jax.jit(lambda v: jax.lax.scan(_step, start, v)[1]).lower(given).compile()
    return lambda: [np.asarray(signal) for signal in loop(given)]


def casadi(noise: np.ndarray) -> Simulate:
    """In its own virtual machine, which like our default engine needs no C compiler."""
    import casadi

    x, v = casadi.SX.sym("x", 5), casadi.SX.sym("v")
    results = [casadi.vertcat(*part) for part in _step(casadi.vertsplit(x), v)]
    loop = casadi.Function("step", [x, v], results).mapaccum(len(noise))
    buffer, evaluate = loop.buffer()  # this skips the conversions to and from its own matrices
    start = np.zeros(5)

    def simulate() -> np.ndarray:
        signals = np.empty((len(noise), 3))
        buffer.set_arg(0, memoryview(start))
        buffer.set_arg(1, memoryview(noise))
        buffer.set_res(1, memoryview(signals))
        evaluate()
        return signals.T

    return simulate


def python_control(noise: np.ndarray) -> Simulate:
    direct = [[0, WEIGHT]]
    parts = [
        control.ss(A, B, C, 0, DT, inputs="u", outputs="plant"),
        control.ss(1, DT, KI, KP, DT, inputs="e", outputs="u"),
        control.ss(*FILTER[:2], (1 - WEIGHT) * C, direct, DT, inputs=["u", "y"], outputs="z"),
        control.summing_junction(["plant", "noise"], "y"),
        control.summing_junction(["r", "-y"], "e"),
    ]
    loop = control.interconnect(parts, inputs=["r", "noise"], outputs=["y", "u", "z"])
    inputs = np.vstack([np.ones(len(noise)), noise])
    return lambda: control.forced_response(loop, U=inputs).outputs


def pysimblocks(noise: np.ndarray) -> Simulate:
    from pySimBlocks import Model, SimulationConfig, Simulator
    from pySimBlocks.blocks.operators import Gain, Mux, Sum
    from pySimBlocks.blocks.sources import Constant, FunctionSource
    from pySimBlocks.blocks.systems import LinearStateSpace

    model = Model("loop")
    for block in (
        Constant("r", 1.0),
        FunctionSource("noise", lambda t, dt: {"out": np.array([[noise[round(t / DT)]]])}),
        LinearStateSpace("plant", A, B, C),
        LinearStateSpace("integral", [[1.0]], [[DT]], [[KI]]),
        LinearStateSpace("filter", *FILTER[:2], (1 - WEIGHT) * C),
        Gain("kp", KP),
        Gain("weight", WEIGHT),
        Mux("both", 2),
        *(Sum(name, "+-" if name == "e" else "++") for name in "yeuz"),
    ):
        model.add_block(block)
    wires = (
        "plant.y y.in1, noise.out y.in2, r.out e.in1, y.out e.in2, e.out kp.in, e.out integral.u, "
        "kp.out u.in1, integral.y u.in2, u.out plant.u, u.out both.in1, y.out both.in2, "
        "both.out filter.u, y.out weight.in, filter.y z.in1, weight.out z.in2"
    )
    for wire in wires.split(","):
        model.connect(*wire.replace(".", " ").split())
    logged = [f"{name}.outputs.out" for name in "yuz"]
    simulator = Simulator(model, SimulationConfig(DT, (len(noise) - 1.5) * DT, logging=logged))

    def simulate() -> np.ndarray:
        logs = simulator.run()
        return np.array([np.ravel(logs[name]) for name in logged])

    return simulate


def pathsim(noise: np.ndarray) -> Simulate:
    from pathsim import Connection, Simulation
    from pathsim.blocks import Adder, Amplifier, Constant, DiscreteStateSpace, Scope, Source
    from scipy.linalg import block_diag

    # Its sampled blocks fire in turn and see each other's new outputs, so one block holds all the
    # states. It shows the next state, and latches y, u and z for the scope as they were.
    Ad, Bd = block_diag(A, 1, FILTER[0]), block_diag(B, DT, FILTER[1], np.zeros((0, 1)))
    Cd = block_diag(C, KI, (1 - WEIGHT) * C)
    shown = np.vstack([Cd @ Ad, np.zeros((3, 5))]), np.vstack([Cd @ Bd, np.eye(5)[[3, 2, 4]]])
    states = DiscreteStateSpace(Ad, Bd, *shown, T=DT)
    r, v = Constant(1.0), Source(lambda t: noise[min(int(t / DT + 0.25), len(noise) - 1)])
    y, e, u, z = Adder(), Adder("+-"), Adder(), Adder()
    kp, weight, scope = Amplifier(KP), Amplifier(WEIGHT), Scope()
    wires = [
        (states[0], y[0]), (v, y[1]), (r, e[0]), (y, e[1], states[3], weight),
        (e, kp, states[1]), (kp, u[0]), (states[1], u[1]), (u, states[0], states[2]),
        (states[2], z[0]), (weight, z[1]), (z, states[4]),
        *((states[3 + i], scope[i]) for i in range(3)),
    ]  # fmt: skip
    blocks = [states, r, v, y, e, u, z, kp, weight, scope]
    simulation = Simulation(blocks, [Connection(*wire) for wire in wires], dt=DT, log=False)

    def simulate() -> np.ndarray:
        simulation.run((len(noise) - 1.5) * DT, adaptive=False)
        return np.asarray(scope.read()[1])

    return simulate


def bdsim(noise: np.ndarray) -> Simulate:
    from bdsim import BDSim

    simulator = BDSim(sysargs=False, graphics=False, animation=False, progress=False, quiet=True)
    bd = simulator.blockdiagram()
    clock = bd.clock(DT)
    plant = bd.LTI_SS_S(clock, A, B, C)
    integral = bd.LTI_SS_S(clock, np.eye(1), DT * np.eye(1), KI * np.eye(1))
    kalman = bd.LTI_SS_S(clock, *FILTER[:2], (1 - WEIGHT) * C)
    source = bd.FUNCTION(lambda t: noise[min(round(t / DT) - 1, len(noise) - 1)])
    bd.connect(bd.TIME(), source)
    y = plant + source
    e = bd.CONSTANT(1.0) - y
    u = KP * e + integral
    z = kalman + WEIGHT * y
    bd.connect(e, integral)
    bd.connect(u, plant, kalman[0])
    bd.connect(y, kalman[1])
    bd.compile(verbose=False)

    def simulate() -> np.ndarray:
        out = simulator.run(bd, len(noise) * DT, watch=[y, u, z])
        return np.asarray(out.y)[1:].T  # its clock first ticks at t = dt

    return simulate
