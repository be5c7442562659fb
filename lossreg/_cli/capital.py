"""`lossreg capital`: from a file of losses to the capital of each risk cell, and their sum."""

import argparse
import hashlib
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import lossreg as lr
from lossreg._analyses.capital import Capital, capital
from lossreg._cli import options, output, ranking
from lossreg._cli.output import Table, percent
from lossreg._cli.ranking import Ranking, Record, attempt
from lossreg._cli.report import write_report
from lossreg._common import parallel
from lossreg._files.layout import key
from lossreg._files.losses import Losses
from lossreg._fitting.bootstrap import Bootstrap, bootstrap
from lossreg._fitting.sample import thresholds_differ

_EXAMPLES = """\
examples:
  lossreg capital losses.csv --years 11 --threshold 1 --family tlognormal
  lossreg capital events.xlsx --years 5 --by event_type --bootstrap 1000"""

_ADDITIVE = {"value_at_risk": "VaR", "tvar": "TVaR", "expected_loss": "expected", "unexpected_loss": "unexpected"}
_FIGURES = ("rate", *_ADDITIVE, "single_loss_approximation", "error")
_GROSSED_UP = (
    "The thresholds differ, so the capital is for all losses above the smallest: the yearly rate adds those that the "
    "fit expects the higher thresholds to have hidden."
)


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "capital",
        help="annual-loss capital for each risk cell",
        description="Fit each risk cell, take its best family by AIC, and compound it\nwith a Poisson count of losses.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument_group("capital").add_argument
    add("--years", type=options.number_in(lr.Parameter("years", 0)), metavar="N", help="years that the file covers")
    add("--level", type=options.LEVEL, default=0.999, metavar="Q", help="of the annual loss (default: 0.999)")
    add("--by", metavar="C", help="a column that names each loss's risk cell")
    add("--below-threshold", action="store_true", help="add the unrecorded losses below the threshold")
    add("--bootstrap", type=options.REPLICATES, default=0, metavar="N", help="replicates for an interval of the VaR")
    add("--confidence", type=options.LEVEL, default=0.9, metavar="P", help="of that interval (default: 0.9)")
    add("--parametric", action="store_true", help="draw replicates from the fit, not from the losses")
    options.add_shared_options(parser)
    parser.usage = "%(prog)s FILE --years N [options]"
    parser.set_defaults(run=run)


@dataclass(frozen=True)
class _Settings:
    years: float
    level: float
    below_threshold: bool

    def capital(self, fit: lr.Fit) -> Capital:
        return capital(fit, self.years, self.level, self.below_threshold)

    def value_at_risk(self, fit: lr.Fit) -> float:
        return self.capital(fit).value_at_risk


def run(arguments: argparse.Namespace) -> int:
    losses, fit_options = options.load(arguments, arguments.by)
    if arguments.years is None:
        raise lr.LossregError("Say with --years how many years the losses cover: capital depends on their yearly rate.")
    settings = _Settings(arguments.years, arguments.level, arguments.below_threshold)
    parts = {name: losses.part(indices) for name, indices in losses.cells.items()} or {"": losses}

    with options.executor(arguments, len(parts) + arguments.bootstrap) as executor:
        with output.progress_bar(len(parts), "cells") as progress:
            task = partial(_work_out, fit_options, settings, arguments.report is not None)
            results = parallel.run(task, list(parts.values()), executor, progress)
        rankings = {name: result for name, (result, _) in zip(parts, results, strict=True)}
        cells = [{"cell": name or None, **record} for name, (_, record) in zip(parts, results, strict=True)]
        done = [cell for cell in cells if cell["status"] != "failed"]
        if not done:
            raise lr.LossregError(" ".join([*_messages(cells)[:3], *losses.notes]))
        total = _add_up(done, complete=len(done) == len(cells))
        if arguments.bootstrap:
            total["interval"] = _add_intervals(done, rankings, settings, arguments, executor)

    tables, notes = _tables(cells, total, arguments), _messages(cells)
    if arguments.report:
        write_report(arguments, losses, rankings, tables, notes)
    if arguments.json:
        used = {name: getattr(arguments, name) for name in ("bootstrap", "confidence", "parametric", "seed")}
        document = {"version": lr.__version__, **vars(settings), **used, **ranking.provenance(losses)}
        output.print_json({**document, "cells": cells, "total": total})
    else:
        opening = [
            ranking.describe_sample(rankings[""])
            if "" in rankings
            else f"Losses from column {losses.column!r}, by {arguments.by!r}."
        ]
        heading = "\n".join(map(output.wrap, opening + losses.notes))
        models = output.bullets("Models", (f"{cell['cell'] or 'all'}: {cell['model']}" for cell in done))
        output.print_sections([heading, *map(output.render, tables), models, output.bullets("Notes", notes)])
    return 0


