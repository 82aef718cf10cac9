"""engine="c" against the reference loop written by hand in C, on the same noise.

Both sides read the noise from an array and write three signals into fresh arrays.
"""

import ctypes
from collections.abc import Callable

import numpy as np
from reference import DT, KI, KP, STD, discrete_matrices, reference_loop
from timing import against, best_time

from measureloop.runner import run
from measureloop.runner.compiler.c_toolchain import build_library, load_library

SOURCE = """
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


def hand_written() -> Callable[[np.ndarray], np.ndarray]:
    """A function from the noise to the rows y, u and estimate, compiled with the engine's flags."""
    A, B, _, K = discrete_matrices()
    constants = {f"A{i}{j}": A[i, j] for i, j in np.ndindex(2, 2)}
    constants |= {"B0": B[0, 0], "B1": B[1, 0], "K0": K[0, 0], "K1": K[1, 0]}
    constants |= {"DT": DT, "KP": KP, "KI": KI}
    macros = "".join(f"#define {name} ({float(value)!r})\n" for name, value in constants.items())
    loop = load_library(build_library({"loop.c": macros + SOURCE}, "loop.c")).loop

    def simulate(noise: np.ndarray) -> np.ndarray:
        noise, signals = np.ascontiguousarray(noise, dtype=float), np.empty((3, len(noise)))
        pointers = (ctypes.c_void_p(array.ctypes.data) for array in (noise, signals))
        loop(ctypes.c_long(len(noise)), *pointers)
        return signals

    return simulate


def main(steps: int = 20_000_000) -> None:
    noise = STD * np.random.default_rng(0).standard_normal(steps)
    diagram, by_hand = reference_loop(noise_as_input=True), hand_written()

    def ours(engine: str = "c", count: int = steps) -> list[np.ndarray]:
        result = run(diagram, count, inputs={"noise": noise}, engine=engine, progress=False)
        return list(result.values())

    np.testing.assert_allclose(ours(count=100_000), by_hand(noise[:100_000]), rtol=0, atol=1e-9)
    rate = steps / best_time(ours, 7)
    print(f'Reference loop, engine="c", noise given: {rate:,.0f} steps/s ({1e9 / rate:.1f} ns)')
    against("hand-written C", rate, steps / best_time(lambda: by_hand(noise), 7), target=0.5)
    against("the default engine", rate, steps / best_time(lambda: ours("compiled"), 3))


if __name__ == "__main__":
    main()
