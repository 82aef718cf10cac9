"""The one code fingerprint: a digest of some code, and of every helper and constant it can reach.

The kernel cache, checkpoints, streams and sweeps all use it. It is made from bytecode and values,
so it needs no source file, and comments, docstrings and the names of locals do not count. It is the
same in every process of one version of Python. Users' files hold it, so a change to what is hashed
needs a reader for the earlier form.
"""

import contextlib
import dis
import enum
import functools
import hashlib
import importlib
import importlib.util
import inspect
import io
import pickle
import random
import sys
from collections.abc import Callable, Iterable, Iterator
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from ...blocks.core.generated import GeneratedKernel
from .bytecode import ANY_KEY, cells, code_objects, imports, instructions, references
from .origin import PACKAGE, is_installed, is_intrinsic, is_library, is_standard, package_of
from .side_effects import Place, written_places

_ATOMS = {type(None), type(...), bool, int, float, complex, str, bytes, range}
_CONTAINERS = (dict, list, tuple, set, frozenset)
# Using one of these changes it.
_SOURCES = (Iterator, random.Random, np.random.Generator, np.random.RandomState)
_CALL_FLAGS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS | inspect.CO_GENERATOR
_CONSTANT_OPCODES = set(dis.hasconst)
_COMPUTED_ACCESS = {"getattr", "vars", "__dict__", "attrgetter"}


class Fingerprint(NamedTuple):
    digest: str
    has_bytecode: bool  # then another version of Python gives another digest


def fingerprint(value: Any, *, compiled: bool = False) -> Fingerprint:
    """The fingerprint of a function, a class or any other value.

    By default it tells whether a user has edited their work. So measureloop and installed libraries
    count by name alone, apart from the package that defines `value`, and variables that the code
    itself writes to are left out. With `compiled` it covers all that a compiler would build in.
    """
    if compiled:
        walk = _Walk(_may_be_compiled, set(), compiled)
    else:
        homes = _home_packages(value)

        def is_followed(definition: Any) -> bool:
            return package_of(definition) in homes or not is_library(definition)

        walk = _Walk(is_followed, written_places(value, is_followed), compiled)
    return Fingerprint(walk.digest(value), walk.has_bytecode)


def changed_fields(model: BaseModel) -> dict[str, Any]:
    """The fields that differ from their defaults, whether or not the others were spelt out."""
    changed = dict(model)
    for name, field in type(model).model_fields.items():
        with contextlib.suppress(ValueError):  # arrays have no single answer
            if changed[name] == field.get_default(call_default_factory=True):
                del changed[name]
    return changed


def _may_be_compiled(definition: Any) -> bool:
    """Most of a library cannot get into a kernel, and following it all would take seconds."""
    if is_intrinsic(definition):
        return False
    if isinstance(definition, FunctionType):
        code = definition.__code__
        is_possible = not code.co_flags & inspect.CO_VARKEYWORDS
        is_possible &= dis.opmap["IMPORT_NAME"] not in code.co_code[::2]
    else:
        is_possible = not isinstance(definition, type) or issubclass(definition, enum.Enum | tuple)
    return is_possible or not is_library(definition)


def _home_packages(value: Any) -> set[str]:
    """A user may have installed their own blocks and model functions as a package."""
    if isinstance(value, type):
        homes = [base for base in value.__mro__ if issubclass(base, BaseModel)]
    else:
        homes = [value] if isinstance(value, FunctionType) else []
    return {package_of(home) for home in homes if not is_intrinsic(home)} - {PACKAGE, "pydantic"}


