"""Rows from a sheet of an .xlsx or .xlsm workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from lossreg._errors import LossregError
from lossreg._files.column import UNCALCULATED
from lossreg._files.limits import MAX_SHEET_CELLS, MAX_SHEET_ROWS, check_workbook
from lossreg._files.numbers import stored


class Workbook:
    """The sheets of a workbook, read a row at a time."""

    def __init__(self, content: bytes) -> None:
        check_workbook(content)
        self._content = content
        with _damage_reported():
            self._values = self._load(data_only=True)
        self.sheets: list[str] = [sheet.title for sheet in self._values.worksheets]
        self.visible = [name for name in self.sheets if self._values[name].sheet_state == "visible"]

    def rows(self, sheet: str) -> Iterator[list[str]]:
        """Every row as text, blank ones included. Numbers are exact, and dates are in ISO form."""
        formulas = self._formula_rows(sheet)
        source, cells = _cells(self._values[sheet]), 0
        for number in range(1, MAX_SHEET_ROWS + 2):
            with _damage_reported():
                row = next(source, None)
                if row is None:
                    return
                texts = [_text(cell.value) for cell in row]
                if self._has_formulas and (suspects := [i for i, c in enumerate(row) if self._may_be_uncalculated(c)]):
                    written = next(written for at, written in formulas if at == number)
                    for i in suspects:
                        texts[i] = UNCALCULATED if written[i].data_type == "f" else texts[i]
            cells += len(row)
            if cells > MAX_SHEET_CELLS:
                break
            yield texts
        raise LossregError(f"The sheet is over the limit of {MAX_SHEET_ROWS:,} rows or {MAX_SHEET_CELLS:,} cells.")

    def _load(self, *, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._content), read_only=True, data_only=data_only, keep_links=False)

    def _formula_rows(self, sheet: str) -> Iterator[tuple[int, Any]]:
        """openpyxl gives a cell's value or its formula, not both. This second reading starts only if it is needed."""
        yield from enumerate(_cells(self._load(data_only=False)[sheet]), 1)

    def _may_be_uncalculated(self, cell: Any) -> bool:
        if cell.value is None:
            return cell.data_type == "n" and hasattr(cell, "row")  # Only cells that are in the file have a row.
        return cell.value == 0 and self._zeros_stand_in

    @cached_property
    def _has_formulas(self) -> bool:
        return self._any_part(".xml", rb"<(?:\w+:)?f[\s>/]|\x00")  # Zeros mean UTF-16, which may hide them.

    @cached_property
    def _zeros_stand_in(self) -> bool:
        """Some libraries write 0 as the value of every formula, and ask Excel to calculate them on opening."""
        asked = self._any_part("workbook.xml", b'fullCalcOnLoad="1"')
        return asked and not self._any_part("worksheets/", rb"</f><v>(?!0?</v>)")

    def _any_part(self, name: str, pattern: bytes) -> bool:
        with zipfile.ZipFile(io.BytesIO(self._content)) as package:
            return any(re.search(pattern, package.read(part)) for part in package.namelist() if name in part)


@contextmanager
def _damage_reported() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern styles and extensions, which are not read.
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # openpyxl meets a damaged part with almost any kind of exception.
            raise LossregError(f"The workbook is damaged and cannot be read: {error}") from error


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # The size that a sheet declares is often wrong, and would cut it short.
    return sheet.iter_rows()


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return stored(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)
