"""LOSS_EXPLAIN: the reason for an error, which a spreadsheet would otherwise drop."""

import difflib
from collections.abc import Mapping

from lossreg_excel._cells import CellError, Grid, PassedOn, shape
from lossreg_excel._functions.calling import Function, latest_errors

_MOST_REASONS = 3
_NO_ERROR = "There is no error."


def explain(table: Mapping[str, Function], subject: Grid | None, *arguments: Grid | None) -> str:
    """The reasons for the errors of a function that is named and called again, or for those in some cells."""
    if subject is None:
        return " ".join(f"The latest {code} came from {why}" for code, why in latest_errors().items()) or _NO_ERROR
    first = subject[0][0]
    given = [[[None]] if cells is None else cells for cells in arguments]
    while given and given[-1] == [[None]]:
        given.pop()
    if not isinstance(first, str) or shape(subject) != (1, 1) or "(" in first:
        return _reasons(subject, arose_here=False)
    name = first.strip().upper()
    if name not in table:
        near = difflib.get_close_matches(name[:100], table, n=1)
        return f"lossreg has no function {name[:60]}." + "".join(f" Did you mean {each}?" for each in near)
    return _reasons(table[name].evaluate(*given), arose_here=True)


def _reasons(cells: Grid, *, arose_here: bool) -> str:
    found: dict[str, str] = {}
    for row, values in enumerate(cells, 1):
        for column, cell in enumerate(values, 1):
            if isinstance(cell, CellError):
                where = "" if shape(cells) == (1, 1) else f" in row {row}, column {column}"
                reason = cell.reason if arose_here and not isinstance(cell, PassedOn) else _from_elsewhere(cell)
                found.setdefault(reason, f"{cell.code}{where}: {reason}")
    return " ".join(list(found.values())[:_MOST_REASONS]) or _NO_ERROR


def _from_elsewhere(error: CellError) -> str:
    if error.reason and not error.reason.endswith(f"{error.code}."):
        return error.reason
    latest = latest_errors().get(error.code)
    origin = f"The latest such error in any cell came from {latest}" if latest else "It did not come from lossreg."
    return f"{error.reason} {origin}".strip()
