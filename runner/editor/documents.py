"""Where the page's document comes from: a file, an example or an empty sheet."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from ...blocks.core.storage import PathLike, read_json
from ...diagrams.examples import example_path, example_paths
from .folder import Folder


@dataclass(frozen=True)
class Source:
    file: str | None = None  # from the editor's folder
    example: str | None = None

    @classmethod
    def named(cls, name: PathLike | None, folder: Folder) -> Self:
        if name is None:
            return cls()
        name = os.fspath(name)
        if name in example_paths() and not (folder.root / name).is_file():
            return cls(example=name)
        return cls(folder.name_of(folder.confine(folder.root / name, name)))

    def read(self, folder: Folder) -> dict[str, Any]:
        if self.example:
            return read_json(example_path(self.example))
        if self.file and folder.resolve(self.file).exists():
            return read_json(folder.resolve(self.file))
        name = Path(self.file or "untitled").stem
        return {"version": 1, "name": name, "dt": 0.01, "steps": 1000, "blocks": {}}
