"""A sweep's folder, where one file says which sweep it is and holds all that it has done."""

import time
from collections.abc import Mapping
from pathlib import Path

from ....blocks.core.errors import InputError
from ....diagrams.diagram import Diagram
from ....diagrams.flatten import flatten
from ...simulation.archives import opened_archive, write_archive
from ...simulation.identity import describe, difference, own_code
from .accumulator import Tally
from .result import OUTPUTS

KIND = "sweep"
VERSION = 1

SAVE_EVERY_SECONDS = 1.0

_MEND = "Give a new folder, or delete this one."


class Folder:
    def __init__(self, path: Path, diagram: Diagram, settings: Mapping[str, str]) -> None:
        self._path, self._state = path, path / "sweep.state"
        self._dt = diagram.dt or 0.0
        self._leaves = flatten(diagram, self._dt)
        self._diagram = describe(self._leaves, self._dt)
        code = {f"the code of {name}": text for name, text in own_code(self._leaves).items()}
        self._settings = {**settings, **code}
        self._due, self._saved = time.monotonic() + SAVE_EVERY_SECONDS, -1

    def pick_up(self, tally: Tally) -> None:
        """Put the runs that the folder holds into an empty tally."""
        if not self._state.exists():
            for name in OUTPUTS:
                if (self._path / name).exists():
                    raise InputError(
                        f"{self._path}: it holds a {name} that is not from this sweep. {_MEND}"
                    )
            self.save(tally)
            return
        with opened_archive(self._state, KIND, VERSION) as (header, arrays):
            change = difference(header["diagram"], self._leaves, self._dt)
            for key, new in self._settings.items():
                if not change and (old := header["settings"].get(key)) != new:
                    shown = "sha256:" not in f"{old}{new}" and "code" not in key
                    change = f"{key} was {old}, and is {new} here" if shown else f"{key} differs"
            if change:
                raise InputError(f"this folder holds a different sweep: {change}. {_MEND}")
            tally.restore(header["tally"], arrays)
        self._saved = tally.done

    def save_if_due(self, tally: Tally) -> None:
        if time.monotonic() >= self._due:
            self.save(tally)

    def save(self, tally: Tally) -> None:
        if tally.done == self._saved:
            return
        started = time.monotonic()
        progress, arrays = tally.state()
        header = {"diagram": self._diagram, "settings": self._settings, "tally": progress}
        write_archive(self._state, KIND, VERSION, header, arrays)
        # A large state is saved less often, so that saving takes a small share of the time.
        now, self._saved = time.monotonic(), tally.done
        self._due = now + max(SAVE_EVERY_SECONDS, min(40 * (now - started), 60))
