"""A diagram: named blocks, each of which lists the sources of its own inputs."""

import copy
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pydantic import InstanceOf

from ..blocks.core.block import Block
from ..blocks.core.errors import InputError, located, suggest
from ..blocks.core.storage import PathLike
from ..blocks.estimators.estimator import Estimator
from ..blocks.library.terminals import Input, Output, Scope

if TYPE_CHECKING:
    import networkx

MAX_NAME_LENGTH = 200
MAX_NESTING = 32
MAX_BLOCKS = 200_000


class Port(NamedTuple):
    block: str
    name: str


@dataclass(frozen=True)
class Node:
    block: Block
    wires: Mapping[str, str]  # from each wired input to its source, "block" or "block.port"
    by_position: bool = field(default=False, compare=False)


class Diagram:
    """Named blocks and the wires between them.

    Parameters
    ----------
    dt
        The sample time in seconds. A subsystem's diagram needs none.
    name
        The title of its drawings and reports.
    steps
        How many ticks a run takes, unless the run or its inputs say otherwise.
    description
        A note for the reader, saved with the diagram.
    continuous
        Whether its continuous blocks, and the stateless blocks between them, are integrated
        together. If not, each block is sampled on its own.

    Examples
    --------
    >>> from measureloop.blocks import Integrator, Output, Step, Sum
    >>> from measureloop.diagrams import Diagram
    >>> from measureloop.runner import run
    >>> d = Diagram(dt=0.5, steps=4)
    >>> error = d.add("error", Sum("+-"), d.add("setpoint", Step()), "plant")
    >>> _ = d.add("y", Output(), d.add("plant", Integrator(), error))
    >>> run(d)["y"].tolist()
    [0.0, 0.5, 0.75, 0.875]
    """

    def __init__(
        self,
        dt: float | None = None,
        name: str = "diagram",
        *,
        steps: int | None = None,
        description: str = "",
        continuous: bool = False,
    ) -> None:
        if dt is not None and not (_is(dt, numbers.Real) and 0 < dt < 1e300):
            raise InputError(f"dt is {dt!r}. Give the sample time as a positive number of seconds.")
        for key, text in (("name", name), ("description", description)):
            if not isinstance(text, str):
                raise InputError(f"{key} is {text!r}. Give it as text.")
        self.dt = None if dt is None else float(dt)
        self.name = name
        self.steps = None if steps is None else whole_number(steps, "steps", 1)
        self.description = description
        self.continuous = continuous
        self.origin: str | None = None  # the file it came from, for messages
        self._nodes: dict[str, Node] = {}

    @property
    def nodes(self) -> Mapping[str, Node]:
        return MappingProxyType(self._nodes)

    @property
    def place(self) -> str:
        return self.origin or self.name

    def add(self, name: str, block: "Block | Diagram", /, *inputs: str, **ports: str) -> str:
        """Add a block to this diagram, and wire its inputs.

        Parameters
        ----------
        name
            A name that no other block here has.
        block
            A block, or a diagram to use as a subsystem.
        *inputs
            The source of each input, in the order of the ports: "block" for its first output, or
            "block.port". That block may be added later, which is how a loop is closed.
        **ports
            Sources by the name of the input.

        Returns
        -------
        str
            The name, to give as another block's source.
        """
        if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME_LENGTH:
            raise InputError(
                f"the block name {name!r:.60} is not text of 1 to {MAX_NAME_LENGTH} characters. "
                'Write add("name", block, inputs...).'
            )
        with located(f"block {name!r}"):
            if name in self._nodes:
                raise InputError("that name is taken. Choose another, or use replace().")
            if len(self._nodes) >= MAX_BLOCKS:
                raise InputError(f"a diagram holds at most {MAX_BLOCKS:,} blocks. Use vectors.")
            self._nodes[name] = _wired(_as_block(block), inputs, ports)
        return name

    def replace(self, name: str, block: "Block | Diagram", /, **ports: str) -> "Diagram":
        """Swap a block for another, on the same wires.

        Parameters
        ----------
        name
            The block to replace. "outer/inner" names one inside a subsystem.
        block
            The new block or subsystem. Wires go to its ports by name, and then by position. An
            estimator takes those of the wires that it has ports for.
        **ports
            Sources by the name of the input, to add or move wires.

        Returns
        -------
        Diagram
            A new diagram. This one is unchanged.
        """
        outer, inner = self._split(name)
        old = self._nodes[outer]
        if inner is not None and isinstance(old.block, Subsystem):
            changed = old.block.diagram.replace(inner, block, **ports)
            return self._with(outer, replace(old, block=old.block.with_parameters(diagram=changed)))
        with located(f"block {name!r}"):
            new = _as_block(block)
            node = _wired(new, (), _carried_over(old, new) | ports)
        return self._with(outer, replace(node, by_position=old.by_position))

    def insert(self, name: str, block: "Block | Diagram", /, wire: str, to: str = "") -> "Diagram":
        """Put a block on an existing wire.

        Parameters
        ----------
        name
            The new block's name.
        block
            A block, or a diagram to use as a subsystem. The wire goes to its first input.
        wire
            Where the wire starts: "block" or "block.port", or "outer/inner" inside a subsystem.
        to
            The one reader, "block" or "block.port", that gets the new block's output. By default
            every reader of the signal does.

        Returns
        -------
        Diagram
            A new diagram. This one is unchanged.
        """
        outer, inner = self._split(wire if self._has(wire) else wire.rpartition(".")[0] or wire)
        holder = self._nodes[outer].block
        if inner is not None and isinstance(holder, Subsystem):
            wire, to = wire.removeprefix(f"{outer}/"), to.removeprefix(f"{outer}/")
            changed = holder.diagram.insert(name, block, wire, to)
            return self.replace(outer, holder.with_parameters(diagram=changed))
        signal, result, readers = self.source(wire), self.copy(), []
        for reader, node in self._nodes.items():
            ports = [port for port, text in node.wires.items() if self.source(text) == signal]
            readers += [reader] * bool(ports)
            if moved := {port: name for port in ports if to in ("", reader, f"{reader}.{port}")}:
                result._nodes[reader] = replace(node, wires={**node.wires, **moved})
        if to and result == self:
            raise InputError(f"no wire runs from {wire!r} to {to!r}. {suggest(to, readers)}")
        result.add(name, block, wire)
        return result

    def with_parameters(self, changes: Mapping[str, Any]) -> "Diagram":
        """Give parameters other values.

        Parameters
        ----------
        changes
            The values by "block.parameter", "outer/inner.parameter", "dt" or "steps".

        Returns
        -------
        Diagram
            A new diagram. This one is unchanged.
        """
        own = {key: changes.get(key, getattr(self, key)) for key in ("dt", "steps")}
        checked, result = Diagram(own["dt"], steps=own["steps"]), self.copy()
        result.dt, result.steps = checked.dt, checked.steps
        by_block: dict[str, dict[str, Any]] = {}
        for key, value in changes.items():
            name, dot, parameter = key.rpartition(".")
            if dot:
                by_block.setdefault(name, {})[parameter] = value
            elif key not in own:
                raise InputError(f"{key!r} names no parameter. Write it as block.parameter.")
        for name, parameters in by_block.items():
            block = self[name]
            with located(f"block {name!r}"):
                block = block.with_parameters(**parameters)
            result = result.replace(name, block)
        return result

    def source(self, text: str) -> Port:
        """Find the output that a wire starts from, or raise InputError.

        Parameters
        ----------
        text
            "block" for its first output, or "block.port".

        Returns
        -------
        Port
            A named tuple of the `block` and the output's `name`.
        """
        name, port = (text, None) if text in self._nodes else text.rpartition(".")[::2]
        if name not in self._nodes:
            name = name or text
            raise InputError(f"there is no block {name!r}. {suggest(name, self._nodes)}")
        outputs = self._nodes[name].block.output_ports()
        if not outputs:
            raise InputError(f"{name!r} has no output. Take the signal from where it starts.")
        if port is not None and port not in outputs:
            raise InputError(f"{name!r} has no output {port!r}. {suggest(port, outputs)}")
        return Port(name, outputs[0] if port is None else port)

    def graph(self) -> "networkx.MultiDiGraph":
        """The diagram as a graph, in which a subsystem is one node.

        Returns
        -------
        networkx.MultiDiGraph
            A node for each block, with the attribute `block`, and an edge for each wire, with the
            ports' names as `output` and `input`.
        """
        import networkx

        graph = networkx.MultiDiGraph(name=self.name)
        graph.add_nodes_from((name, {"block": node.block}) for name, node in self._nodes.items())
        for name, node in self._nodes.items():
            for port, text in node.wires.items():
                with located(f"block {name!r}, input {port!r}"):
                    source = self.source(text)
                graph.add_edge(source.block, name, key=port, output=source.name, input=port)
        return graph

    def check(self) -> None:
        """Raise InputError unless the diagram can run."""
        from .plan import plan

        plan(self)

    def save(self, path: PathLike) -> None:
        """Write the diagram as JSON, for `load`.

        Parameters
        ----------
        path
            The file. An earlier one is replaced only once the new one is whole.
        """
        from .fileformat import save

        save(self, path)

    def copy(self) -> Self:
        """Copy the diagram.

        Returns
        -------
        Diagram
            An equal diagram, to which blocks can be added without changing this one.
        """
        twin = copy.copy(self)
        twin._nodes = dict(self._nodes)
        return twin

    def __getitem__(self, name: str) -> Block:
        outer, inner = self._split(name)
        block = self._nodes[outer].block
        return block.diagram[inner] if inner and isinstance(block, Subsystem) else block

    def __contains__(self, name: str) -> bool:
        return self._has(name)

    def __eq__(self, other: object) -> bool:
        keys = ("dt", "name", "steps", "description", "continuous", "_nodes")
        return isinstance(other, Diagram) and all(vars(self)[k] == vars(other)[k] for k in keys)

    def __repr__(self) -> str:
        return f"<Diagram {self.name!r}: {len(self._nodes)} blocks, dt = {self.dt}>"

    def _repr_svg_(self) -> str:
        from .drawing import to_svg

        return to_svg(self)

    def _has(self, name: str) -> bool:
        try:
            self[name]
        except InputError:
            return False
        return True

    def _split(self, path: str) -> tuple[str, str | None]:
        """The block here that a path leads to or into, and the rest of the path."""
        if path in self._nodes:
            return path, None
        for name, node in self._nodes.items():
            rest = path.removeprefix(f"{name}/")
            if isinstance(node.block, Subsystem) and rest not in (path, ""):
                return name, rest
        raise InputError(f"{self.place}: there is no block {path!r}. {suggest(path, self._nodes)}")

    def _with(self, name: str, node: Node) -> "Diagram":
        result = self.copy()
        result._nodes[name] = node
        return result


