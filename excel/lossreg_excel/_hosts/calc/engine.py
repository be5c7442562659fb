"""One evaluation of a workbook by formualizer, with the lossreg functions registered."""

import itertools
import re
import signal
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import formualizer

from lossreg import LossregError
from lossreg_excel._cells import CellError, Grid, shape
from lossreg_excel._functions import Function
from lossreg_excel._hosts.calc.addresses import Area, Place, address_of, letters_of, quoted
from lossreg_excel._hosts.calc.batches import PUT_OFF, Batches
from lossreg_excel._hosts.calc.built_ins import BuiltIns, sum_product
from lossreg_excel._hosts.calc.layout import Result, Results
from lossreg_excel._hosts.calc.sheet import Formula, Kind
from lossreg_excel._hosts.calc.translation import Translator
from lossreg_excel._hosts.calc.values import grid_of, to_engine
from lossreg_excel._hosts.package import pack

_MAX_SPILL = 10_000  # The engine refuses a larger spill, so one is laid out in tiles.

# The engine refuses a whole file over one saved value such as #SPILL!.
_NEWER_ERRORS = re.compile(rb"#(?<=v>#)(?:SPILL|CALC|FIELD|BLOCKED|CONNECT|UNKNOWN|BUSY)!(?=<)")
_NOT_AVAILABLE = {"type": "Error", "kind": "Na"}


