"""Results as files."""

import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from ...blocks.core.errors import InputError
from ...blocks.core.kernels import Mat, Vec
from ...blocks.core.storage import PathLike, atomic_path
from .result import Result

DATA_ENDINGS = (".csv", ".npz", ".mat")
RESULT_ENDINGS = (*DATA_ENDINGS, ".html", ".png", ".svg")
NPZ_COMMENT = b"measureloop result, version 1"


def check_target(path: PathLike, endings: Iterable[str] | None = RESULT_ENDINGS) -> str:
    """The ending of a file to be written. Call it before the work, so that none is lost.

    With `endings=None`, any name will do.
    """
    target = Path(path)
    if endings is not None and target.suffix.lower() not in endings:
        raise InputError(
            f"cannot write {path}: the ending {target.suffix!r} names no format. "
            f"Use one of {', '.join(endings)}."
        )
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: its folder does not exist. Create it first.")
    if os.path.isdir(target):
        raise InputError(f"cannot write {path}: it is not a regular file. Give a file name.")
    return target.suffix.lower()


def save_data(result: Result, path: PathLike) -> None:
    ending = check_target(path, DATA_ENDINGS)
    if ending == ".csv":
        write_csv(path, result.columns())
    elif ending == ".npz":
        _write_npz(path, _arrays(result))
    else:
        _write_mat(path, _arrays(result))


def _arrays(result: Result) -> dict[str, np.ndarray]:
    """The time and each signal. A channel that has a name is stored as a signal of its own."""
    arrays, named = {"t": result.t}, result.channels
    for name, values in result.signals.items():
        arrays |= result.columns(name) if name in named else {name: values}
    return arrays


def write_csv(path: PathLike, columns: Mapping[str, Vec]) -> None:
    """Numbers at full precision. A missing sample is written as nan."""
    with atomic_path(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(columns))
        file.writelines(csv_rows(list(columns.values())))


def csv_line(cells: Iterable[object]) -> str:
    """One line, in which no text can be taken for a formula by a spreadsheet."""
    safe = [
        f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell
        for cell in cells
    ]
    line = io.StringIO()
    csv.writer(line).writerow(safe)
    return line.getvalue().removesuffix("\r\n").encode(errors="backslashreplace").decode() + "\n"


def csv_rows(columns: list[Vec]) -> Iterator[str]:
    """Whole lines, many at a time. Each number is the shortest text that reads back the same."""
    rows = max(1, 2**15 // len(columns))
    for start in range(0, len(columns[0]), rows):
        page = [column[start : start + rows] for column in columns]
        table = np.column_stack(page)
        if all(column.dtype == np.float64 for column in page) and not np.isinf(table).any():
            yield _lines(table)
        else:
            texts = [map(repr, column.tolist()) for column in page]
            yield "\n".join(map(",".join, zip(*texts, strict=True))) + "\n"


def _lines(table: Mat) -> str:
    """The numbers as one JSON list, in which each row's last comma then becomes a line's end."""
    import orjson  # ten times as fast as repr, which would take minutes on a long run

    text = orjson.dumps(table.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
    if np.isnan(table).any():
        text = text.replace(b"null", b"nan")
    letters, width = np.frombuffer(text, np.uint8, offset=1).copy(), table.shape[1]
    letters[np.flatnonzero(letters == ord(","))[width - 1 :: width]] = letters[-1] = ord("\n")
    return str(letters.data, "ascii")


def _write_npz(path: PathLike, arrays: Mapping[str, np.ndarray]) -> None:
    # np.savez takes the names as keywords, and so cannot store a signal called "file".
    with atomic_path(path) as scratch, ZipFile(scratch, "w") as archive:
        archive.comment = NPZ_COMMENT
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _write_mat(path: PathLike, arrays: Mapping[str, np.ndarray]) -> None:
    from scipy.io import savemat

    variables: dict[str, np.ndarray] = {}
    for name, array in arrays.items():
        if array.nbytes >= 2**31:
            raise InputError(f"cannot write {path}: {name!r} passes the format's 2 GB. Use .npz.")
        stem = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9_]", "_", name))[:56]
        free = (key for n in range(1, len(arrays) + 2) if (key := f"{stem}_{n}") not in variables)
        variables[next(free) if stem in variables else stem] = array
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        savemat(file, variables, oned_as="column")