class _Walk:
    """Numbers each object when it is first met and describes it once, so cycles do no harm."""

    def __init__(
        self, is_followed: Callable[[Any], bool], written: set[Place], compiled: bool
    ) -> None:
        self.is_followed, self.written, self.compiled = is_followed, written, compiled
        self.has_bytecode = False
        self.opens_sets = True
        self._objects: list[Any] = []  # this keeps each alive, so no `id` is used twice
        self._numbers: dict[int, int] = {}
        self._names: set[str] = set()  # all the attributes that the code met so far may ask for
        self._modules: list[tuple[ModuleType, set[str]]] = []  # with the attributes described

    def digest(self, root: Any) -> str:
        parts, done = [self._token(root)], 0
        while done < len(self._objects):
            while done < len(self._objects):
                parts.append(self._describe(self._objects[done]))
                done += 1
            # A module may be handed to any of the code, so its turn comes after that code's.
            parts += [self._module_attributes(*entry) for entry in self._modules]
        return hashlib.sha256(ascii(parts).encode()).hexdigest()

    def _token(self, value: Any) -> Any:
        """A value that cannot change is written out. Any other gets a number."""
        kind = type(value)
        if kind in _ATOMS:
            return hex(value) if kind is int else repr(value)
        if kind is tuple:
            return [self._token(item) for item in value]
        if kind is frozenset:
            return "frozenset", self._items(value)
        if issubclass(kind, np.generic | np.dtype):
            return str(value) if isinstance(value, np.dtype) else self._array(np.asarray(value))
        if id(value) not in self._numbers:
            self._numbers[id(value)] = len(self._objects)
            self._objects.append(value)
        return self._numbers[id(value)]

    def _entries(self, owner: Any, entries: Iterable[tuple[Any, Any]]) -> list[Any]:
        return [
            (self._token(key), self._token(value))
            for key, value in entries
            if (id(owner), key) not in self.written
        ]

    def _describe(self, value: Any) -> Any:
        kind = type(value)
        if (id(value), ANY_KEY) in self.written or issubclass(kind, _SOURCES):
            return _name(kind)
        if kind is FunctionType:
            return self._function(value) if self.is_followed(value) else self._wrapper(value)
        if issubclass(kind, ModuleType):
            if is_open := self.compiled or self.is_followed(value):
                self._modules.append((value, set()))
            return "module" if is_open and self.is_followed(value) else value.__name__
        if issubclass(kind, type):
            return self._class(value) if self.is_followed(value) else _name(value)
        if kind is np.ndarray:
            return self._array(value)
        if kind in _CONTAINERS:
            return kind.__name__, self._items(value)
        return self._token(kind), self._instance(value)

    def _items(self, container: Any) -> Any:
        if isinstance(container, dict):
            return self._entries(container, container.items())
        if isinstance(container, list | tuple):
            return self._entries(container, enumerate(container))
        if not self.opens_sets:
            return len(container)
        return [self._token(item) for item in sorted(container, key=self._sort_key)]

    def _sort_key(self, item: Any) -> str:
        """A set's own order depends on addresses and on the process's hash seed."""
        walk = _Walk(self.is_followed, self.written, self.compiled)
        walk.opens_sets = False  # one of them may hold this item again
        return walk.digest(item)

    def _array(self, array: np.ndarray) -> Any:
        if array.dtype.hasobject:
            return array.shape, [self._token(item) for item in array.ravel().tolist()]
        content = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        return str(array.dtype), array.shape, hashlib.sha256(content.data).hexdigest()

    def _function(self, function: FunctionType) -> Any:
        self.has_bytecode, closure = True, cells(function)
        outside = [
            self._entries(closure.get(name, function.__globals__), [(name, value)])
            for name, value in references(function).items()
        ]
        return (
            function.__name__,
            self._code(function.__code__, package_of(function) == PACKAGE),
            self._token((function.__defaults__, function.__kwdefaults__)),
            self._entries(function, sorted(vars(function).items())),
            [entry for entry in outside if entry],
            [] if self.compiled else [self._token(module) for module in self._imported(function)],
        )

    def _code(self, code: CodeType, is_ours: bool) -> Any:
        def constant(value: Any) -> Any:
            return self._code(value, is_ours) if type(value) is CodeType else self._token(value)

        self._names.update(code.co_names)
        if is_ours:  # as it is, which keeps a warm start quick
            body = [code.co_code, *map(constant, code.co_consts)]
        else:  # each constant in place of its index, which a docstring would shift
            body = [
                (
                    i.opname,
                    constant(code.co_consts[i.arg or 0])
                    if i.opcode in _CONSTANT_OPCODES
                    else i.arg,
                )
                for i in instructions(code)
            ]
        arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        signature = arguments, code.co_argcount, code.co_flags & _CALL_FLAGS
        return signature, body, code.co_names, code.co_freevars, code.co_exceptiontable

    def _imported(self, function: FunctionType) -> Iterator[ModuleType]:
        """The user's modules that a function imports in its body, whether or not it has run yet."""
        package = function.__globals__.get("__package__")
        for code in code_objects(function.__code__):
            for module, names in imports(code):
                with contextlib.suppress(Exception):  # the run will report it, if it gets there
                    name = importlib.util.resolve_name(module, package)
                    if self._is_users(top := name.partition(".")[0]):
                        found = importlib.import_module(name)
                        __import__(name, fromlist=names)  # these may be modules too
                        yield from (sys.modules[top], found)

    def _is_users(self, package: str) -> bool:
        """Tell without importing it, since a library may take seconds to load."""
        if package in sys.modules:
            return self.is_followed(sys.modules[package])
        if package in sys.stdlib_module_names or not (spec := importlib.util.find_spec(package)):
            return False
        return not is_installed(spec.origin or next(iter(spec.submodule_search_locations or "")))

    def _module_attributes(self, module: ModuleType, described: set[str]) -> list[Any]:
        attributes = vars(module)
        names = self._names & attributes.keys()
        if self.is_followed(module):
            names |= {"__getattr__"} & attributes.keys()
            if self._names & _COMPUTED_ACCESS and not (self.compiled and is_library(module)):
                names |= {
                    name
                    for name, value in attributes.items()
                    if not name.startswith("__") and not isinstance(value, ModuleType)
                }
        new = sorted(names - described)
        described.update(new)
        return self._entries(attributes, [(name, attributes[name]) for name in new])

    def _wrapper(self, function: FunctionType) -> Any:
        """A library's function, with the functions and numbers that it was built around."""
        held = [vars(function).get("__wrapped__")]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):
                held.append(cell.cell_contents)
        held += getattr(function, "registry", {}).values()  # of functools.singledispatch
        kept = [v for v in held if callable(v) or isinstance(v, int | float | np.ndarray)]
        return _name(function), self._token(tuple(kept))

    def _class(self, kind: type) -> Any:
        members = {name: v for name, v in vars(kind).items() if not _is_bookkeeping(name, v)}
        if issubclass(kind, enum.Enum):
            members |= kind.__members__
        if issubclass(kind, BaseModel):
            declared = {**kind.model_fields, **kind.__private_attributes__}
            members |= {name: (f.default, f.default_factory) for name, f in declared.items()}
        entries = self._entries(kind, sorted(members.items()))
        return kind.__name__, self._token(kind.__bases__), entries

    def _instance(self, value: Any) -> Any:
        kind = type(value)
        if parts := _parts(value):
            return self._token(parts)
        if isinstance(value, BaseModel) and not self.is_followed(kind):
            return self._entries(value, changed_fields(value).items())
        if issubclass(kind, _CONTAINERS):
            return self._items(value), self._entries(value, _attributes(value))
        if self.is_followed(kind):
            base = next(base for base in kind.__mro__ if not self.is_followed(base))
            if base is object or isinstance(value, BaseModel) or _is_abstract(base):
                return self._entries(value, _attributes(value))
        elif (wrapped := inspect.getattr_static(value, "__wrapped__", None)) is not None:
            return self._token(wrapped)  # by numba, functools.cache, numpy.vectorize and the like
        return self._state(value)

    def _state(self, value: Any) -> Any:
        """A library's object, such as a spline or a table, is known by what it would pickle.

        One that cannot be pickled, such as a file, or that holds itself, is known by its type.
        """
        stream, held = io.BytesIO(), []

        def set_aside(part: Any) -> int | None:
            kind = type(part)
            is_code = issubclass(kind, FunctionType | type | ModuleType) or self.is_followed(kind)
            is_walked = is_code or issubclass(kind, (*_SOURCES, set, frozenset, BaseModel))
            if part is value or not (is_walked or kind is np.ndarray):
                return None
            held.append(part)
            return len(held)

        class Pickler(pickle.Pickler):
            persistent_id = staticmethod(set_aside)  # pyright: ignore[reportAssignmentType]

        pickler = Pickler(stream, 4)
        pickler.fast = True  # so that it does not matter which equal parts are one object
        try:
            pickler.dump(value)
        except Exception:
            return None
        return hashlib.sha256(stream.getvalue()).hexdigest(), self._token(tuple(held))


