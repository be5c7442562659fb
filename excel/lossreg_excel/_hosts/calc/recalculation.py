"""Evaluating a workbook until its spills have settled, and writing the values into the original file."""

import gc
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from lossreg import LossregError
from lossreg_excel._cells import CellError, shape
from lossreg_excel._functions import Function
from lossreg_excel._hosts.calc.addresses import Area, Place, label
from lossreg_excel._hosts.calc.book import Book
from lossreg_excel._hosts.calc.engine import Engine
from lossreg_excel._hosts.calc.layout import Layout, Result, Results
from lossreg_excel._hosts.calc.saved_names import with_plain_names
from lossreg_excel._hosts.calc.sheet import Formula, Kind, Sheet
from lossreg_excel._hosts.calc.translation import Translator, Unsupported
from lossreg_excel._hosts.package import pack

_MAX_PASSES = 30  # One for each spill whose size depends on the one before.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_QUOTED = 60  # The characters of a formula that a reason shows.
_USUAL_REASONS = {
    "#DIV/0!": "A division by zero",
    "#VALUE!": "A value of the wrong kind",
    "#REF!": "A reference to no cell",
    "#NAME?": "An unknown name",
    "#NUM!": "A number out of range",
    "#N/A": "A missing value",
    "#CALC!": "An empty array",
}

Cells = dict[Sheet, dict[Place, str]]


@dataclass(frozen=True)
class Recalculated:
    content: bytes
    formulas: int
    errors: dict[str, CellError]
    skipped: dict[str, str]
    """Why a formula was not recalculated, by cell."""


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A large workbook makes many objects that all stay alive, and the collector would spend a third of the time."""
    threshold = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *threshold[1:])
    try:
        yield
    finally:
        gc.set_threshold(*threshold)


@_collecting_seldom()
def recalculate(content: bytes, functions: Mapping[str, Function], *, plain_names: bool = False) -> Recalculated:
    """A workbook with its formulas' values worked out again, and with `plain_names` the hosts' prefixes taken off."""
    try:
        book = Book(content)
    except LossregError:
        raise
    except (LookupError, ValueError, AttributeError, StopIteration) as error:
        raise LossregError(f"The workbook is damaged: a part or an address in it is amiss ({error}).") from error
    layout = Layout([formula for sheet in book.sheets.values() for formula in sheet.formulas.values()])
    for _ in range(_MAX_PASSES):
        results = _evaluate(book, functions, layout)
        if not layout.revise(results):
            errors, skipped = _write(book, layout, results)
            if plain_names:
                with_plain_names(book.package, book.part, functions)
            return Recalculated(pack(book.package.parts), len(results), errors, skipped)
    raise LossregError("The workbook cannot be recalculated: the sizes of its spills do not settle.")


def _evaluate(book: Book, functions: Mapping[str, Function], layout: Layout) -> Results:
    translator = Translator(book, functions, layout.spill_of)
    texts = {}
    for formula in layout.formulas:
        try:
            if formula not in layout.skipped:
                texts[formula] = translator.translate(formula)
        except Unsupported as reason:
            layout.skipped[formula] = str(reason)
    layout.bare_calls = translator.bare_calls

    engine = Engine(functions, translator)
    cells = _without_old_results(texts)
    for formula in layout.skipped:
        sheet, place = formula.sheet, formula.place
        old = book.has_old_value(formula)
        cells[sheet][place] = sheet.without_formula(place) if old else sheet.with_formula(place, "#NAME?")
    for formula, text in texts.items():
        sheet = formula.sheet
        if formula in layout.pinned:
            tiles = engine.pin(formula, text, layout.pinned[formula], blocked=formula in layout.blocked)
            cells[sheet] |= {place: sheet.with_formula(place, tile) for place, tile in tiles.items()}
        else:
            cells[sheet][formula.place] = sheet.with_formula(formula.place, text)
    parts, translated = book.package.parts | _parts(cells), list(texts)
    del cells, texts
    engine.evaluate(parts, from_1904=book.counts_from_1904)
    return dict.fromkeys(translated) | engine.results(translated, layout.pinned)


def _write(book: Book, layout: Layout, results: Results) -> tuple[dict[str, CellError], dict[str, str]]:
    """Put the results into the workbook's parts, and give the errors and the formulas that were skipped."""
    cells, errors, new_spills = _without_old_results(results), {}, False
    for formula, result in results.items():
        sheet = formula.sheet
        if not isinstance(result, Result):
            spill = None if formula.area.is_one_cell else Area.at(formula.place)
            cells[sheet][formula.place] = sheet.with_value(formula.place, 0.0 if result is None else result, spill)
            continue
        spill = None if result.area == formula.area else result.area
        new_spills |= spill is not None
        for place, value in zip(result.area.places(), (value for row in result.values for value in row), strict=True):
            cells[sheet][place] = sheet.with_value(place, 0.0 if value is None else value, spill)
            if isinstance(value, CellError):
                reason = layout.blocked.get(formula) or _reason(formula, result, place, value.code)
                errors[label(sheet.name, place)] = CellError(value.code, reason)

    skipped = {}
    for formula, reason in layout.skipped.items():
        sheet, place = formula.sheet, formula.place
        if book.has_old_value(formula):
            skipped[label(sheet.name, place)] = f"{reason} Its old value is kept."
        else:
            skipped[label(sheet.name, place)] = f"{reason} It had no value, so it shows #NAME?"
            cells[sheet][place] = sheet.with_value(place, CellError("#NAME?"))
    book.package.parts = book.package.changed(book.allow_spills() if new_spills else {}) | _parts(cells)
    return errors, skipped


def _reason(formula: Formula, result: Result, place: Place, code: str) -> str:
    if formula.kind is Kind.FIXED and code == "#N/A" and not result.wanted.meets(Area.at(place)):
        return "The array formula's range is larger than its result."
    row, column = place[0] - formula.place[0], place[1] - formula.place[1]
    outermost_first = result.failures[::-1]
    here = (cell for grid in outermost_first for cells in grid[row : row + 1] for cell in cells[column : column + 1])
    anywhere = (cell for grid in outermost_first for cells in grid for cell in cells)
    for candidates in (here, anywhere):
        for cell in candidates:
            if isinstance(cell, CellError) and cell.code == code:
                return cell.reason
    if code == "#REF!" and outermost_first and shape(outermost_first[0]) == (1, 1):
        return outermost_first[0][0][0].reason  # INDEX looked for a table, and was given the reason that there is none.
    text = formula.text if len(formula.text) <= _QUOTED else f"{formula.text[:_QUOTED]}..."
    return f"{_USUAL_REASONS.get(code, 'An error')}, in ={text} or in a cell that it reads."


def _without_old_results(formulas: Iterable[Formula]) -> Cells:
    cells: Cells = defaultdict(dict)
    for formula in formulas:
        for place in formula.sheet.old_results(formula):
            cells[formula.sheet][place] = formula.sheet.blank(place)
    return cells


def _parts(cells: Cells) -> dict[str, bytes]:
    return {sheet.part: sheet.replacing(changes) for sheet, changes in cells.items()}
