"""A diagram used as a block."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from ..blocks.core.block import Block
from ..blocks.core.errors import InputError, suggest
from ..blocks.core.parameters import Vector
from ..blocks.library.terminals import Input, Output

MAX_NESTING = 32
MAX_BLOCKS = 200_000


def _copied(value: Any) -> Any:
    """Later changes to the caller's diagram must not reach into an immutable block."""
    from .diagram import Diagram

    if not isinstance(value, Diagram):
        raise ValueError("expected a Diagram")
    return value.copy()


if TYPE_CHECKING:
    from .diagram import Diagram as InnerDiagram
else:
    InnerDiagram = Annotated[Any, PlainValidator(_copied), WithJsonSchema({})]


class Subsystem(Block):
    """A diagram used as a block. Its Input and Output blocks, in order, are the ports.

    Formulas inside it see its diagram's named parameters, and then those of the diagrams around it.

    Parameters
    ----------
    diagram
        The inner diagram, which is copied. It needs no dt: it runs at the outer diagram's, times
        `every`.
    enabled
        Adds the input `enable`. The subsystem runs only while that is positive.
    trigger
        Adds the input `trigger`. The subsystem runs only on the ticks at which that becomes
        positive ("rising"), stops being positive ("falling"), or does either.
    reset_states
        Whether its blocks restart from their initial state each time it is enabled again. If not,
        they hold their state.
    reset_outputs
        Whether its outputs go back to `initial` while it is disabled. If not, they hold.
    initial
        By an Output's name, its value before the subsystem first runs. The default is 0.

    Examples
    --------
    >>> from measureloop.blocks import Gain, Input, Output
    >>> from measureloop.diagrams import Diagram, Subsystem
    >>> inner = Diagram()
    >>> _ = inner.add("volts", Output(), inner.add("gain", Gain(2), inner.add("error", Input())))
    >>> Subsystem(inner, every=10).output_ports()
    ('volts',)
    """

    inputs: ClassVar[tuple[str, ...]] = ()
    outputs: ClassVar[tuple[str, ...]] = ()

    diagram: InnerDiagram
    enabled: bool = False
    trigger: Literal["rising", "falling", "either"] | None = None
    reset_states: bool = False
    reset_outputs: bool = False
    initial: dict[str, Vector] = Field(default_factory=dict)

    def check_parameters(self) -> None:
        check_size(self.diagram)
        for port in self.control_ports():
            if port in self._named(Input):
                raise InputError(f"its Input {port!r} has the control port's name. Rename it.")
        if (self.reset_states or self.reset_outputs) and not self.enabled:
            raise InputError("only an enabled subsystem can reset. Set enabled, or drop the reset.")
        if self.initial and not self.control_ports():
            raise InputError("initial is for an enabled or triggered subsystem. Leave it out.")
        for name in self.initial:
            if name not in (outputs := self.output_ports()):
                raise InputError(f"initial: it has no Output {name!r}. {suggest(name, outputs)}")

    def control_ports(self) -> tuple[str, ...]:
        """The inputs that say when it runs.

        Returns
        -------
        tuple of str
            "enable" and "trigger", as far as it has them. They follow the other inputs.
        """
        return ("enable",) * bool(self.enabled) + ("trigger",) * bool(self.trigger)

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return (*self._named(Input), *self.control_ports())

    def output_ports(self) -> tuple[str, ...]:
        return self._named(Output)

    def _named(self, kind: type[Block]) -> tuple[str, ...]:
        return tuple(name for name, n in self.diagram.nodes.items() if isinstance(n.block, kind))


def check_size(diagram: InnerDiagram, depth: int = MAX_NESTING, room: int = MAX_BLOCKS) -> int:
    """The room for blocks that is left after this diagram's."""
    room -= len(diagram.nodes)
    if depth == 0 or room < 0:
        raise InputError(
            f"subsystems may nest {MAX_NESTING} deep and hold {MAX_BLOCKS:,} blocks in all. "
            "Flatten or shrink this one."
        )
    for node in diagram.nodes.values():
        if isinstance(node.block, Subsystem):
            room = check_size(node.block.diagram, depth - 1, room)
    return room
