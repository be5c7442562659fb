"""Some builds of Excel have handed blank cells to an Office add-in as zeros, alone and in ranges."""

from collections.abc import Mapping

from lossreg_excel._cells import CellError, Grid, shape
from lossreg_excel._functions import Function
from lossreg_excel._hosts import blanks

_RANGES_OF_LOSSES = ("losses", "model")
_ENDS_IN_ZERO = "The losses end in 0, which may be a blank cell. Select only filled cells, and put a real 0 higher up."


def call(table: Mapping[str, Function], name: str, *ranges: Grid) -> Grid:
    """The result of a function. Losses that end in 0 are refused, since a range often reaches past its data."""
    checked = list(ranges)
    explained = blanks.explained(table, name, ranges)
    for at, argument in enumerate((explained or table[name]).arguments, 1 if explained else 0):
        cells = ranges[at] if at < len(ranges) else [[None]]
        if argument.name in _RANGES_OF_LOSSES and shape(cells) != (1, 1) and cells[-1][-1] == 0:
            checked[at] = [*cells[:-1], [*cells[-1][:-1], CellError("#VALUE!", _ENDS_IN_ZERO)]]
    zeros = [at for at, cells in enumerate(ranges) if cells == [[0.0]] and cells[0][0] is not False]
    return blanks.call(table, name, checked, zeros)
