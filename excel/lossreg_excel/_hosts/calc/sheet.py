"""A worksheet's XML: finding its formulas, and making copies with some cells replaced."""

import copy
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from xml.etree.ElementTree import Element, SubElement

from lossreg import LossregError
from lossreg_excel._cells import CellError
from lossreg_excel._hosts.calc.addresses import Area, Place, address_of, place_of
from lossreg_excel._hosts.package import children, tag

MAX_ARRAY_CELLS = 5_000_000

# Characters that XML cannot hold are written _x0001_, so text that already looks like that is escaped too.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class Kind(Enum):
    SPILLING = auto()
    SINGLE = auto()  # Holds one value, whatever it returns.
    FIXED = auto()  # Entered over a range with Ctrl+Shift+Enter.
    DATA_TABLE = auto()


@dataclass(eq=False, slots=True)
class Formula:
    sheet: "Sheet"
    place: Place
    text: str
    origin: Place
    """The cell for which `text` is written. Cells that were filled from one another share a text."""
    kind: Kind
    area: Area
    """The cells that hold its old result."""


class Sheet:
    def __init__(self, name: str, part: str, root: Element, tables: list[Area], *, plain: Kind) -> None:
        """`plain` is the kind of a formula that is not marked as an array."""
        self.name, self.part, self._root = name, part, root
        self._f, self._v, self._is = (tag(root, name) for name in ("f", "v", "is"))
        self._rows: dict[int, Element] = {}
        self._cells: dict[int, dict[int, Element]] = {}
        self._column_styles = [
            (range(int(column.attrib["min"]), int(column.attrib["max"]) + 1), column.get("style"))
            for column in children(root, "cols", "col")
        ]
        merged = [Area.parse(merge.attrib["ref"]) for merge in children(root, "mergeCells", "mergeCell")]
        self.obstacles = dict.fromkeys(merged, "merged cells") | dict.fromkeys(tables, "a table")
        self.formulas: dict[Place, Formula] = {}
        self._read(plain)
        self._filled_by_formulas = {place for formula in self.formulas.values() for place in self.old_results(formula)}

    def _read(self, plain: Kind) -> None:
        shared: dict[str, tuple[str, Place]] = {}
        row = 0
        for row_element in children(self._root, "sheetData", "row"):
            row, column = int(row_element.get("r", row + 1)), 0
            self._rows[row], self._cells[row] = row_element, {}
            for cell in children(row_element, "c"):
                column = place_of(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                self._cells[row][column] = cell
                if "r" not in cell.attrib:
                    cell.set("r", address_of((row, column)))
                if (element := self._formula_in(cell)) is None:
                    continue
                place = origin = (row, column)
                text, kind, area = element.text or "", plain, Area.at(place)
                if element.get("t") == "shared":
                    text, origin = shared.setdefault(element.attrib["si"], (text, place))
                    kind = Kind.SINGLE
                elif element.get("t") == "dataTable":
                    kind = Kind.DATA_TABLE
                elif element.get("t") == "array":
                    kind = Kind.SPILLING if "cm" in cell.attrib else Kind.FIXED
                    area = Area.at(place, Area.parse(element.get("ref") or str(area)).shape)
                self.formulas[place] = Formula(self, place, text.removeprefix("="), origin, kind, area)
        areas = (formula.area.shape for formula in self.formulas.values())
        if sum(rows * columns - 1 for rows, columns in areas) > MAX_ARRAY_CELLS:
            raise LossregError(f"The arrays on {self.name} cover more than the limit of {MAX_ARRAY_CELLS:,} cells.")

    def _formula_in(self, cell: Element) -> Element | None:
        element = cell[0] if len(cell) and cell[0].tag == self._f else None
        # Excel leaves an empty <f> in the other cells of a volatile array.
        return (
            element if element is not None and (element.text or element.get("t") in ("shared", "dataTable")) else None
        )

    def old_results(self, formula: Formula) -> list[Place]:
        """The cells, beside its own, that the formula filled when the workbook was saved."""
        return [place for place in formula.area.places() if place not in self.formulas]

    def has_value(self, place: Place) -> bool:
        cell = self._cells.get(place[0], {}).get(place[1])
        if cell is None:
            return False
        return any(
            part.tag == self._is or (part.tag == self._v and (part.text or cell.get("t") == "str")) for part in cell
        )

    def holds_zero(self, place: Place) -> bool:
        return any(part.tag == self._v and part.text == "0" for part in self._cells[place[0]][place[1]])

    def has_entry(self, place: Place) -> bool:
        """Whether somebody put a formula or a value there."""
        return place in self.formulas or (self.has_value(place) and place not in self._filled_by_formulas)

    def blank(self, place: Place) -> Element:
        """A cell with the format that this place has, and nothing in it."""
        old = self._cells.get(place[0], {}).get(place[1])
        if old is not None:
            return Element(old.tag, {name: value for name, value in old.items() if name not in ("t", "vm")})
        cell = Element(tag(self._root, "c"), r=address_of(place))
        row = self._rows.get(place[0])
        styles = (style for columns, style in self._column_styles if place[1] in columns)
        if style := (row is not None and row.get("s")) or next(styles, None):
            cell.set("s", style)
        return cell

    def without_formula(self, place: Place) -> Element:
        cell = copy.copy(self._cells[place[0]][place[1]])
        cell[:] = [part for part in cell if part.tag != self._f]
        return cell

    def with_formula(self, place: Place, text: str) -> Element:
        cell = Element(tag(self._root, "c"), r=address_of(place))
        SubElement(cell, self._f).text = text
        return cell

    def with_value(self, place: Place, value: float | str | bool | CellError) -> Element:
        """The cell with its format and its formula, and a new value."""
        cell = self.blank(place)
        if place in self.formulas:
            cell.append(copy.deepcopy(self._cells[place[0]][place[1]][0]))
        if isinstance(value, CellError):
            kind, text = "e", value.code
        elif isinstance(value, str):
            kind, text = "str", _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", value)
        elif isinstance(value, bool):
            kind, text = "b", str(int(value))
        else:
            kind, text = "", repr(value).removesuffix(".0")
        if kind:
            cell.set("t", kind)
        SubElement(cell, self._v).text = text
        return cell

    def replacing(self, changes: Mapping[Place, Element]) -> Element:
        """The sheet's XML with these cells in place of its own."""
        by_row: dict[int, dict[int, Element]] = defaultdict(dict)
        for (row, column), cell in changes.items():
            by_row[row][column] = cell
        rows = dict(self._rows)
        for row, changed in by_row.items():
            cells = self._cells.get(row, {}) | changed
            attributes = rows[row].attrib if row in rows else {}
            rows[row] = Element(tag(self._root, "row"), attributes)
            rows[row].extend([cells[column] for column in sorted(cells)])
            if len(cells) > len(self._cells.get(row, ())):
                rows[row].attrib.pop("spans", None)
        for row, element in rows.items():
            element.set("r", str(row))

        root = copy.copy(self._root)
        for index, part in enumerate(root):
            if part.tag == tag(root, "sheetData"):
                root[index] = Element(part.tag)
                root[index].extend([rows[row] for row in sorted(rows)])
            elif part.tag == tag(root, "dimension") and changes:
                old = Area.parse(part.attrib["ref"])
                right = max(old.right, *(column for _, column in changes))
                root[index] = Element(part.tag, ref=str(old._replace(bottom=max(old.bottom, *by_row), right=right)))
        return root
