"""Recursive least squares with 22 parameters, and years of a quiet signal.

Targets: 50 times the updates per second of padasip; at most 1.5 times the time of a plain C loop;
vector instructions in the inner loop; finite and responsive after 1e8 quiet samples.

Usage: python benchmarks/rls.py [--quiet-samples 1e8] [speed] [vectors] [quiet]
It needs padasip, a C compiler and objdump. At full size the quiet runs take some minutes.
"""

import argparse
import ctypes
import inspect
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from timing import against, best_time

from measureloop import blocks as b
from measureloop.blocks.estimators import factored_covariance
from measureloop.blocks.estimators.kalman.kernels import kalman_gain
from measureloop.blocks.estimators.least_squares.rls_kernels import update_parameters
from measureloop.diagrams import Diagram
from measureloop.runner import Simulation, run
from measureloop.runner.compiler.llvm.entries import entry_text
from measureloop.runner.compiler.llvm.object_code import assemble, optimised
from measureloop.runner.compiler.llvm.printer import kernel_text
from measureloop.runner.compiler.llvm.text import module
from measureloop.runner.compiler.signature import KernelArgument, KernelSignature
from measureloop.runner.compiler.translation.routine import routine
from measureloop.runner.results.metrics import settling_samples

PARAMETERS, FACTOR, P0 = 22, 0.99, 10.0
SHORT, MIDDLE, LONG = 2000, 50_000, 1_000_000  # samples

TEXTBOOK = """
void rls(long samples, long n, double factor, const double *y, const double *X,
         double *theta, double *P, double *g, double *error) {
    for (long k = 0; k < samples; k++) {
        const double *x = X + k * n;
        double e = y[k], alpha = factor;
        for (long i = 0; i < n; i++) {
            double total = 0;
            for (long j = 0; j < n; j++) total += P[i * n + j] * x[j];
            g[i] = total;
            alpha += total * x[i];
            e -= theta[i] * x[i];
        }
        double inverse = 1 / alpha, growth = 1 / factor;
        for (long i = 0; i < n; i++) {
            double gi = g[i];
            theta[i] += gi * inverse * e;
            for (long j = 0; j < n; j++)
                P[i * n + j] = (P[i * n + j] - gi * g[j] * inverse) * growth;
        }
        error[k] = e;
    }
}
"""

Contender = Callable[[], np.ndarray]


def in_measureloop(y: np.ndarray, X: np.ndarray) -> Contender:
    diagram = Diagram(dt=1.0)
    diagram.add(
        "rls", b.RLS(FACTOR, P0=P0), diagram.add("y", b.Input()), diagram.add("X", b.Input())
    )
    diagram.add("error", b.Output(), "rls.error")
    return lambda: run(diagram, inputs={"y": y, "X": X}, progress=False)["error"]


def in_padasip(y: np.ndarray, X: np.ndarray) -> Contender:
    from padasip.filters import FilterRLS

    return lambda: FilterRLS(PARAMETERS, mu=FACTOR, eps=1 / P0, w="zeros").run(y, X)[1]


def in_c(y: np.ndarray, X: np.ndarray, flags: str, folder: Path) -> Contender:
    source, library = folder / "rls.c", folder / f"rls{len(flags)}.so"
    source.write_text(TEXTBOOK)
    compiler = [os.environ.get("CC", "cc"), *flags.split(), "-shared", "-fPIC"]
    subprocess.run([*compiler, source, "-o", library], check=True)
    rls = ctypes.CDLL(str(library)).rls
    rls.argtypes = [ctypes.c_long, ctypes.c_long, ctypes.c_double, *[np.ctypeslib.ndpointer()] * 6]

    def call() -> np.ndarray:
        n, error = PARAMETERS, np.empty(len(y))
        rls(len(y), n, FACTOR, y, X, np.zeros(n), P0 * np.eye(n), np.empty(n), error)
        return error

    return call


