"""A worksheet's XML: finding its formulas, and making copies with some cells replaced."""

import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto

from lossreg import LossregError
from lossreg_excel._cells import CellError
from lossreg_excel._hosts.calc.addresses import Area, Place, address_of, column_of
from lossreg_excel._hosts.calc.markup import as_attributes, attributes_in, escape, unescape

MAX_ARRAY_CELLS = 5_000_000

# Characters that XML cannot hold are written _x0001_, so text that already looks like that is escaped too.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_SHEET_DATA = re.compile(r"<((?:[\w.-]+:)?)sheetData\s*(/?)>")
_ROW_NUMBER = re.compile(r"""\sr\s*=\s*["'](\d+)""")
_COLUMN_LETTERS = re.compile(r"""\sr\s*=\s*["']\$?([A-Za-z]*)""")
_OF_THE_VALUE = re.compile(r"""\s(?:t|vm)\s*=\s*(?:"[^"]*"|'[^']*')""")
_SPANS = re.compile(r"""\sspans\s*=\s*(?:"[^"]*"|'[^']*')""")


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
    """Each row and cell is kept as its text. A row is split into cells only if it has a formula, or is asked about."""

    def __init__(self, name: str, part: str, text: str, tables: list[Area], *, plain: Kind) -> None:
        """`plain` is the kind of a formula that is not marked as an array."""
        self.name, self.part = name, part
        if not (opening := _SHEET_DATA.search(text)):
            raise LookupError(f"{part} has no cells")
        self._prefix = prefix = opening[1]
        self._cell, self._formula, self._value = (_element(prefix + tag) for tag in ("c", "f", "v"))
        end = opening.end() if opening[2] else text.rindex(f"</{prefix}sheetData")
        self._before, self._after = text[: opening.start()], text[end if opening[2] else text.index(">", end) + 1 :]
        self._column_styles = [
            (range(int(column["min"]), int(column["max"]) + 1), column.get("style"))
            for column in self._all("col", self._before)
        ]
        merged = [Area.parse(merge["ref"]) for merge in self._all("mergeCell", self._after)]
        self.obstacles = dict.fromkeys(merged, "merged cells") | dict.fromkeys(tables, "a table")
        self._row_attributes: dict[int, str] = {}
        self._contents: dict[int, str | dict[int, str]] = {}
        self.formulas: dict[Place, Formula] = {}
        self._read(_element(f"{prefix}row").finditer(text, opening.end(), end), plain)
        self._filled_by_formulas = {place for formula in self.formulas.values() for place in self.old_results(formula)}

    def _all(self, tag: str, text: str) -> list[dict[str, str]]:
        return [attributes_in(attributes) for attributes, _ in _element(self._prefix + tag).findall(text)]

    def _read(self, rows: Iterable[re.Match[str]], plain: Kind) -> None:
        shared: dict[str, tuple[str, Place]] = {}
        row, opening, array_cells = 0, f"<{self._prefix}f", 0
        for found in rows:
            attributes, content = found.groups("")
            number = _ROW_NUMBER.search(attributes)
            row = int(number[1]) if number else row + 1
            self._row_attributes[row] = attributes if number else f' r="{row}"{attributes}'
            self._contents[row] = content
            if opening not in content and number:
                continue
            for column, cell in self._cells_of(row).items():
                if opening in cell and (formula := self._formula_in(cell, (row, column), plain, shared)):
                    self.formulas[formula.place] = formula
                    if not formula.area.is_one_cell:
                        array_cells += formula.area.shape[0] * formula.area.shape[1] - 1
        if array_cells > MAX_ARRAY_CELLS:
            raise LossregError(f"The arrays on {self.name} cover more than the limit of {MAX_ARRAY_CELLS:,} cells.")

    def _formula_in(self, cell: str, place: Place, kind: Kind, shared: dict[str, tuple[str, Place]]) -> Formula | None:
        if not (found := self._formula.search(cell)):
            return None
        text, origin, area = unescape(found[2] or ""), place, Area(*place, *place)
        attributes = attributes_in(found[1]) if "t" in found[1] else {}
        form = attributes.get("t")
        if form == "shared":
            text, origin = shared.setdefault(attributes["si"], (text, place))
            kind = Kind.SINGLE
        elif form == "dataTable":
            kind = Kind.DATA_TABLE
        elif not text:  # Excel leaves an empty <f> in the other cells of a volatile array.
            return None
        elif form == "array":
            kind = Kind.SPILLING if "cm" in attributes_in(cell[: cell.index(">")]) else Kind.FIXED
            area = Area.at(place, Area.parse(attributes.get("ref") or str(area)).shape)
        return Formula(self, place, text.removeprefix("="), origin, kind, area)

    def _cells_of(self, row: int) -> dict[int, str]:
        """The cells of a row by column, each with its address."""
        content = self._contents.get(row, {})
        if not isinstance(content, str):
            return content
        cells, column = {}, 0
        for found in self._cell.finditer(content):
            if letters := _COLUMN_LETTERS.search(found[1]):
                column = column_of(letters[1])
                cells[column] = found[0]
            else:
                column += 1
                cells[column] = (
                    f'<{self._prefix}c r="{address_of((row, column))}"{content[found.start(1) : found.end()]}'
                )
        self._contents[row] = cells
        return cells

    def _at(self, place: Place) -> str:
        return self._cells_of(place[0]).get(place[1], "")

    def old_results(self, formula: Formula) -> list[Place]:
        """The cells, beside its own, that the formula filled when the workbook was saved."""
        if formula.area.is_one_cell:
            return []
        return [place for place in formula.area.places() if place not in self.formulas]

    def has_value(self, place: Place) -> bool:
        cell = self._at(place)
        if value := self._value.search(cell):
            return bool(value[2]) or attributes_in(cell[: cell.index(">")]).get("t") == "str"
        return f"<{self._prefix}is" in cell

    def holds_zero(self, place: Place) -> bool:
        return bool((value := self._value.search(self._at(place))) and value[2] == "0")

    def has_entry(self, place: Place) -> bool:
        """Whether somebody put a formula or a value there."""
        return place in self.formulas or (self.has_value(place) and place not in self._filled_by_formulas)

    def _format(self, place: Place) -> str:
        """The attributes of a cell with the format that this place has, and nothing in it."""
        if old := self._at(place):
            attributes = old[len(self._prefix) + 2 : old.index(">")].removesuffix("/")
            return _OF_THE_VALUE.sub("", attributes) if "t" in attributes or "vm" in attributes else attributes
        styles = (style for columns, style in self._column_styles if place[1] in columns)
        style = attributes_in(self._row_attributes.get(place[0], "")).get("s") or next(styles, None)
        return f' r="{address_of(place)}"' + (f' s="{style}"' if style else "")

    def blank(self, place: Place) -> str:
        return f"<{self._prefix}c{self._format(place)}/>"

    def without_formula(self, place: Place) -> str:
        return self._formula.sub("", self._at(place), count=1)

    def with_formula(self, place: Place, text: str) -> str:
        p = self._prefix
        return f'<{p}c r="{address_of(place)}"><{p}f>{escape(text)}</{p}f></{p}c>'

    def with_value(self, place: Place, value: float | str | bool | CellError, spill: Area | None = None) -> str:
        """The cell with its format and its formula, and a new value. `spill` makes it a dynamic array of that size."""
        p, attributes = self._prefix, self._format(place)
        found = self._formula.search(self._at(place)) if place in self.formulas else None
        formula = found[0] if found else ""
        if spill and found:
            marks = as_attributes(attributes_in(found[1]) | {"t": "array", "ref": str(spill)})
            formula = f"<{p}f{marks}>{found[2]}</{p}f>"
            attributes += "" if "cm" in attributes_in(attributes) else ' cm="1"'
        if type(value) is float:
            kind, text = "", repr(value).removesuffix(".0")
        elif isinstance(value, CellError):
            kind, text = ' t="e"', value.code
        elif isinstance(value, str):
            kind, text = ' t="str"', escape(_NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
        else:
            kind, text = ' t="b"', str(int(value))
        spaces = ' xml:space="preserve"' if text != text.strip() else ""
        return f"<{p}c{attributes}{kind}>{formula}<{p}v{spaces}>{text}</{p}v></{p}c>"

    def replacing(self, changes: Mapping[Place, str]) -> bytes:
        """The sheet's XML with these cells in place of its own."""
        p, written = self._prefix, io.BytesIO()
        places = iter(sorted(changes))
        place = next(places, None)
        for row in sorted({row for row, _ in changes}.union(self._contents)):
            attributes, content = self._row_attributes.get(row) or f' r="{row}"', self._contents.get(row, "")
            if place and place[0] == row:
                content = dict(old := self._cells_of(row))
                while place and place[0] == row:
                    content[place[1]], place = changes[place], next(places, None)
                if len(content) > len(old):
                    attributes, content = _SPANS.sub("", attributes), dict(sorted(content.items()))
            cells = content if isinstance(content, str) else "".join(content.values())
            written.write((f"<{p}row{attributes}>{cells}</{p}row>" if cells else f"<{p}row{attributes}/>").encode())

        def widened(found: re.Match[str]) -> str:
            old = Area.parse(attributes_in(found[1])["ref"])
            bottom, right = max(old.bottom, max(changes)[0]), max(old.right, max(column for _, column in changes))
            return f'<{p}dimension ref="{old._replace(bottom=bottom, right=right)}"/>'

        before = _element(f"{p}dimension").sub(widened, self._before) if changes else self._before
        return b"".join(
            [f"{before}<{p}sheetData>".encode(), written.getbuffer(), f"</{p}sheetData>{self._after}".encode()]
        )


def _element(tag: str) -> re.Pattern[str]:
    """A pattern for an element that never holds another of its kind. The groups are its attributes and its content."""
    tag = re.escape(tag)
    return re.compile(rf"<{tag}((?:\s[^>/]*+(?:/(?!>)[^>/]*+)*+)?)(?:/>|>((?:[^<]++|<(?!/{tag}[\s>]))*+)</{tag}\s*>)")
