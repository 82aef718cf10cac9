"""The one folder under which the editor reads and writes."""

import os
from pathlib import Path

from ...blocks.core.errors import InputError
from ...blocks.core.storage import PathLike


class OutsideFolderError(InputError):
    """A name leads out of the editor's folder."""


class Folder:
    def __init__(self, root: PathLike) -> None:
        self.root = Path(os.path.realpath(root))

    def resolve(self, name: object) -> Path:
        """Where a name from the page leads, with symbolic links followed. It need not exist."""
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"{name!r:.80} is not a file name. Give one such as loop.json.")
        if Path(name).anchor or ".." in Path(name).parts:
            raise self._outside(name)
        return self.confine(self.root / name, name)

    def confine(self, path: PathLike, name: str) -> Path:
        real = Path(os.path.realpath(path))
        if not real.is_relative_to(self.root):
            raise self._outside(name)
        return real

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def unused(self, name: str) -> Path:
        """The path of `name`, or if that is taken, of "name-2", "name-3" and so on."""
        path = first = self.resolve(name)
        number = 1
        while os.path.lexists(path):
            number += 1
            path = first.with_stem(f"{first.stem}-{number}")
        return path

    def _outside(self, name: str) -> OutsideFolderError:
        return OutsideFolderError(
            f"{name:.200}: the editor reads and writes only under {self.root}, where it was "
            "started. Name a file inside that folder, or start the editor in another."
        )
