"""Linearising a diagram."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ....blocks.core.errors import InputError, located
from ....diagrams.cautions import warn_of_cautions
from ....diagrams.diagram import Diagram
from .block_model import ADAPTIVE
from .loop import LoopGain
from .margins import Margins
from .request import ModelRequest
from .wires import between

if TYPE_CHECKING:
    from .result import Linearization

Wires = str | Sequence[str] | None


def linearize(
    diagram: Diagram,
    input: Wires = None,
    output: Wires = None,
    *,
    loop: str | None = None,
    time: float | None = None,
    trim: bool | Mapping[str, float] = False,
    inputs: Mapping[str, ArrayLike] | None = None,
    continuous: bool | None = None,
    seed: int = 0,
    engine: str = "compiled",
) -> "Linearization":
    """Find a diagram's linear model between wires, or the gain and the margins of one of its loops.

    A wire is "block", "block.port", "outer/inner", or the name that a Scope or an Output gives it.
    "wire[1]" is one channel of a vector.

    Parameters
    ----------
    diagram
        What to linearise. It is not changed.
    input
        The wire, or wires, to which a small signal is added. Feedback loops stay closed.
    output
        The wire, or wires, on which the response is read.
    loop
        A wire at which to open the loop. Alone, it gives the loop gain L with the sign of negative
        feedback, so that the closed loop is L / (1 + L). With `input` and `output`, it gives the
        model between those while the loop is open.
    time
        The time in a run, in seconds, whose states and signals are the operating point. By default
        it is the start, without noise.
    trim
        Whether to move the operating point to a steady state, which may be unstable. The sources
        are held at their values at `time`, and noise at its mean. A mapping gives the values that
        wires must have there. The `input` wires then take the values that this needs; without
        `input`, the Inputs that have no data do.
    inputs
        The data of each Input block, by name: one number, or a row for each tick. The default is 0.
    continuous
        Whether the model is in continuous time. By default it is if only the blocks of a continuous
        diagram lie between the wires.
    seed, engine
        As for `run`.

    Returns
    -------
    Linearization
        A `control.StateSpace` with named signals and states. It also has the `margins` of the loop,
        and `notes` on each block for which something had to be assumed.

    Examples
    --------
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner import linearize
    >>> loop = linearize(load("heater"), loop="pi", trim=True)
    >>> round(loop.margins.phase_margin), loop.margins.stable
    (59, True)
    >>> plant = linearize(load("heater"), "pi", "temperature", loop="pi")
    >>> plant.state_labels, float(plant.dcgain().round(6))
    (['bath.x[0]', 'bath.x[1]'], 0.8)
    """
    from .result import Linearization

    if not isinstance(diagram, Diagram):
        raise InputError(f"expected a Diagram, got {diagram!r:.60}. Open a file with load().")
    request = ModelRequest(diagram, _names(input), _names(output), loop, continuous)
    point = request.point(
        time,
        trim,
        {"inputs": inputs or {}, "seed": seed if trim is False else None, "engine": engine},
    )
    warn_of_cautions(point.plan, diagram.place, diagram.steps)
    with located(diagram.place):
        is_trimmed = trim is not False
        small = request.small_signal(point, is_trimmed)
        gain = request.loop_gain(small) if loop is not None else None
        system, labels = request.model(small, gain)
    where = f"t = {point.tick * point.plan.dt:g} s" if point.tick else "the start"
    where = f"a steady state, with the sources held as at {where}" if is_trimmed else where
    facts = diagram, where, request.values(point), [*small.notes, *request.notes]
    return Linearization(system, labels, (loop, gain) if loop and gain else None, *facts)


def loop_margins(
    diagram: Diagram,
    loop: str,
    time: float | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    engine: str = "compiled",
) -> Margins:
    """The margins alone, in a few milliseconds. Raises InputError if the loop has none."""
    return loop_gain(diagram, loop, time, inputs, engine)[0].margins


def loop_gain(
    diagram: Diagram,
    loop: str,
    time: float | None = None,
    inputs: Mapping[str, ArrayLike] | None = None,
    engine: str = "compiled",
) -> tuple[LoopGain, list[str]]:
    """A loop that has margins, and what was assumed of its blocks."""
    request = ModelRequest(diagram, [], [], loop, None)
    point = request.point(time, False, {"inputs": inputs or {}, "seed": 0, "engine": engine})
    leaves, cut = point.plan.leaves, [request.wires[loop].marker]
    for name in sorted(between(leaves, cut, cut)):
        if isinstance(leaves[name].block, ADAPTIVE):
            raise InputError(f"{name!r} is adaptive, so the loop has no linear model.")
    small = request.small_signal(point, False)
    for name, model in small.blocks.items():
        if model.is_periodic:
            raise InputError(
                f"{name!r} does not do the same on every tick, so the margins are not known."
            )
    gain = request.loop_gain(small)
    if gain.is_zero:
        raise InputError(" ".join([*request.notes, *small.notes]))
    curved = [name for name, model in small.blocks.items() if model.is_curved and not model.notes]
    remarks = [
        f"{name!r} is nonlinear, so the margins change with the operating point." for name in curved
    ]
    return gain, small.notes + remarks


def _names(wires: Wires) -> list[str]:
    if wires is None:
        return []
    return list(wires) if isinstance(wires, list | tuple) else [wires]  # pyright: ignore
