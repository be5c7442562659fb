"""A worksheet function: how it takes ranges, spreads over them, and turns failures into Excel's errors."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import lossreg as lr
from lossreg_excel._cells import MAX_ROWS, MAX_TEXT, CellError, Grid, is_blank, shape

# One call at a time: a fit that several threads want is made once, and no plugin has to be thread-safe.
_ONE_CALL = threading.RLock()


@dataclass(frozen=True)
class Argument:
    name: str
    help: str
    read: Callable[[Grid, str], Any]
    """From the cells and the argument's name to what the function takes."""
    spreads: Callable[[Grid], bool] = lambda cells: True
    """Whether each cell of this range is a value of its own, with a result of its own."""
    optional: bool = False
    default: Any = None

    def value(self, cells: Grid) -> Any:
        if len(cells) == 1 == len(cells[0]) and is_blank(cells[0][0]):
            if self.optional:
                return self.default
            raise CellError("#VALUE!", f"{self.name} is blank.")
        return self.read(cells, self.name)


@dataclass(frozen=True)
class Function:
    name: str
    help: str
    arguments: Sequence[Argument]
    compute: Callable[..., Any]
    """Takes the arguments' values, and returns a number, a text or a grid."""
    vectorised: bool = False
    """Whether `compute` takes an array in place of any number."""
    pairs_help: str = ""
    """What may follow the named arguments, if anything. `compute` then takes those ranges as its last argument."""

    @property
    def takes_pairs(self) -> bool:
        return bool(self.pairs_help)

    @property
    def usage(self) -> str:
        names = (f"[{argument.name}]" if argument.optional else argument.name for argument in self.arguments)
        return f"{self.name}({', '.join(names)})"

    def __call__(self, *ranges: Grid) -> Grid:
        """The cells of the result. A failure is a CellError among them, and is never raised."""
        omitted = len(self.arguments) - len(ranges)
        if omitted < 0:
            return [[CellError("#VALUE!", f"There are too many arguments for {self.usage}.")]]
        with _ONE_CALL:
            result = _attempt(self._evaluate, *ranges, *[[[None]]] * omitted)
        if isinstance(result, list):
            return [[_as_cell(value) for value in row] for row in result]
        return [[_as_cell(result)]]

    def _evaluate(self, *ranges: Grid) -> Any:
        values, spread = [], False
        for argument, cells in zip(self.arguments, ranges, strict=True):
            if (len(cells) > 1 or len(cells[0]) > 1) and argument.spreads(cells):
                each = (_attempt(argument.value, [[cell]]) for row in cells for cell in row)
                values.append(np.fromiter(each, dtype=object).reshape(shape(cells)))
                spread = True
            else:
                values.append(argument.value(cells))
        return self._spread(values) if spread else self.compute(*values)

    def _spread(self, values: list[Any]) -> Grid:
        """A result for each cell of the arrays among `values`. A cell that fails does not spoil the others."""
        ranges = {at: value for at, value in enumerate(values) if isinstance(value, np.ndarray)}
        try:
            size = np.broadcast_shapes(*(cells.shape for cells in ranges.values()))
        except ValueError:
            names = " and ".join(self.arguments[at].name for at in ranges)
            raise CellError("#VALUE!", f"The ranges for {names} differ in shape.") from None
        if math.prod(size) > MAX_ROWS:
            raise CellError("#NUM!", f"The result would have more than {MAX_ROWS:,} cells.")
        columns = {at: np.broadcast_to(cells, size).ravel() for at, cells in ranges.items()}

        def compute(replaced: dict[int, Any]) -> Any:
            return self.compute(*(replaced.get(at, value) for at, value in enumerate(values)))

        results = np.full(math.prod(size), None)
        numeric = np.all([[isinstance(cell, float) for cell in column] for column in columns.values()], axis=0)
        parts = [np.flatnonzero(numeric)] if self.vectorised else []
        while parts:  # Halving closes in on the cells that fail.
            part = parts.pop()
            if part.size > 1:
                together = _attempt(compute, {at: column[part].astype(float) for at, column in columns.items()})
                if isinstance(together, CellError):
                    parts += np.array_split(part, 2)
                else:
                    results[part] = together
        for index, result in enumerate(results):
            if result is None:
                cells = {at: column[index] for at, column in columns.items()}
                errors = [cell for cell in cells.values() if isinstance(cell, CellError)]
                results[index] = errors[0] if errors else _attempt(compute, cells)
        return results.reshape(size).tolist()


def _attempt(work: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return work(*arguments)
    except CellError as error:
        return error.with_traceback(None)
    except lr.LossregError as error:
        return CellError("#VALUE!" if isinstance(error, lr.ModelTextError) else "#NUM!", str(error))
    except Exception as error:  # A fault in a plugin spoils its cell, not the recalculation.
        return CellError("#VALUE!", f"{type(error).__name__}: {error}")


def _as_cell(value: Any) -> float | str | CellError:
    if isinstance(value, CellError):
        return value
    if value is None or isinstance(value, str | lr.Model):
        text = "" if value is None else str(value)  # Excel would show None as 0.
        if len(text) > MAX_TEXT:
            return CellError("#VALUE!", f"The text is longer than the {MAX_TEXT:,} characters that a cell holds.")
        return text
    if math.isfinite(value):
        return float(value)
    return CellError("#NUM!", "The result is infinite." if math.isinf(value) else "The result is undefined.")
