"""A worksheet function in the form that xlwings takes, on Windows and in xlwings Lite."""

import inspect
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import xlwings

from lossreg_excel._cells import ERROR_CODES, ERRORS, CellError, Grid, shape
from lossreg_excel._functions import Function

# COM passes the cell error n as the 32-bit status code 0x800A0000 + n.
_COM_ERRORS = {0x800A0000 + number - 2**32: ERRORS.get(number, "#VALUE!") for number in range(2000, 2100)}


def described(function: Function, compute: Callable[..., Grid], module: str) -> Callable[..., Any]:
    """`compute` under the function's name, signature and help, as a member of `module`, ready for `xlwings.func`."""
    parameter = inspect.Parameter
    signature = inspect.Signature(
        [
            parameter(each.name, parameter.POSITIONAL_OR_KEYWORD, default=None if each.optional else parameter.empty)
            for each in function.arguments
        ]
    )

    def udf(*args, **kwargs):  # type: ignore[no-untyped-def]  # xlwings would take type hints for converters.
        given = signature.bind(*args, **kwargs)
        given.apply_defaults()
        result = compute(*map(_grid, given.args))
        rows = [[cell.code if isinstance(cell, CellError) else cell for cell in row] for row in result]
        return rows[0][0] if shape(rows) == (1, 1) else rows

    udf.__name__ = udf.__qualname__ = function.name
    udf.__module__ = module
    udf.__doc__ = function.help
    udf.__signature__ = signature  # type: ignore[attr-defined]
    for argument in function.arguments:
        xlwings.arg(argument.name, ndim=2, err_to_str=True, doc=argument.help)(udf)
    return udf


def _grid(value: Any) -> Grid:
    if value is None:
        return [[None]]
    cells = np.asarray(value, dtype=object)
    rows = (cells if cells.ndim == 2 else cells.reshape(-1, 1)).tolist() if cells.size else [[None]]
    return [[cell if type(cell) is float else _cell(cell) for cell in row] for row in rows]


def _cell(value: Any) -> Any:
    if isinstance(value, int) and value in _COM_ERRORS:
        return CellError(_COM_ERRORS[value])
    if isinstance(value, str) and value in ERROR_CODES:
        return CellError(value)
    return float(value) if isinstance(value, Real | Decimal) and not isinstance(value, bool) else value
