"""The losses in a file, with a word about every row that is left out."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from hashlib import sha256
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lossreg._errors import LossregError
from lossreg._files.amounts import read_amounts, unreadable
from lossreg._files.layout import describe, key
from lossreg._files.numbers import quote, shown
from lossreg._files.table import Form, Table, read_table
from lossreg._files.totals import find_totals
from lossreg._files.workbook import UNCALCULATED

MAX_CELLS = 1000

_NO_LIMIT = {"", "inf", "infinity", "∞", "unlimited", "none", "no limit"}
_BLANKS = {"threshold": ({""}, -math.inf), "limit": (_NO_LIMIT, math.inf), "weights": (set(), math.nan)}
_FLAGS = dict.fromkeys(["1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "vrai", "ja"], True)
_FLAGS |= dict.fromkeys(["", "0", "0.0", "0,0", "false", "f", "no", "n", "falsch", "faux", "nein"], False)
_REMARK = re.compile(r"(?:sources?|notes?) ?:.*|# .*|```.*")


class LeftOut(NamedTuple):
    """A row of the file that gave no loss."""

    row: int
    reason: str
    content: str


@dataclass(frozen=True)
class Losses:
    """Losses with their row numbers. `options` holds the arrays for `lossreg.fit` that were read from columns."""

    values: NDArray[np.float64]
    rows: NDArray[np.int64]
    options: dict[str, NDArray[Any]]
    column: str
    sheet: str | None
    sha256: str
    notes: list[str]
    left_out: list[LeftOut]
    cells: dict[str, NDArray[np.int64]] = field(default_factory=dict)  # The indices of each risk cell's losses.

    def part(self, indices: NDArray[np.int64]) -> "Losses":
        """Only some of the losses."""
        options = {name: array[indices] for name, array in self.options.items()}
        values, rows = self.values[indices], self.rows[indices]
        return replace(self, values=values, rows=rows, options=options, notes=[], left_out=[], cells={})


def read_losses(content: bytes, form: Form, wanted: Mapping[str, str], *, drop_negative: bool = False) -> Losses:
    """`wanted` names columns, under the keys column, threshold, limit, censored, weights and by."""
    table = read_table(content, form, wanted)
    options: dict[str, NDArray[Any]] = dict(read_amounts(table, form.decimal))
    values = options.pop("column")
    left_out = [LeftOut(number, "above the data", describe(row)) for number, row in table.above.items()]
    used = np.ones(table.size, bool)
    used[table.empty] = False

    def leave_out(indices: Iterable[int], reason: str, contents: Mapping[int, str] | None = None) -> None:
        for i in indices:
            if used[i]:
                used[i] = False
                text = describe(table.odd[i]) if i in table.odd else (contents or {}).get(i, f"{values[i]:.15g}")
                left_out.append(LeftOut(table.row_number(i), reason, text))

    leave_out(find_totals(values, table.labels, table.odd, table.layout.usual), "a total")
    leave_out((i for i, row in table.odd.items() if not row[table.positions["column"]].strip()), "no amount")
    texts = _texts(table, "column", used & np.isnan(values))
    heading = key(table.layout.names[table.positions["column"]])
    leave_out((i for i, text in texts.items() if key(text) == heading), "the header again", texts)
    leave_out((i for i, text in texts.items() if _REMARK.fullmatch(key(text))), "a remark", texts)
    _refuse_unreadable(table, "column", used & np.isnan(values))
    if not drop_negative:
        _refuse_negative(table, "column", used & (values < 0), " Pass --drop-negative to leave such rows out.")
    leave_out(np.flatnonzero(values < 0).tolist(), "a negative amount")
    if not used.any():
        raise LossregError(" ".join(["No row holds a loss.", *_summarise(left_out)]))

    for option, array in options.items():
        _fill_blanks(table, option, array, used)
    if "censored" in wanted:
        options["censored"] = _read_flags(table, used)
    cells = _read_cells(table, used) if "by" in wanted else {}
    if nameless := [table.row_number(i) for i, label in table.labels.items() if not label and used[i]]:
        table.notes.append(f"Counted {_list_rows(nameless)}, with no date or name. If that is a total, delete it.")
    last = int(np.flatnonzero(used)[-1])
    if (label := table.labels.get(last)) and list(table.labels.values()).count(label) == 1:
        row = table.row_number(last)
        table.notes.append(f"Counted row {row}, {quote(label)}, which is not the sum. If it is a total, delete it.")
    if table.layout.header is None:
        table.notes.append(f"There is no header: the data begin in row {table.row_number(0)}.")
    name = table.layout.names[table.positions["column"]] or str(table.positions["column"] + 1)
    rows = np.flatnonzero(used) + table.row_number(0)
    options = {option: array[used] for option, array in options.items()}
    notes = table.notes + _summarise(left_out)
    return Losses(
        values[used], rows, options, name, table.sheet, sha256(content).hexdigest(), notes, sorted(left_out), cells
    )


def _list_rows(rows: NDArray[np.int64] | list[int]) -> str:
    """'row 3', or 'rows 3, 8, 9 and 12 more'."""
    more = f" and {len(rows) - 5:,} more" * (len(rows) > 5)
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{more}"


def _summarise(left_out: list[LeftOut]) -> list[str]:
    by_reason: dict[str, list[LeftOut]] = {}
    for entry in left_out:
        by_reason.setdefault(entry.reason, []).append(entry)
    return [
        f"Left out {_list_rows([entry.row for entry in entries])} ({reason}): {quote(entries[0].content)}"
        + (", ..." if len(entries) > 1 else ".")
        for reason, entries in by_reason.items()
    ]


def _texts(table: Table, option: str, where: NDArray[np.bool_]) -> dict[int, str]:
    if not where.any():
        return {}
    return dict(zip(np.flatnonzero(where).tolist(), compress(table.columns[option], where.tolist()), strict=True))


def _refuse_unreadable(table: Table, option: str, where: NDArray[np.bool_]) -> None:
    if where.any():
        raise unreadable(table, option, int(where.argmax()), int(where.sum()))


def _refuse_negative(table: Table, option: str, where: NDArray[np.bool_], remedy: str = "") -> None:
    if where.any():
        index, count = int(where.argmax()), int(where.sum())
        cell = quote(shown(table.columns[option][index]))
        more = f", as are {count - 1:,} more" * (count > 1)
        raise LossregError(f"{table.where(option, index)}: {cell} is negative{more}.{remedy}")


def _fill_blanks(table: Table, option: str, array: NDArray[np.float64], used: NDArray[np.bool_]) -> None:
    _refuse_negative(table, option, used & (array < 0))
    words, meaning = _BLANKS[option]
    missing = used & np.isnan(array)
    blanks = {cell for cell in table.columns[option].shapes if key(cell) in words}
    if missing.any() and blanks:
        blank = missing & np.fromiter(map(blanks.__contains__, table.columns[option]), bool)
        array[blank] = meaning
        if option == "threshold" and blank.any():
            rows = _list_rows(np.flatnonzero(blank) + table.row_number(0))
            table.notes.append(f"The threshold is blank in {rows}, and was read as no threshold.")
    _refuse_unreadable(table, option, used & np.isnan(array))


def _read_flags(table: Table, used: NDArray[np.bool_]) -> NDArray[np.bool_]:
    texts, codes = table.columns["censored"].distinct()
    flags = [_FLAGS.get(key(text)) for text in texts]
    unknown = used & np.array([flag is None for flag in flags])[codes]
    if unknown.any():
        index = int(unknown.argmax())
        cell = quote(shown(texts[codes[index]]))
        raise LossregError(f"{table.where('censored', index)}: {cell} is not one of 1, 0, yes, no, true and false.")
    return np.array(flags, bool)[codes]


def _read_cells(table: Table, used: NDArray[np.bool_]) -> dict[str, NDArray[np.int64]]:
    """Names that differ only in case or spacing are one risk cell, under its first spelling."""
    column = table.columns["by"]
    texts, codes = column.distinct()
    codes = codes[used]
    present = np.flatnonzero(np.bincount(codes)).tolist()
    first: dict[str, int] = {}
    merged = np.zeros(len(texts), np.int32)
    for code in present:
        merged[code] = first.setdefault(key(texts[code]), code)
        if len(first) > MAX_CELLS:
            raise LossregError(f"Column {column.label} has over {MAX_CELLS:,} different values, the limit for --by.")
        if texts[code] == UNCALCULATED:
            raise unreadable(table, "by", column.first({UNCALCULATED}), 1)
        if shown(texts[code]) != shown(texts[merged[code]]):
            table.notes.append(f"Counted {quote(texts[code])} with {quote(texts[merged[code]])} as one risk cell.")
    codes = merged[codes]
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    return {shown(texts[codes[group[0]]]) or "(blank)": group for group in groups}
