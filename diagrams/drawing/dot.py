"""A diagram in Graphviz's DOT language, at any size."""

from collections.abc import Iterator

from ...blocks.library.maths import Product, Sum
from ...blocks.library.terminals import Input, Output, Scope
from ..diagram import Diagram, Port, Subsystem
from .flow import find_nets
from .inscriptions import inscription
from .picture import parameter_lines, rate
from .text import printable
from .widths import Level, top_level


def to_dot(diagram: Diagram) -> str:
    """Describe a diagram of any size in Graphviz's DOT language.

    Parameters
    ----------
    diagram
        It need not pass its checks.

    Returns
    -------
    str
        The DOT text, with each subsystem as a cluster.

    Examples
    --------
    >>> from measureloop.diagrams import load, to_dot
    >>> to_dot(load("weighing")).splitlines()[0]
    'digraph "weighing" {'
    """
    lines = ["rankdir=LR;", 'fontname="Helvetica";', 'node [shape=box, fontname="Helvetica"];']
    lines += ['edge [fontname="Helvetica", fontsize=10];', *_statements(top_level(diagram))]
    if parameters := parameter_lines(diagram):
        lines.append(f"label={_label(*parameters)};")
    body = "".join(f"  {line}\n" for line in lines)
    return f"digraph {_name(diagram.name)} {{\n{body}}}\n"


def _statements(level: Level) -> Iterator[str]:
    for name, node in sorted(level.diagram.nodes.items()):
        block, period = node.block, rate(node.block, level.dt)
        said = inscription(level, name).lines()
        if inner := level.inside(name):
            yield f"subgraph {_name('cluster ' + inner.prefix)} {{"
            yield f"  label={_label(name, *said, period, *parameter_lines(inner.diagram))};"
            for port in block.control_ports() if isinstance(block, Subsystem) else ():
                yield f"  {_name(inner.prefix + port)} [label={_label(port)}, shape=diamond];"
            yield from (f"  {line}" for line in _statements(inner))
            yield "}"
            continue
        label = _label(name, type(block).__name__, *said, period)
        shape = ", shape=oval" if isinstance(block, Input | Output | Sum) else ""
        yield f"{_name(level.prefix + name)} [label={label}{shape}];"
    for source, readers in find_nets(level.diagram).items():
        for reader in readers:
            yield _edge(level, source, reader)


def _edge(level: Level, source: Port, reader: Port) -> str:
    start, end = level.diagram[source.block], level.diagram.nodes[reader.block]
    attributes = []
    if len(start.output_ports()) > 1 and not isinstance(start, Subsystem):
        attributes.append(f"taillabel={_label(source.name)}")
    if isinstance(end.block, Sum | Product):
        signs = end.block.signs if isinstance(end.block, Sum) else end.block.operations
        attributes.append(f"headlabel={_label(signs[int(reader.name.removeprefix('in')) - 1])}")
    elif isinstance(end.block, Scope) or (len(end.wires) > 1 and not level.inside(reader.block)):
        attributes.append(f"headlabel={_label(reader.name)}")
    if (width := level.width(source)) > 1:
        attributes.append(f'label="{width}", penwidth=2.5')
    return f"{_node(level, source)} -> {_node(level, reader)} [{', '.join(attributes)}];"


def _node(level: Level, port: Port) -> str:
    inner = level.inside(port.block)
    return _name(inner.prefix + port.name if inner else level.prefix + port.block)


def _name(text: str) -> str:
    """An identifier, which differs for any two texts."""
    spelt = "".join(c if c.isprintable() and c != "\\" else ascii(c)[1:-1] for c in text)
    return '"' + spelt.replace('"', '\\"') + '"'


def _label(*lines: str) -> str:
    # Graphviz reads backslash codes and HTML entities in a label.
    codes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return '"' + "\\n".join(printable(line).translate(codes) for line in lines if line) + '"'
