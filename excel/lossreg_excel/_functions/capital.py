"""From losses to a year's capital in one formula, with the evidence for it."""

import lossreg as lr
from lossreg_excel._cells import CellError, Grid, shape
from lossreg_excel._functions import columns, options, reading
from lossreg_excel._functions.calling import attempt
from lossreg_excel._functions.fits import Data, rows_table
from lossreg_excel._functions.memory import Memory, key_of
from lossreg_excel._functions.reading import Losses

OPTIONS = [*options.FIT, *options.CAPITAL]

_COVERAGE = 0.9
_MOST_CELLS = 1000  # More are surely a column of identifiers, and each would be fitted while the sheet waits.
_NOT_FOR_PYTHON = ("by", "date_order", "range", "table")
_OF_A_CELL = ("model", "value_at_risk", "low", "high", "rate", "n", "family")
_EVIDENCE = {
    "candidates": "This fit has no other candidates.",
    "large_losses": "There are too few losses to count the large ones.",
    "backtest": "A backtest needs each loss's date or year.",
}

_capitals = Memory(most=8)  # Each keeps the grids of its annual loss.


def fit_capital(family: str, losses: Losses, years: Grid, *others: Grid | None) -> Grid:
    """FIT_CAPITAL. `years` is the length of the period, or each loss's date."""
    data = Data(OPTIONS, losses, *others)
    if shape(years) == (1, 1):
        data.asked["years"] = reading.number(years, "years")
    elif "dates" in data.asked:
        raise CellError("#VALUE!", "With the option dates, years must be one number: the length of the period.")
    if (cells := data.asked.get("dates", None if "years" in data.asked else years)) is not None:
        data.asked["dates"] = columns.dates(cells, "dates" if "dates" in data.asked else "years", losses, data.asked)
    return data.table(_table, family)


def _table(family: str, data: Data) -> Grid:
    which = data.asked.get("table", "").replace(" ", "_")
    if which and which not in _EVIDENCE:
        raise CellError("#VALUE!", f"table must be one of {', '.join(_EVIDENCE)}, not {which[:60]!r}.")
    data.check_risk()
    if "by" in data.asked:
        if which:
            raise CellError("#VALUE!", "The options by and table cannot be given together.")
        return _by_cell(family, data)
    if not which:
        return _summary(family, data)
    rows = getattr(_capital(family, data), which)
    return rows_table(rows) if rows else [[_EVIDENCE[which]]]


def _capital(family: str, data: Data) -> lr.Capital:
    terms = {name: value for name, value in data.asked.items() if name not in _NOT_FOR_PYTHON}
    return _capitals.get((family, data.key, key_of(terms)), lambda: lr.capital(data.fit(family), **terms))


def _by_cell(family: str, data: Data) -> Grid:
    """A header, then a row for each risk cell. One that has no figure has errors, and the reason as its warning."""
    labels = data.asked["by"]
    if len(names := sorted(set(labels.tolist()), key=str.casefold)) > _MOST_CELLS:
        raise CellError("#VALUE!", f"by has {len(names):,} different names, and at most {_MOST_CELLS:,} are taken.")
    table: Grid = [["cell", *_OF_A_CELL, "warnings"]]
    for name in names:
        summary = attempt(_summary, family, data.of_rows(labels == name))
        if isinstance(summary, CellError):
            table.append(
                [name, *[CellError(summary.code, f"{name}: {summary.reason}")] * len(_OF_A_CELL), summary.reason]
            )
            continue
        figures = dict([["value_at_risk", summary[0][0]], *summary[1:]])
        warnings = " ".join(value for label, value in summary if label == "warning")
        table.append([name, *(figures[label] for label in _OF_A_CELL), warnings])
    return table


def _summary(family: str, data: Data) -> Grid:
    """The VaR, then labels and values. A figure that cannot be had spoils its own cell only."""
    year = _capital(family, data)
    fit, value_at_risk = data.fit(family), year.value_at_risk
    ends = attempt(year.range, data.asked.get("range", _COVERAGE))
    low, high = (ends, ends) if isinstance(ends, CellError) else ends
    warnings = [*data.losses.warnings, *year.warnings]
    notes, message = [*data.losses.assumptions, *year.notes], (year.fit or fit).message
    for sentence in warnings:
        message = message.replace(sentence, "").strip()
    if message:  # That of the best of several families tells of zeros set aside, ties, and families that failed.
        (warnings if family.partition("(")[0].strip() != fit.family.partition("(")[0] else notes).append(message)
    return [
        [value_at_risk, f"Read the warning{'s' * (len(warnings) > 1)} below." if warnings else None],
        ["low", low],
        ["high", high],
        *([name, attempt(getattr, year, name)] for name in ("rate", "tvar", "expected_loss", "level", "years")),
        ["n", fit.n],
        ["family", fit.family],
        *([name, getattr(year, name)] for name in ("severity", "count", "model")),
        *(["warning", sentence] for sentence in warnings),
        *(["note", sentence] for sentence in notes),
    ]
