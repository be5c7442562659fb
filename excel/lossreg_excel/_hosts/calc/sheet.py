"""A worksheet's XML: finding its formulas, and making copies with some cells replaced."""

import io
import math
import re
from bisect import bisect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from lossreg import LossregError
from lossreg_excel._cells import CellError
from lossreg_excel._hosts.calc.addresses import Area, Place, address_of, column_of, place_of
from lossreg_excel._hosts.calc.markup import as_attributes, attributes_in, escape, unescape

MAX_ARRAY_CELLS = 5_000_000

# Characters that XML cannot hold are written _x0001_, so text that already looks like that is escaped too.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_SHEET_DATA = re.compile(r"<((?:[\w.-]+:)?)sheetData[\s/>]")
_HAS_ADDRESS = r"""\sr\s*=\s*["']"""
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
    start: int
    end: int
    """Where its cell is in the sheet's text."""


class _Row(NamedTuple):
    start: int
    end: int
    attributes: str
    content: str


class Sheet:
    """The XML is kept as text. Only the cells with formulas are looked for, until another is asked about."""

    def __init__(self, name: str, part: str, text: str, tables: list[Area], *, plain: Kind) -> None:
        """`plain` is the kind of a formula that is not marked as an array."""
        self.name, self.part = name, part
        if not (opening := _SHEET_DATA.search(text)):
            raise LookupError(f"{part} has no cells")
        self._prefix = prefix = opening[1]
        self._row, self._cell, self._value = (_element(prefix + tag) for tag in ("row", "c", "v"))
        self._formula_cell = _formula_cell(prefix)
        self._text = text = self._with_addresses(text)
        self._column_styles = [
            (range(int(column["min"]), int(column["max"]) + 1), column.get("style"))
            for column in self._all("col", text[: opening.start()])
        ]
        self._end = text.rfind(f"</{prefix}sheetData")
        merged = [Area.parse(merge["ref"]) for merge in self._all("mergeCell", text[max(self._end, 0) :])]
        self.obstacles = dict.fromkeys(merged, "merged cells") | dict.fromkeys(tables, "a table")
        self._cells: dict[int, dict[int, str]] = {}
        self.formulas = {formula.place: formula for formula in self._read(plain)}
        arrays = [formula for formula in self.formulas.values() if not formula.area.is_one_cell]
        if sum(math.prod(formula.area.shape) - 1 for formula in arrays) > MAX_ARRAY_CELLS:
            raise LossregError(f"The arrays on {self.name} cover more than the limit of {MAX_ARRAY_CELLS:,} cells.")
        self._filled_by_formulas = {place for formula in arrays for place in self.old_results(formula)}

    def _all(self, tag: str, text: str) -> list[dict[str, str]]:
        return [attributes_in(attributes) for attributes, _ in _element(self._prefix + tag).findall(text)]

    def _with_addresses(self, text: str) -> str:
        """The text with an address on every row and cell. One that has none follows the one before."""
        start_tag = rf"<{re.escape(self._prefix)}(row|c)(?=[\s/>])"
        if not re.search(rf"{start_tag}(?![^>]*?{_HAS_ADDRESS})", text):
            return text
        row = column = 0

        def addressed(tag: re.Match[str]) -> str:
            nonlocal row, column
            given = attributes_in(tag[2]).get("r")
            if tag[1] == "row":
                row, column = int(given or row + 1), 0
            else:
                column = place_of(given)[1] if given else column + 1
            address = row if tag[1] == "row" else address_of((row, column))
            return tag[0] if given else f'<{self._prefix}{tag[1]} r="{address}"{tag[2]}'

        return re.sub(rf"{start_tag}([^>]*)", addressed, text)

    def _read(self, plain: Kind) -> Iterator[Formula]:
        shared: dict[str, tuple[str, Place]] = {}
        for cell in self._formula_cell.finditer(self._text):
            letters, digits, marks, written = cell.group("letters", "digits", "marks", "text")
            place = origin = (int(digits), column_of(letters))
            text, kind, area = unescape(written or ""), plain, Area(*place, *place)
            attributes = attributes_in(marks) if "t" in marks else {}
            form = attributes.get("t")
            if form == "shared":
                text, origin = shared.setdefault(attributes["si"], (text, place))
                kind = Kind.SINGLE
            elif form == "dataTable":
                kind = Kind.DATA_TABLE
            elif not text:  # Excel leaves an empty <f> in the other cells of a volatile array.
                continue
            elif form == "array":
                kind = Kind.SPILLING if "cm" in attributes_in(cell["attributes"]) else Kind.FIXED
                area = Area.at(place, Area.parse(attributes.get("ref") or str(area)).shape)
            yield Formula(self, place, text.removeprefix("="), origin, kind, area, *cell.span())

    @cached_property
    def _rows(self) -> dict[int, _Row]:
        rows = (_Row(*found.span(), *found.groups("")) for found in self._row.finditer(self._text, 0, self._end))
        return {int(attributes_in(row.attributes)["r"]): row for row in rows}

    def _cells_of(self, row: int) -> dict[int, str]:
        if row not in self._cells:
            cells = self._cell.finditer(self._rows[row].content if row in self._rows else "")
            self._cells[row] = {place_of(attributes_in(cell[1])["r"])[1]: cell[0] for cell in cells}
        return self._cells[row]

    def _at(self, place: Place) -> str:
        if formula := self.formulas.get(place):
            return self._text[formula.start : formula.end]
        return self._cells_of(place[0]).get(place[1], "")

    def _parts_of(self, formula: Formula) -> re.Match[str]:
        parts = self._formula_cell.match(self._text, formula.start)
        assert parts is not None
        return parts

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
            return _without_value(old[len(self._prefix) + 2 : old.index(">")].removesuffix("/"))
        row = self._rows.get(place[0])
        styles = (style for columns, style in self._column_styles if place[1] in columns)
        style = (row and attributes_in(row.attributes).get("s")) or next(styles, None)
        return f' r="{address_of(place)}"' + (f' s="{style}"' if style else "")

    def blank(self, place: Place) -> str:
        return f"<{self._prefix}c{self._format(place)}/>"

    def without_formula(self, place: Place) -> str:
        cell = self._parts_of(self.formulas[place])
        return cell[0].replace(cell["formula"], "", 1)

    def with_formula(self, place: Place, text: str) -> str:
        p = self._prefix
        return f'<{p}c r="{address_of(place)}"><{p}f>{escape(text)}</{p}f></{p}c>'

    def with_value(self, place: Place, value: float | str | bool | CellError, spill: Area | None = None) -> str:
        """The cell with its format and its formula, and a new value. `spill` makes it a dynamic array of that size."""
        p, formula = self._prefix, ""
        if place in self.formulas:
            cell = self._parts_of(self.formulas[place])
            attributes, formula = _without_value(cell["attributes"]), cell["formula"]
            if spill:
                marks = as_attributes(attributes_in(cell["marks"]) | {"t": "array", "ref": str(spill)})
                formula = f"<{p}f{marks}>{cell['text']}</{p}f>"
                attributes += "" if "cm" in attributes_in(attributes) else ' cm="1"'
        else:
            attributes = self._format(place)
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
        rebuilt: dict[int, dict[int, str]] = {place[0]: {} for place in changes if place not in self.formulas}
        edits = []
        for place, cell in changes.items():
            if place[0] in rebuilt:
                rebuilt[place[0]][place[1]] = cell
            else:
                formula = self.formulas[place]
                edits.append((formula.start, formula.end, cell))
        if rebuilt:
            edits += self._rows_with(rebuilt)
        edits.sort(key=itemgetter(0, 1))
        written, done = io.BytesIO(), 0
        for start, end, text in edits:
            written.write((self._text[done:start] + text).encode())
            done = end
        written.write(self._text[done:].encode())
        return written.getvalue()

    def _rows_with(self, changes: Mapping[int, Mapping[int, str]]) -> Iterator[tuple[int, int, str]]:
        """The start, end and new text of each row that changes or is added, and of the sheet's dimension."""
        p, numbers = self._prefix, sorted(self._rows)
        for number in sorted(changes):
            if not (row := self._rows.get(number)):
                following = bisect(numbers, number)
                start = self._rows[numbers[following]].start if following < len(numbers) else self._end
                row = _Row(start, start, f' r="{number}"', "")
            old = self._cells_of(number)
            cells = {**old, **changes[number]}
            attributes = _SPANS.sub("", row.attributes) if len(cells) > len(old) else row.attributes
            yield row.start, row.end, f"<{p}row{attributes}>{''.join(cells[at] for at in sorted(cells))}</{p}row>"
        if dimension := _element(f"{p}dimension").search(self._text, 0, self._rows[numbers[0]].start):
            area = Area.parse(attributes_in(dimension[1])["ref"])
            bottom, right = max(area.bottom, *changes), max(area.right, *map(max, changes.values()))
            yield *dimension.span(), f'<{p}dimension ref="{area._replace(bottom=bottom, right=right)}"/>'


