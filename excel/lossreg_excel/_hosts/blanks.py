"""Calls from a program that may hand over a blank cell as the number 0.

A lone 0 is read by what the argument allows:

- where nobody means 0, it is a blank;
- where 0 is an ordinary value and the argument is required, it is 0, as in the program's own functions;
- where both make sense, both are tried, and the call is refused if they give different answers.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations
from typing import Any

from lossreg_excel._cells import CellError, Grid, shape
from lossreg_excel._functions import Function

_BLANK: Grid = [[None]]
# Two searches for one maximum agree to about eight digits.
_SAME = 1e-7


def call(table: Mapping[str, Function], name: str, ranges: Sequence[Grid], zeros: Collection[int]) -> Grid:
    """The result of a function, whose arguments at the positions `zeros` are each either 0 or a blank."""
    if zeros and (subject := explained(table, name, ranges)):
        try:
            read, _ = _settle(subject, ranges[1:], [at - 1 for at in zeros])
        except CellError as refusal:
            return [[f"{refusal.code}: {refusal.reason}"]]
        return table[name](ranges[0], *read)
    try:
        result = _settle(table[name], ranges, zeros)[1]
    except CellError as refusal:
        result = [[refusal.with_traceback(None)]]
    return table[name].record(result)


def explained(table: Mapping[str, Function], name: str, ranges: Sequence[Grid]) -> Function | None:
    """The function whose arguments follow its name, if this is a call of LOSS_EXPLAIN."""
    return table.get(str(ranges[0][0][0]).strip().upper()) if name == "LOSS_EXPLAIN" and ranges else None


def _settle(function: Function, ranges: Sequence[Grid], zeros: Collection[int]) -> tuple[list[Grid], Grid]:
    """The arguments as they are to be read, and the function's result for them."""
    arguments = {at: function.arguments[at] for at in sorted(zeros) if at < len(function.arguments)}
    ranges = _blanked(ranges, [at for at, argument in arguments.items() if not argument.zero_is_fair])
    doubtful = [at for at, argument in arguments.items() if argument.zero_is_fair and argument.optional]
    results = {blanks: function.evaluate(*_blanked(ranges, blanks)) for blanks in _readings(doubtful)}
    sensible = [blanks for blanks in results if not _is_ruled_out(blanks, results)] or [frozenset()]
    disputes = [one ^ other for one, other in combinations(sensible, 2) if not _agree(results[one], results[other])]
    if disputes:
        narrowest = min(disputes, key=len)
        raise CellError(
            "#VALUE!",
            f"{arguments[min(narrowest)].name} is 0 or a blank cell. This program does not say which, and"
            ' the answers differ. For 0 write "0" in quotes; for a blank leave the argument out.',
        )
    return _blanked(ranges, sensible[0]), results[sensible[0]]


def _readings(doubtful: list[int]) -> list[frozenset[int]]:
    """Which arguments to take as blanks: all, each run to the end, none, and each alone."""
    runs = (doubtful[start:] for start in range(len(doubtful) + 1))
    return list(dict.fromkeys(map(frozenset, [*runs, *([at] for at in doubtful)])))


def _is_ruled_out(blanks: frozenset[int], results: Mapping[frozenset[int], Grid]) -> bool:
    """Whether this reading is no valid call, or fails where a blank in place of one of its zeros succeeds.

    Any other error is an answer like a number: an unlimited layer may be infinite where a layer of width 0 is not.
    """
    code = _lone_error(results[blanks])
    if code in (None, "#VALUE!"):
        return code is not None
    return any(other > blanks and not _lone_error(result) for other, result in results.items())


def _lone_error(result: Grid) -> str | None:
    return result[0][0].code if shape(result) == (1, 1) and isinstance(result[0][0], CellError) else None


def _blanked(ranges: Sequence[Grid], blanks: Collection[int]) -> list[Grid]:
    return [_BLANK if at in blanks else cells for at, cells in enumerate(ranges)]


def _agree(one: Grid, other: Grid) -> bool:
    """Whether two results are the same. In a table of figures, the notes below the first cell may differ."""
    mine, theirs = ([getattr(cell, "code", cell) for row in grid for cell in row] for grid in (one, other))
    if any(isinstance(cell, float) for cell in mine):
        mine, theirs = ([cells[0], *(cell for cell in cells if isinstance(cell, float))] for cells in (mine, theirs))
    return len(mine) == len(theirs) and all(map(_same, mine, theirs))


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return one == other
    return math.isclose(one, other, rel_tol=_SAME)