class Engine:
    """An error that Excel does not have keeps the engine's name for it, such as "Circ", as its code."""

    def __init__(self, functions: Mapping[str, Function], translator: Translator) -> None:
        self._functions, self._translator = functions, translator
        self._batches = Batches()
        self._book: Any = None
        self._pinned: list[tuple[Formula, Area, bool]] = []
        self._arrays: dict[Formula, Grid] = {}
        self._gave_arrays: set[Formula] = set()
        self._failures: dict[Formula, list[Grid]] = defaultdict(list)
        self._refusals: dict[Formula, str] = {}

    def pin(self, formula: Formula, text: str, area: Area, *, blocked: bool) -> dict[Place, str]:
        """The formulas that make the result of `text` fill exactly `area`, or be #SPILL!."""
        self._pinned.append((formula, area, blocked))
        index = len(self._pinned) - 1
        tiles = {
            (area.top + row, area.left + column): f"LOSSREG_TILE({index},{address_of(formula.place)},{row},{column})"
            for row, column in itertools.product(*map(range, (0, 0), area.shape, _tile_shape(area)))
        }
        return tiles | {formula.place: f"LOSSREG_PIN({index},{text})"}

    def evaluate(self, parts: Mapping[str, bytes], *, from_1904: bool) -> None:
        """Load a workbook and work out all its formulas."""
        content = pack({name: _NEWER_ERRORS.sub(b"#VALUE!", part) for name, part in parts.items()}, compress=False)
        config = formualizer.EvaluationConfig()
        config.date_system = "1904" if from_1904 else "1900"
        config.enable_parallel = False
        config.cycle_detection = "runtime"  # As in Excel, a branch of IF that is not taken makes no cycle.
        self._run(content, config)
        if self._batches.settle():
            self._run(content, config)

    def _run(self, content: bytes, config: formualizer.EvaluationConfig) -> None:
        self._arrays.clear()
        self._failures.clear()
        self._refusals.clear()
        self._book = None  # Free the last one before loading the next.
        try:
            self._book = formualizer.Workbook.from_bytes(content, config=formualizer.WorkbookConfig(eval_config=config))
            self._book.set_temporal_egress("serial")
            self._book.register_function("LOSSREG_PIN", self._hold)
            self._book.register_function("LOSSREG_TILE", self._tile)
            self._book.register_function("LOSSREG_EACH", BuiltIns(config).spread)
            self._book.register_function("LOSSREG_ONE", self._one)
            self._book.register_function("LOSSREG_REFUSE", self._refuse)
            self._book.register_function("SUMPRODUCT", sum_product, allow_override_builtin=True)
            for name, function in self._functions.items():
                self._book.register_function(name, partial(self._call, function), allow_override_builtin=True)
            with _interruptible(self._book):
                self._book.evaluate_all()
        except (formualizer.ExcelEvaluationError, OSError, RuntimeError, ValueError) as error:
            raise LossregError(f"The workbook cannot be recalculated: {error}") from error

    def results(self, formulas: Iterable[Formula], pinned: Mapping[Formula, Area]) -> Results:
        """What became of each formula. One that gave a single number or text, as most do, has only that value."""
        results: Results = {}
        special = {*pinned, *self._arrays, *self._refusals}
        for run in _runs(formulas):
            sheet, (top, column) = run[0].sheet.name, run[0].place
            prefix = f"{quoted(sheet)}!{letters_of(column)}"
            values = self._values(sheet, Area(top, column, top + len(run) - 1, column))
            for formula, (value,) in zip(run, values, strict=True):
                spill = None
                if formula in self._gave_arrays or formula not in self._translator.bare_calls:
                    spill = self._book.inspect_cell(f"{prefix}{formula.place[0]}", include_values=False).cell.spill
                if spill or formula in special or isinstance(value, CellError):
                    results[formula] = self._result(formula, spill and spill.extent, pinned.get(formula))
                else:
                    results[formula] = value
        return results

    def _result(self, formula: Formula, extent: str | None, pinned: Area | None) -> Result:
        if formula in self._arrays:
            wanted = Area.at(formula.place, shape(self._arrays[formula]))
        else:
            wanted = Area.parse(extent) if extent else Area.at(formula.place)
        area = pinned or wanted
        values = self._values(formula.sheet.name, area)
        return Result(area, values, wanted, self._failures.get(formula, []), self._refusals.get(formula))

    def _values(self, sheet: str, area: Area) -> Grid:
        return grid_of(self._book.sheet(sheet).get_values(formualizer.RangeAddress(sheet, *area)))

    def _call(self, function: Function, index: float, row: float, *arguments: Any) -> Any:
        call = self._translator.calls[int(index)]
        if call.whole_columns:
            _align([arguments[at] for at in call.whole_columns if isinstance(arguments[at], list)])
        result = self._batches.call(function, arguments)
        if type(result) is float:
            return result
        if result is PUT_OFF:
            return _NOT_AVAILABLE
        cells = result if isinstance(result, list) else [[result]]
        formula = call.sheet.formulas[int(row), call.column]
        if shape(cells) != (1, 1):
            self._gave_arrays.add(formula)
        if any(isinstance(cell, CellError) for values in cells for cell in values):
            self._failures[formula].append(cells)
            cells = [[to_engine(cell) for cell in values] for values in cells]
        return cells[0][0] if shape(cells) == (1, 1) else cells

    def _one(self, index: float, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        if shape(value) != (1, 1):
            self._refuse(index)
        return value[0][0]

    def _refuse(self, index: float) -> None:
        formula, reason = self._translator.checks[int(index)]
        self._refusals[formula] = reason

    def _hold(self, index: float, value: Any) -> Any:
        formula, _, blocked = self._pinned[int(index)]
        self._arrays[formula] = value if isinstance(value, list) else [[value]]
        return {"type": "Error", "kind": "Spill"} if blocked else self._tile(index, None, 0, 0)

    def _tile(self, index: float, anchor: Any, top: float, left: float) -> Grid:
        """`anchor` is unused: it makes the engine evaluate the formula's own cell first."""
        formula, area, _ = self._pinned[int(index)]
        array = self._arrays[formula]
        height, width = shape(array)

        def cell(row: int, column: int) -> Any:
            if formula.kind is Kind.FIXED:  # Excel repeats a single row or column across a fixed array.
                row, column = row * (height > 1), column * (width > 1)
            return array[row][column] if row < height and column < width else _NOT_AVAILABLE

        rows, columns = (
            range(int(start), min(int(start) + step, end))
            for start, step, end in zip((top, left), _tile_shape(area), area.shape, strict=True)
        )
        return [[cell(row, column) for column in columns] for row in rows]


def _runs(formulas: Iterable[Formula]) -> Iterator[list[Formula]]:
    """The formulas in groups that are one below the other, whose values can be fetched at once."""
    columns: dict[object, list[list[Formula]]] = defaultdict(list)
    for formula in formulas:
        runs = columns[formula.sheet, formula.place[1]]
        if runs and runs[-1][-1].place[0] + 1 == formula.place[0]:
            runs[-1].append(formula)
        else:
            runs.append([formula])
    return itertools.chain.from_iterable(columns.values())


def _tile_shape(area: Area) -> tuple[int, int]:
    width = min(area.shape[1], _MAX_SPILL)
    return _MAX_SPILL // width, width


def _align(columns: list[Grid]) -> None:
    """End whole columns at the last row in which any of them holds something."""
    for cells in columns:
        blank = [None] * len(cells[0])
        while len(cells) > 1 and cells[-1] == blank:
            cells.pop()
    height = max([2, *map(len, columns)])
    for cells in columns:
        cells.extend([[None] * len(cells[0])] * (height - len(cells)))


@contextmanager
def _interruptible(book: formualizer.Workbook) -> Iterator[None]:
    """Let Ctrl-C out. The engine would turn it into #VALUE! in the cell at hand, and go on."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        book.cancel()
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if interrupted:
            raise KeyboardInterrupt