def speed() -> None:
    """Both sides of each ratio get the same samples: as many as the peer can bear."""
    random = np.random.default_rng(0)
    X = random.normal(size=(LONG, PARAMETERS))
    y = X @ random.normal(size=PARAMETERS) + 0.1 * random.normal(size=LONG)
    for count, target in ((SHORT, None), (MIDDLE, 50)):
        race(y[:count], X[:count], {"padasip": in_padasip(y[:count], X[:count])}, target)
    with tempfile.TemporaryDirectory() as folder:
        peers = {f"C, {f}": in_c(y, X, f, Path(folder)) for f in ("-O2", "-O3 -march=native")}
        race(y, X, peers, round(1 / 1.5, 3))


def race(y: np.ndarray, X: np.ndarray, peers: dict[str, Contender], target: float | None) -> None:
    contenders = {"measureloop": in_measureloop(y, X)} | peers
    expected = contenders["measureloop"]()
    for name, peer in peers.items():
        np.testing.assert_allclose(peer(), expected, atol=1e-6, err_msg=name)
    rates = dict.fromkeys(contenders, 0.0)
    for _ in range(5):  # in turn, so that a busy spell hits them all
        for name, contender in contenders.items():
            rates[name] = max(rates[name], len(y) / best_time(contender, 1, time.process_time))
    ours = rates.pop("measureloop")
    print(f"RLS with {PARAMETERS} parameters, {len(y):,} samples: {ours:,.0f} updates/s")
    for name, rate in rates.items():
        against(name, ours, rate, target=target)


def vectors() -> None:
    """Look for vector instructions in the estimators' kernels, as the engine compiles them."""
    for function in (update_parameters, factored_covariance.thornton_update, kalman_gain):
        names = inspect.signature(function).parameters
        kinds = ["matrix" if name[0].isupper() or name == "root_Q" else "vector" for name in names]
        signature = KernelSignature(tuple(KernelArgument(kind, True) for kind in kinds), False)
        kernel = kernel_text(routine(function, signature), "kernel")
        text = module([kernel, entry_text("entry", "@kernel", signature, None)])
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "kernel.o"
            file.write_bytes(assemble(optimised([text], ["entry"]), ["entry"]).code)
            listing = subprocess.check_output(["objdump", "-d", file], text=True)
        products = re.findall(r"v?mulpd.*|fmul.*\.2d.*", listing)  # x86, Arm
        assert products, f"{function.__name__} is not vectorised"
        print(f"{function.__name__} is vectorised: {' '.join(products[0].split())}")


def quiet(samples: int) -> None:
    """The scale rests under 100 kg, and then takes 150 kg."""
    for forgetting in ("adaptive", 0.95):
        for variance in (0.0, 0.05):
            diagram = Diagram(dt=1.0)
            diagram.add("mass", b.Step(float(samples), before=100.0, after=150.0))
            diagram.add("scale", b.Scale(x0=[-981.0, 0.0]), "mass")
            diagram.add("y", b.Sum("++"), "scale", diagram.add("noise", b.Noise(variance**0.5)))
            diagram.add("estimator", b.ModelFree(20, -9.81, forgetting), "y")
            diagram.add("estimate", b.Output(), "estimator")
            worst, after = _rest_then_step(diagram, samples)
            settling = settling_samples(after, np.full(len(after), 150.0))[0]
            print(
                f"forgetting {forgetting}, variance {variance}: at most {worst:.2g} kg off in "
                f"{samples:,} quiet samples, then settles in {settling}"
            )


def _rest_then_step(diagram: Diagram, samples: int) -> tuple[float, np.ndarray]:
    simulation, worst = Simulation(diagram), 0.0
    simulation.advance(200)
    for done in range(200, samples, 1_000_000):
        estimate = simulation.advance(min(1_000_000, samples - done))["estimate"]
        worst = max(worst, np.abs(estimate - 100).max())
    return worst, simulation.advance(2000)["estimate"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quiet-samples", type=float, default=1e8)
    parser.add_argument("parts", nargs="*", metavar="speed|vectors|quiet")
    arguments = parser.parse_args()
    parts = {
        "speed": speed,
        "vectors": vectors,
        "quiet": lambda: quiet(int(arguments.quiet_samples)),
    }
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"unknown part {min(unknown)!r}")
    for part in arguments.parts or parts:
        parts[part]()