class Subsystem(Block):
    """A diagram used as a block. Its Input and Output blocks, in order, are the ports.

    Parameters
    ----------
    diagram
        The inner diagram, which is copied. It needs no dt: it runs at the outer diagram's, times
        `every`.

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

    diagram: InstanceOf[Diagram]

    def model_post_init(self, context: Any, /) -> None:
        # Later changes to the caller's diagram must not reach into an immutable block.
        object.__setattr__(self, "diagram", self.diagram.copy())

    def check_parameters(self) -> None:
        _check_size(self.diagram, MAX_NESTING, MAX_BLOCKS)

    def input_ports(self, wires: int) -> tuple[str, ...]:
        return self._named(Input)

    def output_ports(self) -> tuple[str, ...]:
        return self._named(Output)

    def _named(self, kind: type[Block]) -> tuple[str, ...]:
        return tuple(name for name, n in self.diagram.nodes.items() if isinstance(n.block, kind))


def whole_number(value: Any, name: str, least: int) -> int:
    """An integer, which may be written as 1e6."""
    if not (_is(value, numbers.Real) and least <= value < 2**64 and value == math.floor(value)):
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to 2^64 − 1.")
    return int(value)


def _is(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def _check_size(diagram: Diagram, depth: int, room: int) -> int:
    """The room for blocks that is left after this diagram's."""
    room -= len(diagram.nodes)
    if depth == 0 or room < 0:
        raise InputError(
            f"subsystems may nest {MAX_NESTING} deep and hold {MAX_BLOCKS:,} blocks in all. "
            "Flatten or shrink this one."
        )
    for node in diagram.nodes.values():
        if isinstance(node.block, Subsystem):
            room = _check_size(node.block.diagram, depth - 1, room)
    return room


