"""Which cells each formula fills, and which formulas are left as they are.

Most spills are left to the engine. One where it would differ from Excel is pinned: a pass measures the result, and the
next lays it out.
"""

from dataclasses import dataclass

from lossreg_excel._cells import ERROR_CODES, MAX_COLUMNS, MAX_ROWS, CellError, Grid
from lossreg_excel._hosts.calc.addresses import Area
from lossreg_excel._hosts.calc.sheet import Formula, Kind
from lossreg_excel._hosts.calc.translation import IMPLICIT_INTERSECTION

_ENGINE_FAULTS = {
    "Circ": "It is part of a circular reference, or depends on one.",
    "Error": "The engine cannot read it, or a formula that it depends on.",
}
_ENGINE_LACKS = "The engine lacks something that it uses, or that a formula it depends on uses."


@dataclass(frozen=True, slots=True)
class Result:
    """What one pass made of a formula."""

    area: Area
    values: Grid
    wanted: Area
    """The cells that the whole result needs, as far as is known: a spill that the engine refused counts as one."""
    failures: list[Grid]
    """The results of its lossreg calls that hold an error."""
    refusal: str | None
    """Why the values cannot be trusted."""


# By formula, its Result, or only the value if that is one cell and no error.
Results = dict[Formula, Result | float | str | bool | None]


class Layout:
    def __init__(self, formulas: list[Formula]) -> None:
        self.formulas = formulas
        self.pinned = {formula: formula.area for formula in formulas if formula.kind is Kind.FIXED}
        self.blocked: dict[Formula, str] = {}
        self.skipped: dict[Formula, str] = {}
        self.bare_calls: set[Formula] = set()
        """The formulas that are a call of a lossreg function and no more."""
        self._anchors: set[Formula] = set()

    def spill_of(self, formula: Formula) -> Area | None:
        """The area that a reference such as A1# means, or None to leave that to the engine."""
        self._anchors.add(formula)
        return None if formula in self.blocked else self.pinned.get(formula)

    def revise(self, everything: Results) -> bool:
        """Learn from a pass, and say whether another is needed."""
        before = (dict(self.pinned), dict(self.blocked), dict(self.skipped))
        results = {formula: result for formula, result in everything.items() if isinstance(result, Result)}
        arrays = {formula: result.area for formula, result in results.items() if not result.area.is_one_cell}
        for formula in self._anchors:  # The engine does not take one cell for a spill.
            if formula in everything and formula not in results:
                self.pinned[formula] = Area.at(formula.place)
        for formula, result in results.items():
            codes = {cell.code for row in result.values for cell in row if isinstance(cell, CellError)}
            if result.refusal:
                self.skipped[formula] = result.refusal
            elif faults := codes - ERROR_CODES:
                self.skipped[formula] = _ENGINE_FAULTS.get(min(faults), _ENGINE_LACKS)
            elif formula.kind is not Kind.FIXED:
                self._place(formula, result.wanted, arrays, refused="#SPILL!" in codes)
        self.pinned |= {formula: formula.area for formula in self._anchors if formula in self.skipped}
        return before != (self.pinned, self.blocked, self.skipped)

    def _place(self, formula: Formula, wanted: Area, arrays: dict[Formula, Area], *, refused: bool) -> None:
        own = Area.at(formula.place)
        if wanted == own:
            self.blocked.pop(formula, None)
            if refused or formula in self._anchors or formula in self.pinned:
                self.pinned[formula] = own
        elif formula.kind is Kind.SINGLE:
            # Excel takes the first cell of a function's array, but of a range the cell in the formula's own row.
            if formula in self.bare_calls:
                self.pinned[formula] = own
            else:
                self.skipped[formula] = IMPLICIT_INTERSECTION
        elif formula in self.pinned or any(map(wanted.meets, formula.sheet.obstacles)):
            if obstacle := self._obstacle(formula, wanted, arrays):
                self.blocked[formula] = f"The result needs {wanted}, but {obstacle}."
            else:
                self.blocked.pop(formula, None)
            self.pinned[formula] = arrays[formula] = own if obstacle else wanted

    def _obstacle(self, formula: Formula, area: Area, arrays: dict[Formula, Area]) -> str | None:
        sheet = formula.sheet
        if area.bottom > MAX_ROWS or area.right > MAX_COLUMNS:
            return "that runs off the sheet"
        others = arrays | {skipped: skipped.area for skipped in self.skipped}
        taken = {at: "another result" for other, at in others.items() if other.sheet is sheet and other is not formula}
        for other, what in (taken | sheet.obstacles).items():
            if area.meets(other):
                return f"{other} holds {what}"
        filled = (place for place in area.places() if place != formula.place and sheet.has_entry(place))
        return next((f"{Area.at(place)} is not empty" for place in filled), None)
