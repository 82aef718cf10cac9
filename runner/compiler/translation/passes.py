"""Rewriting bodies: jumps into plain structure, and the removal of what nothing needs."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from .algebra import invert
from .ir import Assign, Body, Break, Comment, If, Jump, Loop, Number, Ref, Store, reads, walk


def without_jumps(body: Body, flag: Store) -> Body:
    """Replace the jumps to this body's end, since Structured Text has no `continue` or `goto`.

    Where nesting will do, nothing reads the flag, and pruning takes it out.
    """
    if Jump(flag) not in walk(body):
        return body
    return [Assign(Ref(flag), Number(False)), *_structured(body, flag, in_loop=False)]


def _structured(body: Body, flag: Store, in_loop: bool) -> Body:
    jump = Jump(flag)
    at = next((i for i, statement in enumerate(body) if jump in walk([statement])), None)
    if at is None:
        return body
    before, statement, rest = body[:at], body[at], body[at + 1 :]

    def inner(part: Body) -> Body:
        return _structured(part, flag, in_loop)

    if isinstance(statement, If):
        test, then, otherwise = statement.test, statement.then, statement.otherwise
        if not in_loop and leaves(then):
            otherwise, rest = otherwise + rest, []
        elif not in_loop and leaves(otherwise):
            then, rest = then + rest, []
        statement = If(test, inner(then), inner(otherwise))
    elif isinstance(statement, Loop):
        statement = replace(statement, body=_structured(statement.body, flag, in_loop=True))
        rest = [If(Ref(flag), [Break()], []), *rest] if in_loop else rest
    else:
        return [*before, Assign(Ref(flag), Number(True)), *[Break()] * in_loop]
    if in_loop or not rest:
        return [*before, statement, *inner(rest)]
    return [*before, statement, If(invert(Ref(flag)), inner(rest), [])]


def leaves(body: Body) -> bool:
    """Whether no path reaches this body's end."""
    last = body[-1] if body else None
    if isinstance(last, If):
        return leaves(last.then) and leaves(last.otherwise)
    return isinstance(last, Jump | Break)


def needed(bodies: Iterable[Body], roots: Iterable[Store]) -> set[Store]:
    """The variables on which the roots depend, through values or through control."""
    sources: dict[Store, set[Store]] = defaultdict(set)
    for body in bodies:
        _trace(body, [], None, sources)
    found = set(roots)
    waiting = list(found)
    while waiting:
        new = sources[waiting.pop()] - found
        found |= new
        waiting += new
    return found


def _trace(
    body: Body, control: list[Store], counter: Store | None, sources: dict[Store, set[Store]]
) -> None:
    for statement in body:
        match statement:
            case Assign(target, value):
                sources[target.store].update(control, reads(value, *target.indices))
            case If(test, then, otherwise):
                _trace(then + otherwise, control + reads(test), counter, sources)
            case Loop(own, first, last, _, inner):
                _trace(inner, [*control, own, *reads(first, last)], own, sources)
            case Break() if counter:
                sources[counter].update(control)


def pruned(body: Body, live: set[Store]) -> Body:
    kept: Body = []
    remarks: Body = []
    for position, statement in enumerate(body):
        match statement:
            case Comment():
                follows_one = position and isinstance(body[position - 1], Comment)
                remarks = [*remarks, statement] if follows_one else [statement]
                continue
            case Assign(target, value) if target.store not in live or target == value:
                continue
            case Loop():
                inner = pruned(statement.body, live) if statement.counter in live else []
                if not inner:
                    continue
                statement = replace(statement, body=inner)
            case If(test, then, otherwise):
                then, otherwise = pruned(then, live), pruned(otherwise, live)
                if not (then or otherwise):
                    continue
                statement = If(test, then, otherwise) if then else If(invert(test), otherwise, [])
        kept += [*remarks, statement]
        remarks = []
    return kept
