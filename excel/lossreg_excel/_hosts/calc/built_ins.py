"""Excel's own functions, for the calls that the engine would get wrong. They take and give values as it does."""

import math
from functools import cache, lru_cache
from typing import Any

import formualizer

from lossreg_excel._cells import ERROR_CODES, CellError, Grid, shape
from lossreg_excel._hosts.calc.values import grid_of, to_engine

_SHEET = "scratch"
_BLANK_CELL = "B1"


@lru_cache(maxsize=1024)
def is_built_in(name: str) -> bool:
    """The engine has no list of its functions, but it answers #NAME? only to one that it lacks."""
    try:
        answer = BuiltIns(formualizer.EvaluationConfig()).evaluate(f"={name}()")
    except (formualizer.ExcelEvaluationError, formualizer.ParserError, RuntimeError, ValueError):
        return False
    return bool(answer != {"type": "Error", "kind": "Name"})


def sum_product(*arguments: Any) -> Any:
    """The engine's SUMPRODUCT counts TRUE and numbers stored as text, which Excel takes for 0."""
    ranges = [grid_of(argument) for argument in arguments]
    if len(set(map(shape, ranges))) != 1:
        return to_engine(CellError("#VALUE!"))
    factors = [[cell for row in cells for cell in row] for cells in ranges]
    if error := next((cell for cells in factors for cell in cells if isinstance(cell, CellError)), None):
        return to_engine(error)
    numbers = ([cell if type(cell) is float else 0.0 for cell in cells] for cells in factors)
    return sum(map(math.prod, zip(*numbers, strict=True)))


class BuiltIns:
    """The engine's functions, called on one value at a time in a workbook of their own."""

    def __init__(self, config: formualizer.EvaluationConfig) -> None:
        self._book = formualizer.Workbook(config=formualizer.WorkbookConfig(eval_config=config))
        self._book.set_changelog_enabled(False)
        self._book.set_temporal_egress("serial")
        self._book.add_sheet(_SHEET)

    def spread(self, name: str, *arguments: Any) -> Any:
        """A result for each cell. As in Excel, a single row or column repeats, and a shorter range ends in #N/A."""
        ranges = [grid_of(argument) for argument in arguments]
        for cell in (cell for cells in ranges for row in cells for cell in row):
            if isinstance(cell, CellError) and cell.code not in ERROR_CODES:  # Such as a circular reference.
                return to_engine(cell)
        height, width = map(max, zip(*map(shape, ranges), strict=True))
        evaluate = cache(self.evaluate)  # A whole column is mostly blanks.
        result = [
            [evaluate(_formula(name, [_cell_at(cells, row, column) for cells in ranges])) for column in range(width)]
            for row in range(height)
        ]
        return result[0][0] if height == width == 1 else result

    def evaluate(self, formula: str) -> Any:
        self._book.set_formula(_SHEET, 1, 1, formula)
        return self._book.evaluate_cell(_SHEET, 1, 1)


def _cell_at(cells: Grid, row: int, column: int) -> Any:
    height, width = shape(cells)
    row, column = row * (height > 1), column * (width > 1)
    return cells[row][column] if row < height and column < width else CellError("#N/A")


def _formula(name: str, cells: list[Any]) -> str:
    return f"={name}({','.join(map(_literal, cells))})"


def _literal(cell: Any) -> str:
    if cell is None:
        return _BLANK_CELL
    if isinstance(cell, str):
        return '"{}"'.format(cell.replace('"', '""'))
    return cell.code if isinstance(cell, CellError) else repr(cell).upper()