def _work_out(fit_options: dict[str, Any], settings: _Settings, full: bool, losses: Losses) -> tuple[Ranking, Record]:
    """One cell's ranking and capital. With `full`, the ranking has all that a report shows."""
    result = ranking.rank(losses, fit_options, ranking.DEFAULT_LEVELS if full else None)
    if full:
        ranking.add_goodness_of_fit(result, lr.Fit.gof)
    best = result.records[0] if result.fits else {}
    messages = [best.get("message", result.problem)]
    year = attempt(lambda: settings.capital(result.fits[0]), messages) if best else None
    if year and not settings.below_threshold and thresholds_differ(result.fits[0].sample):
        messages.append(_GROSSED_UP)
    figures = {name: year and attempt(partial(getattr, year, name), messages) for name in _FIGURES}
    return result, {
        "status": "failed" if figures["value_at_risk"] is None else best["status"],
        "message": " ".join(filter(None, messages)),
        **result.counts,
        **{name: best.get(name) for name in ("family", "model", "params")},
        **({"model": str(year.severity)} if year else {}),
        **figures,
        "interval": None,
        "n_failed": None,
    }


def _add_up(cells: list[Record], *, complete: bool) -> Record:
    columns = {name: [cell[name] for cell in cells] for name in _ADDITIVE}
    sums = {name: None if None in values else sum(values) for name, values in columns.items()}
    return {"complete": complete, **sums, "interval": None}


def _add_intervals(
    cells: list[Record],
    rankings: dict[str, Ranking],
    settings: _Settings,
    arguments: argparse.Namespace,
    executor: Executor | None,
) -> tuple[float, float] | None:
    """Give each cell its interval, and return that of their sum."""
    draws = []
    with output.progress_bar(arguments.bootstrap * len(cells), "replicates") as progress:
        for cell in cells:
            name, messages = cell["cell"] or "", [cell["message"]]
            resample = partial(
                bootstrap,
                rankings[name].fits[0],
                settings.value_at_risk,
                arguments.bootstrap,
                _cell_seed(arguments.seed, name),
                arguments.parametric,
                executor,
                progress,
            )
            result = attempt(resample, messages)
            cell["n_failed"] = arguments.bootstrap if result is None else result.n_failed
            if result is not None:
                cell["interval"] = attempt(partial(result.interval, arguments.confidence), messages)
                draws.append(result.values)
            if cell["n_failed"]:
                messages.append(f"{cell['n_failed']} of {arguments.bootstrap} replicates gave no capital.")
            cell["message"] = " ".join(filter(None, messages))
    if any(cell["interval"] is None for cell in cells):
        return None
    # Cells are resampled independently, so any pairing of their replicates is a replicate of the sum.
    count = min(map(len, draws))
    sums = np.sum([values[:count] for values in draws], axis=0)
    return Bootstrap(sums, np.arange(count), {}).interval(arguments.confidence)


def _cell_seed(seed: int, name: str) -> int:
    """A cell's random numbers depend on its name, not on the other cells or their order."""
    return int.from_bytes(hashlib.sha256(f"{seed} {key(name)}".encode()).digest()[:6]) if name else seed


def _messages(cells: list[Record]) -> list[str]:
    return [
        (f"{cell['cell']}{' failed' * (cell['status'] == 'failed')}: " if cell["cell"] else "") + cell["message"]
        for cell in cells
        if cell["message"]
    ]


def _tables(cells: list[Record], total: Record, arguments: argparse.Namespace) -> list[Table]:
    done = sum(cell["status"] != "failed" for cell in cells)
    label = "sum" if total["complete"] else f"sum of {done} of {len(cells)}"
    records = [*cells, {"cell": label, **total}] if arguments.by else [cells[0] | {"cell": "all"}]

    def table(title: str, columns: dict[str, str], shown: list[Record]) -> Table:
        return Table(title, ["cell", *columns.values()], [[r["cell"], *map(r.get, columns)] for r in shown])

    fitted = {"status": "status", "family": "family", "n": "losses", "rate": "a year"}
    counted = {"n_excluded": "below threshold", "n_censored": "censored"}
    fitted |= {name: heading for name, heading in counted.items() if any(cell[name] for cell in cells)}
    checks = {"error": "VaR's numerical error", "single_loss_approximation": "single-loss approximation"}
    scope = ", with those below the threshold" * arguments.below_threshold
    tables = [
        table(f"Losses over {arguments.years:g} year{'s' * (arguments.years != 1)}", fitted, records[: len(cells)]),
        table(f"Capital: the sum of a year's losses{scope}, at {percent(arguments.level)}", _ADDITIVE, records),
        table("Checks", checks, records[: len(cells)]),
    ]
    if arguments.bootstrap:
        ends = [record | dict(zip(("low", "high"), record["interval"] or (), strict=False)) for record in records]
        title = f"{percent(arguments.confidence)} interval of the VaR, from {arguments.bootstrap} bootstrap replicates"
        tables.append(table(title, {"low": "low", "value_at_risk": "VaR", "high": "high", "n_failed": "failed"}, ends))
    return tables
