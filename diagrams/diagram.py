"""A diagram: named blocks, each of which lists the sources of its own inputs."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

from ..blocks.core.binding import written_formulas
from ..blocks.core.block import Block
from ..blocks.core.errors import InputError, located, suggest
from ..blocks.core.storage import PathLike
from .addresses import Changes
from .named_parameters import NamedParameters
from .scoping import placed, scope_inside, scope_of, updated
from .settings import DEFAULT_SUBSTEPS, SETTINGS, checked_layout, checked_settings, steps_of
from .settings import whole_number as whole_number
from .subsystem import MAX_BLOCKS, Subsystem
from .wiring import Node, Port, carried_over, wired

if TYPE_CHECKING:
    import networkx

MAX_NAME_LENGTH = 200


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
    substeps
        The most Runge-Kutta substeps into which a nonlinear continuous group may divide a tick. It
        takes fewer where they suffice.
    stop
        The time of a run's last row in seconds, in place of `steps`. It holds for any dt.
    parameters
        Named numbers, vectors and matrices. Any of these, and any number in a block, may be a
        formula on them, such as "=k/m".
    layout
        Where an editor put things, as plain data. It is saved, and changes no result.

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
    >>> d = Diagram(dt=0.5, stop=1, parameters={"force": 6, "mass": 2})
    >>> _ = d.add("speed", Integrator(), d.add("push", Step(after="=force/mass")))
    >>> run(d.with_parameters({"mass": 3}))["speed"].tolist()
    [0.0, 1.0, 2.0]
    """

    # What a diagram lacks that an earlier release pickled.
    continuous: bool = False
    substeps: int = DEFAULT_SUBSTEPS
    stop: float | None = None
    _named = NamedParameters({}, {}, {}, {})
    _layout: dict[str, Any] | None = None

    def __init__(
        self,
        dt: float | None = None,
        name: str = "diagram",
        *,
        steps: int | None = None,
        description: str = "",
        continuous: bool = False,
        substeps: int = DEFAULT_SUBSTEPS,
        stop: float | None = None,
        parameters: Mapping[str, Any] | None = None,
        layout: dict[str, Any] | None = None,
    ) -> None:
        for key, text in (("name", name), ("description", description)):
            if not isinstance(text, str):
                raise InputError(f"{key} is {text!r}. Give it as text.")
        settings = checked_settings(dt, steps, stop, continuous, substeps)
        vars(self).update(settings)
        self.name = name
        self.description = description
        self.layout = layout
        if parameters is not None:
            self._named = NamedParameters.of(parameters, scope_of(self, {}))
        self.origin: str | None = None  # the file it came from, for messages
        self._nodes: dict[str, Node] = {}

    @property
    def dt(self) -> float | None:
        """The sample time in seconds. Formulas on it, and counts given as times, follow it."""
        return vars(self)["dt"]

    @dt.setter
    def dt(self, dt: float | None) -> None:
        changed = self._revised({}, dt=dt)
        vars(self).update(vars(updated(changed, Changes(), {}, is_stale=True) if dt else changed))

    @property
    def steps(self) -> int | None:
        """How many ticks a run takes by default: as given, or as `stop` and dt make it."""
        given = vars(self)["steps"]
        return steps_of(given, self.stop, self.dt) if self.dt else given

    @steps.setter
    def steps(self, steps: int | None) -> None:
        vars(self).update(steps=steps, stop=None)

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The named parameters, as they were written."""
        return MappingProxyType(self._named.written)

    @property
    def layout(self) -> dict[str, Any]:
        """A copy of the editor's data. Assign to it to change it."""
        return copy.deepcopy(self._layout or {})

    @layout.setter
    def layout(self, layout: dict[str, Any] | None) -> None:
        self._layout = None if layout is None else checked_layout(layout) or None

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
            new = placed(_as_block(block), self, scope_of(self, {}), inputs, ports)
            self._nodes[name] = wired(new, inputs, ports)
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
            changed = self._opened(old.block).replace(inner, block, **ports)
            return self.replace(outer, old.block.with_parameters(diagram=changed))
        with located(f"block {name!r}"):
            new = placed(_as_block(block), self, scope_of(self, {}), (), {**old.wires, **ports})
            node = wired(new, (), carried_over(old, new) | ports)
        return self._revised({outer: replace(node, by_position=old.by_position)})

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
            changed = self._opened(holder).insert(name, block, wire, to)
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
            The values, which may be formulas, by name: a named parameter such as "m",
            "block.parameter", "outer/inner.parameter", a subsystem's named parameter as "outer.m",
            an entry such as "plant.A[1,0]", or "dt", "steps", "stop", "continuous" or "substeps".

        Returns
        -------
        Diagram
            A new diagram. This one is unchanged.
        """
        return updated(self, Changes.of(self, changes), {}, is_stale=False).copy()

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
        """Raise InputError unless the diagram can run, and warn where its sampling misleads."""
        from .cautions import warn_of_cautions
        from .plan import plan

        warn_of_cautions(plan(self), self.place, self.steps)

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
        return self._revised({})

    def __getitem__(self, name: str) -> Block:
        outer, inner = self._split(name)
        block = self._nodes[outer].block
        return block.diagram[inner] if inner and isinstance(block, Subsystem) else block

    def __contains__(self, name: str) -> bool:
        return self._has(name)

    def __eq__(self, other: object) -> bool:
        keys = (*SETTINGS, "name", "description", "parameters", "_layout", "_nodes")
        return (
            isinstance(other, Diagram)
            and all(getattr(self, key) == getattr(other, key) for key in keys)
            and all(written_formulas(self[n]) == written_formulas(other[n]) for n in self._nodes)
        )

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

    def _opened(self, subsystem: Subsystem) -> "Diagram":
        """A subsystem's diagram, in which new blocks see the parameters here."""
        outer = scope_inside(subsystem, scope_of(self, {}))
        return subsystem.diagram._revised({}, _named=subsystem.diagram._named._replace(outer=outer))

    def _revised(self, nodes: Mapping[str, Node], **attributes: Any) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), **attributes, _nodes={**self._nodes, **nodes})
        return twin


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
