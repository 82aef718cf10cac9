"""What a sweep varies: a grid of values, and distributions that each seed draws from."""

import contextlib
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ....blocks.core.errors import InputError, located
from ....blocks.core.missing import is_masked
from ....diagrams.addresses import lookup
from ....diagrams.diagram import Diagram
from ...parallel.runs import Case
from ...simulation.feeds import random_stream

Key = str | tuple[str, ...]


@dataclass(frozen=True)
class _Distribution:
    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (isinstance(value, numbers.Real) and value < 1e300 and not value <= -1e300):
                raise InputError(f"{self!r:.80}: {name} is not a finite number. Give one.")
        if fault := self._fault():
            raise InputError(f"{self!r}: {fault}")

    def _fault(self) -> str | None:
        raise NotImplementedError


@dataclass(frozen=True)
class Normal(_Distribution):
    """A Gaussian distribution, from which a sweep draws a parameter for each seed.

    Parameters
    ----------
    mean, std
        Its mean and standard deviation, in the parameter's unit.
    """

    mean: float
    std: float

    def __call__(self, generator: np.random.Generator) -> float:
        return generator.normal(self.mean, self.std)

    def _fault(self) -> str | None:
        return "std is negative. Give a standard deviation ≥ 0." if self.std < 0 else None


@dataclass(frozen=True)
class Uniform(_Distribution):
    """A uniform distribution, from which a sweep draws a parameter for each seed.

    Parameters
    ----------
    low, high
        Its limits, in the parameter's unit.
    """

    low: float
    high: float

    def __call__(self, generator: np.random.Generator) -> float:
        return generator.uniform(self.low, self.high)

    def _fault(self) -> str | None:
        return "low is above high. Swap them." if self.low > self.high else None


@dataclass(frozen=True)
class LogUniform(Uniform):
    """A distribution in which each decade is as likely as the next, for a sweep to draw from.

    Parameters
    ----------
    low, high
        Its limits, in the parameter's unit. Both are positive.
    """

    def __call__(self, generator: np.random.Generator) -> float:
        return math.exp(generator.uniform(math.log(self.low), math.log(self.high)))

    def _fault(self) -> str | None:
        return "low is not positive. Give a value above 0." if self.low <= 0 else super()._fault()


class Variation:
    """The grid's points, of which the last key changes fastest, and the draws.

    A tuple of names varies its parameters together.
    """

    def __init__(self, diagram: Diagram, vary: Mapping[Any, Any]) -> None:
        if not isinstance(vary, Mapping):
            raise InputError(f'vary is {vary!r:.60}. Give a dict: {{"block.parameter": values}}.')
        self.diagram = diagram
        self.grid: dict[Key, list[Any]] = {}
        self.random: dict[Key, Any] = {}
        self.names = [name for key in vary for name in _names(key)]
        for key, values in vary.items():
            with located(f"varying {key!r}"):
                is_random = hasattr(values, "rvs") or callable(values)
                for name in _names(key):
                    self._check_name(name, is_random)
                if is_random:
                    self.random[key] = values
                else:
                    self.grid[key] = _listed(key, values)
        self.size = math.prod(map(len, self.grid.values()))

    def point(self, index: int) -> dict[str, Any]:
        chosen = []
        for key, values in reversed(self.grid.items()):
            index, position = divmod(index, len(values))
            chosen[:0] = _paired(key, values[position]).items()
        return dict(chosen)

    def identity(self) -> list[Any]:
        """What tells this variation from another. A distribution is known by what it draws."""
        draws, samples = Draws(self.random, {}), []
        for seed in range(16 if self.random else 0):
            with contextlib.suppress(Exception):
                samples.append(draws.drawn(seed))
        return [*self.grid.items(), *samples]

    def foreign_distributions(self) -> list[Any]:
        """The distributions that are not shipped. An edit of one may show only in a rare draw."""
        shipped = (Normal, Uniform, LogUniform)
        return [source for source in self.random.values() if type(source) not in shipped]

    def _check_name(self, name: Any, is_random: bool) -> None:
        if not isinstance(name, str) or self.names.count(name) > 1:
            raise InputError('name each parameter once, as "block.parameter".')
        if is_random and name in ("dt", "steps", "stop"):
            raise InputError("runs on different clocks cannot be pooled. Give a list.")
        lookup(self.diagram, name)


@dataclass(frozen=True)
class Draws:
    """A run's changes, from its seed. Each key has its own stream, which no other key disturbs."""

    random: Mapping[Key, Any]
    point: Mapping[str, Any]

    def drawn(self, seed: int) -> dict[str, Any]:
        values = {}
        for key, source in self.random.items():
            generator = random_stream(seed, "\0".join(("vary", *_names(key))))
            value = (
                source.rvs(random_state=generator) if hasattr(source, "rvs") else source(generator)
            )
            values |= _paired(key, _plain(value))
        return values

    def __call__(self, seed: int) -> dict[str, Any]:
        return {**self.point, **self.drawn(seed)}


@dataclass(frozen=True)
class GridCases(Sequence[Case]):
    """A case for each point, made when it is asked for."""

    variation: Variation
    inputs: Mapping[str, ArrayLike] | None
    steps: int | None
    is_timed: bool = False  # the diagram's stop holds, however long the inputs are

    def __len__(self) -> int:
        return self.variation.size

    @overload
    def __getitem__(self, index: int) -> Case: ...
    @overload
    def __getitem__(self, index: slice) -> list[Case]: ...
    def __getitem__(self, index: int | slice) -> Case | list[Case]:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self[each] for each in chosen]
        diagram, point = self.variation.diagram, self.variation.point(chosen)
        steps = point.get("steps", self.steps)
        if self.is_timed or "stop" in point:
            clock = {key: point[key] for key in point.keys() & {"dt", "steps", "stop"}}
            with contextlib.suppress(InputError):  # that is the run's error
                steps = diagram.with_parameters(clock).steps
        if self.variation.random:
            return Case(diagram, self.inputs, steps, draw=Draws(self.variation.random, point))
        return Case(diagram, self.inputs, steps, point)


def _names(key: Key) -> tuple[str, ...]:
    return key if isinstance(key, tuple) else (key,)


def _paired(key: Key, value: Any) -> dict[str, Any]:
    if isinstance(key, str):
        return {key: value}
    if not isinstance(value, list | tuple) or len(value) != len(key):
        raise InputError(f"got {value!r:.60} for {len(key)} parameters. Give a value for each.")
    return dict(zip(key, value, strict=True))


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _listed(key: Key, values: Any) -> list[Any]:
    if isinstance(values, str | set | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"got {values!r:.60}. Give a list of values, or a distribution.")
    if is_masked(values):
        raise InputError("some of its values are masked. A parameter needs one, so leave them out.")
    if not (listed := [_plain(value) for value in values]):
        raise InputError("there are no values. Give at least one.")
    for value in listed:
        _paired(key, value)
    return listed
