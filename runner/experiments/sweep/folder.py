"""A sweep's folder, where one file says which sweep it is and holds all that it has done."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ....blocks.core.errors import InputError
from ....diagrams.diagram import Diagram
from ....diagrams.flatten import flatten
from ...simulation.archives import opened_archive, write_archive
from ...simulation.identity import (
    Difference,
    code_difference,
    describe,
    describe_code,
    describe_formulas,
    difference,
    value_difference,
)
from ...simulation.legacy_marks import methods_by_class
from ...simulation.marks import mark
from .accumulator import Accumulator
from .result import OUTPUTS

KIND = "sweep"
VERSION = 1

SAVE_EVERY_SECONDS = 1.0

_MEND = "Give a new folder, or delete this one."


class SweepFolder:
    def __init__(
        self, path: Path, diagram: Diagram, settings: Mapping[str, Any], engine: str
    ) -> None:
        self._path, self._state = path, path / "sweep.state"
        self._dt = diagram.dt or 0.0
        self._leaves = flatten(diagram, self._dt)
        # These tell what a change does, where the blocks' present numbers do not.
        settings = {**settings, "stop": diagram.stop, "formulas": describe_formulas(diagram)}
        if settings["steps"] != diagram.steps:
            settings["stop"] = None
        self._settings, self._engine = settings, engine
        self._identity: dict[str, Any] = {
            "diagram": describe(self._leaves, self._dt),
            "code": describe_code(self._leaves),
            "settings": {key: mark(value) for key, value in settings.items()} | {"engine": engine},
        }
        self._due, self._saved = time.monotonic() + SAVE_EVERY_SECONDS, -1

    def resume(self, accumulator: Accumulator) -> None:
        """Put the runs that the folder holds into an empty accumulator."""
        if not self._state.exists():
            for name in OUTPUTS:
                if (self._path / name).exists():
                    raise InputError(
                        f"{self._path}: it holds a {name} that is not from this sweep. {_MEND}"
                    )
            self.save(accumulator)
            return
        with opened_archive(self._state, KIND, VERSION) as (header, arrays):
            if change := self._difference(header):
                raise InputError(f"this folder holds a different sweep: {change}. {_MEND}")
            accumulator.restore(header["tally"], arrays)
        if "code" in header:  # else the next save replaces the marks of release 0.1.0
            self._saved = accumulator.done

    def _difference(self, header: Any) -> Difference | None:
        saved = {"stop": mark(None), "formulas": mark({})} | header["settings"]
        settings = dict(self._settings)
        if found := difference(header["diagram"], self._leaves, self._dt):
            return found
        if saved["engine"] != self._engine:
            return Difference(f"engine was {saved['engine']}, and is {self._engine} here")
        if "code" not in header:  # release 0.1.0
            del settings["distributions"]
            methods = methods_by_class(type(leaf.block) for leaf in self._leaves.values())
            settings |= {f"the code of {name}": found for name, found in methods.items()}
        for key, value in settings.items():
            if found := value_difference(key, saved.get(key, "absent"), value):
                return found
        return code_difference(header.get("code", self._identity["code"]), self._identity["code"])

    def save_if_due(self, accumulator: Accumulator) -> None:
        if time.monotonic() >= self._due:
            self.save(accumulator)

    def save(self, accumulator: Accumulator) -> None:
        if accumulator.done == self._saved:
            return
        started = time.monotonic()
        progress, arrays = accumulator.state()
        header = self._identity | {"tally": progress}
        write_archive(self._state, KIND, VERSION, header, arrays)
        # A large state is saved less often, so that saving takes a small share of the time.
        now, self._saved = time.monotonic(), accumulator.done
        self._due = now + max(SAVE_EVERY_SECONDS, min(40 * (now - started), 60))
