"""The sizes past which a recording is refused."""

from ...blocks.core.errors import InputError

MAX_BYTES = 2 * 2**30
MAX_WORKBOOK_BYTES = 512 * 2**20
MAX_SHEET_CELLS = 20_000_000
MAX_VALUES = 250_000_000
MAX_COLUMNS = 5_000
MAX_LINE_BYTES = 2**20
MAX_DEPTH = 20
MAX_ARCHIVE_DEPTH = 3
# A column with more different texts than this is free text, and cannot hold tags.
MAX_WORDS = 2 * MAX_COLUMNS


def check_bytes(size: int, limit: int, what: str = "it") -> None:
    if size > limit:
        raise InputError(
            f"{what} is larger than the limit of {limit >> 20} MB. Save the part you need."
        )


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"it nests deeper than the limit of {MAX_DEPTH}. Save plain arrays.")


def check_shape(rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"it has {columns} columns, over the limit of {MAX_COLUMNS}. "
            "Save a row for each sample, with the columns you need."
        )
    if rows * columns > MAX_VALUES:
        raise InputError(
            f"it holds more than the limit of {MAX_VALUES:,} values. Save the part you need."
        )
