"""Diagrams and helpers for the tests of checkpoints, streams and sweeps."""

import subprocess
import sys
import time
from collections import deque

from measureloop.blocks import (
    PID,
    Block,
    Constant,
    Delay,
    Input,
    Noise,
    Scope,
    Setup,
    StateSpace,
    Sum,
    Thermometer,
)
from measureloop.diagrams import Diagram

# The command, saving its progress so often that short work can be killed midway.
EAGER = """
import sys
from measureloop.runner import cli
from measureloop.runner.simulation import stream
stream.SAVE_EVERY_SECONDS = 0.01
if "sweep" in sys.argv:
    from measureloop.runner.experiments.sweep import folder
    from measureloop.runner.parallel import local
    folder.SAVE_EVERY_SECONDS = local.HELP_AFTER_SECONDS = 0.01
cli.main()
"""


def noisy_loop(steps=200):
    """Feedback, a delay, coloured noise, and a vector noise on a slower clock."""
    d = Diagram(dt=0.1, name="loop", steps=steps)
    d.add("r", Constant(1.0))
    d.add("e", Sum("+-"), "r", "y")
    d.add("pi", PID(kp=0.5, ki=0.3), "e")
    d.add("late", Delay(3), "pi")
    d.add("plant", StateSpace(0.9, 0.1, 1.0), "late")
    d.add("noise", Noise(0.1, correlation_time=0.3))
    d.add("y", Sum("++"), "plant", "noise")
    d.add("slow", Noise([1.0, 2.0], distribution="uniform", every=7, offset=2))
    d.add("scope", Scope(), y="y", slow="slow")
    return d


def heating(steps=30):
    d = Diagram(dt=0.5, name="heating", steps=steps)
    d.add("bath", Constant(10.0))
    d.add("sensor", Thermometer(time_constant=2.0), "bath")
    d.add("noise", Noise(0.1))
    d.add("y", Sum("++"), "sensor", "noise")
    d.add("scope", Scope(truth="bath"), bath="bath", y="y")
    return d


def smoothing():
    """y(k) = 0.5·y(k−1) + u(k)."""
    d = Diagram(dt=0.5, name="smoothing")
    d.add("u", Input())
    d.add("filter", StateSpace(0.5, 1.0, 0.5, 1.0), "u")
    d.add("scope", Scope(), u="u", y="filter")
    return d


class WindowSum(Block):
    def setup(self, context):
        return Setup(state={"window": deque(maxlen=4)})

    def output(self, u, y, window):
        window.append(float(u[0]))
        y[0] = sum(window)


def frozen_loop():
    """The diagram of the frozen checkpoint. It must not change."""
    return noisy_loop().insert("window", WindowSum(), "y", to="scope")


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", EAGER, *map(str, arguments)], **pipes | options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
