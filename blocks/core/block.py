"""The block contract: immutable parameters, declared ports and state, and kernels."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, dataclass_transform

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from .binding import binding_of, defer, formula_fields, note_formulas, rewritten
from .complaints import explain, text_mend
from .errors import InputError, located
from .formulas.parser import Formula
from .kernels import Call, Function, Mat
from .parameters import WHOLE

COMMON_FIELDS = ("every", "offset", "description")

# Every block class defined so far, by name, so that a saved diagram finds its types again.
DEFINED: dict[str, type["Block"]] = {}


@dataclass(frozen=True)
class Context:
    """What a block learns about its place in a diagram before it runs.

    Attributes
    ----------
    base_dt
        The diagram's sample time, in seconds.
    every, offset
        The block runs on the ticks where k mod every = offset. They include the rates of the
        subsystems around it.
    inputs
        The width of each input that is wired.
    outputs
        The width of each output.
    wanted
        The first output, and the others that some block reads. The rest need not be computed.
    """

    base_dt: float
    every: int
    offset: int
    inputs: Mapping[str, int]
    outputs: Mapping[str, int]
    wanted: Collection[str]

    @property
    def dt(self) -> float:
        """The block's own period."""
        return self.base_dt * self.every

    def tick_at(self, time: float) -> float:
        """The first tick at or after `time`, unmoved by the rounding of time / dt.

        Parameters
        ----------
        time
            In seconds from the start of the run.

        Returns
        -------
        float
            A whole number, to compare with a kernel's argument `tick`.
        """
        ticks = min(max(time / self.base_dt, -1e18), 1e18)
        return float(math.ceil(ticks - 1e-9 - 4 * math.ulp(ticks)))

    def expect(self, port: str, width: int, why: str = "") -> None:
        """Raise InputError if an input is wired and has another width.

        Parameters
        ----------
        port
            The input's name.
        width
            The width that the block needs.
        why
            A few words for the message, on where that width comes from.
        """
        got = self.inputs.get(port, width)
        if got != width:
            reason = f" ({why})" if why else ""
            raise InputError(
                f"input {port!r} has width {got}, expected width {width}{reason}. "
                "Join signals with Mux, or pick channels with Select."
            )


@dataclass(frozen=True)
class Feed:
    """An array that the engine fills before each tick, from outside the kernels.

    Attributes
    ----------
    target
        The name of the output or work array to fill.
    draw
        `draw(generator, count)` gives `count` rows from the block's own random stream, and must
        give the same rows however they are split over calls. With None, the rows are the run's
        input of the block's name.
    """

    target: str
    draw: Callable[[np.random.Generator, int], Mat] | None = None


@dataclass(frozen=True)
class Setup:
    """A block's variables and the kernels that it runs, as `Block.setup` returns them.

    Attributes
    ----------
    state
        The initial value of each state. Under an output's name, that output's first value.
    constants
        Numbers and arrays that the kernels read, by name.
    work
        The shape of each scratch array, which starts as zeros.
    output, update
        The kernels that compute the outputs, and then the next state, in order. None is the class's
        own method of that name, if it has one.
    feed
        An array for the engine to fill with noise or outside data before each tick.
    """

    state: Mapping[str, Any] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)
    work: Mapping[str, int | tuple[int, int]] = field(default_factory=dict)
    output: Sequence[Call | Function] | None = None
    update: Sequence[Call | Function] | None = None
    feed: Feed | None = None


if TYPE_CHECKING:
    # Tells type checkers what __init__ does below: parameters may be given by position.
    @dataclass_transform(frozen_default=True, field_specifiers=(Field,))
    class _Positional(type(BaseModel)): ...

else:
    _Positional = type(BaseModel)


