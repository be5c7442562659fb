"""Values as the engine passes them, and as cells."""

import math
from itertools import chain
from typing import Any

from lossreg_excel._cells import CellError, Grid

_CODES = {
    "Null": "#NULL!",
    "Div": "#DIV/0!",
    "Value": "#VALUE!",
    "Ref": "#REF!",
    "Name": "#NAME?",
    "Num": "#NUM!",
    "Na": "#N/A",
    "Spill": "#SPILL!",
    "Calc": "#CALC!",
}
_KINDS = {code: kind for kind, code in _CODES.items()}
_AS_THEY_ARE = {float, str, bool, type(None)}


def grid_of(value: Any) -> Grid:
    if not isinstance(value, list):
        return [[_from_engine(value)]]
    cells = list(chain.from_iterable(value))
    if set(map(type, cells)) <= _AS_THEY_ARE and math.isfinite(sum(filter(float.__instancecheck__, cells))):
        return value  # A long range is read for every cell that mentions it, so it is checked in bulk.
    return [list(map(_from_engine, row)) for row in value]


def _from_engine(cell: Any) -> Any:
    if isinstance(cell, dict):
        kind = str(cell.get("kind"))
        return CellError(_CODES.get(kind, kind), cell.get("message", ""))
    if isinstance(cell, float) and not math.isfinite(cell):
        return CellError("#NUM!")
    return float(cell) if type(cell) is int else cell


def to_engine(cell: Any) -> Any:
    if isinstance(cell, CellError):
        return {"type": "Error", "kind": _KINDS.get(cell.code, cell.code), "message": cell.reason}
    return cell
