"""Rows of totals, which look like large losses."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from lossreg._files.column import UNCALCULATED
from lossreg._files.headings import key
from lossreg._files.layout import Row, filled

_TOTALS = [
    *("total", "totaal", "totalt", "totale", "totaux", "totals", "sum", "summe", "summa", "suma", "soma", "somme"),
    *("gesamt", "ergebnis", "ialt", "yhteensä", "razem", "celkem", "toplam"),
    *("итого", "合計", "合计", "总计", "합계"),
]
_STATISTICS = [
    *("average", "mean", "median", "count", "max", "maximum", "min", "minimum"),
    *("std dev", "stddev", "stdev", "standard deviation", "variance"),
]
_STATISTIC = rf"(?:{'|'.join(_STATISTICS)})"
_TOTAL = rf"(?:grand |sub[- ]?|sous-|zwischen|gesamt|ins)?(?:{'|'.join(_TOTALS)})"
_BARE_LABEL = re.compile(rf"\W*(?:{_TOTAL}|{_STATISTIC})\W*")
# 'Total 2020' and 'Sum of losses' can only be totals, but 'Total Energies' may be a name.
_PLAIN_LABEL = re.compile(rf"(?:[\W\d]|{_TOTAL}|\b(?:of|all|for|loss|losses|claims|amount|paid|eur|usd|gbp)\b)+")
_GROUP_STATISTIC = re.compile(rf".+ ({_STATISTIC})")
_LABEL = re.compile(rf"\W*{_TOTAL}\b.*|.*\b{_TOTAL}\W*|{_BARE_LABEL.pattern}|{_GROUP_STATISTIC.pattern}")
_HINT = re.compile(rf"\b(?:{_TOTAL}|{_STATISTIC}|dev|deviation)\b")
_MAX_LABEL = 60

# Totals are often taken before the amounts were rounded for display.
_TOLERANCE = 1e-4
# Among fewer losses, one may well equal the sum of the others.
_FEWEST_FOR_UNLABELLED = 5


def labelled_rows(rows: list[Row]) -> dict[int, str]:
    """The rows that hold a word such as 'Total', with that cell. They may still be losses: 'Total loss of vessel'."""
    letters = "\n".join(chain.from_iterable(rows)).encode().translate(None, b"0123456789.,")
    text = "\n".join({*letters.decode().split()}).casefold()
    if not _HINT.search(text):  # Few words are left, so this is a quick way past the rows that have no label.
        return {}
    cells = (
        cell for cell in set(chain.from_iterable(rows)) if len(cell) <= _MAX_LABEL and _HINT.search(cell.casefold())
    )
    labels = {cell for cell in cells if _LABEL.fullmatch(key(cell))}
    return {i: key(cell) for i, row in enumerate(rows) if not labels.isdisjoint(row) for cell in row if cell in labels}


@np.errstate(over="ignore", invalid="ignore")
def find_totals(
    amounts: NDArray[np.float64], labels: Mapping[int, str], rows: Mapping[int, Row], usual: set[int]
) -> list[int]:
    """The indices of totals among `amounts`, which are NaN where there is no number. `rows` has each labelled row."""
    plain = ~np.isnan(amounts)
    plain[list(labels)] = False
    last = int(np.flatnonzero(plain)[-1]) if plain.any() else -1
    adding_up = _adding_up(amounts, plain, labels)
    uses, sums = Counter(labels.values()), Counter(labels[i] for i in adding_up)

    def is_total(i: int, label: str) -> bool:
        if not label:
            return i in adding_up
        bare, at_foot, unique = _BARE_LABEL.fullmatch(label) is not None, i > last, uses[label] == 1
        sparse = not filled(rows[i]) >= usual
        thin = sparse or len(usual) <= 2  # Nothing but the label says what the row is.
        if label.strip(": ") in _STATISTICS:
            return at_foot and unique and thin
        if group := _GROUP_STATISTIC.fullmatch(label):  # Excel's Subtotal command: 'Fire Count', and 'Grand Count'
            return f"grand {group[1]}" in uses
        if math.isnan(amounts[i]):
            return len(filled(rows[i])) == 1 or (bare and unique) or ((bare or at_foot) and UNCALCULATED in rows[i])
        if unique:
            plain_foot = at_foot and (sparse or _PLAIN_LABEL.fullmatch(label) is not None)
            return i in adding_up or (thin and (bare or plain_foot))
        # A label that repeats marks either subtotals or a kind of loss.
        subtotals = sums[label] > uses[label] / 2 or (bare and (sparse or label.startswith("sub")))
        return subtotals or (at_foot and i in adding_up)

    totals = [i for i, label in labels.items() if is_total(i, label)]
    counted = ~np.isnan(amounts)
    counted[totals] = False
    return sorted([*totals, *(i for i in _unlabelled(amounts, np.flatnonzero(counted)) if plain[i])])


def _unlabelled(amounts: NDArray[np.float64], indices: NDArray[np.intp]) -> list[int]:
    """A sum of all the rest at the head, or one at the foot with any mean, count or extreme that follows it."""
    values = amounts[indices]
    for end in range(values.size - 1, max(values.size - 5, _FEWEST_FOR_UNLABELLED - 1), -1):
        body = values[:end]
        if _same(values[end], total := body.sum()):
            figures = (total, total / end, end, body.min(), body.max())
            if all(any(_same(value, figure) for figure in figures) for value in values[end:]):
                return indices[end:].tolist()
    return [int(indices[0])] if values.size > _FEWEST_FOR_UNLABELLED and _same(values[0], values[1:].sum()) else []


def _adding_up(amounts: NDArray[np.float64], plain: NDArray[np.bool_], labels: Mapping[int, str]) -> set[int]:
    """The labelled rows that equal the sum of the rows since the last total, of all rows above, or of all rows."""
    found: set[int] = set()
    whole = float(amounts.sum(where=plain))
    block = above = 0.0
    done = 0
    for i in sorted(labels):
        step = float(amounts[done:i].sum(where=plain[done:i]))
        block, above, done = block + step, above + step, i
        if any(_same(amounts[i], total) for total in (block, above, whole)):
            found.add(i)
            block = 0.0
        elif not math.isnan(amounts[i]):
            block, above = block + amounts[i], above + amounts[i]
    return found


def _same(amount: float, total: float) -> bool:
    return total != 0 and math.isclose(amount, total, rel_tol=_TOLERANCE)