class Block(BaseModel, metaclass=_Positional):
    """The base of every block. The engine owns all state; a block only describes it.

    A subclass declares its parameters as annotated fields, its ports as class variables, its state
    in `setup`, and its equations in the kernels `output` and `update`. Blocks are immutable.

    Any number may be given as a formula on a diagram's named parameters, "=k/m", and any count of
    samples as a time, "0.5 s". They are computed when the block is added to that diagram.

    Parameters
    ----------
    every
        The block runs on every n-th tick, and holds its outputs in between.
    offset
        The first tick on which it runs, below `every`.
    description
        A note for the reader, saved with the diagram.

    Examples
    --------
    >>> from measureloop.blocks import Block, Constant, kernel
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> class Parabola(Block):
    ...     a: float = 1.0
    ...
    ...     @kernel
    ...     def output(u, y, a):
    ...         y[0] = a * u[0] * u[0]
    >>> d = Diagram(dt=1)
    >>> _ = d.add("drag", Parabola(a=0.5), d.add("speed", Constant(3)))
    >>> run(d, steps=1, engine="python")["drag"].tolist()
    [4.5]
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    inputs: ClassVar[tuple[str, ...]] = ("u",)
    optional: ClassVar[Mapping[str, float]] = {}  # inputs that may stay open, and their value then
    outputs: ClassVar[tuple[str, ...]] = ("y",)
    may_be_missing: ClassVar[tuple[str, ...]] = ()  # outputs on which NaN is no fault
    absorbs_missing: ClassVar[bool] = False  # whether a NaN input leaves the others finite
    host_side: ClassVar[bool] = False  # a source, sink or supervisor that is not exported

    every: Annotated[int, WHOLE] = Field(default=1, ge=1, le=10**12, kw_only=True)
    offset: Annotated[int, WHOLE] = Field(default=0, ge=0, le=10**12, kw_only=True)
    description: str = Field(default="", kw_only=True)

    def __init__(self, /, *positional: Any, **parameters: Any) -> None:
        with located(type(self).__name__):
            names = [name for name, info in type(self).model_fields.items() if not info.kw_only]
            if len(positional) > len(names) or parameters.keys() & names[: len(positional)]:
                raise InputError(f"too many values. By position it takes: {', '.join(names)}.")
            given, formulas = dict(zip(names, positional, strict=False)) | parameters, ()
            try:
                super().__init__(**given)
            except ValidationError as error:
                formulas = formula_fields(error)
                if complaint := explain(error, type(self).model_fields, formulas):
                    raise InputError(complaint + text_mend(error, formulas)) from None
                defer(self, given, formulas)
            if not note_formulas(self, formulas):
                self.check_parameters()

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        # Our modules load on first use, and must not displace a user's class of the same name.
        if not (cls.__name__ in DEFINED and cls.__module__.startswith("measureloop.")):
            DEFINED[cls.__name__] = cls

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        # A pickle from an earlier release lacks the parameters that came later.
        for name, info in type(self).model_fields.items():
            if name not in vars(self):
                vars(self)[name] = info.get_default(call_default_factory=True)

    def __repr_args__(self) -> list[tuple[str | None, Any]]:
        return list(self.given().items())

    def __str__(self) -> str:
        return repr(self)

    def given(self) -> dict[str, Any]:
        """The parameters that were set, as opposed to left at their defaults.

        Returns
        -------
        dict
            Their values by name. A diagram file stores just these.
        """
        return {name: value for name, value in self if name in self.model_fields_set}

    def with_parameters(self, **changes: Any) -> Self:
        """A validated copy with some parameters changed.

        Parameters
        ----------
        **changes
            The new values, by parameter name.

        Returns
        -------
        Block
            A block of the same type. This one is unchanged.
        """
        if binding_of(self):
            return rewritten(self, changes, {}, ())
        return type(self)(**(self.given() | changes))

    def check_parameters(self) -> None:
        """Raise InputError if the parameters contradict each other."""

    def input_ports(self, wires: int) -> tuple[str, ...]:
        """The inputs that must be wired. Override it if they depend on the parameters.

        Parameters
        ----------
        wires
            How many wires the diagram offers, for a block that takes any number.

        Returns
        -------
        tuple of str
            The names in order; by default the class's `inputs`.
        """
        return self.inputs

    def free_names(self) -> Mapping[str, Formula]:
        """For a block that runs formulas, the names in them that it does not define itself.

        A diagram adds those that it defines to the block's `parameters`. The rest are inputs.

        Returns
        -------
        Mapping
            By name, the formula that uses it first; by default nothing.
        """
        return {}

    def output_ports(self) -> tuple[str, ...]:
        """The outputs. Override it if they depend on the parameters.

        Returns
        -------
        tuple of str
            The names in order; by default the class's `outputs`.
        """
        return self.outputs

    def period_in_ticks(self) -> int:
        """How often the block runs.

        Returns
        -------
        int
            The period in ticks of its own diagram; by default `every`.
        """
        return self.every

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        """The outputs' widths. By default each is as wide as the widest input.

        Inside a loop this is asked before the inputs' widths are final, so it must not raise.

        Parameters
        ----------
        inputs
            The width of each input that is wired.

        Returns
        -------
        Mapping
            The width of each output by name. One that is left out has width 1.
        """
        return dict.fromkeys(self.output_ports(), max(inputs.values(), default=1))

    def channel_names(
        self, inputs: Mapping[str, tuple[str | None, ...]]
    ) -> Mapping[str, tuple[str | None, ...]]:
        """Names for the channels of the outputs, for results and Select. By default there are none.

        Parameters
        ----------
        inputs
            The names on each input that is wired. A channel that has no name has None.

        Returns
        -------
        Mapping
            A name, or None, for each channel of any of the outputs.
        """
        return {}

    def setup(self, context: Context) -> Setup:
        """Check the inputs' widths, and declare state and constants.

        Parameters
        ----------
        context
            The block's period, and the widths of its ports.

        Returns
        -------
        Setup
            The block's variables and kernels; by default no variables, and the class's kernels.
        """
        return Setup()

    def migrate_state(self, saved: dict[str, Any]) -> dict[str, Any]:
        """Convert what an earlier version of this block left in a checkpoint to today's state.

        Override it when you rename or reshape a state. It is called for every checkpoint, so tell
        an old one by its names or shapes, and return a present one as it is.

        Parameters
        ----------
        saved
            The block's saved arrays by name: its state, outputs and scratch. State that is a
            Python object is not among them.

        Returns
        -------
        dict
            The arrays under the names, and in the shapes, that `setup` declares. A state that is
            left out starts from its initial value, with a warning.
        """
        return saved
