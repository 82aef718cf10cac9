"""An experiment plan: what is recorded, where the plant may vary, and by how much."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StrictInt, ValidationError

from ....blocks.core.complaints import explain
from ....blocks.core.errors import InputError, located, suggest
from ....blocks.core.formulas.parser import is_name
from ....blocks.core.parameters import Matrix
from ....blocks.core.storage import PathLike, check_version, read_json, write_json
from ....blocks.library.emulators import DelayEmulator, Emulator
from ....diagrams.addresses import lookup
from ....diagrams.diagram import Diagram
from ....diagrams.settings import steps_of

VERSION = 1
MAX_EXPERIMENTS = 10_000

Design = Literal["one-at-a-time", "grid", "latin-hypercube"]
SignalKey = str | int
Changes = dict[str, Any]

_EMULATORS = {kind.__name__: kind for kind in get_args(Emulator)}


class Placement(NamedTuple):
    emulator: Emulator
    wire: SignalKey
    to: str


class _Settings(BaseModel):
    model_config = ConfigDict(extra="forbid")

    inputs: Annotated[list[str | StrictInt], Field(min_length=1)]
    outputs: list[str | StrictInt]
    target: str | StrictInt | None = None
    design: Design = "one-at-a-time"
    runs: Annotated[int, Field(ge=2, le=MAX_EXPERIMENTS)] = 20
    steps: Annotated[int, Field(ge=1)] | None = None
    stop: Annotated[float, Field(ge=0, lt=1e300)] | None = None
    seed: Annotated[int, Field(ge=0, le=10**12)] = 0
    emulators: dict[str, dict[str, Any]] = {}
    vary: dict[str, Annotated[list[Matrix], Field(min_length=1)]] = {}


def _checked(**settings: Any) -> _Settings:
    try:
        checked = _Settings.model_validate(settings)
    except ValidationError as error:
        raise InputError(explain(error, _Settings.model_fields)) from None
    if not checked.outputs and checked.target is None:
        raise InputError("outputs = []: name at least one output, or a target.")
    steps_of(checked.steps, checked.stop, None)
    return checked


class Plan:
    """The experiments for `identify`: which signals to record, and how the plant may vary.

    A new plan varies nothing, and so has one experiment. `emulate` and `vary` add to it.

    Parameters
    ----------
    inputs, outputs
        The plant's inputs and its measured outputs, each one or a list. They name a diagram's
        signals, as "block" or "block.port", or a recording's columns, by name or position from 1.
        With a target, `outputs` may be empty: the sensor then runs on the inputs alone.
    target
        The signal that a soft sensor is to estimate. With None, only a model is identified.
    design
        "one-at-a-time" runs the nominal plant, then each value of each parameter with the others
        nominal. "grid" runs every combination. "latin-hypercube" spreads `runs` experiments between
        each parameter's least and greatest value.
    runs
        The number of experiments in a Latin hypercube. The other designs ignore it.
    steps
        The ticks in each experiment on a diagram. By default as many as its inputs have, or else
        its own `steps`.
    seed
        The seed of the Latin hypercube and of the noise, which differs in each experiment.
    stop
        The time of each experiment's last row in seconds, in place of `steps`.

    Examples
    --------
    >>> from measureloop.blocks import GainEmulator
    >>> from measureloop.diagrams import load
    >>> from measureloop.runner import Plan
    >>> plan = Plan(inputs="voltage", outputs="current", target="speed")
    >>> plan = plan.emulate("amplifier", GainEmulator(), "voltage", to="motor", gain=[0.9, 1.1])
    >>> plan.experiments(plan.placed(load("motor-bench")))
    [{'amplifier.gain': 1.0}, {'amplifier.gain': 0.9}, {'amplifier.gain': 1.1}]
    """

    stop: float | None = None  # a plan that an earlier release pickled has none

    def __init__(
        self,
        inputs: SignalKey | Sequence[SignalKey],
        outputs: SignalKey | Sequence[SignalKey],
        target: SignalKey | None = None,
        *,
        design: Design = "one-at-a-time",
        runs: int = 20,
        steps: int | None = None,
        seed: int = 0,
        stop: float | None = None,
    ) -> None:
        inputs, outputs = ([s] if isinstance(s, str | int) else s for s in (inputs, outputs))
        settings = _checked(
            inputs=inputs,
            outputs=outputs,
            target=target,
            design=design,
            runs=runs,
            steps=steps,
            seed=seed,
            stop=stop,
        )
        self.inputs, self.outputs, self.target = settings.inputs, settings.outputs, settings.target
        self.design, self.runs = settings.design, settings.runs
        self.steps, self.stop, self.seed = settings.steps, settings.stop, settings.seed

        self.emulators: dict[str, Placement] = {}
        self.values: dict[str, list[Any]] = {}

    def emulate(
        self, name: str, emulator: Emulator, wire: SignalKey, to: str = "", **values: Iterable[Any]
    ) -> Self:
        """Put an emulator on a wire, and list the values to try for its parameters.

        The plan's inputs are recorded before their emulators and its outputs after theirs, so the
        model sees each emulator as a part of the plant.

        Parameters
        ----------
        name
            A new name, which the emulator has in the diagram.
        emulator
            A GainEmulator, DelayEmulator, AllPassEmulator or BlaschkeEmulator. Its own parameters
            are the nominal ones.
        wire
            The signal that it changes. With recordings, this is an output's or the target's column.
        to
            The one block, or "block.port", that gets the changed signal. By default all readers do.
        **values
            The values to try for each parameter, such as `gain=[0.9, 1.1]`.

        Returns
        -------
        Plan
            This plan, so that calls can be chained.
        """
        with located(f"emulator {name!r}"):
            if not isinstance(emulator, Emulator):
                raise InputError(f"got {emulator!r:.60}. Give one of {', '.join(_EMULATORS)}.")
            if not isinstance(wire, str | int) or not isinstance(to, str):
                raise InputError('give "wire", and any "to", as the name of a block or a column.')
            if name in self.emulators:
                raise InputError("that name is taken. Choose another.")
        self.emulators[name] = Placement(emulator, wire, to)
        for parameter, tried in values.items():
            self.vary(f"{name}.{parameter}", tried)
        return self

    def vary(self, parameter: str, values: Iterable[Any]) -> Self:
        """List the values to try for a parameter of an emulator, or of any block of a diagram.

        Parameters
        ----------
        parameter
            Its name, as "block.parameter", or that of a diagram's named parameter.
        values
            Numbers, or arrays of one shape. They replace any that were listed for it before.

        Returns
        -------
        Plan
            This plan, so that calls can be chained.
        """
        with located(parameter):
            listed = list(values) if isinstance(values, Iterable) else values
            checked = _checked(inputs=[0], outputs=[0], vary={parameter: listed}).vary[parameter]
            if "." not in parameter and not is_name(parameter):
                raise InputError("write it as block.parameter, or as a named parameter.")
            if len({np.shape(value) for value in checked}) > 1:
                raise InputError("its values differ in shape. Give each as many numbers.")
        self.values[parameter] = checked
        return self

    def placed(self, diagram: Diagram) -> Diagram:
        """Insert the plan's emulators into a diagram.

        Parameters
        ----------
        diagram
            The plant without emulators. It is not changed.

        Returns
        -------
        Diagram
            The plant with each emulator on its wire, at its nominal parameters.
        """
        for name, (emulator, wire, to) in self.emulators.items():
            with located(f"emulator {name!r}"):
                diagram = diagram.insert(name, emulator, str(wire), to)
        return diagram

    def nominal(self, placed: Diagram) -> Changes:
        """Look up the nominal value of each parameter that the plan varies.

        Parameters
        ----------
        placed
            The diagram with the emulators in it, from the method `placed`.

        Returns
        -------
        dict
            The values that the diagram has, by "block.parameter".
        """
        return {key: lookup(placed, key).value for key in self.values}

    def experiments(self, placed: Diagram) -> list[Changes]:
        """List the experiments of the plan's design, up to a limit of 10,000.

        Parameters
        ----------
        placed
            The diagram with the emulators in it, from the method `placed`.

        Returns
        -------
        list of dict
            Each experiment's values by "block.parameter", as `Diagram.with_parameters` takes them.
        """
        nominal, counts = self.nominal(placed), [len(values) for values in self.values.values()]
        if self.design == "latin-hypercube":
            return self.sample(placed, self.runs, self.seed)
        if (count := math.prod(counts) if self.design == "grid" else sum(counts)) > MAX_EXPERIMENTS:
            raise InputError(
                f"the plan has {count:,} experiments, past the limit of {MAX_EXPERIMENTS:,}. "
                "Use fewer values, or the design 'latin-hypercube'."
            )
        if self.design == "grid":
            rows = itertools.product(*self.values.values())
            return [dict(zip(self.values, row, strict=True)) for row in rows]
        moved = [(key, value) for key, values in self.values.items() for value in values]
        return [nominal] + [nominal | {k: v} for k, v in moved if not np.array_equal(v, nominal[k])]

    def sample(self, placed: Diagram, runs: int, seed: int) -> list[Changes]:
        """Draw a Latin hypercube between the least and the greatest value of each parameter.

        Each channel of a vector is drawn separately. Delays and integer parameters stay whole.

        Parameters
        ----------
        placed
            The diagram with the emulators in it, from the method `placed`.
        runs
            How many experiments to draw.
        seed
            The seed of the draw.

        Returns
        -------
        list of dict
            Each experiment's values by "block.parameter".
        """
        generator, rows = np.random.default_rng(seed), [{} for _ in range(runs)]
        for key, nominal in self.nominal(placed).items():
            low, high = np.min(self.values[key], axis=0), np.max(self.values[key], axis=0)
            strata = np.argsort(generator.random((runs, *low.shape)), axis=0)
            share = (strata + generator.random(strata.shape)) / runs
            name, _, parameter = key.rpartition(".")
            is_delay = (
                parameter == "delay" and name in placed and isinstance(placed[name], DelayEmulator)
            )
            if is_delay or isinstance(nominal, int):
                drawn = np.floor(low + share * (high + 1 - low))
            else:
                drawn = low + share * (high - low)
            for row, value in zip(rows, drawn.tolist(), strict=True):
                row[key] = value
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Give the plan as plain data.

        Returns
        -------
        dict
            What `save` writes as JSON.
        """
        keys = ("inputs", "outputs", "target", "design", "runs", "steps", "stop", "seed")
        emulators = {
            name: {"type": type(block).__name__, "wire": wire, **({"to": to} if to else {})}
            | block.given()
            for name, (block, wire, to) in self.emulators.items()
        }
        settings = {key: getattr(self, key) for key in keys if getattr(self, key) is not None}
        return {"version": VERSION, **settings, "emulators": emulators, "vary": self.values}

    def save(self, path: PathLike) -> None:
        """Write the plan as JSON, for `Plan.load` or `measureloop identify --plan`.

        Parameters
        ----------
        path
            The file to write or to replace.
        """
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a plan.

        Parameters
        ----------
        path
            A JSON file, as `save` writes it.

        Returns
        -------
        Plan
            With the file's signals, emulators and values.
        """
        data = read_json(path)
        with located(path):
            check_version(data, "plan", VERSION)
            stored = _checked(**{key: value for key, value in data.items() if key != "version"})
            plan = cls(**{key: value for key, value in stored if key not in ("emulators", "vary")})
            for name, entry in stored.emulators.items():
                kind, wire, to = (
                    str(entry.pop("type", "")),
                    entry.pop("wire", None),
                    entry.pop("to", ""),
                )
                with located(f"emulator {name!r}"):
                    if kind not in _EMULATORS:
                        raise InputError(f'"type" is {kind!r}. {suggest(kind, _EMULATORS)}')
                    emulator = _EMULATORS[kind](**entry)
                plan.emulate(name, emulator, wire, to)
            for parameter, values in stored.vary.items():
                plan.vary(parameter, values)
        return plan

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return f"<Plan: {self.design}, varying {', '.join(self.values) or 'nothing'}>"
