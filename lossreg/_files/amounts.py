"""A table's columns as numbers: which decimal mark each has, and what is wrong with a cell that is no number."""

import re

import numpy as np
from numpy.typing import NDArray

from lossreg._errors import LossregError
from lossreg._files.column import Column
from lossreg._files.layout import MISSING, key
from lossreg._files.numbers import MARKS, Mark, currency_of, is_ambiguous, is_number, mark_of, parse, quote
from lossreg._files.table import Table
from lossreg._files.workbook import UNCALCULATED

_AMOUNTS = ("column", "threshold", "limit", "weights")


def read_amounts(table: Table, decimal: Mark | None) -> dict[str, NDArray[np.float64]]:
    """Each column of amounts, NaN where a cell is blank or unreadable. A column's own cells settle its decimal mark."""
    columns = {option: column for option, column in table.columns.items() if option in _AMOUNTS}
    revealed = {option: decimal or _revealed_mark(table, option) for option in columns}
    shared = set(revealed.values()) - {None}
    amounts = {}
    for option, column in columns.items():
        mark = revealed[option] or (next(iter(shared)) if len(shared) == 1 else None) or _assumed_mark(table, option)
        amounts[option] = column.numbers(mark)
        if mark == "comma" and not decimal and table.separator == "\t" and table.layout.width == 1:
            table.notes.append("Read the commas as decimal marks. If they separate columns, pass --separator ,")
        if len(currencies := sorted(set(map(currency_of, column.shapes)) - {""})) > 1:
            table.notes.append(f"Column {column.label} mixes {' and '.join(currencies)}. Nothing was converted.")
    return amounts


def unreadable(table: Table, option: str, index: int, count: int) -> LossregError:
    """The error for the first of `count` cells that are not numbers."""
    cell = table.columns[option][index]
    if cell == UNCALCULATED:
        problem = "the formula has no cached value. Open and save the workbook in a spreadsheet, or run lossreg calc."
    elif is_number(cell):
        problem = f"{quote(cell)} has another decimal mark than --decimal or the other columns give."
    else:
        problem = f"{quote(cell)} is not a number." if cell.strip() else "the cell is blank."
        if index < 10 and cell[:1].isalpha() and not MISSING.fullmatch(key(cell)):
            problem += " If this row is the header, name it with --header-row."
    more = f" In all, {count:,} cells of this column cannot be read." * (count > 1)
    return LossregError(f"{table.where(option, index)}: {problem}{more}")


def _revealed_mark(table: Table, option: str) -> Mark | None:
    column = table.columns[option]
    marks = {shape: mark for shape in column.shapes if (mark := mark_of(shape))}
    if len(set(marks.values())) > 1:
        point, comma = (column.first({shape for shape in marks if marks[shape] == mark}) for mark in MARKS)
        raise LossregError(
            f"Column {column.label} mixes decimal marks: row {table.row_number(point)} has {quote(column[point])} "
            f"and row {table.row_number(comma)} has {quote(column[comma])}. Write them all one way."
        )
    return next(iter(marks.values()), None)


def _assumed_mark(table: Table, option: str) -> Mark:
    """With no cell to tell, 1.234 has a decimal point where programs would write one, and 1,234 is never guessed."""
    column = table.columns[option]
    if not (doubtful := set(filter(is_ambiguous, column.shapes))):
        return "point"
    index = column.first(doubtful)
    cell = column[index]
    plain = all(re.fullmatch(r" *[-+]?[0-9]+\.[0-9]+ *", shape) for shape in doubtful)
    if plain and table.separator not in (";", None) and not _grouped_by_points(column):
        table.notes.append(f"Read the point in {quote(cell)} as a decimal mark. If it is not, pass --decimal comma.")
        return "point"
    raise LossregError(
        f"{table.where(option, index)}: {quote(cell)} is ambiguous, and no other cell settles it. Pass "
        + ", or ".join(f"--decimal {mark} to read it as {parse(cell, mark):g}" for mark in MARKS)
        + "."
    )


def _grouped_by_points(column: Column) -> bool:
    """No format writes both 850 and 12.500 with a decimal point: it keeps trailing zeros everywhere or nowhere."""
    whole = any(shape.strip().isdigit() for shape in column.shapes)
    return whole and any("." in cell and cell.rstrip().endswith("0") for cell in column)