def _name(definition: Any) -> str:
    """Without the module, which a library may rearrange."""
    return f"{package_of(definition)}:{definition.__qualname__}"


def _parts(value: Any) -> tuple[Any, ...]:
    """What Python's own wrappers hold, and generated kernels."""
    if isinstance(value, GeneratedKernel):
        return value.text, tuple(sorted(value.names.items()))
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, functools.partial | functools.partialmethod):
        return value.func, value.args, tuple(sorted(value.keywords.items()))
    if isinstance(value, staticmethod | classmethod):
        return (value.__func__,)
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, functools.cached_property):
        return (value.func,)
    if isinstance(value, enum.Enum):
        return value.name, value.value, tuple(e for e in _attributes(value) if e[0][0] != "_")
    if type(value).__name__ == "mappingproxy":
        return (dict(value),)
    return ()


def _attributes(value: Any) -> list[tuple[str, Any]]:
    members = {name: v for base in type(value).__mro__[::-1] for name, v in vars(base).items()}
    found = dict(getattr(value, "__dict__", {}))
    for name, member in members.items():
        if isinstance(member, functools.cached_property):
            found.pop(name, None)
        elif isinstance(member, MemberDescriptorType) and name != "__pydantic_fields_set__":
            with contextlib.suppress(AttributeError):  # an empty slot
                found[name] = member.__get__(value)
    return sorted(found.items())


def _is_abstract(base: type) -> bool:
    """Whether a standard base class, such as ABC or Generic, adds nothing to its instances."""
    return is_standard(base) and base.__new__ is object.__new__


def _is_bookkeeping(name: str, member: Any) -> bool:
    """What Python, enum and pydantic note in a class, some of it only once the class is used."""
    if name in ("model_config", "_abc_impl") or name.startswith("__annotate"):
        return True
    if isinstance(member, FunctionType | staticmethod | classmethod | property):
        return name == "__hash__"
    return name.startswith("_") and name.endswith("_")
