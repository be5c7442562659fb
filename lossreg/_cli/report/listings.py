"""The report's account of every row of the file: those that were used, and why the others were not."""

import heapq
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from lossreg._cli.ranking import Ranking
from lossreg._cli.report.sheet import Sheet
from lossreg._cli.source import Source
from lossreg._files.limits import MAX_SHEET_ROWS
from lossreg._numerics.arrays import Array

LISTED_ROWS = MAX_SHEET_ROWS - 1

_ALWAYS = ["row", "loss", "threshold", "limit", "censored", "weight"]
_WHEN_GIVEN = ("upper", "ceiling", "exposure")


def add_data(book: Any, source: Source, rankings: Mapping[str, Ranking]) -> None:
    def rows(name: str, result: Ranking) -> Iterator[list[Any]]:
        part, sample = result.source, result.fits[0].sample
        used = sample.positions[:LISTED_ROWS]
        amounts = [part.losses.values, _per_loss(part, "threshold", -np.inf), _per_loss(part, "limit", np.inf)]
        columns = [each[used] for each in (part.losses.rows, *amounts)]
        columns += [sample.censored[:LISTED_ROWS].astype(int), _per_loss(part, "weights", 1)[used]]
        columns += [np.full(used.size, name)] * bool(name) + [each[used] for each in _others(part).values()]
        return map(list, zip(*(map(_plain, column) for column in columns), strict=True))

    others = _others(source)
    headings = [*_ALWAYS, *["risk cell"] * ("" not in rankings), *others]
    example = [0] * len(_ALWAYS) + [""] * ("" not in rankings) + [_plain(each[0]) for each in others.values()]
    merged = heapq.merge(*(rows(name, result) for name, result in rankings.items() if result.fits))
    Sheet(book, "Data", [8, *[15] * len(headings[1:])]).listing(headings, example, islice(merged, LISTED_ROWS))


def _others(source: Source) -> dict[str, Array]:
    columns = {name: _per_loss(source, name, np.nan) for name in _WHEN_GIVEN if name in source.options}
    if source.losses.dates is not None:
        columns["date"] = source.losses.dates
    return columns | {f"{name} (covariate)": each for name, each in source.options.get("covariates", {}).items()}


def _plain(value: Any) -> Any:
    return str(value) if isinstance(value, np.datetime64 | str) else float(value)


def _per_loss(source: Source, option: str, default: float) -> Array:
    """An option's value for each loss, whether it was given as a column or as one number."""
    return np.broadcast_to(source.options.get(option, default), source.losses.values.shape)


def add_left_out(book: Any, source: Source, rankings: Mapping[str, Ranking]) -> None:
    def rows(result: Ranking) -> Iterator[tuple[int, str, str]]:
        part, values = result.source, result.source.losses.values
        reasons = {
            "a weight of zero": _per_loss(part, "weights", 1) == 0,
            "below the threshold": values < _per_loss(part, "threshold", -np.inf),
            "above the ceiling": values >= _per_loss(part, "ceiling", np.inf),
            "a zero, set aside": (values == 0) & bool(result.fits),
        }
        unused = np.ones(values.size, dtype=bool)
        unused[result.fits[0].sample.positions if result.fits else []] = False
        for i in np.flatnonzero(unused):
            reason = next((reason for reason, holds in reasons.items() if holds[i]), "no family was fitted")
            yield int(part.losses.rows[i]), reason, f"{values[i]:.15g}"

    sheet = Sheet(book, "Left out", [10, 24, 70])
    merged = heapq.merge(source.losses.left_out, *map(rows, rankings.values()))
    sheet.listing(["row", "reason", "content"], [0, "", ""], islice(merged, LISTED_ROWS))
    if sheet.row == 1:
        sheet.line([None, "Nothing."])
