"""Spreadsheets. A sheet is written out as text, so that it may be as untidy as a text file."""

import datetime
import io
import re
import zipfile
from dataclasses import replace
from typing import Any

from ....blocks.core.errors import InputError, located
from ..limits import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, check_bytes
from ..names import pick
from ..table import Options, RawTable
from ..text.delimited import read_text
from ..text.encoding import narrow_digits

_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})([0-9]{1,9})"[^>]*(?<!/)>')


def read_workbook(raw: bytes, options: Options) -> list[RawTable]:
    from python_calamine import CalamineError, CalamineWorkbook

    if raw.startswith(b"PK"):
        _check_unpacked(raw)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        name = _choose_sheet(book, options.sheet)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(
            f"it is no workbook that can be opened ({error}). Save it again as .xlsx or CSV, "
            "without a password."
        ) from None
    # A text file that was opened with the wrong delimiter has whole lines in one column.
    divided = (
        sum(sum(cell != "" for cell in row) > 1 for row in rows[:2000]) > len(rows[:2000]) / 10
    )
    text = "".join("\t".join(map(_spell, row)) + "\n" for row in rows)
    if not divided:
        text = re.sub(r"\t+\n", "\n", text)
    with located(f"sheet {name!r}"):
        options = replace(options, delimiter="\t") if divided else options
        return [read_text(narrow_digits(text.encode(errors="replace")), options, [])]


def _check_unpacked(raw: bytes) -> None:
    """Refuse a workbook that unpacks, or whose far cells span, more than the limits."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = archive.infolist()
        check_bytes(sum(each.file_size for each in members), MAX_WORKBOOK_BYTES, "unpacked, it")
        for member in members:
            if member.filename.startswith("xl/worksheets/") and member.filename.endswith(".xml"):
                rows = columns = 0
                with archive.open(member) as sheet:
                    while block := sheet.read(2**22) + sheet.readline(64):
                        if cells := _CELL.findall(block):
                            rows = max(rows, int(cells[-1][1]))
                            columns = max(columns, *map(_column_number, {c[0] for c in cells}))
                if rows * columns > MAX_SHEET_CELLS:
                    raise InputError(
                        f"a sheet spans {rows} rows and {columns} columns, over the limit of "
                        f"{MAX_SHEET_CELLS:,} cells. Delete stray cells, or save it as CSV."
                    )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _choose_sheet(book: Any, wanted: str | None) -> str:
    from python_calamine import SheetTypeEnum

    names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if wanted is None and len(names) > 1:
        names = [name for name in names if _has_samples(book.get_sheet_by_name(name))] or names[:1]
    return pick(names, wanted, "sheet")


def _has_samples(sheet: Any) -> bool:
    rows = sheet.to_python(nrows=500) if sheet.height else []
    numeric = re.compile(r"\s*[-+]?[0-9][-+0-9.,;:eE\s]*")
    return sum(any(numeric.fullmatch(str(cell)) for cell in row) for row in rows) > 1


def _spell(cell: Any) -> str:
    if isinstance(cell, bool):
        return str(cell)
    if isinstance(cell, float):
        text = repr(cell)
        # A fourth decimal shows that the point in 1.234 does not group thousands.
        return (
            text[:-2]
            if text.endswith(".0")
            else text + "0" * (text[-4:-3] == "." and "e" not in text)
        )
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds() % 86400, 60)
        return f"{cell.days} days {minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, str):
        return " ".join(cell.replace('"', "″").split())
    return str(cell)
