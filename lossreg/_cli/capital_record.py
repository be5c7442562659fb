"""The results of `lossreg capital` as one record, from which the JSON, the text and the report are all written."""

from collections.abc import Mapping
from functools import partial

import lossreg as lr
from lossreg._analyses.cells import CapitalByCell, Cell, Replicates
from lossreg._cli import diversification
from lossreg._cli.output import Record, without
from lossreg._cli.ranking import Ranking
from lossreg._cli.source import Source
from lossreg._common.messages import attempt
from lossreg._fitting.automatic import AutomaticFit

_SUMMED = ("level", "value_at_risk", "tvar", "expected_loss", "unexpected_loss", "range")


def describe(
    result: CapitalByCell,
    replicates: Replicates | None,
    rankings: Mapping[str, Ranking],
    source: Source,
    confidence: float,
) -> Record:
    """The keys `warnings`, `cells`, `total` and `portfolio`. Each figure is that of the last level; `risk` has all."""
    cells = []
    for name, cell in result.cells.items():
        draws = replicates.cells.get(name) if replicates else None
        risk = _with_intervals([figures._asdict() for figures in cell.figures], draws, confidence)
        cells.append({"cell": name or None, **_cell(cell, rankings[name], source, draws), **_at_last_level(risk)})
    sums = [{name: getattr(figures, name) for name in _SUMMED} for figures in result.sum]
    sums = _with_intervals(sums, replicates and replicates.sum, confidence)
    total = {"complete": len(result.capitals) == len(cells), **_at_last_level(sums)}

    portfolio = None
    if len(result.capitals) > 1:
        portfolio = diversification.describe(result.portfolio(), result.dependence, sums, [])
        risk = _with_intervals(portfolio["risk"], replicates and replicates.portfolio, confidence)
        portfolio |= {**_at_last_level(risk), "n_failed": replicates and replicates.portfolio.n_failed}
    for record in cells:
        record |= diversification.share_of(portfolio or {"allocation": None, "shares": None}, record["cell"])
    return {"warnings": _warnings(cells), "cells": cells, "total": total, "portfolio": portfolio}


def _cell(cell: Cell, fitted: Ranking, source: Source, draws: lr.Bootstrap | None) -> Record:
    best, year = fitted.records[0] if fitted.fits else {}, cell.capital
    warnings = list(dict.fromkeys(map(source.reworded, cell.warnings)))
    notes = [text for message in cell.messages if (text := without(source.reworded(message), warnings))]
    if draws and draws.n_failed:
        notes.append(f"{draws.n_failed} of {draws.n_failed + len(draws.values)} replicates gave no capital.")
    return {
        "status": cell.status,
        "message": " ".join(dict.fromkeys([*warnings, *notes])),
        "warnings": warnings,
        "notes": list(dict.fromkeys(notes)),
        **fitted.counts,
        **{name: best.get(name) for name in ("family", "params", "coefficients")},
        "model": str(year.severity) if year else best.get("model"),
        "method": next(year.fit._sentences()) if year and isinstance(year.fit, AutomaticFit) else None,
        "rate": year and year.rate,
        "recorded_loss": cell.recorded_loss,
        "count": year and str(year.count),
        "annual_model": str(year.model) if year and cell.status != "failed" else None,
        "inflation": year and year.inflation,
        "candidates": cell.candidates,
        "large_losses": cell.large_losses,
        "backtest": cell.backtest,
        "n_failed": draws and draws.n_failed,
    }


def _with_intervals(risk: list[Record], draws: lr.Bootstrap | None, confidence: float) -> list[Record]:
    ends = draws and attempt(partial(draws.interval, confidence), [])
    return [each | {"interval": ends and [float(end[at]) for end in ends]} for at, each in enumerate(risk)]


def _at_last_level(risk: list[Record]) -> Record:
    return {name: value for name, value in risk[-1].items() if name != "level"} | {"risk": risk}


def _warnings(cells: list[Record]) -> list[str]:
    """The cells that failed, and then each warning once with the cells that it concerns, the largest first."""
    failed = [cell for cell in cells if cell["status"] == "failed"]
    concerned: dict[str, list[str]] = {}
    for cell in sorted((cell for cell in cells if cell not in failed), key=lambda cell: -cell["value_at_risk"]):
        for warning in cell["warnings"]:
            concerned.setdefault(warning, []).append(cell["cell"])
    return [f"{cell['cell']} failed, and is not in the total: {cell['message']}" for cell in failed] + [
        f"{', '.join(names)}: {warning}" if names[0] else warning for warning, names in concerned.items()
    ]
