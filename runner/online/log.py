"""Writing the log of `live`, a tick at a time."""

import hashlib
import itertools
import json
import os
import time
from pathlib import Path

from ...blocks.core.errors import InputError, MeasureloopError
from ...blocks.core.storage import PathLike
from ..recordings.formats.live_log import FORMAT, VERSION, is_live_log
from ..results.files import check_target, csv_line
from ..simulation.simulation import Simulation
from .background import Background
from .channels import ChannelRow

_SYNC_SECONDS = 1.0


def start_state_path(log: PathLike) -> Path:
    """Where the state lies from which the log of a resumed run starts."""
    return Path(f"{os.fspath(log)}.start")


def holds_log(path: PathLike) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return is_live_log(file.read(100))


class LogWriter:
    """Each row reaches the operating system before its tick's outputs reach any server."""

    def __init__(
        self,
        path: PathLike,
        simulation: Simulation,
        rows: tuple[ChannelRow, ChannelRow],
        sent: list[str],
    ) -> None:
        check_target(path, None)
        self.path, self._file = _claim(Path(path))
        self._syncs, self._synced = Background(1), time.perf_counter()
        inputs, outputs = rows
        try:
            head = {
                "format": FORMAT,
                "version": VERSION,
                "dt": simulation.dt,
                "seed": simulation.seed,
                "tick": simulation.tick,
                "engine": simulation.engine,
                "checkpoint": self._save_start(simulation) if simulation.tick else None,
                "inputs": inputs.widths,
                "outputs": outputs.widths,
            }
            names = ["t", *inputs.columns, *outputs.columns, *(f"sent.{name}" for name in sent)]
            self._append(f"# {json.dumps(head)}\n{csv_line(_distinct([*names, 'clock']))}")
        except BaseException:
            os.close(self._file)
            raise

    def write(self, row: list[float]) -> None:
        self._append(f"{','.join(map(repr, row))},{time.time():.3f}\n")
        if (now := time.perf_counter()) > self._synced + _SYNC_SECONDS:
            self._synced = now
            self._syncs.submit(self._sync)

    def close(self) -> None:
        try:
            self._syncs.finish()
            self._sync()
        finally:
            os.close(self._file)

    def _save_start(self, simulation: Simulation) -> str:
        simulation.save(target := start_state_path(self.path))
        return hashlib.sha256(target.read_bytes()).hexdigest()

    def _append(self, text: str) -> None:
        data = text.encode()
        try:
            while data:
                data = data[os.write(self._file, data) :]
        except OSError as error:
            raise self._failure(error) from None

    def _sync(self) -> None:
        try:
            os.fsync(self._file)
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> MeasureloopError:
        return MeasureloopError(
            f"cannot write the log {self.path}: {error.strerror}. Its earlier rows are kept. "
            "Make room."
        )


def _claim(path: Path) -> tuple[Path, int]:
    """Create the file, or if the name is taken the first free one of NAME-2, NAME-3 and so on."""
    flags = os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)
    for number in itertools.count(1):
        name = path.with_stem(f"{path.stem}-{number}") if number > 1 else path
        try:
            if number == 1 and name.exists() and not name.is_file():
                raise InputError(
                    f"cannot write {name}: it is not a regular file. Give a file name."
                )
            if name.is_file() and not name.stat().st_size:
                return name, os.open(name, flags)
            if not start_state_path(name).exists():
                return name, os.open(name, flags | os.O_CREAT | os.O_EXCL, 0o666)
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(
                f"cannot write {name}: {error.strerror}. Choose another place."
            ) from None
    raise AssertionError


def _distinct(names: list[str]) -> list[str]:
    """A name that is taken, as by an Input that is also recorded, gets "out." in front."""
    found: dict[str, None] = {}
    for name in names:
        while name in found:
            name = f"out.{name}"
        found[name] = None
    return list(found)