def _without_value(attributes: str) -> str:
    return _OF_THE_VALUE.sub("", attributes) if "t" in attributes or "vm" in attributes else attributes


def _formula_cell(prefix: str) -> re.Pattern[str]:
    """A pattern for a cell that has a formula, which always comes first in it."""
    p = re.escape(prefix)
    return re.compile(
        rf"""<{p}c(?=\s)(?=[^>]*+(?<!/)>\s*+<{p}f[\s/>])
        (?P<attributes>[^>]*?{_HAS_ADDRESS}\$?(?P<letters>[A-Za-z]*+)\$?(?P<digits>\d*+)[^>]*+)>\s*+
        (?P<formula><{p}f(?P<marks>[^>]*?)(?:/>|>(?P<text>[^<]*+)</{p}f\s*>))
        (?:[^<]++|<(?!/{p}c[\s>]))*+</{p}c\s*>""",
        re.VERBOSE,
    )


def _element(tag: str) -> re.Pattern[str]:
    """A pattern for an element that never holds another of its kind. The groups are its attributes and its content."""
    tag = re.escape(tag)
    return re.compile(rf"<{tag}((?:\s[^>/]*+(?:/(?!>)[^>/]*+)*+)?)(?:/>|>((?:[^<]++|<(?!/{tag}[\s>]))*+)</{tag}\s*>)")