def _as_block(block: object) -> Block:
    if isinstance(block, Diagram):
        return Subsystem(block)
    if isinstance(block, type) and issubclass(block, Block):
        raise InputError(f"got the class {block.__name__}. Call it: {block.__name__}(...).")
    if not isinstance(block, Block):
        raise InputError(
            f"expected a block or a diagram, got {type(block).__name__}. "
            "A python-control system becomes a block by StateSpace.from_control()."
        )
    return block


def _wired(block: Block, inputs: tuple[str, ...], ports: Mapping[str, str]) -> Node:
    for source in (*inputs, *ports.values()):
        if not isinstance(source, str):
            raise InputError(
                f"an input is {source!r:.60}, not the name of a block. Add a block for it, "
                "such as a Constant, and give that name."
            )
    if isinstance(block, Scope):
        names, known = inputs, (*inputs, *ports)
    else:
        known = (*block.input_ports(len(inputs) + len(ports)), *block.optional)
        names = known[: len(inputs)]
    if len(inputs) > len(known):
        raise InputError(
            f"{len(inputs)} wires, but its inputs are: {', '.join(known) or 'none'}. Drop a wire."
        )
    wires, allowed = dict(zip(names, inputs, strict=True)), set(known)
    for port, source in ports.items():
        if port not in allowed:
            raise InputError(f"it has no input {port!r}. {suggest(port, known)}")
        if port in wires:
            raise InputError(f"input {port!r} is wired twice. Join two signals with a Sum.")
        wires[port] = source
    return Node(block, wires, by_position=not ports)


def _carried_over(old: Node, new: Block) -> dict[str, str]:
    """The old block's wires on the new block's ports: by name, and then by position."""
    if isinstance(new, Scope):
        return dict(old.wires)
    required = new.input_ports(len(old.wires))
    order = (*old.block.input_ports(len(old.wires)), *old.block.optional, *old.wires)
    ports = [port for port in dict.fromkeys(order) if port in old.wires]
    wires = {port: old.wires[port] for port in ports if port in (*required, *new.optional)}
    if isinstance(old.block, Estimator) or isinstance(new, Estimator):
        if "y" in wires or not (ports and required):
            return wires
        # A plain block calls its reading u, which is not an estimator's u: only the reading moves.
        return {required[0]: old.wires[ports[0]]}
    rest = [port for port in ports if port not in wires]
    free = [port for port in required if port not in wires]
    if required and len(rest) > len(free):
        raise InputError(
            f"{type(new).__name__} has no input for the wire on {rest[len(free)]!r}. "
            "Choose a block with as many inputs."
        )
    return wires | {port: old.wires[moved] for port, moved in zip(free, rest, strict=False)}
