"""What a cell can hold, whether it comes from Excel or from the recalculation engine."""

from typing import Any

MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384
MAX_TEXT = 32_767

# Each error under its number in VBA.
ERRORS = {
    2000: "#NULL!",
    2007: "#DIV/0!",
    2015: "#VALUE!",
    2023: "#REF!",
    2029: "#NAME?",
    2036: "#NUM!",
    2042: "#N/A",
    2043: "#GETTING_DATA",
    2045: "#SPILL!",
    2046: "#CONNECT!",
    2047: "#BLOCKED!",
    2048: "#UNKNOWN!",
    2049: "#FIELD!",
    2050: "#CALC!",
    2051: "#BUSY!",
}
ERROR_CODES = frozenset(ERRORS.values())


class CellError(Exception):
    """An Excel error and its reason. It is raised to end a calculation, and stands in a grid as a value."""

    def __init__(self, code: str, reason: str = "") -> None:
        super().__init__(code, reason)
        self.code = code
        self.reason = reason


class PassedOn(CellError):
    """An error that a function was given in an argument, and did not cause."""


# Rows of equal length. A cell is a float, a str, a bool, a CellError, or None when it is blank.
Grid = list[list[Any]]


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def shape(grid: Grid) -> tuple[int, int]:
    return len(grid), len(grid[0])
