"""Rows on their way to a file: a folder with each signal's numbers, raw and little-endian."""

import contextlib
import os
import shutil
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from ...blocks.core.errors import InputError
from ...blocks.core.storage import PathLike, atomic_path
from ..results.files import NPZ_COMMENT, csv_line, csv_rows
from ..results.result import Result, column_names

STREAM_ENDINGS = (".csv", ".npz")

_PAGE_NUMBERS = 2**20
_CHECK_BYTES = 2**16
_LEAST_BYTES = {".csv": 4, ".npz": 8}  # for a number


class Spool:
    def __init__(
        self, folder: Path, widths: Mapping[str, int], dt: float, names: Mapping[str, Sequence[str]]
    ) -> None:
        self.folder, self.checkpoint = folder, folder / "state.checkpoint"
        self.channels = 1 + sum(widths.values())  # time is one
        self.page_rows = max(1, _PAGE_NUMBERS // self.channels)
        self._widths, self._dt, self._names = widths, dt, names
        self._files = {name: folder / f"{i}.f64" for i, name in enumerate(sorted(widths))}
        self.checksums = dict.fromkeys(widths, 0)  # the CRC-32 of each signal's file

    def check_disk_space(self, ticks: range, targets: Sequence[PathLike]) -> None:
        """Refuse at once a run that cannot fit, however short its numbers are as text."""
        rows = (ticks.stop - ticks.start) // ticks.step
        needed = 8 * rows * (self.channels - 1)
        needed += _LEAST_BYTES[Path(targets[0]).suffix.lower()] * rows * self.channels
        held = sum(file.stat().st_size for file in self._files.values() if file.exists())
        if needed - held > (free := shutil.disk_usage(self.folder.parent).free):
            raise InputError(
                f"cannot write {targets[0]}: the result is too large for the disk: {rows:,} rows "
                f"need at least {needed / 1e9:,.2f} GB while they are written, and "
                f"{free / 1e9:,.2f} GB is free. Run fewer steps, give the scopes a decimation, "
                "or make room."
            )

    def keep(self, rows: int, checksums: Mapping[str, int] | None) -> None:
        """Check the first rows, and drop whatever was written after them."""
        self.checksums = self.verify(rows, checksums)
        for name, path in self._files.items():
            with path.open("ab") as file:
                file.truncate(8 * rows * self._widths[name])

    def verify(self, rows: int, expected: Mapping[str, int] | None) -> dict[str, int]:
        """The checksums of the first rows. Rows that are lost or not as expected are refused."""
        found, mend = {}, f"Delete the folder {self.folder} to start again."
        for name, path in self._files.items():
            left, found[name] = 8 * rows * self._widths[name], 0
            with path.open("ab+") as file:
                file.seek(0)
                while data := file.read(min(left, _CHECK_BYTES)):
                    left, found[name] = left - len(data), zlib.crc32(data, found[name])
            if left:
                raise InputError(f"{path}: it has lost rows since it was saved. {mend}")
            if expected is not None and found[name] != expected.get(name):
                raise InputError(f"{path}: its rows were damaged after they were saved. {mend}")
        return found

    def append(self, result: Result) -> None:
        for name, path in self._files.items():
            with path.open("ab") as file:
                file.write(data := np.ascontiguousarray(result[name], "<f8").data)
            self.checksums[name] = zlib.crc32(data, self.checksums[name])

    def sync(self) -> None:
        for path in self._files.values():
            with path.open("ab") as file:
                os.fsync(file.fileno())

    def read(self, start: int, stop: int) -> dict[str, np.ndarray]:
        return {name: self._signal(name, start, stop) for name in self._widths}

    def publish(self, target: PathLike, ticks: range, on_progress: Callable[[int], bool]) -> None:
        """Write a file from the rows. A crash leaves its scratch here, where it is cleared up."""
        write = self._write_csv if Path(target).suffix.lower() == ".csv" else self._write_npz

        def moved(done: int) -> None:
            if on_progress(done):
                raise KeyboardInterrupt

        whole = self.folder / "whole"
        try:
            write(whole, ticks, moved)
            with whole.open("rb+") as file:
                os.fsync(file.fileno())
            with atomic_path(target) as scratch:
                shutil.move(whole, scratch)
        finally:
            whole.unlink(missing_ok=True)

    def remove(self) -> None:
        """Delete what the spool made, and nothing else."""
        with contextlib.suppress(OSError):
            for path in (self.checkpoint, *self.folder.glob("[0-9]*.f64"), self.folder / ".lock"):
                path.unlink(missing_ok=True)
            self.folder.rmdir()

    def _signal(self, name: str, start: int, stop: int) -> np.ndarray:
        width = self._widths[name]
        flat = np.fromfile(
            self._files[name], "<f8", (stop - start) * width, offset=8 * start * width
        )
        return flat if width == 1 else flat.reshape(-1, width)

    def _pages(self, name: str, ticks: range) -> Iterator[np.ndarray]:
        for start in range(0, len(ticks), self.page_rows):
            page = ticks[start : start + self.page_rows]
            if name == "t":
                yield np.arange(page.start, page.stop, page.step) * self._dt
            else:
                yield self._signal(name, start, start + len(page))

    def _write_csv(self, path: Path, ticks: range, moved: Callable[[int], None]) -> None:
        header = ["t"]
        for name, width in self._widths.items():
            header += column_names(name, width, self._names.get(name))
        with path.open("w", encoding="utf-8", newline="") as file:
            file.write(csv_line(header))
            signals = (self._pages(name, ticks) for name in ("t", *self._widths))
            for count, pages in enumerate(zip(*signals, strict=True), 1):
                file.writelines(csv_rows([c for page in pages for c in np.atleast_2d(page.T)]))
                moved(count * self.page_rows)

    def _write_npz(self, path: Path, ticks: range, moved: Callable[[int], None]) -> None:
        numbers = 0
        with ZipFile(path, "w") as archive:
            archive.comment = NPZ_COMMENT
            for label, name, part, width in self._members():
                shape = (len(ticks),) if width == 1 else (len(ticks), width)
                with archive.open(f"{label}.npy", "w", force_zip64=True) as member:
                    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                    np.lib.format.write_array_header_1_0(member, header)
                    for page in self._pages(name, ticks):
                        member.write(page[part].astype("<f8", copy=False).tobytes())
                        moved((numbers := numbers + page[part].size) // self.channels)

    def _members(self) -> Iterator[tuple[str, str, Any, int]]:
        """Each array of an .npz: its name, its signal, its part of that, and its width."""
        for name, width in {"t": 1, **self._widths}.items():
            if name in self._names:
                for i, label in enumerate(column_names(name, width, self._names[name])):
                    yield label, name, np.s_[:, i], 1
            else:
                yield name, name, np.s_[:], width
