"""Where a table's header and data are, judged from its first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from lossreg._errors import LossregError, suggestion
from lossreg._files.column import UNCALCULATED
from lossreg._files.headings import key
from lossreg._files.numbers import CURRENCY, is_number, quote, shown

Row = list[str]

_HEADER_WITHIN = 100
_LOSS_NAME = re.compile(r"(?:(?:gross|net|loss|claim)[ _]?)?(?:loss|amount|claim|paid|incurred|severity|value)|x")
_UNIT = re.compile(rf"(?:in )?[kmMT]? ?{CURRENCY}(?: ?(?:[kmM]|'?000s?))?|%|[\[(].*[\])]|units?|kg|g|m|s")
MISSING = re.compile(r"n/?a|nan|null|none|[-+]?inf(?:inity)?|tb[acd]|unknown|[-?.]+|#[a-z/0]+[!?]|#n/a|#+")
_DATE = re.compile(r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}\b.*")


def filled(row: Row) -> set[int]:
    """The positions of a row's cells that are not blank."""
    return {i for i, cell in enumerate(row) if cell.strip()}


def describe(row: Row) -> str:
    """A row's content on one line."""
    return " | ".join(shown(cell) for cell in row if cell.strip())


@dataclass(frozen=True)
class Layout:
    """`header` and `start` count rows from 0. `usual` are the columns that most rows fill."""

    header: int | None
    start: int
    names: list[str]
    numeric: list[int]
    usual: set[int]
    width: int
    data_rows: int  # How many of the first rows hold a number.
    padded: bool  # Whether they all end in a separator that the header lacks.
    body: list[Row]  # The first rows of data.

    def label(self, column: int) -> str:
        """How a message names a column: by its heading, or else its number."""
        return quote(self.names[column]) if self.names[column] else str(column + 1)

    def find(self, name: str, option: str) -> int:
        """The column with this heading, or else this number."""
        found = [i for i, heading in enumerate(self.names) if key(heading) == key(name)]
        if len(found) > 1:
            numbers = " and ".join(str(i + 1) for i in found)
            raise LossregError(
                f"Columns {numbers} are each named {quote(name)}. Give {option} a position: '#{found[0] + 1}'."
            )
        if found:
            return found[0]
        if (position := re.fullmatch("#?([0-9]{1,5})", name)) and 1 <= int(position[1]) <= self.width:
            return int(position[1]) - 1
        if self.header is None:
            raise LossregError(
                f"There is no column {quote(name)} for {option}: the file has no header. "
                f"Give a position, from '#1' to '#{self.width}', or name the header with --header-row."
            )
        headings = {key(heading): heading for heading in self.names if heading}
        raise LossregError(f"There is no column {quote(name)} for {option}. {suggestion(key(name), headings)}")


def find_layout(head: list[Row], wanted: Sequence[str], header_row: int | None) -> Layout:
    """The layout of a table that begins with `head`. `wanted` are headings that the user expects to find."""
    numbers = [{i for i, cell in enumerate(row) if cell == UNCALCULATED or is_number(cell)} for row in head]
    data = [i for i, found in enumerate(numbers) if found]
    counts = Counter(column for i in data for column in filled(head[i]))
    usual = {column for column, count in counts.items() if count > len(data) / 2}

    if header_row is not None:
        if header_row > len(head):
            raise LossregError(f"--header-row is {header_row}, but only {len(head)} rows could hold the header.")
        header = header_row - 1 if header_row else None
    else:
        header = _find_header(head, numbers, usual, {key(name) for name in wanted})

    if header is not None:
        start = header + 1 + (header + 1 < len(head) and _is_units(head[header + 1]))
    elif header_row == 0 or not data:
        start = 0
    else:  # Titles are what comes before the first full row.
        start = next((i for i, row in enumerate(head) if filled(row) and filled(row) >= usual), 0)
        start = min(start, data[0])

    body = [row for row in head[start:] if filled(row)]
    names = [] if header is None else [shown(cell) for cell in head[header]]
    width = max(map(len, body), default=0) if header is None else len(names)
    names += [""] * (width - len(names))
    cells = Counter(column for row in body for column in filled(row))
    amounts = Counter(column for found in numbers[start:] for column in found)
    # Be generous, or a column of damaged losses would leave the claim numbers as the only choice.
    numeric = [i for i in range(width) if amounts[i] > cells[i] / 5 or _LOSS_NAME.fullmatch(key(names[i]))]
    padded = all(len(row) > width for row in body)
    return Layout(header, start, names, numeric, usual, width, sum(map(bool, numbers[start:])), padded, body)


def _is_units(row: Row) -> bool:
    cells = [shown(cell) for cell in row if cell.strip()]
    blanks = {"-"} if len(cells) > 1 else set()
    return bool(cells) and all(cell in blanks or (_UNIT.fullmatch(cell) and not is_number(cell)) for cell in cells)


def _find_header(head: list[Row], numbers: list[set[int]], usual: set[int], wanted: set[str]) -> int | None:
    """The row most like a header, among those with a heading over a column of numbers."""
    numeric = set().union(*numbers)
    last_data = max((i for i, found in enumerate(numbers) if found), default=len(head))
    wanted = {name for name in wanted if not (name.isdecimal() and len(name) < 4)}  # 2 is a position, 2020 a name.
    best: tuple[int, ...] | None = None
    after_data = False
    for i, row in enumerate(head[: min(last_data, _HEADER_WITHIN)]):
        keys = [key(cell) for cell in row]
        columns, named = filled(row), len(wanted.intersection(keys))
        words = {j for j in columns - numbers[i] if not (MISSING.fullmatch(keys[j]) or _DATE.fullmatch(keys[j]))}
        familiar = any(map(_LOSS_NAME.fullmatch, keys))
        possible = not numbers[i] and bool(words & numeric or (words and not numeric))
        possible = possible and not any(map(_DATE.fullmatch, keys))
        # A row below a full row of data is a damaged row, unless it clearly opens a table of its own.
        opens_table = not after_data or familiar or (len(columns) > 1 and not filled(head[i - 1]))
        if named or (possible and opens_table):
            score = (named, len(columns & usual), familiar, not after_data, not _is_units(row), -i if after_data else i)
            best = max(best, score) if best else score
        after_data = after_data or (bool(numbers[i]) and columns >= usual)
    return abs(best[-1]) if best else None
